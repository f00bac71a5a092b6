// The list of all participants. It only grows until the process ends, so any user of the runtime
// may walk it without a lock.
#pragma once

#include "os/platform.h"
#include "peers/single_user.h"

#include <stm/detail/attempt/transaction.h>

namespace stm::detail {

class thread_roster {
public:
  participant *first() const noexcept { return sync::acquire(first_); }

  /// The members below need it, and so does a thread that becomes a user in order to walk the list.
  mutex lock;

  void add(participant &added) noexcept {
    added.next_on_roster = first_;
    sync::releasing(first_);
    step::exchange(first_, &added);
  }
  /// Empties the list and returns it, unless it has a user.
  participant *take_if_unused() noexcept {
    return single_user.users() == 0 ? step::exchange(first_, nullptr) : nullptr;
  }

private:
  participant *first_ = nullptr;
};

inline thread_roster roster;

/// A range of the roster. T is `participant`, or the type that they all have.
template <class T = participant> struct on_roster {
  participant *at = nullptr;
  static on_roster begin() noexcept { return {roster.first()}; }
  static on_roster end() noexcept { return {}; }
  T &operator*() const noexcept { return static_cast<T &>(*at); }
  void operator++() noexcept { at = at->next_on_roster; }
  bool operator!=(on_roster other) const noexcept { return at != other.at; }
};

/// A preempted transaction would get a core again only when others have used up their time slices,
/// and those would be preempted inside transactions in turn. Instead, each yields between two.
inline void make_room_for_preempted() noexcept {
  if (single_user.users() > wait::core_count())
    for (participant &thread : on_roster<>())
      if (&thread != this_thread.self)
        thread.slow_paths.ask_to_yield();
}

} // namespace stm::detail
