// Objects and raw memory that a transaction allocates and frees.
//
// What an attempt allocates is fresh: no other thread can have seen it, and a discard frees it.
// Freeing it in the block that made it takes effect at once. All other freeing waits for the
// commit, and then for the older transactions.
#include "objects.h"

#include "descriptor.h"
#include "threads.h"
#include "undo_order.h"

#include <algorithm>

namespace stm::detail {
namespace {

/// How long a `delete` outside transactions waits before it leaves the object to the collector.
constexpr instant patience_of_delete = 500'000'000;
/// The version for which the thread last ran out of patience.
__thread word waited_in_vain __attribute__((tls_model("initial-exec")));

/// While the same transaction stalls, only the first `delete` waits for it.
bool is_safe_to_delete() noexcept {
  const bool same_stall = !await_older_transactions_for(waited_in_vain, 0);
  if (!same_stall && await_older_transactions_for(this_thread.seen, patience_of_delete))
    return true;
  if (!same_stall)
    waited_in_vain = this_thread.seen;
  return false;
}

garbage_list &leave_to_collector(allocation doomed) {
  garbage_list &garbage = own_descriptor().garbage;
  garbage.reserve(1);
  garbage.add({doomed.object, doomed.deleter, 0, join_tick(), retention::until_older_end});
  return garbage;
}

/// The number of the thread's `self_managed` guards.
__thread unsigned self_managing __attribute__((tls_model("initial-exec")));

constexpr std::size_t no_host = ~std::size_t{0};

} // namespace

descriptor::fresh_object *descriptor::find_fresh(const void *identity, bool is_placed) noexcept {
  constexpr std::size_t most_unindexed = 8;
  if (fresh_.size() - indexed_fresh_ > most_unindexed) {
    used_extras_ = true;
    while (indexed_fresh_ < fresh_.size() &&
           fresh_index_.put(fresh_[indexed_fresh_].key(), indexed_fresh_))
      ++indexed_fresh_;
  }
  // The latest record for an address counts: earlier objects there are gone.
  const word key = fresh_object::key_of(identity, is_placed);
  for (std::size_t i = fresh_.size(); i-- > indexed_fresh_;)
    if (fresh_[i].key() == key)
      return &fresh_[i];
  const word *index = fresh_index_.find(key);
  if (index != nullptr && *index < fresh_.size() && fresh_[*index].key() == key)
    return &fresh_[*index];
  return nullptr;
}

/// The fresh storage around `address`. It is nearly always at its start, or in the last that was
/// found, as when an array is filled.
descriptor::fresh_object *descriptor::find_host(const void *address) noexcept {
  const auto is_host = [&](const fresh_object &each) {
    return each.state <= fresh_object::entrusted && each.kind != fresh_object::placed &&
           !each.has_destructor && each.covers(address);
  };
  if (last_host_ < fresh_.size() && is_host(fresh_[last_host_]))
    return &fresh_[last_host_];
  fresh_object *found = find_fresh(address);
  for (std::size_t i = has_memory_ ? fresh_.size() : 0; found == nullptr && i-- > 0;)
    if (is_host(fresh_[i]))
      found = &fresh_[i];
  if (found == nullptr || !is_host(*found))
    return nullptr;
  last_host_ = found - fresh_.begin();
  return found;
}

inline void descriptor::add_fresh(const fresh_object &added) {
  has_objects_ = true;
  try {
    fresh_.push(added);
  } catch (const std::bad_alloc &) {
    added.made.deleter(added.made.object);
    throw;
  }
}

void descriptor::created(allocation made, const void *identity, std::size_t size,
                         bool has_destructor) {
  add_fresh({fresh_object::alive, fresh_object::object, has_destructor, made, identity, size, {0}});
}

void descriptor::allocated(allocation made, std::size_t size) {
  has_memory_ = true;
  add_fresh({fresh_object::alive, fresh_object::memory, false, made, made.object, size, {0}});
}

/// Any other storage may be gone by the time of a discard.
void descriptor::constructed(allocation made, std::size_t size, place where) {
  std::size_t host = no_host;
  if (fresh_object *found = find_host(made.object); found != nullptr) {
    if (found->state != fresh_object::alive)
      return;
    host = found - fresh_.begin();
    ++found->tenants;
  } else if (where == place::variable) {
    has_placed_in_variable_ = true;
  } else {
    return;
  }
  add_fresh({fresh_object::alive, fresh_object::placed, true, made, made.object, size, {host}});
}

void descriptor::undo_placed_in(const void *variable, std::size_t size) noexcept {
  for (std::size_t i = has_placed_in_variable_ ? fresh_.size() : 0; i-- > innermost_->marks.fresh;)
    if (i < fresh_.size() && fresh_[i].kind == fresh_object::placed &&
        bits_of(fresh_[i].identity) - bits_of(variable) < size)
      undo_allocation(i);
}

void descriptor::evict_tenants(fresh_object &host) noexcept {
  if (host.state != fresh_object::alive || std::exchange(host.tenants, 0) == 0)
    return;
  const std::size_t index = &host - fresh_.begin();
  for (fresh_object *each = &host + 1; each != fresh_.end(); ++each)
    if (each->kind == fresh_object::placed && each->host == index &&
        each->state == fresh_object::alive)
      each->state = fresh_object::gone;
}

void descriptor::disowned(const void *identity, owner next) noexcept {
  if (fresh_object *placed = find_fresh(identity, true))
    placed->state = fresh_object::gone;
  fresh_object *object = find_fresh(identity);
  if (object == nullptr || object->state > fresh_object::entrusted)
    return;
  evict_tenants(*object);
  object->state = next == owner::untranslated ? fresh_object::gone : fresh_object::entrusted;
  object->trusted_at = next == owner::translated ? no_snapshot : snapshot_;
}

void descriptor::reclaimed(const void *identity) noexcept {
  if (fresh_object *object = find_fresh(identity);
      object != nullptr && object->state == fresh_object::entrusted) {
    object->state = fresh_object::alive;
    object->tenants = 0;
  }
}

void descriptor::keep_objects_after(std::size_t count) noexcept {
  for (std::size_t i = count; i < fresh_.size(); ++i)
    fresh_[i].state = fresh_object::gone;
}

/// The object of the block that is being undone that `address` is in, or was in.
const descriptor::fresh_object *descriptor::find_dying(const void *address) noexcept {
  const auto counts = [](const fresh_object &each) {
    return each.kind != fresh_object::memory &&
           (each.state == fresh_object::alive || each.state == fresh_object::undone);
  };
  log<std::size_t> &sorted = dying_.by_address;
  if (!dying_.is_sorted) {
    try {
      sorted.clear();
      for (std::size_t i = dying_.from; i < dying_.until; ++i)
        if (counts(fresh_[i]))
          sorted.push(i);
      std::sort(sorted.begin(), sorted.end(), [&](std::size_t a, std::size_t b) {
        return std::pair(bits_of(fresh_[a].identity), a) <
               std::pair(bits_of(fresh_[b].identity), b);
      });
      dying_.is_sorted = true;
    } catch (const std::bad_alloc &) {
      // The search below needs no memory.
    }
  }
  // What destructors have made since may lie where an undone object was.
  for (std::size_t i = fresh_.size(); i-- > (dying_.is_sorted ? dying_.until : dying_.from);)
    if (counts(fresh_[i]) && fresh_[i].covers(address))
      return &fresh_[i];
  if (!dying_.is_sorted)
    return nullptr;
  const std::size_t *after = std::partition_point(sorted.begin(), sorted.end(), [&](std::size_t i) {
    return bits_of(fresh_[i].identity) <= bits_of(address);
  });
  return after != sorted.begin() && fresh_[after[-1]].covers(address) ? &fresh_[after[-1]]
                                                                      : nullptr;
}

/// The object is gone, so its type cannot say where a base class lies in it.
bool descriptor::is_undone(const void *address) noexcept {
  const fresh_object *object = undoing_ != 0 ? find_dying(address) : nullptr;
  return object != nullptr && object->state == fresh_object::undone;
}

/// A deleter that the compiler did not see may have freed an entrusted object unnoticed. Another
/// thread's object may then have its address, but only a later snapshot could lead to that.
bool descriptor::may_delete_now(const fresh_object &object) const noexcept {
  if (object.state == fresh_object::entrusted)
    return object.trusted_at >= snapshot_;
  return object.state == fresh_object::alive && &object >= fresh_.begin() + innermost_->marks.fresh;
}

/// For an object that the user's code is about to free. The record may be dropped, so that a loop
/// which allocates and frees does not fill the log.
void descriptor::retire(fresh_object &object) noexcept {
  if (object.kind != fresh_object::placed)
    evict_tenants(object);
  else if (object.host != no_host && fresh_[object.host].state == fresh_object::alive)
    --fresh_[object.host].tenants;
  const std::size_t index = &object - fresh_.begin();
  const bool is_dying = undoing_ != 0 && index < dying_.until;
  object.state =
      is_dying && object.state == fresh_object::alive ? fresh_object::undone : fresh_object::gone;
  if (!is_dying && index + 1 == fresh_.size() &&
      index >= std::max(innermost_->marks.fresh, indexed_fresh_))
    fresh_.pop();
}

void descriptor::defer(allocation doomed, const void *identity) {
  has_objects_ = true;
  // A handler comes after the commit has reserved its room.
  if (in_handlers_)
    garbage.reserve(entry_count() + deletions_.size() + 1);
  deletions_.push({doomed, identity});
}

void descriptor::deleted(allocation doomed, const void *identity) {
  fresh_object *object = find_fresh(identity);
  if (object == nullptr || !may_delete_now(*object))
    return defer(doomed, identity);
  retire(*object);
  doomed.deleter(doomed.object);
}

bool descriptor::give_up_memory(const void *memory) noexcept {
  fresh_object *object = find_fresh(memory);
  if (object == nullptr || !(may_delete_now(*object) ||
                             (self_managing != 0 && object->state <= fresh_object::entrusted)))
    return false;
  const std::size_t size = object->size;
  retire(*object);
  forget_within(memory, size);
  return true;
}

void descriptor::freed(allocation doomed) {
  if (give_up_memory(doomed.object) || self_managing != 0)
    doomed.deleter(doomed.object);
  else
    defer(doomed, doomed.object);
}

/// A destructor runs now if the memory around it would be freed now.
void descriptor::destructed(allocation doomed, const void *identity, bool can_wait) {
  fresh_object *object = find_fresh(identity, true);
  if (object != nullptr && object->state != fresh_object::alive)
    object = nullptr;
  if (can_wait) {
    const fresh_object *host = find_host(identity);
    if (host == nullptr || !may_delete_now(*host))
      return defer(doomed, identity);
  }
  if (object != nullptr)
    retire(*object);
  doomed.deleter(doomed.object);
}

bool descriptor::undo_allocation(std::size_t index) noexcept {
  if (index >= fresh_.size() || fresh_[index].state != fresh_object::alive)
    return false;
  fresh_[index].state = fresh_object::undone;
  const fresh_object object = fresh_[index];
  if (object.kind == fresh_object::memory)
    forget_within(object.identity, object.size);
  object.made.deleter(object.made.object);
  return true;
}

/// Throws before it has deleted anything, or not at all.
void descriptor::undo_in_order_of_ownership(const frame &block) {
  undo_order order;
  for (std::size_t i = block.marks.fresh; i < fresh_.size(); ++i)
    if (fresh_[i].state == fresh_object::alive && fresh_[i].has_destructor)
      order.add_object(i, fresh_[i].identity, fresh_[i].size);
  log<word> pointers;
  for (const entry *mine = entries_; mine != block.marks.entries; mine = mine->older) {
    if (mine->written && mine->kind->refers_to >= reach::pointers)
      list_value(*mine, mine->own.get(), pointers);
    while (!pointers.empty())
      order.add_pointer(mine->where, pointers.pop());
  }
  for (const std::size_t index : order.arrange())
    undo_allocation(index);
}

/// Objects without a destructor go last, as any other may use them.
bool descriptor::undo_allocations(const frame &block) noexcept {
  const auto destructors =
      std::count_if(fresh_.begin() + block.marks.fresh, fresh_.end(), [](const fresh_object &each) {
        return each.state == fresh_object::alive && each.has_destructor;
      });
  try {
    if (destructors > 1)
      undo_in_order_of_ownership(block);
  } catch (const std::bad_alloc &) {
    // Last first is the best order that needs no memory.
  }
  bool any = destructors != 0;
  for (const bool with_destructor : {true, false})
    for (std::size_t i = fresh_.size(); i-- > block.marks.fresh;)
      any |= fresh_[i].has_destructor == with_destructor &&
             fresh_[i].kind != fresh_object::memory && undo_allocation(i);
  return any;
}

bool descriptor::undo_memory(const frame &block) noexcept {
  bool any = false;
  for (std::size_t i = has_memory_ ? fresh_.size() : 0; i-- > block.marks.fresh;)
    any |= undo_allocation(i);
  return any;
}

void note_created(allocation made, const void *identity, std::size_t size, bool has_destructor) {
  running_descriptor()->created(made, identity, size, has_destructor);
}

void note_constructed(allocation made, std::size_t size, place where) {
  running_descriptor()->constructed(made, size, where);
}

void undo_placed_in(const void *variable, std::size_t size) noexcept {
  running_descriptor()->undo_placed_in(variable, size);
}

void note_allocated(allocation made, std::size_t size) {
  if (self_managing == 0)
    running_descriptor()->allocated(made, size);
}

void note_disowned(const void *identity, owner next) noexcept {
  running_descriptor()->disowned(identity, next);
}

void note_reclaimed(const void *identity) noexcept { running_descriptor()->reclaimed(identity); }

bool is_undone(const void *address) noexcept { return running_descriptor()->is_undone(address); }

void delete_in_transaction(allocation doomed, const void *identity) {
  running_descriptor()->deleted(doomed, identity);
}

void delete_outside(allocation doomed) {
  if (has_snapshot()) { // An on_abort handler, which cannot wait.
    leave_to_collector(doomed);
    return;
  }
  if (!is_settled(this_thread.seen) && !is_safe_to_delete()) {
    try {
      leave_to_collector(doomed).collect_if_due();
      return;
    } catch (const std::bad_alloc &) {
      await_older_transactions(this_thread.seen);
    }
  }
  doomed.deleter(doomed.object);
}

void free_memory(allocation doomed) {
  if (running() != nullptr)
    running_descriptor()->freed(doomed);
  else if (self_managing != 0)
    doomed.deleter(doomed.object);
  else
    delete_outside(doomed);
}

bool claim_memory(const void *memory) noexcept {
  if (running() != nullptr)
    return running_descriptor()->give_up_memory(memory) || self_managing != 0;
  return self_managing != 0 ||
         (!has_snapshot() && (is_settled(this_thread.seen) || is_safe_to_delete()));
}

void destruct_object(allocation doomed, const void *identity, bool can_wait) {
  can_wait &= self_managing == 0;
  if (running() != nullptr)
    return running_descriptor()->destructed(doomed, identity, can_wait);
  if (can_wait && has_snapshot())
    return delete_outside(doomed);
  // It cannot be left to the collector, for the memory might then be freed first.
  if (can_wait)
    await_older_transactions(this_thread.seen);
  doomed.deleter(doomed.object);
}

self_managed::self_managed() noexcept { ++self_managing; }

self_managed::~self_managed() { --self_managing; }

} // namespace stm::detail
