// A block from its first sleep to its end, whether a thread sleeps for it or not.
//
// The waiters for one guard stand in a line, and only the first watches the guard's variables:
//
//   commit --wakes--> first --leaves, and wakes--> second --finds the guard false--> sleeps
//
// The first keeps its place while each attempt ends at the same guard. Whatever else becomes of it
// (it commits, throws, times out, is cancelled, or waits for something else) it leaves, and wakes
// the next, unless it has handed the line over as attempt/hand_over.cpp describes. So the first of
// a line is always either about to run, or watching the guard in a state in which it is false, for
// the others as for itself. No wake-up is lost, and a change wakes at most one more waiter than can
// use it. Each waiter watches for itself whatever else it has read.
//
// A block that has not had to wait may overtake the line. If that keeps happening, the first lays
// *claim* to a container, which makes others join a second line behind it. Where the guard is the
// user's, or there is none, it asks for the right of way instead.

#pragma once

#include "wait/lines.h"
#include "wait/wait_set.h"
#include "wait/waiter_record.h"

#include <optional>

namespace stm::detail {

class waiter : waiter_record, immovable {
public:
  /// `task` is null for a thread.
  static waiter &make(const site &block, instant since, async_wait *task);
  void destroy() noexcept;

  /// For the attempt that has just retried, whose snapshot must keep its variables alive.
  void enlist(wait_set &waits, const read_set &reads, word snapshot, const address_map &names);
  /// Follows the end of that attempt. False if nothing could ever wake it.
  bool try_arm() noexcept;
  /// Whether it is worth another attempt. This may run the user's predicates.
  bool should_wake(wait_set::evaluator holds);
  /// Comes before that attempt. It keeps its places in the lines.
  void withdraw() noexcept;
  /// Gives them up, in an attempt that may take long.
  void leave_lines() noexcept;

  void sleep() noexcept { bed_->sleep(deadline_); }
  /// The same for a task. False if it has been signalled meanwhile.
  bool try_park() noexcept;
  /// The task is about to be scheduled.
  void note_scheduled() noexcept;
  void note_running() noexcept;

  /// Whether it has been woken only to take the place of another, and so is unlikely to go on.
  bool was_promoted() const noexcept { return was_promoted_; }

  /// Whether it is first in the guard's line, and the next could inherit its watches.
  bool has_heir(const guard_key &key) noexcept;
  /// If true, that one has taken over the memory, and will not be woken when this one leaves.
  bool try_bequeath(const guard_key &key, bequest &left) noexcept;
  void take_back_hand_over() noexcept { handed_over_ = nullptr; }

  // These need `waiters_lock`.

  /// Makes it run again, if it is waiting. Returns the futex that the caller must unpark, if any.
  std::uint32_t *call() noexcept;
  /// Its alarm has gone off.
  void ring() noexcept;
  static bool is_claimed_against(const waiter *asker, const void *subject) noexcept;
  /// Calls `visit(record, watches, names)` for each that is waiting.
  template <class F> static void for_each_waiting(F visit) {
    for (const waiter_record *each = stm_newest_waiter; each != nullptr; each = each->older)
      if (const auto *whole = static_cast<const waiter *>(each);
          sync::acquire(each->watches) != nullptr)
        visit(*each, *whole->bed_, whole->names_);
  }
  /// For the child of a fork, in which nobody is woken any more.
  static void reset_all() noexcept;

  std::size_t alarm_index = 0; ///< For wait/alarms.h.

private:
  class wake_ups;

  waiter(const site &block, instant since, async_wait *task) noexcept;
  ~waiter();

  place_in_line *place_with_heir(const guard_key &key) noexcept;
  void take_places(wait_set &waits, wake_ups &woken) noexcept;
  void leave(place_in_line &place, wake_ups &woken) noexcept;
  void leave_all(wake_ups &woken) noexcept;
  void resist_overtaking(const wait_set::false_guard *first_at, wake_ups &woken) noexcept;
  void watch_if_stuck() noexcept;

  async_wait *const task_;

  std::optional<sleeper> bed_;
  wait_set clauses_;
  log<const char *> names_; ///< Of the variables in `bed_`, if statistics are kept.
  instant deadline_ = forever;

  place_in_line places_[wait_set::most_guards];
  place_in_line claim_;
  const place_in_line *handed_over_ = nullptr;
  // When it is overtaken.
  unsigned sleeps_in_front_ = 0;
  unsigned protests_ = 0;
  instant next_protest_ = 0;
  instant claim_end_ = 0;
  bool has_right_of_way_ = false;

  bool may_share_ = true;
  bool gives_way_ = false;
  bool was_promoted_ = false;
  bool is_called_ = false;
  // Under `waiters_lock`.
  bool is_waiting_ = false;
  bool is_scheduled_ = false;
};

} // namespace stm::detail
