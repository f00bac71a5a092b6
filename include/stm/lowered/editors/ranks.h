// Tells the elements with equal keys in a set or a map apart, without an address. The rank of one
// is the number of those before it. Copies and rehashes keep that order.
#pragma once

#include <stm/detail/values/copies.h>
#include <stm/lowered/editors/iterators.h>

namespace stm::detail {

template <class T> class ranks {
  using key_type = typename T::key_type;
  using iterator = typename T::iterator;
  using const_iterator = typename T::const_iterator;
  static constexpr bool is_unique = has<T, member::unique_keys>;
  static constexpr bool is_ordered = has<T, member::key_compare>;
  /// Where an ordered container puts a new element. That takes no counting.
  static constexpr std::size_t last = ~std::size_t{0};

public:
  static const key_type &key_of(const typename T::value_type &item) noexcept {
    if constexpr (has<T, member::mapped_type>)
      return item.first;
    else
      return item;
  }

  static std::size_t of([[maybe_unused]] T &all, [[maybe_unused]] const_iterator position) {
    if constexpr (is_unique) {
      return 0;
    } else {
      const key_type &key = key_of(*position);
      if (is_ordered && !has_key(all, std::next(position), key))
        return last;
      return static_cast<std::size_t>(std::distance<const_iterator>(first(all, key), position));
    }
  }

  /// The end if there is no such element.
  static iterator find(T &all, const key_type &key, [[maybe_unused]] std::size_t rank) {
    if constexpr (is_unique) {
      return all.find(key);
    } else {
      iterator at = position(all, key, rank);
      if constexpr (is_ordered)
        if (rank == last && at != all.begin())
          --at;
      return has_key(all, at, key) ? at : all.end();
    }
  }

  /// Does nothing with an empty node.
  static void insert(T &all, typename T::node_type &node, [[maybe_unused]] std::size_t rank) {
    if (node.empty())
      return;
    if constexpr (is_unique)
      all.insert(std::move(node));
    else if constexpr (is_ordered)
      all.insert(position(all, key_in(node), rank), std::move(node));
    else
      settle(all, all.insert(std::move(node)), rank);
  }

  template <class... A> static void emplace(T &all, std::size_t rank, const A &...parts) {
    if constexpr (is_unique) {
      all.emplace(parts...);
    } else {
      auto node = all.extract(all.emplace(parts...));
      insert(all, node, rank);
    }
  }

private:
  static const key_type &key_in(const typename T::node_type &node) noexcept {
    if constexpr (has<T, member::mapped_type>)
      return node.key();
    else
      return node.value();
  }

  static bool has_key(T &all, const_iterator at, const key_type &key) {
    if (at == all.end())
      return false;
    if constexpr (is_ordered)
      return !all.key_comp()(key, key_of(*at)) && !all.key_comp()(key_of(*at), key);
    else
      return all.key_eq()(key, key_of(*at));
  }

  /// A bucket is searched from its start, and equal keys are neighbours.
  static iterator first(T &all, const key_type &key) {
    if constexpr (is_ordered)
      return all.lower_bound(key);
    else
      return all.find(key);
  }

  /// At most one past the elements with that key.
  static iterator position(T &all, const key_type &key, std::size_t rank) {
    if constexpr (is_ordered)
      if (rank == last)
        return all.upper_bound(key);
    iterator at = first(all, key);
    for (; rank != 0 && has_key(all, at, key); --rank)
      ++at;
    return at;
  }

  /// An unordered container may put an element anywhere among its equals. Given one of those as a
  /// hint, libstdc++ puts it after that, and libc++ before. So two neighbours can be exchanged.
  static void settle(T &all, iterator at, std::size_t rank) {
    for (std::size_t now = of(all, at); now != rank; now < rank ? ++now : --now) {
      const key_type &key = key_of(*at);
      if (now < rank && !has_key(all, std::next(at), key))
        return;
      const iterator front = now < rank ? at : position(all, key, now - 1);
      const auto [earlier, later] = exchange_with_next(all, front);
      at = now < rank ? later : earlier;
    }
  }

  static std::pair<iterator, iterator> exchange_with_next(T &all, iterator front) {
    const iterator back = std::next(front);
    front = all.insert(back, all.extract(front));
    if (std::next(back) == front)
      return {back, front};
    return {all.insert(front, all.extract(back)), front};
  }
};

} // namespace stm::detail
