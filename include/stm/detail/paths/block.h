// One atomic block, as a loop in the user's own function:
//
//   block<option::none> b(site, alternatives);
//   do {
//     try { ...alternative number b.alternative()... } catch (...) { b.caught(); }
//   } while (!b.commit() && b.discard());
//
// The block's state is in the transaction. `b` itself lives in registers, and the usual course
// through its functions is decided at compile time.
#pragma once

#include <stm/detail/attempt/guard.h>
#include <stm/detail/paths/section.h>

namespace stm {
[[noreturn]] STM_API void retry();
} // namespace stm

namespace stm::detail {

// The steps of the innermost block that are not inline. One that throws has closed the block.
STM_API void begin_block(transaction &tx, const site &where, unsigned alternatives,
                         unsigned options);
/// Follows a failure of try_begin_attempt().
STM_API void finish_beginning(transaction &tx);
/// Follows a failure of try_use(). If false, the block must do without the turn.
STM_API bool confirm_turn(transaction &tx, const site &where) noexcept;

/// Commits an outermost block that has only written words. If false, commit_block() must decide.
STM_API bool try_commit_words(transaction &tx) noexcept;
STM_API bool commit_block(transaction &tx);
STM_API bool discard_block(transaction &tx);
STM_API void abandon_block(transaction &tx) noexcept;
STM_API void note_exception(transaction &tx);

// For blocks that read a clock.
/// The attempt will see no commit that is still to finish, or else is discarded.
STM_API void keep_snapshot(transaction &tx) noexcept;
/// Says whether the thread is in, or about to begin, a critical section that writes.
STM_API void announce_timed_section(transaction &tx, bool is_on) noexcept;

/// The same as note_guard(), for all that the innermost block's alternative has done.
STM_API void note_guarded_retry(transaction &tx, const guard_key &key) noexcept;

template <unsigned Options> class block : immovable {
public:
  /// Starts the first attempt.
  STM_INLINE explicit block(const site &where, unsigned alternatives = 1,
                            variable_list variables = {})
      : tx_(running()), nested_(tx_ != nullptr),
        joins_section_(only_retries && nested_ && tx_->current_mode() == mode::section) {
    if (!is_joined())
      begin(where, alternatives, variables);
    if constexpr (reads_clock)
      keep_snapshot(*tx_);
  }

  STM_INLINE ~block() {
    if (STM_UNLIKELY(open_) && !is_joined())
      abandon_block(*tx_);
    announce_if_timed(false);
  }

  transaction &tx() const noexcept { return *tx_; }
  unsigned alternative() const noexcept {
    return is_flat || only_retries ? 0 : tx_->blocks.innermost().alternative;
  }

  STM_INLINE bool is_open_section() const noexcept { return !nested_ && tx_->section.is_open(); }

  /// A `retry` that can jump to the end of the block, and so needs no exception.
  STM_INLINE void retry() noexcept {
    if (joins_section_)
      leaves_by_retry_ = true;
    else
      tx_->note_retry();
  }
  /// The same, if the way to it has depended on atomic variables and these inputs alone. `index`
  /// tells it from the block's other `retry` statements.
  template <class... Inputs>
  STM_INLINE void retry(const site &where, unsigned index, Inputs... inputs) noexcept {
    joins_section_ ? retry() : note_guarded_retry(*tx_, key_of(where, index, inputs...));
  }

  /// The same, if an input is an address. The object may die with an enclosing block's attempt, and
  /// that of another waiter take its place.
  template <class... Inputs>
  STM_INLINE void retry_by_address(const site &where, unsigned index, Inputs... inputs) noexcept {
    nested_ ? retry() : retry(where, index, inputs...);
  }

  // These precede commit(). The block is to hand over if, run once more, it would come to that
  // `retry`.
  template <class... Inputs>
  STM_INLINE bool may_hand_over(const site &where, unsigned index, Inputs... inputs) noexcept {
    return !nested_ && STM_UNLIKELY(tx_->blocks.outermost().sleeper != nullptr) &&
           may_hand_over_line(*tx_, key_of(where, index, inputs...));
  }
  template <class... Inputs>
  STM_INLINE void hand_over(const site &where, unsigned index, Inputs... inputs) noexcept {
    hand_over_line(*tx_, key_of(where, index, inputs...));
  }

  /// To be called in `catch (...)`.
  STM_INLINE void caught() {
#ifdef STM_UNWINDS
    if (is_joined())
      throw;
#endif
    note_exception(*tx_);
  }

  /// True if the block committed; then rethrows what it caught. Otherwise it is still open.
  STM_INLINE bool commit() {
    open_ = false;
    if (leaves_by_retry_)
      stm::retry();
    if (is_joined())
      return true;
    if (is_section && !nested_ && tx_->current_mode() == mode::section)
      return commit_section(*tx_), true;
    if (takes_turns && !nested_ && tx_->try_commit_in_turn())
      return true;
    if (!nested_ && STM_LIKELY((options & option::unlogged) != 0 ? tx_->try_commit_reads()
                                                                 : try_commit_words(*tx_)))
      return true;
    open_ = !commit_block(*tx_);
    return !open_;
  }

  /// Undoes the alternative. True if the next attempt or alternative has begun, false after
  /// stm::cancel(); throws whatever must leave the block.
  STM_INLINE bool discard() {
    open_ = false;
    announce_if_timed(true);
    open_ = discard_block(*tx_);
    if (reads_clock && open_)
      keep_snapshot(*tx_);
    return open_;
  }

private:
  static constexpr unsigned options = option::complete(Options);
  static constexpr bool is_flat = (Options & option::flat) != 0;
  static constexpr bool only_retries = (Options & option::only_retries) != 0;
  static constexpr bool reads_clock = (Options & option::reads_clock) != 0;
  static constexpr bool is_section = (Options & option::section) != 0;
  static constexpr bool takes_turns = (Options & option::takes_turns) != 0;
  static constexpr bool may_write =
      (Options & option::no_writes) == 0 || (Options & option::moves) != 0;

  STM_INLINE void begin(const site &where, unsigned alternatives, variable_list variables) {
    tx_ = &own_transaction();
    announce_if_timed(true);
    if (is_section && !nested_ && (may_write || tx_->section.suits_reader())) {
      begin_section(*tx_, where, alternatives, options, variables);
      return;
    }
    constexpr unsigned general = options & ~option::section;
    if (takes_turns && !nested_ && tx_->turn.admits(where, where.line) &&
        (STM_LIKELY(tx_->turn.try_use(where.footprint)) || confirm_turn(*tx_, where))) {
      tx_->blocks.open_ready(where, alternatives, general);
      tx_->begin_in_turn();
      return;
    }
    if (nested_ || (options & (option::irrevocable | option::moves)) != 0 ||
        STM_UNLIKELY(tx_->slow_paths.any()) ||
        (where.footprint == any_footprint && STM_UNLIKELY(gate.has_learned_of(where.line))) ||
        (option::may_be_cautious(options) && tx_->caution.may_apply_to(where))) {
      begin_block(*tx_, where, alternatives, general);
      return;
    }
    tx_->blocks.open_ready(where, alternatives, general);
    const word footprint = footprint_of(where, options);
    if (STM_UNLIKELY(!tx_->try_begin_attempt(general, footprint)))
      finish_beginning(*tx_);
    else
      tx_->snapshot.admit_helpers();
  }

  template <class... Inputs>
  STM_INLINE static guard_key key_of(const site &where, unsigned index, Inputs... inputs) noexcept {
    return {reinterpret_cast<const char *>(&where) + index, {inputs...}};
  }

  STM_INLINE void announce_if_timed(bool is_on) noexcept {
    if (reads_clock && is_section && may_write && !nested_)
      announce_timed_section(*tx_, is_on);
  }

  /// Whether it is just part of the block around it.
  STM_INLINE bool is_joined() const noexcept { return (is_flat && nested_) || joins_section_; }

  transaction *tx_;
  const bool nested_;
  const bool joins_section_;
  bool open_ = true;
  bool leaves_by_retry_ = false;
};

/// Goes first in a user's `catch (...)`: rethrows the exception if it is the runtime's own.
STM_API void rethrow_control_signal();

/// Goes first in an [[stm::io]] function: throws usage_error in a revocable transaction.
STM_API void require_irrevocable(const char *function);

} // namespace stm::detail
