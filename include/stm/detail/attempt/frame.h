// The blocks that are open in a transaction, and what the runtime knows about each.
#pragma once

#include <stm/detail/attempt/handler.h>
#include <stm/detail/attempt/section.h>
#include <stm/detail/core/gate.h>

#include <exception>

namespace stm::detail {

/// Where a block stands in the user's source.
struct site {
  const char *file;
  unsigned line;
  word footprint = any_footprint;
};

/// Tells blocks apart. The site of a statement, or of stm::atomically, has no lasting address.
inline word name_of(const site &block) noexcept { return bits_of(block.file) + block.line; }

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
/// Only its own `retry` statements can discard it, and with it the alternative around it. So it is
/// just part of a critical section, which a frame of its own would widen. Must be true.
inline constexpr unsigned only_retries = 1U << 19;

/// It uses containers, and neither it nor anything that it calls can block. So others may be made
/// to wait for it, and it may edit them in place.
inline constexpr unsigned brief = 1U << 11;
/// It comes with a list of all its variables, and is never discarded once it has changed one.
inline constexpr unsigned section = 1U << 12;
/// It may make a move that cannot be taken back, so it starts in a way that cannot lose.
inline constexpr unsigned moves = 1U << 13;
/// With `moves`: it changes a value that cannot be copied, so it keeps related transactions out.
inline constexpr unsigned excludes = 1U << 14;
/// With `excludes`: it is never discarded once it has changed a variable, and so need copy none.
inline constexpr unsigned no_undo = 1U << 15;
/// It may run destructors that cannot be seen, so only a critical section keeps to its footprint.
inline constexpr unsigned hides_destructors = 1U << 17;
/// It cannot block, keeps to its footprint, and is never discarded once it has changed a variable.
/// So in its thread's turn it may change words in place.
inline constexpr unsigned takes_turns = 1U << 18;

/// It reads a clock, so it must not see a commit that came after that.
inline constexpr unsigned reads_clock = 1U << 20;

// For single statements.
inline constexpr unsigned no_chaos = 1U << 7;
inline constexpr unsigned one_variable = 1U << 8;  ///< Irrevocable by holding its only variable.
inline constexpr unsigned no_user_code = 1U << 16; ///< For the lock-first path.

/// Derived from the others: the block can do without a complete log of its reads.
inline constexpr unsigned unlogged = 1U << 10;

inline constexpr unsigned inherited = readonly | nowait; ///< By inner blocks.

/// Whether the caution_table applies to a block.
constexpr bool may_be_cautious(unsigned options) noexcept {
  return (options & brief) != 0 || (options & (readonly | no_writes | nowait)) == 0;
}

constexpr unsigned complete(unsigned options) noexcept {
  const bool only_reads = (options & no_waits) != 0 && (options & (readonly | no_writes)) != 0;
  return (options & ~(flat | only_retries)) | (only_reads ? unlogged : none);
}
} // namespace option

constexpr word footprint_of(const site &block, unsigned options) noexcept {
  return (options & option::hides_destructors) != 0 ? any_footprint : block.footprint;
}

/// Why the current alternative of a block will not commit.
enum class outcome : unsigned char { none, retry, cancel, abort, failure, conflict, restart };

struct entry;
class waiter;
class STM_LAYOUT async_wait;

struct frame {
  /// How long the logs were when the alternative began.
  struct log_marks {
    entry *entries = nullptr;
    handler *handlers = nullptr;
    handler *saved_plain = nullptr;
    std::size_t backups = 0;
    std::size_t fresh = 0;
    std::size_t deletions = 0;
    std::size_t reads = 0;
  };

  const site *place = nullptr;
  unsigned options = option::none;
  unsigned in_force = option::none; ///< Its options and those that it inherits.
  unsigned alternatives = 1;
  variable_list variables = {}; ///< With `option::section`.

