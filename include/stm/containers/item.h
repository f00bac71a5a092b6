// What a node of a set or map holds. Keys never change, and each mapped value is a variable.
#pragma once

#include <stm/containers/operation.h>

namespace stm::detail {

template <class Key> struct set_item {
  using key_type = Key;
  using value_type = Key;
  using reference = const Key &;

  explicit set_item(const Key &key) : key(key) { check_element<Key>(); }

  // NOLINTNEXTLINE(bugprone-return-const-ref-from-parameter)
  static const Key &key_of(const Key &value) noexcept { return value; }
  reference view(transaction & /*tx*/) const noexcept { return key; }
  void removed(transaction & /*tx*/) const { detail::hand_back(key); }

  const Key key;
};

template <class Key, class T> struct map_item {
  using key_type = Key;
  using mapped_type = T;
  using value_type = std::pair<const Key, T>;
  /// Const, so that `auto &[key, value]` binds to it.
  using reference = const std::pair<const Key &, const T &>;

  explicit map_item(const value_type &value) : map_item(value.first, value.second) {}
  template <class... Arguments>
  map_item(const Key &key, const Arguments &...arguments) : key(key), mapped(make(arguments...)) {
    check_element<value_type>();
  }

  static const Key &key_of(const value_type &value) noexcept { return value.first; }
  reference view(transaction &tx) const { return {key, tx.view(mapped)}; }
  void removed([[maybe_unused]] transaction &tx) const {
    detail::hand_back(key);
    if constexpr (reach_of<T>() >= reach::pointers)
      detail::hand_back(tx.view(mapped));
  }

  const Key key;
  var<T> mapped;

private:
  static T make() { return T(); }
  template <class First, class... Rest> static T make(const First &first, const Rest &...rest) {
    T value(first, rest...);
    return value;
  }
};

} // namespace stm::detail
