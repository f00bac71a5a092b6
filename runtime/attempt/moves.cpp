// Changes that cannot be undone: to values that cannot be copied, atomic or plain. The blocks that
// are open at such a change must commit.
#include "attempt/attempt.h"
#include "peers/gate.h"
#include "reclaim/boxes.h"

#include <stm/lowered/sections.h>

namespace stm::detail {
namespace {

/// Blocks that share an element only begin more carefully than they need to.
constexpr std::size_t learned_count = 4093;
unsigned char learned[learned_count];
constexpr unsigned learned_shift = 13;
static_assert(option::moves >> learned_shift == 1 && option::excludes >> learned_shift == 2);

unsigned char &learned_for(const site &block) noexcept {
  return learned[(bits_of(block.file) + block.line) % learned_count];
}

/// So that the block need not unwind, now or when it next runs.
void learn(descriptor &tx, unsigned options) noexcept {
  frame &block = tx.blocks.outermost();
  block.options |= options;
  // The library's own sites stand for many blocks.
  if (block.place->line == 0 || step::is_explored)
    return;
  __atomic_fetch_or(&learned_for(*block.place), options >> learned_shift, __ATOMIC_RELAXED);
  step::fetch_or(gate.learned_lines, word{1} << block.place->line % 64);
}

/// Returns only if no conflict can discard the attempt any more.
void make_sure_to_win(descriptor &tx, unsigned options) {
  if (!tx.may_give_up() && !tx.is(mode::doomed))
    return;
  if ((tx.blocks.outermost().options & options) != options)
    learn(tx, options);
  if (!hold_everything(tx))
    unwind(tx, outcome::restart);
}

/// A view outside transactions keeps the value as it is, so the writer has to wait for its end.
void await_views(descriptor &tx, const box_cell &where, const char *name) {
  constexpr instant patience = 1'000'000'000;
  instant stuck_since = 0;
  for (backoff pause; is_viewed(where); pause()) {
    if (!pause.is_napping() || (this_thread.views.count == 0 && !does_viewer_wait_at_gate()))
      continue;
    if (this_thread.views.count == 0 && tx.is_revocable() && !tx.writes.any_of(&entry::in_place))
      unwind(tx, outcome::restart);
    stuck_since = stuck_since != 0 ? stuck_since : wait::now();
    if (wait::now() - stuck_since > patience)
      throw_usage_error(
          "cannot be copied, and is changed while another thread that cannot go on has a reference "
          "or loop outside any block that uses it; put that use in an atomic block",
          name != nullptr ? name : "a value");
  }
}

void open_committed_box(entry &mine) noexcept {
  mine.own.set(step::load(mine.where->value()));
  mine.written = mine.in_place = true;
  mine.pending = nullptr;
}

} // namespace

unsigned options_learned_for(const site &block) noexcept {
  return unsigned{step::peek(learned_for(block))} << learned_shift;
}

void try_to_spare_copy(descriptor &tx, entry &mine) {
  if ((tx.blocks.outermost().options & option::no_undo) != 0 && mine.held &&
      !is_viewed(static_cast<const box_cell &>(*mine.where)))
    open_committed_box(mine);
}

word transaction::open_in_place(const cell &where, const value_kind &kind, const char *name) {
  descriptor &tx = enter(*this);
  check_writable(tx);
  if (const entry *known = writes.find(where); known != nullptr && known->in_place)
    return known->own.get();
  if (tx.is(mode::committing) || (section.is_open() && !exclude_all_others(tx)))
    throw_usage_error("cannot be copied, and is changed by a handler or a destructor that its "
                      "block did not know of",
                      name != nullptr ? name : "a value");
  constexpr unsigned needed = option::moves | option::excludes;
  make_sure_to_win(tx, needed);
  if (tx.locks.closed_gate() == 0) {
    learn(tx, needed);
    if (!exclude_all_others(tx))
      unwind(tx, outcome::restart);
  }
  tx.contention.note_name(where, name);
  entry &mine = entry_for(tx, where);
  if (!hold(tx, mine))
    unwind(tx, outcome::restart);
  if (mine.written)
    return mine.own.get(); // It has been assigned, and nobody else has seen that value.
  read_committed(where);
  await_views(tx, static_cast<const box_cell &>(where), name);
  tx.undo.back_up(mine);
  mine.kind = &kind;
  open_committed_box(mine);
  return mine.own.get();
}

void transaction::approach_point_of_no_return() {
  descriptor &tx = enter(*this);
  for (frame *open = &blocks.innermost(); open != nullptr && !open->has_moved;
       open = open->parent) {
    if ((open->options & option::rollback) != 0)
      throw_usage_error("a rollback block cannot change a value that cannot be copied");
    unwind_if_discarded(tx, *open);
  }
  if (tx.handlers.has(moment::before_commit))
    throw_usage_error(
        "may discard its transaction, which so cannot change a value that cannot be copied",
        "stm::before_commit()");
  make_sure_to_win(tx, option::moves);
}

void transaction::pass_point_of_no_return_slowly() {
  approach_point_of_no_return();
  for (frame *open = &blocks.innermost(); open != nullptr; open = open->parent)
    open->has_moved = true;
}

bool may_change_in_place() noexcept {
  const auto *tx = static_cast<const descriptor *>(running());
  return tx != nullptr && (tx->section.is_open() || tx->locks.closed_gate() != 0);
}

} // namespace stm::detail
