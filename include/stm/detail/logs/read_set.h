// The variables that an attempt has read. It keeps no versions: a commit that came after a read has
// a version beyond the snapshot.
//
// A helper on another thread may be reading the set (see runtime/snapshot/helping.h). So the owner
// either appends a read before it checks the variable, or excludes helpers while it changes the
// set.
#pragma once

#include <stm/detail/core/address_map.h>
#include <stm/detail/core/cell.h>
#include <stm/detail/core/snapshot.h>

namespace stm::detail {

class write_set;

/// The first variables that the reader path has read, for helpers to look at. The reader counts.
class reader_log {
public:
  static constexpr std::size_t capacity = 240;

  STM_INLINE void put(std::size_t index, const cell &where) noexcept {
    __atomic_store_n(&cells_[index], &where, __ATOMIC_RELAXED);
    step::store(size_, index + 1);
    step::keep_order();
  }
  void clear() noexcept { size_ = 0; }
  void truncate(std::size_t count) noexcept { step::store(size_, count); }
  std::size_t size() const noexcept { return step::load(size_); }

  bool is_current_for_helper(word snapshot) const noexcept;

private:
  std::size_t size_ = 0;
  const cell *cells_[capacity] = {};
};

class read_set {
public:
  explicit read_set(transaction_snapshot &snapshot) : snapshot_(snapshot) {
    cells_.reserve(reader_log::capacity);
    usual_capacity_ = real_capacity_ = cells_.capacity();
  }

  /// A bounded set never grows, and drops the reads that do not fit.
  STM_INLINE void begin_attempt(bool is_bounded) noexcept {
    STM_ASSERT(cells_.empty() && deaths_.empty() && !is_stale_ && !is_incomplete_);
    is_bounded_ = is_bounded;
  }
  STM_INLINE void allow_inline(bool allowed) noexcept {
    limit_ = allowed ? snapshot_.time() + 2 : 0;
  }
  STM_INLINE void allow_inline_at(word snapshot) noexcept { limit_ = snapshot + 2; }
  bool allows_inline() const noexcept { return limit_ != 0; }

  /// Reads and logs a variable that is free and old enough.
  STM_INLINE bool try_read(const cell &where, word &bits) noexcept {
    if (STM_UNLIKELY(cells_.full()))
      return is_bounded_ && where.read_below(limit_, bits);
    cells_.push_shared(&where);
    if (STM_LIKELY(where.read_below(limit_, bits)))
      return true;
    cells_.pop_shared();
    return false;
  }
  /// Logs a variable that cannot change, if there is room.
  bool try_add_held(const cell &where) noexcept {
    return !cells_.full() && (cells_.push_shared(&where), true);
  }

  /// Like clear(), for an attempt that has called nothing below.
  STM_INLINE void rewind() noexcept { cells_.clear(); }
  void clear() noexcept {
    rewind();
    cells_.pretend_capacity(usual_capacity_);
    deaths_.clear();
    checks_ = 0;
    is_stale_ = is_incomplete_ = is_compacted_ = false;
  }

  /// It may hold variables that have died, until drop_dead().
  const log<const cell *> &cells() const noexcept { return cells_; }
  bool is_bounded() const noexcept { return is_bounded_; }
  /// Whether each read is still at the position that it was added at.
  bool keeps_positions() const noexcept { return !is_compacted_; }
  /// Whether it is known to hold a read of a value that has been overwritten.
  bool is_stale() const noexcept { return is_stale_; }
  /// Whether it holds all that the attempt relies on.
  bool is_complete() const noexcept { return !is_incomplete_ && !has_overflowed(); }

  /// Whether the next add() doubles the set, which every attempt begins with small.
  bool is_about_to_grow() const noexcept { return cells_.full() && !is_bounded_; }

  // Helpers must be excluded for these two.
  void add(const cell &where);
  void add_overwritten(const cell &where) { add(where), is_stale_ = true; }

  /// The attempt relies on something that is not a variable, so its snapshot must stay.
  void mark_incomplete() noexcept;
  /// Unless it `is_shared`, nobody can have changed it, and its bytes need not be a variable.
  void note_death(const cell &where, bool is_shared) noexcept;
  void drop_dead() noexcept {
    if (STM_UNLIKELY(!deaths_.empty()))
      drop_dead_slowly();
  }
  /// Drops the variables that the attempt's own commit has locked.
  void drop_locked(write_set &writes) noexcept;

  /// A variable that has changed since the snapshot, or that another commit has locked; else null.
  const cell *find_conflict(write_set &writes) noexcept;
  /// Each extension checks every read, so without a limit a large attempt would be quadratic.
  bool can_afford_extension() noexcept;
  bool is_current_for_helper(word snapshot) const noexcept;

private:
  bool has_overflowed() const noexcept { return is_bounded_ && cells_.full(); }
  void drop_dead_slowly() noexcept;
  template <class F> void drop_if(F is_unwanted) noexcept;

  word limit_ = 0; ///< Lock words below it may be read inline.
  log<const cell *> cells_;
  bool is_bounded_ = false;
  bool is_stale_ = false;
  bool is_incomplete_ = false;
  bool is_compacted_ = false;
  std::size_t usual_capacity_;
  std::size_t real_capacity_; ///< Kept from earlier attempts.
  std::size_t checks_ = 0;    ///< Made for extensions so far.
  address_map deaths_; ///< For each variable that died: size() * 2, plus 1 if it had changed.
  transaction_snapshot &snapshot_;
};

} // namespace stm::detail
