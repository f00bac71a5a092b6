// The list of all participants. It only grows until the process ends, so any user of the runtime
// may walk it without a lock.
//
// A server has many threads that sleep, and a look at each is a cache miss. So the list also knows
// who is awake. A thread sets its bit by a read-modify-write before it starts a transaction, and
// clears it after the last has ended. To find the bit clear is therefore as good as to find that
// the thread has no snapshot, footprint or hazard.
#pragma once

#include "os/platform.h"
#include "peers/single_user.h"

#include <stm/detail/attempt/transaction.h>

namespace stm::detail {

struct roster_page {
  static constexpr unsigned capacity = step::is_explored ? 3 : 64;

  roster_page *next = nullptr;
  // One bit for each member.
  word listed = 0;
  word awake = 0;
  participant *members[capacity] = {};
};

class thread_roster {
public:
  const roster_page *first() const noexcept { return sync::acquire(first_); }

  static void note_awake(const participant &own) noexcept {
    step::fetch_or(own.page->awake, own.bit_in_page);
  }
  static void note_asleep(const participant &own) noexcept {
    sync::releasing(own.page->awake);
    step::fetch_and(own.page->awake, ~own.bit_in_page);
  }

  /// The members below need it, and so does a thread that becomes a user in order to walk the list.
  mutex lock;

  /// It begins asleep.
  void add(participant &added) {
    if (first_ == nullptr || first_->members[roster_page::capacity - 1] != nullptr) {
      auto *page = ::new (reallocate(nullptr, sizeof(roster_page))) roster_page{first_};
      sync::releasing(first_);
      step::exchange(first_, page);
    }
    const int index = __builtin_popcountl(first_->listed);
    first_->members[index] = &added;
    added.page = first_;
    added.bit_in_page = word{1} << index;
    sync::releasing(first_->listed);
    step::fetch_or(first_->listed, added.bit_in_page);
  }
  /// Empties the list and returns it, unless it has a user.
  roster_page *take_if_unused() noexcept {
    return single_user.users() == 0 ? step::exchange(first_, nullptr) : nullptr;
  }

private:
  roster_page *first_ = nullptr;
};

inline thread_roster roster;

/// A range of those whose bit is set in `Mask`. T is `participant`, or the type that they all have.
template <class T, word roster_page::*Mask> class roster_range {
public:
  static roster_range begin() noexcept {
    roster_range first;
    first.turn_to(roster.first());
    return first;
  }
  static roster_range end() noexcept { return {}; }
  T &operator*() const noexcept { return static_cast<T &>(*page_->members[__builtin_ctzl(left_)]); }
  void operator++() noexcept {
    left_ &= left_ - 1;
    if (left_ == 0)
      turn_to(page_->next);
  }
  bool operator!=(roster_range other) const noexcept { return page_ != other.page_; }

private:
  void turn_to(const roster_page *page) noexcept {
    for (page_ = page; page_ != nullptr; page_ = page_->next) {
      left_ = sync::acquire(page_->*Mask);
      sync::acquired(page_->listed);
      if (left_ != 0)
        return;
    }
  }

  const roster_page *page_ = nullptr;
  word left_ = 0;
};

template <class T = participant> using on_roster = roster_range<T, &roster_page::listed>;
/// Includes all that are in a transaction.
using awake_threads = roster_range<participant, &roster_page::awake>;

/// A preempted transaction would get a core again only when others have used up their time slices,
/// and those would be preempted inside transactions in turn. Instead, each yields between two.
inline void make_room_for_preempted() noexcept {
  if (single_user.users() > wait::core_count())
    for (participant &thread : awake_threads())
      if (&thread != this_thread.self)
        thread.slow_paths.ask_to_yield();
}

} // namespace stm::detail
