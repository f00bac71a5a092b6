// The versioned lock of a variable: one word with an even version and some flags.
//
//   locked       A commit is storing the value. Readers and writers wait.
//   held         A transaction has a pessimistic lock. Others may read, but not write.
//   in_handlers  Locked and held while on_commit handlers run, which is long enough to sleep.
//   rereadable   Held by the token's owner, which has read it and not written it, and so may read
//   it
//                again without a look at its logs. It has the bit of `in_handlers`, without
//                `locked`.
//   watched      A thread may be asleep on the variable.
//
// A commit unlocks with a plain store, so nobody else may change the word while it is locked. The
// exception is `watched` during `in_handlers`, which therefore ends with a read-modify-write.
#pragma once

#include <stm/detail/core/clock.h>

namespace stm::detail {

/// What a versioned_lock held at one moment.
class lock_word {
public:
  constexpr lock_word() noexcept = default;

  constexpr word version() const noexcept { return bits_ & (in_handlers - 2); }
  constexpr bool is_free() const noexcept { return (bits_ & (locked | held)) == 0; }
  constexpr bool is_locked() const noexcept { return (bits_ & locked) != 0; }
  constexpr bool is_held() const noexcept { return (bits_ & held) != 0; }
  constexpr bool is_in_handlers() const noexcept {
    return (bits_ & (locked | in_handlers)) == (locked | in_handlers);
  }
  constexpr bool is_rereadable() const noexcept {
    return (bits_ & (locked | rereadable)) == rereadable;
  }
  constexpr bool is_watched() const noexcept { return (bits_ & watched) != 0; }
  constexpr bool is_undisturbed() const noexcept {
    return (bits_ & (locked | held | watched)) == 0;
  }

  /// Free, and older than the even `limit`. The high flags make that one comparison.
  constexpr bool is_below(word limit) const noexcept { return bits_ < limit; }
  constexpr bool are_both_below(lock_word other, word limit) const noexcept {
    return (bits_ | other.bits_) < limit;
  }
  /// Free, unwatched and of this version.
  constexpr bool is_just(word version) const noexcept { return bits_ == version; }
  /// Whether the variable has not changed since the snapshot, and is not about to.
  constexpr bool is_current(word snapshot) const noexcept {
    return (bits_ & ~(held | rereadable)) <= snapshot + 1;
  }
  constexpr lock_word unlocked() const noexcept { return lock_word(bits_ & ~locked); }
  constexpr bool operator==(lock_word other) const noexcept { return bits_ == other.bits_; }

private:
  friend class versioned_lock;
  static constexpr word watched = 1;
  static constexpr word in_handlers = word{1} << 61;
  static constexpr word rereadable = in_handlers;
  static constexpr word held = word{1} << 62;
  static constexpr word locked = word{1} << 63;

  constexpr explicit lock_word(word bits) noexcept : bits_(bits) {}

  word bits_ = 0;
};

/// The only writer of lock words. Each `try_` is one compare-and-swap from the word that was
/// `seen`.
class versioned_lock {
public:
  template <class Memory = step::direct> STM_INLINE lock_word load() const noexcept {
    return lock_word(Memory::load(bits_));
  }
  /// For assertions, and for the thread that has locked it.
  lock_word peek() const noexcept { return lock_word(step::peek(bits_)); }

  STM_INLINE bool try_lock(lock_word seen) noexcept {
    return seen.is_free() && try_set(seen, lock_word::locked);
  }
  /// Only free words may be below `limit`.
  STM_INLINE bool try_lock_below(word limit, lock_word seen) noexcept {
    STM_ASSERT(seen.is_free() || !seen.is_below(limit));
    return seen.is_below(limit) && try_set(seen, lock_word::locked);
  }
  /// For a variable that no other thread can reach.
  STM_INLINE void lock_unshared(lock_word seen) noexcept {
    STM_ASSERT(seen.is_free());
    step::store(bits_, seen.bits_ | lock_word::locked);
  }
  void lock_held() noexcept {
    STM_ASSERT(peek().is_held() && !peek().is_locked());
    forbid_rereads();
    step::fetch_or(bits_, lock_word::locked);
  }
  /// Unlocks a variable that has not changed.
  STM_INLINE void unlock(lock_word before) noexcept {
    STM_ASSERT(peek().is_locked() && !peek().is_in_handlers() && peek().unlocked() == before);
    step::store(bits_, before.bits_);
  }
  /// Ends a commit's use of the variable, and with it any pessimistic lock.
  template <class Memory> STM_INLINE void set_version(word version, bool is_watched) noexcept {
    STM_ASSERT(version % 2 == 0 && version >= peek().version() && !peek().is_in_handlers());
    Memory::store(bits_, is_watched ? version | lock_word::watched : version);
  }

  bool try_hold(lock_word seen) noexcept {
    return seen.is_free() && try_set(seen, lock_word::held);
  }
  /// Frees a held variable that has not changed, even in handlers. Returns the word before.
  lock_word release_hold() noexcept {
    STM_ASSERT(peek().is_held());
    constexpr word all = lock_word::held | lock_word::locked | lock_word::in_handlers;
    return lock_word(step::fetch_and(bits_, ~all));
  }

  // Both are for the holder.
  void allow_rereads() noexcept {
    STM_ASSERT(peek().is_held() && !peek().is_locked());
    step::fetch_or(bits_, lock_word::rereadable);
  }
  void forbid_rereads() noexcept {
    if (peek().is_rereadable())
      step::fetch_and(bits_, ~lock_word::rereadable);
  }

  void begin_handlers() noexcept {
    STM_ASSERT(peek().is_held() && peek().is_locked());
    step::fetch_or(bits_, lock_word::in_handlers);
  }
  void end_handlers() noexcept { step::fetch_and(bits_, ~lock_word::in_handlers); }

  bool try_watch(lock_word seen) noexcept {
    STM_ASSERT(!seen.is_locked() || seen.is_in_handlers());
    return try_set(seen, lock_word::watched);
  }

  /// For the thread that has locked it. Returns the word to unlock it with.
  lock_word watch_own() noexcept {
    STM_ASSERT(peek().is_locked());
    return lock_word(step::fetch_or(bits_, lock_word::watched) | lock_word::watched).unlocked();
  }

private:
  STM_INLINE bool try_set(lock_word seen, word flag) noexcept {
    return step::compare_exchange(bits_, seen.bits_, seen.bits_ | flag);
  }

#ifdef __clang__
  word bits_ = __builtin_is_constant_evaluated() ? 0 : global_clock.birth_mark();
#else
  // GCC would not initialise `var<int> x{1};` as a constant if the constructor asked the same.
  word bits_ = 0;
#endif
};

} // namespace stm::detail
