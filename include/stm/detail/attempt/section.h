// The variables of a critical section: a block that has locked all of them before it runs, and
// changes their boxes in place. stm/detail/paths/section.h opens and closes it.
#pragma once

#include <stm/detail/values/editable.h>

namespace stm::detail {

/// What a block does to a variable.
namespace usage {
inline constexpr unsigned char reads = 0;
inline constexpr unsigned char writes = 1U << 0;
/// What it removes may have any destructor, which must run after the block.
inline constexpr unsigned char defers = 1U << 1;
// These follow from the type.
inline constexpr unsigned char boxed = 1U << 2;
inline constexpr unsigned char links = 1U << 3;      ///< The value may lead to other objects.
inline constexpr unsigned char needs_copy = 1U << 4; ///< The block cannot be a section after all.
} // namespace usage

struct listed_variable {
  const cell *where; ///< Null for a plain referent.
  unsigned char how;
  /// For one that is written and locked: about how many elements a copy would have. May be null.
  std::size_t (*weigh)(const cell &) noexcept = nullptr;
};

struct variable_list {
  const listed_variable *first;
  std::size_t count;

  const listed_variable *begin() const noexcept { return first; }
  const listed_variable *end() const noexcept { return first + count; }

  /// The usages of those that are written.
  STM_INLINE unsigned writes() const noexcept {
    unsigned all = 0;
    for (const listed_variable &each : *this)
      all |= (each.how & usage::writes) != 0 ? each.how : 0;
    return all;
  }
};

class critical_section {
public:
  static constexpr std::size_t most_variables = 12;

  struct slot {
    const cell *where; ///< Null once the variable has died.
    word_buffer own;   ///< A copy of the word, or the value word of the committed box.
    lock_word before;
    unsigned char how;
    bool written;
  };

  bool is_open() const noexcept { return end_ != slots_; }
  slot *begin() noexcept { return slots_; }
  slot *end() noexcept { return end_; }

  STM_INLINE slot *find(const cell &where) noexcept {
    for (slot &mine : *this)
      if (mine.where == &where)
        return &mine;
    return nullptr;
  }
  STM_INLINE slot *find_to_write(const cell &where) noexcept {
    slot *mine = find(where);
    if (mine != nullptr) {
      if (STM_UNLIKELY((mine->how & usage::writes) == 0))
        refuse_write();
      mine->written = true;
    }
    return mine;
  }

  /// Locks the variables but for plain referents, or stops at one that it cannot. It fails if all
  /// are plain. Either way they must be unlocked. The gate is asked after the first lock and before
  /// any value is loaded, which a turn may be changing.
  template <class F> STM_INLINE bool try_lock(variable_list variables, F is_kept_out) noexcept {
    STM_ASSERT(!is_open() && variables.count <= most_variables);
    slot *next = slots_;
    bool has_all = true;
    for (const listed_variable &listed : variables) {
      // The compiler would load the list again after each atomic operation.
      const listed_variable each = listed;
      if (each.where == nullptr && (each.how & usage::needs_copy) == 0)
        continue;
      has_all = (each.how & usage::needs_copy) == 0;
      if (STM_UNLIKELY(!has_all))
        break;
      slot *alias = slots_;
      while (alias != next && STM_LIKELY(alias->where != each.where))
        ++alias;
      if (alias != next) {
        alias->how |= each.how;
        continue;
      }
      const lock_word seen = each.where->lock.load();
      has_all = each.where->lock.try_lock(seen);
      if (STM_UNLIKELY(!has_all))
        break;
      *next++ = {each.where, {}, seen, each.how, false};
      has_all = next != slots_ + 1 || !is_kept_out();
      if (STM_UNLIKELY(!has_all))
        break;
      next[-1].own.set(step::load(each.where->value()));
    }
    end_ = next;
    return has_all && next != slots_;
  }
  void clear() noexcept { end_ = slots_; }

  /// A block that only reads gains by locking only while its thread also writes. Each snapshot
  /// would then close the tick, and make the next writer scan. Otherwise readers should overlap.
  STM_INLINE bool suits_reader() noexcept {
    return std::exchange(reads_left_, reads_left_ != 0 ? reads_left_ - 1 : 0) != 0;
  }
  void note_writer() noexcept { reads_left_ = 64; }

  word version = 0;          ///< Of its commit, or zero if it only reads.
  word clear_version = 0;    ///< The last one for which the thread found no older snapshot at all.
  change *removed = nullptr; ///< Records that only keep values alive until it has ended.

private:
  [[noreturn]] STM_API static void refuse_write() noexcept;

  slot *end_ = slots_;
  unsigned reads_left_ = 0;
  slot slots_[most_variables];
};

} // namespace stm::detail
