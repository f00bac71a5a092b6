// The general path: opening, committing and discarding blocks, and what happens between attempts.
#include "attempt/attempt.h"
#include "commit/commit.h"
#include "paths/section.h"
#include "peers/gate.h"
#include "wait/right_of_way.h"

#include <stm/errors.h>

namespace stm::detail {
namespace {

void become_irrevocable(descriptor &tx, frame &block) {
  for (frame *outer = &tx.blocks.innermost(); outer && !outer->irrevocable; outer = outer->parent)
    unwind_if_discarded(tx, *outer);
  if (!tx.is(mode::committing) && !hold_everything(tx)) {
    tx.blocks.outermost().losses = contention_manager::losses_for_priority;
    unwind(tx, outcome::restart);
  }
  let_line_go_on(tx.blocks.outermost());
  block.irrevocable = true;
  for (frame *outer = &tx.blocks.innermost(); outer && !outer->irrevocable; outer = outer->parent)
    outer->irrevocable = true;
}

/// Takes what the block needs so as not to lose. True if it is to hold all that it touches.
bool prepare(descriptor &tx, const frame &block) noexcept {
  const word footprint = footprint_of(*block.place, block.options);
  // A stand-in's own transaction would keep any other closer of the gate waiting.
  const bool excludes = (block.options & option::excludes) != 0 && tx.suspended == nullptr;
  const bool insists = block.irrevocable || block.losses >= contention_manager::losses_for_priority;
  // The gate comes first, as running transactions may yet need the token.
  if (excludes)
    exclude_related(tx, footprint);
  if (excludes ? footprint == any_footprint : (block.options & option::moves) != 0)
    tx.locks.grab_token();
  else if (insists && (block.options & option::one_variable) == 0)
    tx.locks.take_token();
  if (insists || (block.options & option::moves) != 0)
    return true;
  const bool is_cautious =
      option::may_be_cautious(block.options) && tx.caution.count_run(*block.place, block.options);
  if (is_cautious && (block.options & option::brief) == 0)
    tx.locks.take_token_if_free();
  return is_cautious;
}

bool try_begin_in_turn(descriptor &tx, frame &block) noexcept {
  const site &where = *block.place;
  tx.turns.insist(where);
  if (!tx.turn.try_use(where.footprint) && !confirm_turn(tx, where))
    return false;
  tx.blocks.open_outermost(block);
  tx.begin_in_turn();
  enter(tx);
  return true;
}

/// Follows a failure of try_begin_attempt(). False if the gate is closed to the attempt.
bool try_to_settle(descriptor &tx, word footprint) noexcept {
  if (must_wait_at_gate(tx, footprint))
    return false;
  tx.reads.allow_inline_at(tx.snapshot.settle());
  return true;
}

void begin_outermost(descriptor &tx, frame &block) noexcept {
  if (tx.slow_paths.take_yield())
    give_way();
  const word footprint = footprint_of(*block.place, block.options);
  block.irrevocable = (block.options & option::irrevocable) != 0;
  // Only a block that may wait has kept its list.
  if ((block.options & (option::section | option::no_waits)) == option::section &&
      open_section(tx, *block.place, block.options, block.variables)) {
    tx.blocks.open_outermost(block);
    enter(tx);
    return;
  }
  // Holding its variables one by one would show a block commits from after it has read its clock.
  constexpr unsigned losses_before_turn = 2;
  const bool needs_turn =
      (block.options & option::reads_clock) != 0 && block.losses >= losses_before_turn;
  if (STM_UNLIKELY(needs_turn || settings.turns == turn_setting::always) &&
      (block.options & option::takes_turns) != 0 && try_begin_in_turn(tx, block))
    return;
  block.options |= options_learned_for(*block.place);
  for (;; wait_at_gate(tx, footprint, block.options)) {
    const bool holds_all = prepare(tx, block);
    tx.blocks.open_outermost(block);
    const bool has_begun =
        tx.try_begin_attempt(holds_all ? block.options & ~option::unlogged : block.options,
                             footprint) ||
        try_to_settle(tx, footprint);
    tx.snapshot.readmit_helpers();
    tx.switch_to(mode::optimistic);
    if (holds_all)
      tx.switch_to(mode::pessimistic);
    if (STM_LIKELY(has_begun))
      return;
    tx.end_attempt();
  }
}

void open_inner(descriptor &tx, frame &block) {
  if (STM_UNLIKELY(tx.depth() >= block_stack::deep) && is_stack_nearly_full())
    throw_usage_error("blocks are nested too deeply for this thread's stack");
  if ((block.options & option::irrevocable) != 0)
    become_irrevocable(tx, block);
  block.in_force = block.options | (tx.blocks.innermost().in_force & option::inherited);
  tx.blocks.push(block);
  tx.blocks.note_options(block);
  tx.update_inline_paths();
}

STM_INLINE inline void begin_inner_alternative(descriptor &tx) {
  tx.blocks.begin_inner_alternative(
      {tx.writes.newest(), tx.handlers.newest(), tx.undo.newest_saved(), tx.undo.backup_count(),
       tx.allocations.fresh().size(), tx.allocations.deletions().size(), tx.reads.cells().size()});
  tx.undo.back_up_lent();
}

STM_INLINE inline void close_inner(descriptor &tx, const frame &block) noexcept {
  tx.blocks.pop();
  if (STM_UNLIKELY((block.in_force & option::inherited) != 0))
    tx.update_inline_paths();
}

STM_INLINE inline void commit_inner(descriptor &tx, const frame &block) noexcept {
  close_inner(tx, block);
  if (tx.undo.backup_count() != block.marks.backups)
    tx.undo.merge(block);
}

/// Starts the next attempt or alternative.
void begin(descriptor &tx, frame &block) {
  if (running() == nullptr)
    return begin_outermost(tx, block);
  if (!block.open)
    open_inner(tx, block);
  if (block.parent != nullptr)
    begin_inner_alternative(tx);
}

/// Ends an attempt that has been undone. True if the block runs again.
bool end_discarded_attempt(descriptor &tx, frame &block, outcome reason, bool wrote) {
  const bool waits = reason == outcome::retry && !block.irrevocable;
  if (waits) {
    tx.contention.note_wait(*block.place);
    tx.caution.forget(*block.place);
  }
  if (waits && !tx.reads.is_bounded()) {
    block.losses = 0;
    return await_change(tx, block);
  }
  if (waits)
    block.options &= ~(read_only_hints | option::takes_turns);
  if (reason == outcome::conflict) {
    tx.contention.note_loss(block, tx.reads.cells().size(), wrote);
    tx.turns.note_loss();
    if (wrote && tx.reads.cells().size() >= contention_manager::long_attempt &&
        !tx.contention.has_waited_in(*block.place))
      tx.caution.note_long_loss(*block.place);
  }
  tx.end_attempt();
  if (reason == outcome::conflict && block.losses < contention_manager::losses_for_priority)
    contention_manager::back_off(block.losses - 1, tx.snapshot.time() ^ bits_of(&tx));
  return waits || reason == outcome::conflict || reason == outcome::restart;
}

/// True if there is another attempt or alternative; throws whatever must leave the block.
bool discard(descriptor &tx, frame &block) {
  outcome reason = block.fate;
  if (reason != outcome::failure)
    block.error = nullptr;
  const bool is_outermost = block.parent == nullptr;
  if (is_outermost && tx.is(mode::doomed) && reason == outcome::retry)
    reason = outcome::conflict;
  const bool has_next_alternative =
      reason == outcome::retry && !block.irrevocable && block.alternative + 1 < block.alternatives;
  const bool wrote = reason == outcome::conflict && has_written(tx);
  const bool ends = is_outermost && !has_next_alternative;
  const closed_section closed(tx, ends ? closing::dissolve : closing::not_yet);
  if (ends)
    release_locks(tx);
  undo_alternative(tx);
  block.fate = outcome::none;
  if (block.error != nullptr) {
    reason = outcome::failure;
  } else if (has_next_alternative) {
    ++block.alternative;
    block.marks.reads = tx.reads.cells().size();
    return true;
  }

  block.alternative = 0;
  block.marks.reads = 0;
  if (!is_outermost) {
    close_inner(tx, block);
    if (reason == outcome::restart || (reason == outcome::retry && !block.irrevocable))
      unwind(tx, reason);
  } else if (end_discarded_attempt(tx, block, reason, wrote)) {
    return true;
  } else if (block.task != nullptr && block.task->must_wait) {
    return false;
  }
  if (reason == outcome::retry)
    refuse_retry();
  if (reason == outcome::abort)
    throw aborted();
  if (reason == outcome::failure)
    std::rethrow_exception(std::exchange(block.error, nullptr));
  return false;
}

/// The innermost frame, for the time of one call, which closes its block unless it calls
/// keep_open(). A call that ends an attempt may run handlers, destructors and predicates whose own
/// blocks need the ready frame, so an outermost frame moves to the stack meanwhile.
class frame_guard : immovable {
public:
  explicit frame_guard(descriptor &tx) noexcept : tx_(tx), block_(&tx.blocks.innermost()) {
    if (tx.blocks.is_at_ready())
      tx.blocks.move_ready_to(*(block_ = &outermost_));
  }
  /// For a block that has yet to begin.
  frame_guard(descriptor &tx, frame &&fresh)
      : tx_(tx), block_(running() != nullptr ? ::new(tx.blocks.allocate()) frame : &outermost_) {
    *block_ = std::move(fresh);
  }

