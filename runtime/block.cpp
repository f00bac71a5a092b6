// Opening, committing and discarding blocks, and what happens between attempts.
#include "descriptor.h"
#include "statistics.h"
#include "threads.h"

#include <stm/errors.h>

#include <cxxabi.h>
#include <typeinfo>

namespace stm::detail {
namespace {

/// A block that has lost this often takes the token and holds what it touches.
constexpr unsigned losses_for_priority = 8;

bool is_control_signal() noexcept {
  return std::current_exception() != nullptr &&
         *abi::__cxa_current_exception_type() == typeid(control_signal);
}

[[noreturn]] void refuse_retry() {
  throw_usage_error("a block that is irrevocable, or has run an irrevocable block, cannot wait and "
                    "run again",
                    "retry");
}

} // namespace

descriptor &descriptor_for(const char *call) {
  if (running() == nullptr)
    throw_usage_error("needs a transaction, and none is running", call);
  return *running_descriptor();
}

/// Opens or closes the inline paths to suit the innermost block.
void descriptor::enter_mode() noexcept {
  const bool special = pessimistic_ || in_handlers_ || (observed_ && settings.stats);
  read_limit_ = special ? 0 : snapshot_ + 2;
  allow_inline_writes(!special && (innermost_->mode & option::inherited) == 0);
}

void descriptor::open_nested(frame &block) {
  if (STM_UNLIKELY(depth_ >= deep_nesting) && is_stack_nearly_full())
    throw_usage_error("blocks are nested too deeply for this thread's stack");
  if ((block.options & option::irrevocable) != 0)
    become_irrevocable(block);
  block.mode = block.options | (innermost_->mode & option::inherited);
  push_frame(block);
  if ((block.options & option::nowait) != 0)
    used_nowait_ = irregular_ = true;
  enter_mode();
}

void descriptor::become_irrevocable(frame &block) {
  // What an enclosing block is already bound to discard must not be made irreversible.
  for (frame *outer = innermost_; outer != nullptr && !outer->pinned; outer = outer->parent)
    if (outer->fate != outcome::none)
      signal(outer->fate == outcome::retry ? outcome::retry : outcome::restart);
  if (!in_handlers_ && !hold_everything()) {
    outermost_->losses = losses_for_priority;
    signal(outcome::restart);
  }
  block.pinned = true;
  for (frame *outer = innermost_; outer != nullptr && !outer->pinned; outer = outer->parent)
    outer->pinned = true;
  enter_mode();
}

void descriptor::begin_outermost(frame &block) noexcept {
  give_way_if_asked();
  if ((block.options & option::irrevocable) != 0 || block.losses >= losses_for_priority) {
    if ((block.options & option::alone) == 0)
      take_token();
    pessimistic_ = true;
    block.pinned = (block.options & option::irrevocable) != 0;
  }
  irregular_ = true;
  block.open = true;
  innermost_ = outermost_ = &block;
  begin_attempt(pessimistic_ ? block.options & ~option::unlogged : block.options);
  sync::release(published.busy, false);
  enter_mode();
}

/// Starts the next attempt or alternative.
void descriptor::begin(frame &block) {
  if (running() == nullptr)
    return begin_outermost(block);
  if (!block.open)
    open_nested(block);
  if (block.parent != nullptr)
    begin_inner_alternative(block);
}

/// Leaves the transaction. Its effects have been published or undone.
void descriptor::end_attempt() noexcept {
  if (STM_UNLIKELY(hold_count_ != 0 || has_token_))
    release_holds();
  turn_helpers_away();
  sync::releasing(published.current);
  leave(std::max(snapshot_, this_thread.seen));
  outermost_->open = false;
  innermost_ = outermost_ = &ready_frame_;
  for (entry *mine = ready_entries_; irregular_ && mine != next_entry_; ++mine)
    *mine = {nullptr, {}, nullptr, mine->older};
  drop_entries();
  drop_objects();
  validated_ = old_values_read_ = 0;
  contested_ = nullptr;
  stale_ = doomed_ = pessimistic_ = wrote_ = keeps_snapshot_ = in_handlers_ = has_commit_handlers_ =
      has_pending_ = used_nowait_ = waits_on_reads_ = irregular_ = false;
  if (used_extras_)
    clear_extras();
}

void descriptor::clear_extras() noexcept {
  used_extras_ = false;
  arena_entries_ = 0;
  arena_next_ = arena_start_ = arena_.restart();
  arena_end_ = arena_next_ != nullptr ? arena_next_ + arena::chunk_size : nullptr;
  if (!entry_index_.empty())
    indexed_filter_.clear();
  entry_index_.clear();
  indexed_entries_ = nullptr;
  dead_.clear();
  names_.clear();
  saved_index_.clear();
  lent_.clear();
  lent_for_attempt_.clear();
  fresh_index_.clear();
  indexed_fresh_ = 0;
  wishes_.clear();
}

bool descriptor::commit(frame &block) {
  if (STM_UNLIKELY(block.error != nullptr) && (block.options & option::rollback) != 0 &&
      block.fate == outcome::none)
    block.fate = outcome::failure;
  if (block.fate != outcome::none)
    return false;
  if (block.parent != nullptr) {
    close_nested(block);
    merge_backups(block);
  } else if (entries_ == nullptr && handlers_ == nullptr && saved_plain_ == nullptr &&
             deletions_.empty() && !observed_ && !doomed_) {
    const std::size_t old_values = old_values_read_;
    end_attempt();
    pace(old_values);
  } else if (!commit_attempt(block)) {
    return false;
  }
  if (STM_UNLIKELY(block.error != nullptr))
    std::rethrow_exception(std::exchange(block.error, nullptr));
  return true;
}

bool descriptor::discard(frame &block) {
  outcome reason = block.fate;
  if (reason != outcome::failure)
    block.error = nullptr;
  const bool outermost = block.parent == nullptr;
  if (outermost && doomed_ && reason == outcome::retry)
    reason = outcome::conflict;
  const bool next_alternative =
      reason == outcome::retry && !block.pinned && block.alternative + 1 < block.alternatives;
  if (outermost && !next_alternative)
    release_holds();
  undo(block);
  block.fate = outcome::none;
  if (block.error != nullptr) {
    reason = outcome::failure;
  } else if (next_alternative) {
    ++block.alternative;
    return true;
  }

  block.alternative = 0;
  if (outermost ? discard_attempt(block, reason) : discard_nested(block, reason))
    return true;
  if (reason == outcome::retry)
    refuse_retry();
  if (reason == outcome::abort)
    throw aborted();
  if (reason == outcome::failure)
    std::rethrow_exception(std::exchange(block.error, nullptr));
  return false;
}

bool descriptor::discard_nested(frame &block, outcome reason) {
  close_nested(block);
  if (reason == outcome::restart || (reason == outcome::retry && !block.pinned))
    signal(reason);
  return false;
}

/// True if the block runs again.
bool descriptor::discard_attempt(frame &block, outcome reason) {
  const bool waits = reason == outcome::retry && !block.pinned;
  if (waits && logs_reads_) {
    block.losses = 0;
    sleep(block);
  } else if (waits) {
    block.options &= ~reader_hints;
    end_attempt();
  } else if (reason == outcome::conflict) {
    lose(block);
  } else {
    end_attempt();
    return reason == outcome::restart;
  }
  return true;
}

/// The contention manager: step back for a little longer each time, and then insist.
void descriptor::lose(frame &block) noexcept {
  constexpr std::size_t large = 256;
  constexpr std::size_t huge = 4096;
  if (settings.stats) {
    const word *name = contested_ != nullptr ? names_.find(bits_of(contested_)) : nullptr;
    count_conflict(*block.place, name != nullptr ? reinterpret_cast<const char *>(*name) : nullptr);
  }
  // A long attempt is costly to repeat and unlikely to win; one that only reads loses but once.
  block.losses += reads_.size() >= large ? losses_for_priority / 2 : 1;
  if (!wrote_ || reads_.size() >= huge)
    block.losses = losses_for_priority;
  end_attempt();
  if (block.losses >= losses_for_priority)
    return;
  wait::spin(hash_address(snapshot_ ^ bits_of(this)) % contention_backoff::first_spin);
  contention_backoff pause(block.losses - 1);
  pause();
}

void descriptor::abandon(frame &block) noexcept {
  if (block.parent == nullptr)
    release_holds();
  undo(block);
  if (block.parent == nullptr)
    end_attempt();
  else
    close_nested(block);
}

void descriptor::signal(outcome reason) {
  frame &block = *innermost_;
  if (in_handlers_ && &block == outermost_)
    throw_usage_error("its handler cannot retry, cancel or abort a transaction that has committed",
                      "stm::on_commit()");
  if (reason == outcome::retry && block.pinned)
    refuse_retry();
  if (block.fate == outcome::none || reason == outcome::restart)
    block.fate = reason;
  irregular_ = true;
  throw control_signal();
}

void descriptor::caught(frame &block) {
  std::exception_ptr error = std::current_exception();
  // Not a C++ exception: thread cancellation must go on, and the block's destructor will clean up.
  if (error == nullptr)
    throw;
  irregular_ = true;
  if (block.fate == outcome::none || !is_control_signal())
    block.error = std::move(error);
}

void transaction::note_exception() { static_cast<descriptor *>(this)->caught(*innermost_); }

void transaction::note_retry() noexcept {
  static_cast<descriptor *>(this)->note_plain_retry();
  if (innermost_->fate == outcome::none)
    innermost_->fate = outcome::retry;
}

void rethrow_control_signal() {
  if (running() != nullptr && is_control_signal())
    throw;
}

void require_irrevocable(const char *function) {
  if (running() != nullptr && running_descriptor()->is_revocable())
    throw_usage_error("is marked [[stm::io]], and was called in a transaction that may run again; "
                      "use atomic<irrevocable> or stm::after_commit",
                      function);
}

} // namespace stm::detail

void stm::cancel() { detail::descriptor_for("stm::cancel()").signal(detail::outcome::cancel); }

void stm::abort() { detail::descriptor_for("stm::abort()").signal(detail::outcome::abort); }
