// What the runtime knows about one block.
#pragma once

#include <stm/detail/handler.h>

#include <exception>

namespace stm::detail {

/// Where a block stands in the user's source.
struct site {
  const char *file;
  unsigned line;
};

namespace option {
inline constexpr unsigned none = 0;
inline constexpr unsigned rollback = 1U << 0;
inline constexpr unsigned readonly = 1U << 1;
inline constexpr unsigned irrevocable = 1U << 2;
inline constexpr unsigned nowait = 1U << 3;

// What the compiler has seen. A wrong `no_writes` or `no_waits` costs one more attempt.
inline constexpr unsigned no_writes = 1U << 4;
inline constexpr unsigned no_waits = 1U << 5;
inline constexpr unsigned hands_back = 1U << 6; ///< Pointers leave it in locals or its result.
/// Nothing in it can retry, cancel or abort, so nested it is just part of its parent. Must be true.
inline constexpr unsigned flat = 1U << 9;

// For single statements.
inline constexpr unsigned no_chaos = 1U << 7;
inline constexpr unsigned alone = 1U << 8; ///< Irrevocable by holding its only variable.

/// Derived from the others: the block can do without a complete log of its reads.
inline constexpr unsigned unlogged = 1U << 10;

inline constexpr unsigned inherited = readonly | nowait; ///< By inner blocks.

constexpr unsigned complete(unsigned options) noexcept {
  const bool only_reads = (options & no_waits) != 0 && (options & (readonly | no_writes)) != 0;
  return (options & ~flat) | (only_reads ? unlogged : none);
}
} // namespace option

/// Why the current alternative of a block will not commit.
enum class outcome : unsigned char { none, retry, cancel, abort, failure, conflict, restart };

struct entry;

/// The transaction keeps one frame ready for its outermost block, and a usual start sets only the
/// first four members. Whoever changes another must make the transaction irregular.
struct frame {
  /// How long the logs were when the alternative began.
  struct log_marks {
    entry *entries = nullptr;
    handler *handlers = nullptr;
    handler *saved_plain = nullptr;
    std::size_t backups = 0;
    std::size_t fresh = 0;
    std::size_t deletions = 0;
  };

  const site *place = nullptr;
  unsigned options = option::none;
  unsigned mode = option::none; ///< Its options and those that it inherits.
  unsigned alternatives = 1;

  unsigned alternative = 0;
  unsigned char losses = 0;
  bool open = false;
  bool pinned = false; ///< Something irreversible has happened in it.
  outcome fate = outcome::none;
  std::exception_ptr error = nullptr;
  std::int64_t waiting_since = 0;
  frame *parent = nullptr;
  word serial = 0;
  log_marks marks = {};
};

} // namespace stm::detail
