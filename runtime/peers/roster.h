// The list of all participants. It only grows until the process ends, so any user of the runtime
// may walk it without a lock.
#pragma once

#include "os/platform.h"
#include "peers/single_user.h"

#include <stm/detail/attempt/participant.h>

namespace stm::detail {

class thread_roster {
public:
  participant *first() const noexcept { return sync::acquire(first_); }
  /// Whether threads that use the runtime may be waiting for a core. Only a hint.
  bool has_more_users_than_cores() const noexcept {
    return step::peek(users_) > wait::core_count();
  }

  /// The members below need it.
  mutex lock;

  void add(participant &added) noexcept {
    added.next_on_roster = first_;
    sync::releasing(first_);
    step::exchange(first_, &added);
  }
  /// Empties the list and returns it, unless it has a user.
  participant *take_if_unused() noexcept {
    return users_ == 0 ? step::exchange(first_, nullptr) : nullptr;
  }
  void add_user() noexcept {
    __atomic_store_n(&users_, users_ + 1, __ATOMIC_RELAXED);
    single_user.arrive();
  }
  void remove_user() noexcept {
    STM_ASSERT(users_ != 0);
    __atomic_store_n(&users_, users_ - 1, __ATOMIC_RELAXED);
    single_user.depart();
  }

private:
  participant *first_ = nullptr;
  std::size_t users_ = 0;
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

/// Makes a thread without a transaction of its own a user, for as long as it lives.
class roster_user {
public:
  roster_user() noexcept { change(&thread_roster::add_user); }
  roster_user(const roster_user &) = delete;
  roster_user &operator=(const roster_user &) = delete;
  ~roster_user() { change(&thread_roster::remove_user); }

private:
  void change(void (thread_roster::*count)() noexcept) const noexcept {
    if (!is_counted_)
      return;
    const guard hold(roster.lock);
    (roster.*count)();
  }

  const bool is_counted_ = this_thread.self == nullptr;
};

} // namespace stm::detail
