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

/// From here on, each block checks that the stack has room.
constexpr unsigned deep_nesting = 64;

constexpr unsigned inherited_options = option::readonly | option::nowait;

bool is_control_signal() noexcept {
  return std::current_exception() != nullptr &&
         *abi::__cxa_current_exception_type() == typeid(control_signal);
}

[[noreturn]] void refuse_retry() {
  throw_usage_error("a block that is irrevocable, or has run an irrevocable block, cannot wait and "
                    "run again",
                    "retry");
}

descriptor &descriptor_of(const block_base &block) noexcept {
  return static_cast<descriptor &>(block.tx());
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
  inline_writes_ = !special && (innermost_->mode_ & inherited_options) == 0;
}

STM_INLINE inline void descriptor::start_attempt(block_base &block) noexcept {
  block.mode_ = block.options_;
  block.marks_ = {};
  block.open_ = true;
  innermost_ = outermost_ = &block;
  depth_ = 1;
  this_thread.running = this;
}

void descriptor::open_nested(block_base &block) {
  if (STM_UNLIKELY(depth_ >= deep_nesting) && is_stack_nearly_full())
    throw_usage_error("blocks are nested too deeply for this thread's stack");
  if ((block.options_ & option::irrevocable) != 0)
    become_irrevocable(block);
  block.mode_ = block.options_ | (innermost_->mode_ & inherited_options);
  block.parent_ = std::exchange(innermost_, &block);
  block.open_ = true;
  if ((block.options_ & option::nowait) != 0)
    used_nowait_ = irregular_ = true;
  ++depth_;
  if (block.mode_ != 0)
    enter_mode();
}

void descriptor::close_nested(block_base &block) noexcept {
  innermost_ = block.parent_;
  serial_ = innermost_->serial_;
  block.open_ = false;
  --depth_;
  if (block.mode_ != 0)
    enter_mode();
}

void descriptor::become_irrevocable(block_base &block) {
  // What an enclosing block is already bound to discard must not be made irreversible.
  for (block_base *outer = innermost_; outer != nullptr && !outer->pinned_; outer = outer->parent_)
    if (outer->outcome_ != outcome::none)
      signal(outer->outcome_ == outcome::retry ? outcome::retry : outcome::restart);
  if (!in_handlers_ && !hold_everything()) {
    outermost_->losses_ = losses_for_priority;
    signal(outcome::restart);
  }
  block.pinned_ = true;
  for (block_base *outer = innermost_; outer != nullptr && !outer->pinned_; outer = outer->parent_)
    outer->pinned_ = true;
  enter_mode();
}

/// The usual start calls nothing, and so saves no registers. It leaves the rest to begin_slowly().
STM_INLINE inline void descriptor::begin(block_base &block) {
  const unsigned options = block.options_;
  if (STM_UNLIKELY(depth_ != 0 || starts_slowly_ || (options & option::irrevocable) != 0 ||
                   block.losses_ >= losses_for_priority))
    return begin_slowly(block);
  const word snapshot = try_publish_snapshot(published.current);
  if (STM_UNLIKELY(snapshot == no_snapshot))
    return begin_on_moving_clock(block);
  begin_at(block, snapshot);
}

STM_INLINE inline void descriptor::begin_at(block_base &block, word snapshot) noexcept {
  start_attempt(block);
  logs_reads_ = (block.options_ & option::unlogged) == 0;
  inline_writes_ = (block.options_ & inherited_options) == 0;
  snapshot_ = snapshot;
  read_limit_ = snapshot + 2;
  step::store(published.busy, false);
}

__attribute__((noinline)) void descriptor::begin_on_moving_clock(block_base &block) noexcept {
  begin_at(block, publish_moving_snapshot(published.current));
}

__attribute__((noinline)) void descriptor::begin_slowly(block_base &block) {
  if (depth_ == 0) {
    if ((block.options_ & option::irrevocable) != 0 || block.losses_ >= losses_for_priority) {
      if ((block.options_ & option::alone) == 0)
        take_token();
      pessimistic_ = true;
      block.pinned_ = (block.options_ & option::irrevocable) != 0;
    }
    irregular_ = true;
    logs_reads_ = pessimistic_ || (block.options_ & option::unlogged) == 0;
    start_attempt(block);
    snapshot_ = publish_snapshot(published.current);
    sync::release(published.busy, false);
    enter_mode();
    return;
  }
  if (!block.open_)
    open_nested(block);
  if (block.parent_ == nullptr)
    return;
  block.serial_ = serial_ = ++last_serial_;
  block.marks_ = {entries_,        handlers_,     saved_plain_,
                  backups_.size(), fresh_.size(), deletions_.size()};
  back_up_recent_words();
}

/// Leaves the transaction. Its effects have been published or undone.
void descriptor::end_attempt() noexcept {
  if (STM_UNLIKELY(hold_count_ != 0 || has_token_))
    release_holds();
  turn_helpers_away();
  sync::releasing(published.current);
  leave(std::max(snapshot_, this_thread.seen));
  drop_entries();
  validated_ = 0;
  contested_ = nullptr;
  stale_ = doomed_ = pessimistic_ = wrote_ = keeps_snapshot_ = in_handlers_ = has_commit_handlers_ =
      has_pending_ = used_nowait_ = waits_on_reads_ = irregular_ = false;
  if (used_extras_)
    clear_extras();
}

