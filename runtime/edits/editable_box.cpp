#include "edits/editable_box.h"

#include "snapshot/scan.h"

namespace stm::detail {
namespace {

bool has_readers(word bits, const void *own_slots) noexcept {
  for (const participant &thread : awake_threads())
    for (std::size_t i = 0; i < hazard_slots::count && &thread.hazards != own_slots; ++i) {
      const word announced = sync::acquire(thread.hazards.boxes[i]);
      if (announced == bits)
        return true;
      if (announced == 0)
        break;
    }
  // After the slots, as a scope pins the box before it clears its slot.
  return is_pinned(bits);
}

/// Makes the box whole again. Destructors of the records run only after that.
void reopen(word own) noexcept {
  edit_state &origin = edit_state_of(std::exchange(edit_state_of(own).origin, 0));
  change *const changes = std::exchange(origin.changes, nullptr);
  sync::release(origin.phase, edit_state::whole);
  delete_changes(changes);
}

template <class F> word copy_and_undo(word whole, F undo) {
  const word copy = edit_state_of(whole).kind->copy(value_in(whole), /*is_editable=*/false);
  try {
    undo(value_in(copy));
  } catch (...) {
    release(box_at(copy));
    throw;
  }
  return copy;
}

} // namespace

word try_take(word committed, const void *own_slots, word now) {
  constexpr std::size_t spare_changes = 64;
  constexpr std::size_t short_chain = step::is_explored ? 1 : 4096;
  edit_state &state = edit_state_of(committed);
  STM_ASSERT(step::peek(state.phase) == edit_state::whole && state.origin == 0);
  const std::size_t size = state.kind->size_if_large(value_in(committed));
  // A copy cuts the chain. Its cost is spread over at least as many edits as it has elements.
  const bool is_long = state.chain_length >= short_chain + size;
  if (is_pinned(committed) || (is_long && snapshot_scan().oldest() < state.chain_start))
    return 0;

  step::exchange(state.phase, edit_state::claimed);
  struct claim {
    word &phase;
    word next = edit_state::whole;
    ~claim() { sync::release(phase, next); }
  } until_return{state.phase};
  if (!step::omits(step::safeguard::wait_for_readers_of_box))
    for (backoff pause; has_readers(committed, own_slots); pause())
      if (pause.is_napping())
        return 0;
  const word own = state.kind->take(value_in(committed));
  until_return.next = edit_state::taken;

  edit_state &mine = edit_state_of(own);
  const bool starts_chain = is_long || state.chain_length == 0;
  mine.origin = committed;
  mine.changes_left = size + spare_changes;
  mine.chain_length = starts_chain ? 1 : state.chain_length + 1;
  mine.chain_start = starts_chain ? now : state.chain_start;
  return own;
}

/// The records' destructors run only once the value and the list agree again.
void undo_back_to(word own, const change *mark) noexcept {
  change *undone = nullptr;
  for (change *&newest = newest_change(own); newest != mark;) {
    newest->undo(value_in(own));
    change *const done = std::exchange(newest, newest->earlier);
    done->earlier = std::exchange(undone, done);
  }
  delete_changes(undone);
}

word copy_as_of(word own, const change *mark) {
  return copy_and_undo(own, [&](void *value) {
    for (const change *each = newest_change(own); each != mark; each = each->earlier)
      each->undo_in_copy(value);
  });
}

void give_back(word own) noexcept {
  const word origin = edit_state_of(own).origin;
  for (change *each = newest_change(own); each != nullptr; each = each->earlier)
    each->undo(value_in(own));
  edit_state_of(own).kind->refill(own, origin);
  reopen(own);
}

void give_back_copy(word own, word copy) noexcept {
  edit_state_of(own).kind->refill(copy, edit_state_of(own).origin);
  release(box_at(copy));
  reopen(own);
}

void supersede(word own) noexcept {
  edit_state &origin = edit_state_of(std::exchange(edit_state_of(own).origin, 0));
  STM_ASSERT(step::peek(origin.phase) == edit_state::taken);
  origin.successor = own;
  step::fetch_add(box_at(own)->references, link_weight);
  sync::release(origin.phase, edit_state::superseded);
}

word rebuild(word superseded, word whole) {
  log<const edit_state *> chain;
  for (word at = superseded; at != whole; at = edit_state_of(at).successor)
    chain.push(&edit_state_of(at));
  return copy_and_undo(whole, [&](void *value) {
    while (!chain.empty() && !step::omits(step::safeguard::undo_for_old_readers))
      for (const change *each = chain.pop()->changes; each != nullptr; each = each->earlier)
        each->undo_in_copy(value);
  });
}

void await_memory() noexcept { wait::nap(1'000'000); }

void clear_if_unused(word bits) noexcept {
  if (!is_pinned(bits))
    edit_state_of(bits).kind->clear(bits);
}

/// Without recursion, as the chain may be long.
void destroy_editable(box *value) noexcept {
  for (word bits = bits_of(value); bits != 0;) {
    edit_state &state = edit_state_of(bits);
    STM_ASSERT(state.origin == 0);
    const word successor = state.successor;
    delete_changes(state.changes);
    state.kind->free(bits);
    bits = successor != 0 && sync::drop_reference(box_at(successor)->references, link_weight)
               ? successor
               : 0;
  }
}

} // namespace stm::detail
