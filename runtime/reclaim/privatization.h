// Decides whether a commit may have privatized an object: handed it back to plain code, which could
// free or change it while an older transaction still reads it. A grace period after every commit
// would be slow, so it comes at once only if an overwritten pointer is not accounted for. Otherwise
// it is left to `delete` and to the destructors of variables, which often never need it.
#pragma once

#include "logs/allocation_log.h"

namespace stm::detail {

/// When the grace period that a commit owes is due.
enum class grace : unsigned char { none, before_freeing, at_once };

/// Compares an attempt's copies with the values that they are about to replace. `hands_back` says
/// that pointers may leave the transaction otherwise than through its variables.
class privatization_check {
public:
  privatization_check(const write_set &writes, const allocation_log &allocations) noexcept
      : writes_(writes), allocations_(allocations) {}

  /// These pointers count as overwritten.
  log<word> &removed() noexcept { return removed_; }
  bool has_removed() const noexcept { return !removed_.empty(); }
  void clear() noexcept { removed_.clear(); }

  grace owed(bool hands_back) noexcept;
  /// The same, and faster, where every entry is a written word.
  grace owed_for_words(bool hands_back) noexcept;

private:
  bool is_accounted_for(word pointer) const noexcept;
  bool are_accounted_for();

  const write_set &writes_;
  const allocation_log &allocations_;
  log<word> removed_;
  log<word> overwritten_; ///< Scratch space, as is the next.
  log<word> stored_;
};

} // namespace stm::detail
