// Objects that a transaction creates and deletes, and variables that die.
#include "descriptor.h"
#include "holds.h"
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

} // namespace

descriptor::fresh_object *descriptor::find_fresh(const void *identity) noexcept {
  constexpr std::size_t most_unindexed = 8;
  if (fresh_.size() - indexed_fresh_ > most_unindexed) {
    used_extras_ = true;
    while (indexed_fresh_ < fresh_.size() &&
           fresh_index_.put(bits_of(fresh_[indexed_fresh_].identity), indexed_fresh_))
      ++indexed_fresh_;
  }
  // The latest record for an address counts: earlier objects there are gone.
  for (std::size_t i = fresh_.size(); i-- > indexed_fresh_;)
    if (fresh_[i].identity == identity)
      return &fresh_[i];
  const word *index = fresh_index_.find(bits_of(identity));
  if (index != nullptr && *index < fresh_.size() && fresh_[*index].identity == identity)
    return &fresh_[*index];
  return nullptr;
}

void descriptor::created(allocation made, const void *identity, std::size_t size,
                         bool has_destructor) {
  has_objects_ = true;
  try {
    fresh_.push({made, identity, size, has_destructor, fresh_object::alive});
  } catch (const std::bad_alloc &) {
    made.deleter(made.object);
    throw;
  }
}

void descriptor::disowned(const void *identity) noexcept {
  if (fresh_object *object = find_fresh(identity))
    object->state = fresh_object::gone;
}

bool descriptor::is_undone(const void *address) noexcept {
  // The object is gone, so its type cannot say where a base class lies in it.
  constexpr std::size_t farthest_base = 256;
  for (std::size_t offset = 0; undoing_ != 0 && offset <= farthest_base; offset += sizeof(void *))
    if (const fresh_object *object = find_fresh(static_cast<const char *>(address) - offset))
      return object->state == fresh_object::undone && (offset == 0 || offset < object->size);
  return false;
}

void descriptor::deleted(allocation doomed, const void *identity) {
  fresh_object *object = find_fresh(identity);
  if (object != nullptr && object->state == fresh_object::alive &&
      object >= fresh_.begin() + innermost_->marks.fresh) {
    object->state = undoing_ != 0 ? fresh_object::undone : fresh_object::gone;
    doomed.deleter(doomed.object);
    return;
  }
  has_objects_ = true;
  // A handler comes after the commit has reserved its room.
  if (in_handlers_)
    garbage.reserve(entry_count() + deletions_.size() + 1);
  deletions_.push({doomed, identity});
}

bool descriptor::undo_allocation(std::size_t index) noexcept {
  if (fresh_[index].state != fresh_object::alive)
    return false;
  fresh_[index].state = fresh_object::undone;
  const allocation made = fresh_[index].made;
  made.deleter(made.object);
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
      any |= fresh_[i].has_destructor == with_destructor && undo_allocation(i);
  return any;
}

/// The read log is cleaned later and in one pass, before anything looks at its variables.
void descriptor::forget(const cell &where) noexcept {
  // Even with an empty log: a helper may still be looking at a read that was taken back.
  if (const without_helpers alone(*this); !reads_.empty()) {
    used_extras_ = true;
    const word *earlier = dead_.find(bits_of(&where));
    const bool changed = version_of(step::load(where.lock)) > snapshot_ ||
                         (earlier != nullptr && (*earlier & 1) != 0);
    if (!dead_.put(bits_of(&where), reads_.size() * 2 + (changed ? 1 : 0))) {
      keeps_snapshot_ |= has_lost_reads();
      drop_dead_reads();
      const cell **end = std::remove(reads_.begin(), reads_.end(), &where);
      stale_ |= changed && end != reads_.end();
      reads_.truncate_at(end);
    }
  }
  for (wish_list::wish &wish : wishes_.wishes) {
    if (wish.where != &where)
      continue;
    wish.where = nullptr;
    if (wish.clause < wishes_.clauses.size())
      wishes_.clauses[wish.clause].lost_variable = true;
  }
  entry *mine = find(where);
  if (mine == nullptr)
    return;
  irregular_ = true;
  if (mine->held)
    release_hold(*mine);
  mine->where = nullptr;
  mine->pending = nullptr;
  if (std::exchange(mine->written, false) && mine->kind->is_boxed())
    release(box_at(mine->own.get()));
}

void descriptor::drop_dead_reads() noexcept {
  if (STM_LIKELY(dead_.empty()))
    return;
  const without_helpers alone(*this);
  keeps_snapshot_ |= has_lost_reads();
  const cell **kept = reads_.begin();
  for (std::size_t i = 0; i < reads_.size(); ++i) {
    // A later read at the same address is of another variable.
    const word *death = dead_.find(bits_of(reads_[i]));
    if (death == nullptr || i >= *death / 2)
      *kept++ = reads_[i];
    else if ((*death & 1) != 0)
      stale_ = true;
  }
  reads_.truncate_at(kept);
  dead_.clear();
}

void note_created(allocation made, const void *identity, std::size_t size, bool has_destructor) {
  running_descriptor()->created(made, identity, size, has_destructor);
}

void note_disowned(const void *identity) noexcept { running_descriptor()->disowned(identity); }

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

void forget(const cell &where) noexcept {
  if (has_snapshot()) {
    descriptor &self = own_descriptor();
    for (descriptor *tx = running() != nullptr ? &self : self.suspended; tx != nullptr;
         tx = tx->suspended)
      tx->forget(where);
  } else if (!is_settled(this_thread.seen)) {
    // Locals die far too often to wait each time, and are rarely shared but through a pointer.
    await_users_of(where, is_on_own_stack(&where)
                              ? std::min(this_thread.seen, step::load(global_clock.last_unlink))
                              : this_thread.seen);
  }
  // Another thread's commit can be visible while it is still letting go of its variables.
  word lock = sync::acquire(where.lock);
  for (wait_for_transaction pause; (lock & flag::taken) != 0 && pause();)
    lock = sync::acquire(where.lock);
  // A sleeper's predicate may be reading the variable, and must not start to.
  if ((lock & flag::watched) != 0 && wake_watchers(&where, event::death))
    await_older_transactions(join_tick());
}

} // namespace stm::detail
