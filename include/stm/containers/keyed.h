// The members that all sets and maps have, over a hash_index or a tree_index.
#pragma once

#include <stm/containers/item.h>

#include <initializer_list>
#include <iterator>
#include <vector>

namespace stm::detail {

/// What `->` returns where `*` returns a temporary.
template <class Reference> struct arrow {
  Reference value;
  std::remove_reference_t<Reference> *operator->() noexcept { return __builtin_addressof(value); }
};

/// Read-only, and valid in the transaction that made it. One that was made outside any can still be
/// compared, as in `find(key) != end()`.
template <class Index> class node_iterator {
  using node = typename Index::node;

public:
  using iterator_category = typename Index::iterator_category;
  using value_type = typename Index::item_type::value_type;
  using reference = typename Index::item_type::reference;
  using pointer = arrow<reference>;
  using difference_type = std::ptrdiff_t;

  node_iterator() = default;
  node_iterator(const Index &index, node *at) noexcept
      : index_(running() != nullptr ? &index : nullptr), at_(at) {}

  reference operator*() const {
    transaction &tx = own_transaction();
    return current().item.view(tx);
  }
  pointer operator->() const { return {**this}; }

  node_iterator &operator++() {
    transaction &tx = own_transaction();
    at_ = index_->next(tx, current());
    return *this;
  }
  node_iterator &operator--() {
    transaction &tx = own_transaction();
    at_ = index_->previous(tx, at_);
    return *this;
  }
  node_iterator operator++(int) { return std::exchange(*this, ++node_iterator(*this)); }
  node_iterator operator--(int) { return std::exchange(*this, --node_iterator(*this)); }

  friend bool operator==(node_iterator a, node_iterator b) noexcept { return a.at_ == b.at_; }
  friend bool operator!=(node_iterator a, node_iterator b) noexcept { return a.at_ != b.at_; }

private:
  transaction &own_transaction() const {
    transaction &tx = transaction_for("an iterator");
    if (STM_UNLIKELY(index_ == nullptr))
      throw_usage_error("was made outside the transaction that uses it", "an iterator");
    return tx;
  }

  node &current() const {
    if (STM_UNLIKELY(at_ == nullptr))
      throw_usage_error("is at the end of its container", "an iterator");
    return *at_;
  }

  const Index *index_ = nullptr;
  node *at_ = nullptr;
};

template <class Index> class keyed {
  using item = typename Index::item_type;

public:
  using key_type = typename item::key_type;
  using value_type = typename item::value_type;
  using size_type = std::size_t;
  using difference_type = std::ptrdiff_t;
  using iterator = node_iterator<Index>;
  using const_iterator = iterator;

  keyed() = default;
  keyed(std::initializer_list<value_type> values) { insert(values); }
  template <class Iterator, class = typename std::iterator_traits<Iterator>::iterator_category>
  keyed(Iterator first, Iterator last) {
    insert(first, last);
  }
  keyed(const keyed &other) : index_(init, other.index_) { *this = other; }
  ~keyed() = default;

  keyed &operator=(const keyed &other) {
    if (this != &other)
      detail::all_or_nothing([&](transaction & /*tx*/) { replace(other.snapshot()); });
    return *this;
  }

  void swap(keyed &other) { // NOLINT(performance-noexcept-swap)
    detail::all_or_nothing([&](transaction & /*tx*/) {
      const std::vector<value_type> mine = snapshot();
      replace(other.snapshot());
      other.replace(mine);
    });
  }

  size_type size() const {
    return detail::reading([&](transaction &tx) { return index_.size(tx); });
  }
  [[nodiscard]] bool empty() const {
    return detail::reading([&](transaction &tx) { return index_.empty(tx); });
  }

  bool contains(const key_type &key) const {
    return detail::looking_up<Index::finds_by_loads>(
        [&](auto &tx) STM_INLINE { return index_.find(tx, key) != nullptr; });
  }
  size_type count(const key_type &key) const { return contains(key) ? 1 : 0; }
  iterator find(const key_type &key) const {
    return locate([&](transaction &tx) { return index_.find(tx, key); });
  }

  iterator begin() const { return {index_, index_.first(transaction_for("begin()"))}; }
  iterator end() const noexcept { return {index_, nullptr}; }
  iterator cbegin() const { return begin(); }
  iterator cend() const noexcept { return end(); }

  /// A copy of all the elements at one moment.
  std::vector<value_type> snapshot() const {
    return detail::reading([&](transaction & /*tx*/) { return copy_range(begin(), end()); });
  }

  std::pair<iterator, bool> insert(const value_type &value) {
    if constexpr (check_copyable<value_type>())
      return add(item::key_of(value), value);
  }
  /// Leaves `value` as it was if the key is present.
  template <class U = value_type, if_held<U> = 0>
  std::pair<iterator, bool> insert(value_type &&value) {
    if constexpr (std::is_same_v<key_type, value_type>) {
      shared_arrival<key_type, key_type> source(std::move(value));
      const std::pair<iterator, bool> result = add(source.element(), source);
      source.settle(result.second);
      return result;
    } else {
      return move_in(value.first, std::move(value.second));
    }
  }
  template <class Iterator> void insert(Iterator first, Iterator last) {
    // The range is read once, although the transaction may run again.
    insert_all(copy_range(first, last));
  }
  void insert(std::initializer_list<value_type> values) { insert_all(values); }
  /// For std::inserter.
  iterator insert(iterator /*hint*/, const value_type &value) { return insert(value).first; }
  template <class... Arguments> std::pair<iterator, bool> emplace(Arguments &&...arguments) {
    if constexpr (can_copy<value_type>()) {
      const value_type value(std::forward<Arguments>(arguments)...);
      return insert(value);
    } else if constexpr (is_whole<value_type, Arguments...>) {
      return insert(std::forward<Arguments>(arguments)...);
    } else {
      // There is no key to look for until the element has been made.
      if (transaction *tx = running())
        begin_move(*tx);
      return insert(detail::construct<value_type>(std::forward<Arguments>(arguments)...));
    }
  }

  size_type erase(const key_type &key) {
    return detail::writing([&](transaction &tx) -> size_type {
      return index_.erase(tx, key, [&](const auto &found) { found.removed(tx); }) ? 1 : 0;
    });
  }
  iterator erase(iterator position) {
    const iterator following = std::next(position);
    erase(key_at(position));
    return following;
  }
  iterator erase(iterator first, iterator last) {
    while (first != last)
      first = erase(first);
    return last;
  }
  void clear() {
    detail::all_or_nothing([&](transaction &tx) { index_.clear(tx); });
  }

protected:
  template <class... Functions>
  explicit keyed(init_t /*tag*/, const Functions &...functions) : index_(functions...) {}

  template <class F> iterator locate(F search) const { return {index_, detail::reading(search)}; }

  template <class... Arguments>
  std::pair<iterator, bool> add(const key_type &key, const Arguments &...arguments) {
    const auto [at, added] =
        detail::writing([&](transaction &tx) { return index_.insert(tx, key, arguments...); });
    return {iterator(index_, at), added};
  }

  /// Adds to a map whose values cannot be copied.
  template <class... Arguments>
  std::pair<iterator, bool> move_in(const key_type &key, Arguments &&...arguments) {
    // The key may be a part of what is moved.
    const key_type kept = key; // NOLINT(performance-unnecessary-copy-initialization)
    shared_arrival<typename item::mapped_type, Arguments...> source(
        std::forward<Arguments>(arguments)...);
    const std::pair<iterator, bool> result = add(kept, kept, source);
    source.settle(result.second);
    return result;
  }

  template <class Iterator> static std::vector<value_type> copy_range(Iterator from, Iterator to) {
    std::vector<value_type> copies;
    if constexpr (check_copyable<value_type>())
      for (; from != to; ++from)
        copies.emplace_back(*from);
    return copies;
  }

  Index index_;

private:
  static const key_type &key_at(iterator position) {
    if constexpr (std::is_same_v<key_type, value_type>)
      return *position;
    else
      return position->first;
  }

  template <class Values> void insert_all(const Values &values) {
    if constexpr (check_copyable<value_type>())
      detail::all_or_nothing([&](transaction &tx) {
        for (const value_type &value : values)
          index_.insert(tx, item::key_of(value), value);
      });
  }

  void replace(const std::vector<value_type> &values) {
    clear();
    insert_all(values);
  }
};

} // namespace stm::detail
