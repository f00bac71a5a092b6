// One atomic block, as a loop in the user's own function:
//
//   block<option::none> b(site, alternatives);
//   do {
//     b.begin();
//     try { ...alternative number b.alternative()... } catch (...) { b.caught(); }
//   } while (!b.commit() && b.discard());
#pragma once

#include <stm/detail/transaction.h>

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

constexpr unsigned complete(unsigned options) noexcept {
  const bool only_reads = (options & no_waits) != 0 && (options & (readonly | no_writes)) != 0;
  return (options & ~flat) | (only_reads ? unlogged : none);
}
} // namespace option

/// Why the current alternative of a block will not commit.
enum class outcome : unsigned char { none, retry, cancel, abort, failure, conflict, restart };

class descriptor;

class block_base {
public:
  block_base(const site &where, unsigned alternatives, unsigned options)
      : tx_(own_transaction()), site_(where), options_(option::complete(options)),
        alternatives_(alternatives) {}
  block_base(const block_base &) = delete;
  block_base &operator=(const block_base &) = delete;
  ~block_base() {
    if (STM_UNLIKELY(open_))
      abandon();
  }

  transaction &tx() const noexcept { return tx_; }
  unsigned alternative() const noexcept { return alternative_; }

  /// Starts the next attempt or alternative.
  STM_API void begin();
  /// A `retry` that can jump to the end of the block, and so needs no exception.
  STM_API void retry() noexcept;
  /// To be called in `catch (...)`.
  STM_API void caught();
  /// True if the block committed; then rethrows what it caught. Otherwise it is still open.
  STM_API bool commit();
  /// Undoes the alternative. True if begin() is due again, false after stm::cancel(); throws
  /// whatever must leave the block.
  STM_API bool discard();

protected:
  bool is_open() const noexcept { return open_; }

private:
  friend class descriptor;

  STM_API void abandon() noexcept;

  /// How long the logs were when the alternative began.
  struct marks {
    entry *entries;
    handler *handlers;
    handler *saved_plain;
    std::size_t backups;
    std::size_t fresh;
    std::size_t deletions;
  };

  transaction &tx_;
  const site &site_;
  unsigned options_;
  unsigned alternatives_;
  unsigned alternative_ = 0;
  unsigned char losses_ = 0;
  bool open_ = false;
  bool pinned_ = false; ///< Something irreversible has happened in it.
  outcome outcome_ = outcome::none;
  std::exception_ptr error_;
  std::int64_t waiting_since_ = 0;
  block_base *parent_ = nullptr;
  word serial_ = 0;

  // Set by begin().
  unsigned mode_; ///< Its options and those that it inherits.
  marks marks_;
};

template <unsigned Options> class block : public block_base {
public:
  explicit block(const site &where, unsigned alternatives = 1)
      : block_base(where, alternatives, Options) {}

  STM_INLINE void begin() {
    if (!is_flat || running() == nullptr)
      block_base::begin();
  }
  STM_INLINE void caught() {
#ifdef __cpp_exceptions
    if (is_flat && !is_open())
      throw;
#endif
    block_base::caught();
  }
  STM_INLINE bool commit() { return (is_flat && !is_open()) || block_base::commit(); }

private:
  static constexpr bool is_flat = (Options & option::flat) != 0;
};

/// Goes first in a user's `catch (...)`: rethrows the exception if it is the runtime's own.
STM_API void rethrow_control_signal();

/// Goes first in an [[stm::io]] function: throws usage_error in a revocable transaction.
STM_API void require_irrevocable(const char *function);

} // namespace stm::detail
