// Threads asleep on variables. They are found by the variable's address in a shared table, so
// neither they nor their wakers touch a variable that may have died meanwhile.
//
// A sleeper enters the table and then sets the flag `watched`, with a compare-and-swap that also
// proves the variable unchanged. A commit finds the flag in the word that it locks. So one of the
// two always sees the other, and a commit without sleepers pays nothing.
#pragma once

#include "os/platform.h"
#include "os/sync.h"

#include <stm/detail/attempt/async_wait.h>
#include <stm/detail/core/cell.h>

namespace stm::detail {

enum class event : unsigned char {
  change,  ///< A commit wrote the variable.
  release, ///< That, or its holder let go of it.
  death,
};

class sleeper;

struct watch {
  const cell *where;
  sleeper *owner;
  watch *next;
  watch **link; ///< What points to this one.
  std::uint32_t clause;
  event awaited;
  bool happened;
  bool died;
};

inline constexpr std::uint32_t no_clause = ~std::uint32_t{0};
inline constexpr std::uint32_t mentioned = no_clause - 1; ///< Not in the table.
/// It lets one change pass, and then becomes `no_clause`.
inline constexpr std::uint32_t after_next_change = no_clause - 2;

/// Watches that another thread has made for a sleeper. See attempt/hand_over.cpp.
struct bequest {
  static constexpr std::size_t capacity = 16;

  const void *line; ///< Which of the sleeper's waits they serve.
  std::size_t count;
  watch watches[capacity];
};

class sleeper : immovable {
public:
  /// With a `task`, a signal makes that due, and no thread sleeps.
  explicit sleeper(std::size_t capacity, async_wait *task = nullptr);
  ~sleeper();

  /// Each tells whether the event has happened already. The variable must be alive for the call.
  bool watch_change(const cell &where, word snapshot, std::uint32_t clause) noexcept;
  bool watch_release(const cell &where, bool (lock_word::*is_kept)() const noexcept) noexcept;

  /// Only lists the variable. Another sleeper watches it for this one.
  void mention(const cell &where) noexcept;

  /// Takes over the memory, and enters each watch by its `where` and `clause`. The caller must keep
  /// the sleeper alive, and then set the variables' flags. There can be only one.
  void inherit(bequest &left) noexcept;
  const bequest *inherited() const noexcept { return sync::acquire(inherited_); }
  bool has_inherited_change() const noexcept;

  /// Returns after a signal, however early it came; false at the deadline.
  bool sleep(instant deadline = forever) noexcept;
  /// The same for a task. False if a signal has come already.
  bool try_park() noexcept;
  void unpark_task() noexcept { step::exchange(state_, awake); }
  /// Returns the futex that the caller must unpark, if any.
  std::uint32_t *signal() noexcept;

  bool wants_way = false; ///< See wait/right_of_way.h. It is set before anything is watched.

  const watch *begin() const noexcept { return watches_; }
  const watch *end() const noexcept { return watches_ + count_; }

private:
  watch &enter(watch &entry, const cell &where, event awaited, std::uint32_t clause) noexcept;

  void note_missed(watch &entry) noexcept;

  enum : std::uint32_t { awake, signalled, parked };
  std::uint32_t state_ = awake;
  async_wait *const task_;
  static constexpr std::size_t usual_count = 6;
  watch few_[usual_count];
  watch *watches_ = few_;
  std::size_t count_ = 0;
  bequest *inherited_ = nullptr;
};

/// Waits until the commit that has locked the variable, as seen in `lock`, is over.
lock_word await_unlock(const cell &where, lock_word lock) noexcept;

/// One signal ends any wait but that of a clause, so later commits need not look for the others.
bool must_stay_watched(const cell *where) noexcept;

/// Does not touch the variable. For `event::death`, tells whether a clause was waiting for it.
bool wake_watchers(const cell *where, event what) noexcept;

/// For the child of a fork.
void reset_watchers() noexcept;

} // namespace stm::detail
