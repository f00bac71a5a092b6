// The waiters for each guard, in order of arrival. Everything here needs `waiters_lock`.

#pragma once

#include "os/platform.h"

#include <stm/detail/attempt/guard.h>

namespace stm::detail {

class waiter;

inline mutex waiters_lock;

enum class line_kind : unsigned char {
  threads,
  /// They have lines of their own, so that no thread waits for a task that it should be running.
  tasks,
  /// The first has a claim to the subject, and the others have given way to it.
  claim,
};

/// A waiter's place in a line.
class place_in_line : immovable {
public:
  static place_in_line *first_of(const guard_key &key, line_kind kind) noexcept;
  /// For the child of a fork, after every place has been abandoned.
  static void reset_lines() noexcept;

  void join(waiter &owner, const guard_key &key, line_kind kind) noexcept;
  /// Returns the place that has become the first, if any.
  place_in_line *leave() noexcept;
  void abandon() noexcept { owner_ = nullptr; }

  waiter *owner() const noexcept { return owner_; } ///< Null if it is in no line.
  const guard_key &key() const noexcept { return key_; }
  line_kind kind() const noexcept { return kind_; }
  bool is_first() const noexcept { return is_first_; }
  place_in_line &next() const noexcept { return *next_; }
  bool has_followers() const noexcept { return is_first_ && next_ != this; }

private:
  static place_in_line *&link_to_first(const guard_key &key, line_kind kind) noexcept;

  guard_key key_;
  waiter *owner_ = nullptr;
  place_in_line *next_ = nullptr; ///< The line is a ring.
  place_in_line *previous_ = nullptr;
  place_in_line *next_line_ = nullptr; ///< In the table, for the first.
  line_kind kind_ = line_kind::threads;
  bool is_first_ = false;
};

} // namespace stm::detail