  unsigned alternative = 0;
  unsigned char losses = 0;
  bool open = false;
  bool irrevocable = false; ///< It, or a block in it, must not run again.
  bool has_moved = false;   ///< It has made a change that cannot be undone, and must commit.
  outcome fate = outcome::none;
  std::exception_ptr error = nullptr;
  std::int64_t waiting_since = 0;
  waiter *sleeper = nullptr; ///< From its first sleep on, unless it has a `task`.
  async_wait *task = nullptr;
  frame *parent = nullptr;
  word serial = 0; ///< Later inner blocks have greater numbers.
  log_marks marks = {};
};

/// One frame is kept ready for the outermost block, and an inline start sets only its first five
/// members. The others change only in modes whose commit moves it out, and so resets it.
class block_stack {
public:
  /// From here on, each block checks that the stack has room, and its frame is not kept for reuse.
  static constexpr unsigned deep = 64;

  ~block_stack() {
    while (spare_ != nullptr)
      deallocate(std::exchange(spare_, spare_->parent));
  }

  frame &innermost() const noexcept { return *innermost_; }
  frame &outermost() const noexcept { return *outermost_; }
  unsigned depth() const noexcept { return depth_; }
  bool is_in_force(unsigned options) const noexcept {
    return (innermost_->in_force & options) != 0;
  }
  /// Whether any block of the attempt was `nowait`.
  bool has_had_nowait() const noexcept {
    return ((outermost_->options | seen_) & option::nowait) != 0;
  }

  STM_INLINE void open_ready(const site &where, unsigned alternatives, unsigned options) noexcept {
    STM_ASSERT(is_at_ready() && is_ready_unchanged());
    ready_.place = &where;
    ready_.options = ready_.in_force = options;
    ready_.alternatives = alternatives;
  }
  bool is_at_ready() const noexcept { return innermost_ == &ready_; }
  bool is_ready_unchanged() const noexcept {
    return ready_.alternative == 0 && ready_.losses == 0 && !ready_.irrevocable &&
           !ready_.has_moved && ready_.fate == outcome::none && ready_.error == nullptr &&
           ready_.waiting_since == 0 && ready_.sleeper == nullptr && ready_.task == nullptr;
  }
  void move_ready_to(frame &block) noexcept { open_outermost(block = std::exchange(ready_, {})); }
  void move_to_ready(frame &block) noexcept { open_outermost(ready_ = std::move(block)); }

  void open_outermost(frame &block) noexcept {
    STM_ASSERT(depth_ == 1);
    block.open = true;
    innermost_ = outermost_ = &block;
  }
  void close_outermost() noexcept {
    STM_ASSERT(depth_ == 1);
    outermost_->open = false;
    innermost_ = outermost_ = &ready_;
    seen_ = option::none;
  }

  void push(frame &block) noexcept {
    block.parent = std::exchange(innermost_, &block);
    block.open = true;
    ++depth_;
  }
  void note_options(const frame &inner) noexcept { seen_ |= inner.options; }
  void begin_inner_alternative(const frame::log_marks &marks) noexcept {
    innermost_->serial = ++last_serial_;
    innermost_->marks = marks;
  }
  void pop() noexcept {
    STM_ASSERT(depth_ > 1);
    std::exchange(innermost_, innermost_->parent)->open = false;
    --depth_;
  }

  // Memory for the frames of inner blocks.
  bool has_spare() const noexcept { return spare_ != nullptr; }
  void *allocate() {
    return has_spare() ? std::exchange(spare_, spare_->parent) : reallocate(nullptr, sizeof(frame));
  }
  void recycle(frame &inner) noexcept {
    STM_ASSERT(!inner.open && inner.error == nullptr);
    if (STM_LIKELY(depth_ < deep))
      inner.parent = std::exchange(spare_, &inner);
    else
      deallocate(&inner);
  }

private:
  // Between transactions, these three are already set for the next.
  unsigned depth_ = 1;
  frame *innermost_ = &ready_;
  frame *outermost_ = &ready_;
  unsigned seen_ = option::none;
  word last_serial_ = 0;
  frame *spare_ = nullptr; ///< Chained through `parent`.
  frame ready_;
};

} // namespace stm::detail