void descriptor::clear_extras() noexcept {
  used_extras_ = false;
  arena_next_ = arena_start_ = arena_.restart();
  arena_end_ = arena_next_ != nullptr ? arena_next_ + arena::chunk_size : nullptr;
  if (!entry_index_.empty())
    indexed_filter_.clear();
  entry_index_.clear();
  indexed_entries_ = nullptr;
  dead_.clear();
  names_.clear();
  saved_index_.clear();
  fresh_.clear();
  fresh_index_.clear();
  indexed_fresh_ = 0;
  deletions_.clear();
  wishes_.clear();
}

STM_INLINE inline bool descriptor::commit(block_base &block) {
  if (STM_UNLIKELY(block.parent_ != nullptr || block.outcome_ != outcome::none ||
                   block.error_ != nullptr || irregular_ || handlers_ != nullptr))
    return commit_slowly(block);
  if (entries_ != nullptr)
    return commit_words(block);
  if (STM_UNLIKELY(used_extras_ || !is_free_of_helpers()))
    return commit_slowly(block);
  leave(snapshot_); // It only read, and is placed at its snapshot.
  return true;
}

__attribute__((noinline)) bool descriptor::commit_slowly(block_base &block) {
  if (STM_UNLIKELY(block.error_ != nullptr) && (block.options_ & option::rollback) != 0 &&
      block.outcome_ == outcome::none)
    block.outcome_ = outcome::failure;
  if (block.outcome_ != outcome::none)
    return false;
  if (block.parent_ != nullptr) {
    close_nested(block);
    merge_backups(block);
  } else if (entries_ == nullptr && handlers_ == nullptr && saved_plain_ == nullptr &&
             deletions_.empty() && !observed_ && !doomed_) {
    end_attempt();
  } else if (!commit_attempt(block)) {
    return false;
  }
  if (STM_UNLIKELY(block.error_ != nullptr))
    std::rethrow_exception(std::exchange(block.error_, nullptr));
  return true;
}

bool descriptor::discard(block_base &block) {
  outcome reason = block.outcome_;
  if (reason != outcome::failure)
    block.error_ = nullptr;
  const bool outermost = block.parent_ == nullptr;
  if (outermost && doomed_ && reason == outcome::retry)
    reason = outcome::conflict;
  const bool next_alternative =
      reason == outcome::retry && !block.pinned_ && block.alternative_ + 1 < block.alternatives_;
  if (outermost && !next_alternative)
    release_holds();
  undo(block);
  block.outcome_ = outcome::none;
  if (block.error_ != nullptr) {
    reason = outcome::failure;
  } else if (next_alternative) {
    ++block.alternative_;
    return true;
  }

  block.alternative_ = 0;
  if (outermost ? discard_attempt(block, reason) : discard_nested(block, reason))
    return true;
  if (reason == outcome::retry)
    refuse_retry();
  if (reason == outcome::abort)
    throw aborted();
  if (reason == outcome::failure)
    std::rethrow_exception(std::exchange(block.error_, nullptr));
  return false;
}

bool descriptor::discard_nested(block_base &block, outcome reason) {
  close_nested(block);
  if (reason == outcome::restart || (reason == outcome::retry && !block.pinned_))
    signal(reason);
  return false;
}

/// True if the block runs again.
bool descriptor::discard_attempt(block_base &block, outcome reason) {
  const bool waits = reason == outcome::retry && !block.pinned_;
  if (waits && logs_reads_) {
    block.losses_ = 0;
    sleep(block);
  } else if (waits) {
    block.options_ &= ~reader_hints;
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
void descriptor::lose(block_base &block) noexcept {
  constexpr std::size_t large = 256;
  constexpr std::size_t huge = 4096;
  if (settings.stats) {
    const word *name = contested_ != nullptr ? names_.find(bits_of(contested_)) : nullptr;
    count_conflict(block.site_, name != nullptr ? reinterpret_cast<const char *>(*name) : nullptr);
  }
  // A long attempt is costly to repeat and unlikely to win; one that only reads loses but once.
  block.losses_ += reads_.size() >= large ? losses_for_priority / 2 : 1;
  if (!wrote_ || reads_.size() >= huge)
    block.losses_ = losses_for_priority;
  end_attempt();
  if (block.losses_ >= losses_for_priority)
    return;
  wait::spin(hash_address(snapshot_ ^ bits_of(this)) % contention_backoff::first_spin);
  contention_backoff pause(block.losses_ - 1);
  pause();
}

void descriptor::abandon(block_base &block) noexcept {
  if (block.parent_ == nullptr)
    release_holds();
  undo(block);
  if (block.parent_ == nullptr)
    end_attempt();
  else
    close_nested(block);
}

void descriptor::signal(outcome reason) {
  block_base &block = *innermost_;
  if (in_handlers_ && &block == outermost_)
    throw_usage_error("its handler cannot retry, cancel or abort a transaction that has committed",
                      "stm::on_commit()");
  if (reason == outcome::retry && block.pinned_)
    refuse_retry();
  if (block.outcome_ == outcome::none || reason == outcome::restart)
    block.outcome_ = reason;
  throw control_signal();
}

void block_base::begin() { descriptor_of(*this).begin(*this); }
bool block_base::commit() { return descriptor_of(*this).commit(*this); }
bool block_base::discard() { return descriptor_of(*this).discard(*this); }
void block_base::abandon() noexcept { descriptor_of(*this).abandon(*this); }

void block_base::retry() noexcept {
  descriptor_of(*this).note_plain_retry();
  if (outcome_ == outcome::none)
    outcome_ = outcome::retry;
}

void block_base::caught() {
  std::exception_ptr error = std::current_exception();
  // Not a C++ exception: thread cancellation must go on, and the destructor will clean up.
  if (error == nullptr)
    throw;
  if (outcome_ == outcome::none || !is_control_signal())
    error_ = std::move(error);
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
