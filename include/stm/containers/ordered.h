// The members that the ordered set and map add to Base, which is keyed or mapping.
#pragma once

#include <stm/containers/tree_index.h>

#include <vector>

namespace stm::detail {

template <class Iterator> class iterator_range {
public:
  iterator_range(Iterator first, Iterator last) : first_(first), last_(last) {}
  Iterator begin() const { return first_; }
  Iterator end() const { return last_; }
  [[nodiscard]] bool empty() const { return first_ == last_; }

private:
  Iterator first_;
  Iterator last_;
};

template <class Base, class Compare> class ordered : public Base {
public:
  using key_compare = Compare;
  using typename Base::iterator;
  using typename Base::key_type;
  using typename Base::value_type;
  using reverse_iterator = std::reverse_iterator<iterator>;
  using const_reverse_iterator = reverse_iterator;

  using Base::Base;
  ordered() = default;
  explicit ordered(const Compare &less) : Base(init, less) {}

  Compare key_comp() const { return this->index_.key_comp(); }

  reverse_iterator rbegin() const { return reverse_iterator(this->end()); }
  reverse_iterator rend() const { return reverse_iterator(this->begin()); }

  iterator lower_bound(const key_type &key) const {
    return this->locate([&](transaction &tx) { return this->index_.lower_bound(tx, key); });
  }
  iterator upper_bound(const key_type &key) const {
    return this->locate([&](transaction &tx) { return this->index_.upper_bound(tx, key); });
  }
  std::pair<iterator, iterator> equal_range(const key_type &key) const {
    transaction_for("equal_range()");
    return {lower_bound(key), upper_bound(key)};
  }

  /// The elements with keys in [from, to). Only inside a transaction.
  iterator_range<iterator> range(const key_type &from, const key_type &to) const {
    transaction_for("range()");
    const iterator first = lower_bound(from);
    return {first, this->index_.key_comp()(from, to) ? lower_bound(to) : first};
  }

  using Base::snapshot;
  /// A copy of range(from, to).
  std::vector<value_type> snapshot(const key_type &from, const key_type &to) const {
    return detail::reading([&](transaction & /*tx*/) {
      const iterator_range<iterator> found = range(from, to);
      return Base::copy_range(found.begin(), found.end());
    });
  }
};

} // namespace stm::detail
