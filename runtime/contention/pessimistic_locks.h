// An attempt's pessimistic locks. It is said to hold their variables, and does so while the user's
// code runs. That keeps writers out, but not readers.
//
// stm::lock holds what it names. An attempt with priority, or an irrevocable one, holds all that it
// touches, so it delays only those who want to write the same variables. A waiter that closes a
// cycle of holders makes one of them give up; the single token decides who is never that one.
#pragma once

#include <stm/detail/logs/write_set.h>

namespace stm::detail {

class pessimistic_locks {
public:
  /// `busy` is brief: a commit has the variable, or the token's owner has reserved it.
  enum class result : unsigned char { acquired, busy, held_by_another };

  explicit pessimistic_locks(const write_set &writes) noexcept : writes_(writes) {}

  /// Makes them the locks of a stand-in, for which the suspended transaction's count as its own.
  void stand_in_for(const pessimistic_locks *suspended) noexcept { suspended_ = suspended; }

  std::size_t count() const noexcept { return count_; }
  bool has_token() const noexcept { return has_token_; }
  /// The bits of the gate that it has closed. They are opened with the token.
  word closed_gate() const noexcept { return closed_gate_; }
  void own_gate(word footprint) noexcept { closed_gate_ |= footprint; }
  /// That too lasts until the token is released.
  void forbid_turns() noexcept;
  bool forbids_turns() const noexcept { return forbids_turns_; }
  /// Whether it, or a transaction that it stands in for, holds the variable.
  bool holds(const cell &where) const noexcept;

  result try_acquire(entry &mine, lock_word &seen) noexcept;
  /// With the token, keeps others from starting to hold the variable that it is waiting for.
  void reserve(const cell &where) const noexcept;
  /// Sleeps until another transaction releases the variable. False if this one must give up
  /// instead.
  bool await_release(const cell &where, bool is_irrevocable) const;

  void release(entry &mine) noexcept;
  /// For an entry whose write-back is about to end the lock.
  void hand_to_commit(entry &mine) noexcept { count_ -= std::exchange(mine.held, false) ? 1 : 0; }
  /// Releases the token too, and all the variables but those that a commit has locked.
  void release_unlocked() noexcept;
  /// But for the variables whose values it has taken.
  void release_all() noexcept;

  void take_token() noexcept;
  /// Tries for a while to get it out of turn, as a queue is slow if it has preempted threads.
  void grab_token() noexcept;
  /// Waits only if it holds nothing. A stand-in succeeds without it.
  bool try_take_token() noexcept;

  /// Never waits.
  bool take_token_if_free() noexcept;
  /// For the child of a fork.
  static void reset(bool keep_token) noexcept;

private:
  void release_token() noexcept;

  const write_set &writes_;
  const pessimistic_locks *suspended_ = nullptr;
  std::size_t count_ = 0;
  bool has_token_ = false;
  bool forbids_turns_ = false;
  word closed_gate_ = 0;
};

} // namespace stm::detail
