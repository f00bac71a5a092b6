// A guard is a condition that a block waits for, and that other blocks may be waiting for too.
//
// Its key names it: two guards with one key give the same answer in the same state. So of all the
// waiters for a guard only the first need watch its variables, and the others queue behind that
// one. runtime/wait/waiter.h has the protocol.
#pragma once

#include <stm/detail/core/address_map.h>
#include <stm/detail/core/cell.h>

namespace stm::detail {

struct guard_key {
  static constexpr std::size_t most_inputs = 3;

  /// A `retry` in the user's code, or an end of a container.
  const void *subject = nullptr;
  word inputs[most_inputs] = {};

  bool operator==(const guard_key &other) const noexcept {
    return subject == other.subject && inputs[0] == other.inputs[0] &&
           inputs[1] == other.inputs[1] && inputs[2] == other.inputs[2];
  }
};

/// Whether a waiter that is overtaken again and again may lay claim to the guard's subject.
enum class overtaking : unsigned char { unbounded, bounded };

/// Precedes a retry. The guard is false, as the attempt has found out by its reads from
/// `first_read` on, and by nothing else.
STM_API void note_guard(transaction &tx, const guard_key &key, std::size_t first_read,
                        overtaking how) noexcept;

// An outermost block that has slept, and is about to commit, may leave its line without waking the
// next waiter. If the first of these is true, it asks the guard once more, and if that is false it
// calls the second.
STM_API bool may_hand_over_line(transaction &tx, const guard_key &key) noexcept;
STM_API void hand_over_line(transaction &tx, const guard_key &key) noexcept;

/// A way to ask a guard again. It only reads.
struct guard_probe {
  bool (*is_false)(const void *context, transaction &tx);
  const void *context;
};
/// Does all of that.
STM_API void try_to_hand_over_line(transaction &tx, const guard_key &key,
                                   guard_probe probe) noexcept;

/// The number of claims, by a hash of their subjects.
class claim_counts {
public:
  STM_INLINE bool may_be_on(const void *subject) const noexcept {
    return step::peek(counts_[index_of(subject)]) != 0;
  }
  void add(const void *subject, int amount) noexcept {
    __atomic_fetch_add(&counts_[index_of(subject)], amount, __ATOMIC_RELAXED);
  }

private:
  static constexpr std::size_t size = 64;
  static std::size_t index_of(const void *subject) noexcept { return bits_of(subject) / 8 % size; }

  alignas(64) int counts_[size] = {};
};

STM_API extern claim_counts claims;

/// Whether another waiter has a claim, and the attempt can wait for it. If so, it must retry.
STM_API bool gives_way(transaction &tx, const void *subject) noexcept;

} // namespace stm::detail
