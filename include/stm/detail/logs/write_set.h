// The variables that an attempt has written, holds, or will update at commit, with its copies of
// their values. An entry never moves and is never removed, as the user's code may refer to its
// copy.
#pragma once

#include <stm/detail/core/address_map.h>
#include <stm/detail/logs/arena.h>
#include <stm/detail/values/storage.h>

namespace stm::detail {

struct commutation;

/// By default, the entry of a written word.
struct entry {
  const cell *where = nullptr; ///< Null once the variable has died.
  word_buffer own = {};        ///< The transaction's copy, or the address of its box.
  const value_kind *kind = nullptr;
  entry *older = nullptr;
  /// Blocks with a greater serial number must back `own` up to change it. Too low is harmless.
  word stamp = 0;
  commutation *pending = nullptr; ///< Updates that are yet to be applied, newest first.
  bool written = true;
  bool held = false; ///< The attempt has the variable's pessimistic lock.

  bool claimed = false;  ///< Named in stm::lock.
  bool locked = false;   ///< By the attempt's commit.
  bool taken = false;    ///< Its box has the committed container. It is held meanwhile.
  bool in_place = false; ///< `own` is the committed box itself, and no change can be undone.

  /// Takes the write back. True if that released a box, and so may have run a destructor.
  bool unwrite() noexcept;
  /// Appends the raw pointers in a value of its variable.
  void list_pointers(word bits, log<word> &found) const;
};

/// Each variable stamps a slot with the attempt's number, so clearing is one increment. Once the
/// numbers wrap round, an old stamp can only make the answer "maybe".
class write_filter {
public:
  STM_INLINE void add(const cell *where) noexcept { stamps_[slot_of(where)] = current_; }
  STM_INLINE bool may_contain(const cell *where) const noexcept {
    return stamps_[slot_of(where)] == current_;
  }
  void clear() noexcept { ++current_; }

private:
  static constexpr unsigned slot_bits = 9;

  STM_INLINE std::size_t slot_of(const cell *where) const noexcept {
    return static_cast<std::uint32_t>(bits_of(where)) * scatter_ >> (32 - slot_bits);
  }

  /// 2^32 / phi / sizeof(var<long>): neighbours get different slots, as do like places in arrays.
  /// Were it a constant, each slot would be computed before the block's loop, and spilled.
  std::uint32_t scatter_ = 0x09e3779b;
  std::uint16_t current_ = 1;
  std::uint16_t stamps_[std::size_t{1} << slot_bits] = {};
};

class write_set {
public:
  /// Entries from the newest back to, but without, `last`.
  struct range {
    entry *at;
    const entry *last = nullptr;
    range begin() const noexcept { return *this; }
    range end() const noexcept { return *this; }
    entry &operator*() const noexcept { return *at; }
    void operator++() noexcept { at = at->older; }
    bool operator!=(range /*end*/) const noexcept { return at != last; }
  };

  write_set() noexcept;

  range begin() const noexcept { return {newest_}; }
  range end() const noexcept { return {nullptr}; }
  range since(const entry *mark) const noexcept { return {newest_, mark}; }
  entry *newest() const noexcept { return newest_; }
  bool empty() const noexcept { return newest_ == nullptr; }
  std::size_t size() const noexcept { return static_cast<std::size_t>(next_ - ready_) + spilled_; }

  /// Whether the flag is set for any variable that is alive.
  bool any_of(bool entry::*flag) const noexcept {
    const entry *mine = newest_;
    while (mine != nullptr && (mine->where == nullptr || !(mine->*flag)))
      mine = mine->older;
    return mine != nullptr;
  }

  STM_INLINE bool may_contain(const cell &where) const noexcept {
    return filter_.may_contain(&where);
  }
  entry *find(const cell &where) noexcept {
    constexpr std::size_t most_unindexed = 12;
    if (!may_contain(where))
      return nullptr;
    if (indexed_ == newest_ && indexed_ != nullptr)
      return find_in_index(where);
    if (size() > most_unindexed)
      return find_among_many(where);
    entry *mine = newest_;
    while (mine != nullptr && mine->where != &where)
      mine = mine->older;
    return mine;
  }

  STM_INLINE void allow_inline(bool allowed) noexcept {
    inline_end_ = allowed ? bits_of(ready_ + ready_count) : 0;
  }
  bool allows_inline() const noexcept { return inline_end_ != 0; }
  STM_INLINE bool can_add_inline(const cell &where) const noexcept {
    return bits_of(next_) < inline_end_ && !may_contain(where);
  }

  // Both add a written word.
  STM_INLINE entry &add_inline(const cell &where, const value_kind &kind, word bits) noexcept {
    STM_ASSERT(next_->written && !next_->held && !next_->claimed && !next_->locked &&
               !next_->taken && !next_->in_place && next_->pending == nullptr &&
               next_->older == newest_);
    filter_.add(&where);
    entry &mine = *(newest_ = next_++);
    mine.where = &where;
    mine.own.set(bits);
    mine.kind = &kind;
    return mine;
  }
  entry &add(const cell &where, const value_kind &kind, word bits, word stamp);

  /// Makes each entry that of a written word again, as clear() needs them.
  void reset_entries() noexcept;
  STM_INLINE void clear() noexcept {
    filter_.clear();
    newest_ = nullptr;
    next_ = ready_;
    if (STM_UNLIKELY(is_large_))
      clear_large();
  }

private:
  static constexpr std::size_t ready_count = 32;

  entry *find_in_index(const cell &where) const noexcept {
    const word *indexed =
        index_filter_.may_contain(bits_of(&where)) ? index_.find(bits_of(&where)) : nullptr;
    entry *mine = indexed != nullptr ? reinterpret_cast<entry *>(*indexed) : nullptr;
    return mine != nullptr && mine->where == &where ? mine : nullptr;
  }
  entry *find_among_many(const cell &where) noexcept;
  void clear_large() noexcept;

  entry *newest_ = nullptr;
  entry *next_ = ready_;
  word inline_end_ = 0;
  std::size_t spilled_ = 0; ///< Entries beyond the ready ones.
  bool is_large_ = false;   ///< It has spilled or used the index.
  write_filter filter_;
  entry ready_[ready_count]; ///< They stay chained between attempts.
  arena spill_;
  entry *indexed_ = nullptr; ///< The newest one in the index.
  address_map index_;
  address_filter index_filter_;
};

} // namespace stm::detail
