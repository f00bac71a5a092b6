// `new`, `delete` and raw memory in translated code, inside transactions and outside.
#include "attempt/attempt.h"
#include "descriptor/pool.h"
#include "reclaim/grace_period.h"

namespace stm::detail {
namespace {

/// How long a `delete` outside transactions waits before it leaves the object to the collector, if
/// the program could notice. It expects the destructor to have run.
constexpr instant patience_of_delete = 500'000'000;
/// The version for which the thread last ran out of patience.
__thread word waited_in_vain;

/// While the same transaction stalls, only the first `delete` waits for it.
bool is_safe_to_delete() noexcept {
  const bool same_stall = !await_grace_period_for(waited_in_vain, 0);
  if (!same_stall && await_grace_period_for(this_thread.seen, patience_of_delete))
    return true;
  if (!same_stall)
    waited_in_vain = this_thread.seen;
  return false;
}

/// Once the thread has had to leave something behind, it lets the collector do the looking.
bool is_safe_to_delete_now() noexcept {
  const auto *own = static_cast<const descriptor *>(this_thread.self);
  if (own == nullptr)
    return await_grace_period_for(this_thread.seen, 0);
  return !own->garbage.has_grown() && !may_have_older_readers(this_thread.seen, any_footprint);
}

void leave_to_collector(allocation victim, ending how) {
  descriptor &own = own_descriptor();
  own.garbage.reserve(1);
  own.garbage.add({victim.object, victim.deleter, 0,
                   has_transaction() ? global_clock.join_tick() : this_thread.seen & ~word{1},
                   retention::until_older_end, how});
  if (has_transaction())
    collect_promptly(own);
  else
    collect_after_commit(own);
}

/// The number of the thread's `self_managed` guards.
__thread unsigned self_managing;

allocation_log &allocations() noexcept { return enter(*running(), mode::words).allocations; }

void defer(allocation victim, const void *identity, ending how) {
  descriptor &tx = enter(*running(), mode::words);
  // A handler comes after the commit has reserved its room.
  if (tx.is(mode::committing))
    tx.garbage.reserve(tx.writes.size() + tx.allocations.deletions().size() + 1);
  tx.allocations.defer(victim, identity, how);
}

} // namespace

void note_created(allocation made, const void *identity, std::size_t size, bool has_destructor) {
  allocations().add_fresh(
      {fresh_object::alive, fresh_object::object, has_destructor, made, identity, size, {0}});
}

void note_constructed(allocation made, std::size_t size, place where) {
  allocations().constructed(made, size, where);
}

void undo_placed_in(const void *variable, std::size_t size) noexcept {
  allocations().undo_placed_in(variable, size);
}

void note_allocated(allocation made, std::size_t size) {
  if (self_managing == 0)
    allocations().add_fresh(
        {fresh_object::alive, fresh_object::memory, false, made, made.object, size, {0}});
}

void note_disowned(const void *identity, owner next) noexcept {
  allocations().disowned(identity, next);
}

void note_reclaimed(const void *identity) noexcept { allocations().reclaimed(identity); }

bool is_undone(const void *address) noexcept { return allocations().is_undone(address); }

void delete_in_transaction(allocation victim, const void *identity, ending how) {
  if (allocations().give_up_object(identity))
    victim.deleter(victim.object);
  else
    defer(victim, identity, how);
}

void delete_outside(allocation victim, ending how) {
  if (has_transaction()) { // An on_abort handler, which cannot wait.
    leave_to_collector(victim, ending::noticed);
    return;
  }
  if (!is_settled(this_thread.seen) &&
      !(how == ending::silent ? is_safe_to_delete_now() : is_safe_to_delete())) {
    try {
      leave_to_collector(victim, how);
      return;
    } catch (const std::bad_alloc &) {
      await_grace_period(this_thread.seen);
    }
  }
  victim.deleter(victim.object);
}

bool claim_memory(const void *memory) noexcept {
  if (running() == nullptr)
    return self_managing != 0 ||
           (!has_transaction() && (is_settled(this_thread.seen) || is_safe_to_delete_now()));
  std::size_t size = 0;
  if (!allocations().give_up_memory(memory, self_managing != 0, size))
    return self_managing != 0;
  forget_within(enter(*running()), memory, size);
  return true;
}

void free_memory(allocation victim) {
  if (running() == nullptr && self_managing == 0)
    delete_outside(victim, ending::silent);
  else if (claim_memory(victim.object))
    victim.deleter(victim.object);
  else
    defer(victim, victim.object, ending::silent);
}

void destruct_object(allocation victim, const void *identity, bool can_wait) {
  can_wait &= self_managing == 0;
  if (running() != nullptr) {
    if (!allocations().give_up_placed(identity, can_wait))
      return defer(victim, identity, ending::noticed);
  } else if (can_wait && has_transaction()) {
    return delete_outside(victim, ending::noticed);
  } else if (can_wait) {
    // It cannot be left to the collector, for the memory might then be freed first.
    await_grace_period(this_thread.seen);
  }
  victim.deleter(victim.object);
}

self_managed::self_managed() noexcept { ++self_managing; }

self_managed::~self_managed() { --self_managing; }

} // namespace stm::detail
