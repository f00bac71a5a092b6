// What the transactions of an execution read and wrote, and whether that is explicable.
//
// It is if the committed transactions have a serial order that agrees with real time and gives each
// read its value (strict serializability), and every discarded attempt fits somewhere in that same
// order (opacity). The checker knows nothing of the runtime: it searches for the order.
#pragma once

#include "failure.h"

#include <cstdint>
#include <cstdio>
#include <functional>

namespace schedule {

/// A list that allocates nothing, as an execution's heap must hold only what is being tested.
template <class T, std::size_t Capacity> class bounded_list {
public:
  T &add() noexcept {
    require(size_ < Capacity, "the history is too long");
    return items_[size_++];
  }
  void truncate(std::size_t size) noexcept { size_ = size; }
  std::size_t size() const noexcept { return size_; }
  T *begin() noexcept { return items_; }
  T *end() noexcept { return items_ + size_; }
  const T *begin() const noexcept { return items_; }
  const T *end() const noexcept { return items_ + size_; }

private:
  T items_[Capacity];
  std::size_t size_ = 0;
};

struct access {
  enum kind : unsigned char { read, write, increase } does;
  std::size_t variable;
  std::int64_t value;
  std::size_t undone_at; ///< The position at which an inner discard took it back, if one did.
};

struct attempt {
  static constexpr std::size_t never = ~std::size_t{0};

  void note(access::kind does, std::size_t variable, std::int64_t value);
  /// Takes back the writes from that position on. The reads still count.
  void undo_from(std::size_t position) noexcept;

  const char *operation;
  std::size_t thread;
  std::size_t called; ///< When its block was entered and left, on a clock that all threads share.
  std::size_t returned;
  bool committed;
  bounded_list<access, 48> accesses;
};

enum class verdict : unsigned char { correct, not_serializable, not_opaque };

class history {
public:
  static constexpr std::size_t most_variables = 48;
  static constexpr std::size_t most_attempts = 256;

  void clear() noexcept;

  void declare(const void *variable, const char *name, std::int64_t value);
  std::size_t index_of(const void *variable) const;

  std::size_t now() noexcept { return ++time_; }
  attempt &begin(const char *operation, std::size_t thread, std::size_t called);
  /// The thread's block has returned, which ends all of its attempts.
  void finish(std::size_t thread) noexcept;

  verdict check() const;

  /// Whether the last attempt of a block that has not returned read something that has changed.
  bool has_lost_wake_up(const std::function<std::int64_t(const void *)> &value_of) const;

  void print(std::FILE *out) const;

private:
  struct variable {
    const void *address;
    const char *name;
    std::int64_t initial;
  };

  bounded_list<variable, most_variables> variables_;
  bounded_list<attempt, most_attempts> attempts_;
  std::size_t time_ = 0;
};

} // namespace schedule
