#include "logs/allocation_log.h"

#include "logs/undo_order.h"

#include <algorithm>

namespace stm::detail {
namespace {

constexpr std::size_t no_host = ~std::size_t{0};

} // namespace

fresh_object *allocation_log::find_fresh(const void *identity, bool is_placed) noexcept {
  constexpr std::size_t most_unindexed = 8;
  if (fresh_.size() - indexed_fresh_ > most_unindexed) {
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
fresh_object *allocation_log::find_host(const void *address) noexcept {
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

void allocation_log::add_fresh(const fresh_object &added) {
  has_memory_ |= added.kind == fresh_object::memory;
  try {
    fresh_.push(added);
  } catch (const std::bad_alloc &) {
    added.made.deleter(added.made.object);
    throw;
  }
}

/// Any other storage may be gone by the time of a discard.
void allocation_log::constructed(allocation made, std::size_t size, place where) {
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

void allocation_log::undo_placed_in(const void *variable, std::size_t size) noexcept {
  for (std::size_t i = has_placed_in_variable_ ? fresh_.size() : 0; i-- > marks().fresh;)
    if (i < fresh_.size() && fresh_[i].kind == fresh_object::placed &&
        bits_of(fresh_[i].identity) - bits_of(variable) < size)
      undo_object(i);
}

void allocation_log::evict_tenants(fresh_object &host) noexcept {
  if (host.state != fresh_object::alive || std::exchange(host.tenants, 0) == 0)
    return;
  const std::size_t index = &host - fresh_.begin();
  for (fresh_object *each = &host + 1; each != fresh_.end(); ++each)
    if (each->kind == fresh_object::placed && each->host == index &&
        each->state == fresh_object::alive)
      each->state = fresh_object::gone;
}

void allocation_log::disowned(const void *identity, owner next) noexcept {
  if (fresh_object *placed = find_fresh(identity, true))
    placed->state = fresh_object::gone;
  fresh_object *object = find_fresh(identity);
  if (object == nullptr || object->state > fresh_object::entrusted)
    return;
  evict_tenants(*object);
  object->state = next == owner::untranslated ? fresh_object::gone : fresh_object::entrusted;
  object->trusted_at = next == owner::translated ? transaction_snapshot::none : snapshot_.time();
}

void allocation_log::reclaimed(const void *identity) noexcept {
  if (fresh_object *object = find_fresh(identity);
      object != nullptr && object->state == fresh_object::entrusted) {
    object->state = fresh_object::alive;
    object->tenants = 0;
  }
}

void allocation_log::keep_objects_after(std::size_t count) noexcept {
  for (std::size_t i = count; i < fresh_.size(); ++i)
    fresh_[i].state = fresh_object::gone;
}

/// The object of the block that is being undone that `address` is in, or was in.
const fresh_object *allocation_log::find_dying(const void *address) noexcept {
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
bool allocation_log::is_undone(const void *address) noexcept {
  const fresh_object *object = undoing_ != 0 ? find_dying(address) : nullptr;
  return object != nullptr && object->state == fresh_object::undone;
}

/// A deleter that the compiler did not see may have freed an entrusted object unnoticed. Another
/// thread's object may then have its address, but only a later snapshot could lead to that.
bool allocation_log::may_delete_now(const fresh_object &object) const noexcept {
  if (object.state == fresh_object::entrusted)
    return object.trusted_at >= snapshot_.time();
  return object.state == fresh_object::alive && &object >= fresh_.begin() + marks().fresh;
}

/// For an object that the user's code is about to free. The record may be dropped, so that a loop
/// which allocates and frees does not fill the log.
void allocation_log::retire(fresh_object &object) noexcept {
  if (object.kind != fresh_object::placed)
    evict_tenants(object);
  else if (object.host != no_host && fresh_[object.host].state == fresh_object::alive)
    --fresh_[object.host].tenants;
  const std::size_t index = &object - fresh_.begin();
  const bool is_dying = undoing_ != 0 && index < dying_.until;
  object.state =
      is_dying && object.state == fresh_object::alive ? fresh_object::undone : fresh_object::gone;
  if (!is_dying && index + 1 == fresh_.size() && index >= std::max(marks().fresh, indexed_fresh_))
    fresh_.pop();
}

bool allocation_log::give_up_object(const void *identity) noexcept {
  fresh_object *object = find_fresh(identity);
  return object != nullptr && may_delete_now(*object) && (retire(*object), true);
}

bool allocation_log::give_up_memory(const void *memory, bool is_self_managed,
                                    std::size_t &size) noexcept {
  fresh_object *object = find_fresh(memory);
  if (object == nullptr ||
      !(may_delete_now(*object) || (is_self_managed && object->state <= fresh_object::entrusted)))
    return false;
  size = object->size;
  retire(*object);
  return true;
}

/// A destructor runs now if the memory around it would be freed now.
bool allocation_log::give_up_placed(const void *identity, bool can_wait) noexcept {
  if (const fresh_object *host = can_wait ? find_host(identity) : nullptr;
      can_wait && (host == nullptr || !may_delete_now(*host)))
    return false;
  if (fresh_object *object = find_fresh(identity, true);
      object && object->state == fresh_object::alive)
    retire(*object);
  return true;
}

void allocation_log::begin_undo() noexcept {
  if (undoing_++ != 0)
    return;
  dying_.from = marks().fresh;
  dying_.until = fresh_.size();
  dying_.is_sorted = false;
}

void allocation_log::end_undo() noexcept {
  deletions_.truncate(marks().deletions);
  fresh_.truncate(marks().fresh);
  indexed_fresh_ = std::min(indexed_fresh_, fresh_.size());
  --undoing_;
}

bool allocation_log::undo_object(std::size_t index) noexcept {
  if (index >= fresh_.size() || fresh_[index].state != fresh_object::alive)
    return false;
  const allocation made = mark_undone(index).made;
  made.deleter(made.object);
  return true;
}

/// Throws before it has deleted anything, or not at all.
void allocation_log::undo_in_order_of_ownership() {
  undo_order order;
  for (std::size_t i = marks().fresh; i < fresh_.size(); ++i)
    if (fresh_[i].state == fresh_object::alive && fresh_[i].has_destructor)
      order.add_object(i, fresh_[i].identity, fresh_[i].size);
  log<word> pointers;
  for (const entry &mine : writes_.since(marks().entries)) {
    if (mine.written && mine.kind->refers_to >= reach::pointers)
      mine.list_pointers(mine.own.get(), pointers);
    while (!pointers.empty())
      order.add_pointer(mine.where, pointers.pop());
  }
  for (const std::size_t index : order.arrange())
    undo_object(index);
}

/// Objects without a destructor go last, as any other may use them.
bool allocation_log::undo_objects() noexcept {
  const auto destructors =
      std::count_if(fresh_.begin() + marks().fresh, fresh_.end(), [](const fresh_object &each) {
        return each.state == fresh_object::alive && each.has_destructor;
      });
  try {
    if (destructors > 1)
      undo_in_order_of_ownership();
  } catch (const std::bad_alloc &) {
    // Last first is the best order that needs no memory.
  }
  bool any = destructors != 0;
  for (const bool with_destructor : {true, false})
    for (std::size_t i = fresh_.size(); i-- > marks().fresh;)
      any |= fresh_[i].has_destructor == with_destructor &&
             fresh_[i].kind != fresh_object::memory && undo_object(i);
  return any;
}

} // namespace stm::detail