  ~frame_guard() {
    if (block_ == nullptr)
      return;
    if (block_ == &outermost_ && outermost_.open) {
      const closed_section closed(tx_, closing::commit);
      release_locks(tx_);
      undo_alternative(tx_);
      tx_.end_attempt();
    }
    if (block_ == &outermost_) {
      stop_waiting(outermost_);
    } else {
      if (block_->open) {
        undo_alternative(tx_);
        close_inner(tx_, *block_);
      }
      block_->error = nullptr;
      tx_.blocks.recycle(*block_);
    }
  }

  frame &get() const noexcept { return *block_; }
  void keep_open() noexcept {
    if (std::exchange(block_, nullptr) == &outermost_)
      tx_.blocks.move_to_ready(outermost_);
  }

private:
  descriptor &tx_;
  frame outermost_;
  frame *block_;
};

__attribute__((noinline)) void begin_any_block(transaction &own, const site &where,
                                               unsigned alternatives, unsigned options) {
  descriptor &tx = running() != nullptr ? enter(own) : own_descriptor();
  frame_guard block(tx, {&where, options, options, alternatives});
  begin(tx, block.get());
  block.keep_open();
}

__attribute__((noinline)) bool commit_any_block(descriptor &tx) {
  frame_guard guard(tx);
  frame &block = guard.get();
  if (block.error != nullptr && (block.options & option::rollback) != 0 &&
      block.fate == outcome::none)
    block.fate = outcome::failure;
  if (STM_UNLIKELY(block.has_moved) && std::exchange(block.fate, outcome::none) != outcome::none) {
    try {
      refuse_discard();
    } catch (...) {
      block.error = std::current_exception();
    }
  }
  const bool ends = block.fate == outcome::none && block.parent == nullptr;
  block.has_moved |= ends && (tx.section.is_open() || tx.turn.in_use);
  const closed_section closed(tx, ends ? closing::commit : closing::not_yet);
  if (block.fate != outcome::none || (ends && !commit_attempt(tx, block))) {
    guard.keep_open();
    return false;
  }
  if (block.parent != nullptr)
    commit_inner(tx, block);
  if (STM_UNLIKELY(block.error != nullptr))
    std::rethrow_exception(std::exchange(block.error, nullptr));
  return true;
}

} // namespace

// The usual inner block needs no memory and changes no option, and so leaves the mode as it is.
void begin_block(transaction &own, const site &where, unsigned alternatives, unsigned options) {
  if (running() == nullptr || !own.blocks.has_spare() || own.depth() >= block_stack::deep ||
      own.blocks.is_in_force(option::inherited) ||
      (options & (option::inherited | option::irrevocable)) != 0 ||
      !enter(own, mode::bare).undo.has_room_for_lent())
    return begin_any_block(own, where, alternatives, options);
  own.blocks.push(*::new (own.blocks.allocate()) frame{&where, options, options, alternatives});
  begin_inner_alternative(enter(own, mode::bare));
}

void finish_beginning(transaction &own) {
  if (STM_LIKELY(
          try_to_settle(static_cast<descriptor &>(own), step::peek(own.footprint.announced()))))
    return own.snapshot.admit_helpers();
  own.snapshot.readmit_helpers();

  descriptor &tx = enter(own);
  frame_guard block(tx);
  tx.end_attempt();
  begin_outermost(tx, block.get());
  block.keep_open();
}

bool commit_block(transaction &own) {
  frame &block = own.blocks.innermost();
  if (block.parent == nullptr || block.fate != outcome::none || block.error != nullptr)
    return commit_any_block(enter(own));
  commit_inner(enter(own, mode::bare), block);
  own.blocks.recycle(block);
  return true;
}

bool discard_block(transaction &own) {
  descriptor &tx = enter(own);
  frame_guard block(tx);
  if (!discard(tx, block.get()))
    return false;
  begin(tx, block.get());
  block.keep_open();
  return true;
}

void abandon_block(transaction &own) noexcept { const frame_guard closed(enter(own)); }

} // namespace stm::detail
