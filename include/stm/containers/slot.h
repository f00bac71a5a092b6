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
  T &write(transaction &tx) { return *tx.write(value_, slot_name); }
  void put(transaction &tx, const T &value) { tx.put(value_, std::optional<T>(value), slot_name); }
  void fill(transaction &tx, const T &value) {
    check_element<T>();
    put(tx, value);
  }
  void vacate(transaction &tx) { tx.put(value_, std::optional<T>(), slot_name); }

private:
  var<std::optional<T>> value_;
};

/// An optional would not fit a word, and be allocated for each write.
template <class T> class slot<T, true> {
public:
  bool is_occupied(transaction &tx) const { return tx.read(occupied_, slot_name); }
  T read(transaction &tx) const { return tx.read(value_, slot_name); }
  const T &view(transaction &tx) const { return tx.view(value_, slot_name); }
  T &write(transaction &tx) { return tx.write(value_, slot_name); }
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

private:
  var<bool> occupied_;
  var<T> value_{init, from_bits<T>(0)};
};

} // namespace stm::detail
