// Room for one element of a vector or queue. A slot knows whether it is occupied, so using it reads
// no size or position that other operations change.
#pragma once

#include <stm/containers/operation.h>

namespace stm::detail {

inline constexpr const char *slot_name = "element of a vector or queue";

/// All members but is_occupied() and fill() need an occupied slot.
template <class T, bool FillsWord = is_word<T> && !is_word<std::optional<T>>> class slot {
public:
  bool is_occupied(transaction &tx) const {
    if constexpr (is_word<std::optional<T>>)
      return tx.read(value_, slot_name).has_value();
    else
      return tx.view(value_, slot_name).has_value();
  }
  T read(transaction &tx) const { return *tx.read(value_, slot_name); }
  const T &view(transaction &tx) const { return *tx.view(value_, slot_name); }
  template <class Loan> T &write(transaction &tx, Loan &&lent) {
    return *tx.write(lent.of(value_), slot_name);
  }
  void put(transaction &tx, const T &value) { tx.put(value_, std::optional<T>(value), slot_name); }
  void fill(transaction &tx, const T &value) { put(tx, value); }
  void vacate(transaction &tx) { tx.put(value_, std::optional<T>(), slot_name); }

  // On the lock-first path, in slot `At`. Each is false if it is busy, or has no room or no value.
  template <std::size_t At, class Locks> STM_INLINE bool try_fill(Locks &locks, const T &value) {
    if (!locks.template acquire<At>(value_, slot_name) || locks.template read<At>(value_))
      return false;
    locks.template write<At>(value_).emplace(value);
    return true;
  }
  template <std::size_t At, class Locks, class Optional>
  STM_INLINE bool try_take(Locks &locks, Optional &value) {
    if (!locks.template acquire<At>(value_, slot_name) || !locks.template read<At>(value_))
      return false;
    value.emplace(*locks.template read<At>(value_));
    locks.template write<At>(value_).reset();
    return true;
  }

private:
  var<std::optional<T>> value_;
};

/// An optional would not fit a word, and be allocated for each write.
template <class T> class slot<T, true> {
public:
  bool is_occupied(transaction &tx) const { return tx.read(occupied_, slot_name); }
  T read(transaction &tx) const { return tx.read(value_, slot_name); }
  const T &view(transaction &tx) const { return tx.view(value_, slot_name); }
  template <class Loan> T &write(transaction &tx, Loan &&lent) {
    return tx.write(lent.of(value_), slot_name);
  }
  void put(transaction &tx, const T &value) { tx.put(value_, T(value), slot_name); }
  void fill(transaction &tx, const T &value) {
    put(tx, value);
    tx.put(occupied_, true, slot_name);
  }
  void vacate(transaction &tx) {
    // Overwriting a pointer is what tells the runtime that its object may have been unlinked.
    if constexpr (reach_of<T>() >= reach::pointers)
      put(tx, from_bits<T>(0));
    tx.put(occupied_, false, slot_name);
  }

  // These take slots `At` and `At + 1`.
  template <std::size_t At, class Locks> STM_INLINE bool try_fill(Locks &locks, const T &value) {
    if (!locks.template acquire<At>(occupied_, slot_name) || locks.template read<At>(occupied_) ||
        !locks.template acquire<At + 1>(value_, slot_name))
      return false;
    locks.template write<At>(occupied_) = true;
    ::new (static_cast<void *>(__builtin_addressof(locks.template write<At + 1>(value_)))) T(value);
    return true;
  }
  template <std::size_t At, class Locks, class Optional>
  STM_INLINE bool try_take(Locks &locks, Optional &value) {
    if (!locks.template acquire<At>(occupied_, slot_name) || !locks.template read<At>(occupied_) ||
        !locks.template acquire<At + 1>(value_, slot_name))
      return false;
    value.emplace(locks.template read<At + 1>(value_));
    locks.template write<At>(occupied_) = false;
    return true;
  }

private:
  var<bool> occupied_;
  var<T> value_{init, from_bits<T>(0)};
};

} // namespace stm::detail
