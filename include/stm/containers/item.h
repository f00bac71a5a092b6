// What a node of a set or map holds. Keys never change, and each mapped value is a variable.
//
// An item's `stored` is what the node contains. Its removed() is for the transaction that unlinks
// the node, and its abandon() for the destructor of the container.
#pragma once

#include <stm/containers/holder.h>

namespace stm::detail {

template <class Key, bool = can_copy<Key>()> struct stored_key {
  explicit stored_key(const Key &key) : key(key) {}

  const Key &view(transaction & /*tx*/) const noexcept { return key; }
  void removed(transaction & /*tx*/) const { detail::hand_back(key); }
  void abandon() const noexcept {}

  const Key key;
};

template <class Key> struct stored_key<Key, false> {
  template <class... Arguments>
  explicit stored_key(const shared_arrival<Key, Arguments...> &source)
      : holder(source.holder()), key(holder->object()) {}

  const Key &view(transaction & /*tx*/) const noexcept { return key; }
  void removed(transaction &tx) const { holder->remove(tx); }
  void abandon() const noexcept { detail::destroy(holder); }

  shared_holder<Key> *const holder;
  const Key &key;
};

template <class Key> struct set_item {
  using key_type = Key;
  using value_type = Key;
  using reference = const Key &;
  struct stored : stored_key<Key> {
    using stored_key<Key>::stored_key;
  };

  // NOLINTNEXTLINE(bugprone-return-const-ref-from-parameter)
  static const Key &key_of(const Key &value) noexcept { return value; }
};

inline constexpr const char *mapped_name = "value in a map";

template <class Key, class T, bool = can_copy<T>()> struct stored_pair {
  explicit stored_pair(const std::pair<const Key, T> &value)
      : stored_pair(value.first, value.second) {}
  template <class... Arguments>
  stored_pair(const Key &key, const Arguments &...arguments)
      : key(key), mapped(detail::construct<T>(arguments...)) {}

  var<T> &variable(transaction & /*tx*/) noexcept { return mapped; }
  std::pair<const Key &, const T &> view(transaction &tx) const { return {key, tx.view(mapped)}; }
  void put(transaction &tx, const T &value) { tx.put(mapped, T(value), mapped_name); }
  void removed([[maybe_unused]] transaction &tx) const {
    detail::hand_back(key);
    if constexpr (reach_of<T>() >= reach::pointers)
      detail::hand_back(tx.view(mapped));
  }
  void abandon() const noexcept {}

  const Key key;
  var<T> mapped;
};

template <class Key, class T> struct stored_pair<Key, T, false> {
  explicit stored_pair(const Key &key) : key(key), mapped(detail::new_default_holder<T>()) {}
  template <class... Arguments>
  stored_pair(const Key &key, const shared_arrival<T, Arguments...> &source)
      : key(key), mapped(source.holder()) {}

  var<T> &variable(transaction &tx) const { return mapped.variable(tx); }
  std::pair<const Key &, const T &> view(transaction &tx) const { return {key, mapped.view(tx)}; }
  void put(transaction &tx, const shared_arrival<T, T> &source) { mapped.put(tx, source); }
  void removed(transaction &tx) const {
    detail::hand_back(key);
    mapped.remove(tx);
  }
  void abandon() const noexcept { mapped.abandon(); }

  const Key key;
  held_slot<T> mapped;
};

template <class Key, class T> struct map_item {
  using key_type = Key;
  using mapped_type = T;
  using value_type = std::pair<const Key, T>;
  /// Const, so that `auto &[key, value]` binds to it.
  using reference = const std::pair<const Key &, const T &>;
  struct stored : stored_pair<Key, T> {
    static_assert(can_copy<Key>(),
                  "the keys of an stm map must be copyable; its values need not be");
    using stored_pair<Key, T>::stored_pair;
  };

  static const Key &key_of(const value_type &value) noexcept { return value.first; }
};

} // namespace stm::detail
