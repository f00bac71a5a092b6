// A sequence whose members compose in a block, and are each a transaction outside one. Using an
// element conflicts neither with other elements nor with push_back(). See docs/containers.md.
#pragma once

#include <stm/containers/element.h>
#include <stm/containers/index_iterator.h>
#include <stm/containers/segments.h>
#include <stm/containers/slot.h>

#include <initializer_list>
#include <vector>

namespace stm {

template <class T> class vector {
  using transaction = detail::transaction;

  struct place {
    using value_type = T;

    const T &view(transaction &tx) const { return owner->occupied(tx, index).view(tx); }
    template <class Loan> T &write(transaction &tx, Loan &&lent) const {
      return owner->occupied(tx, index).write(tx, lent);
    }
    void put(transaction &tx, const T &value) const { owner->occupied(tx, index).put(tx, value); }

    vector *owner;
    std::size_t index;
  };

public:
  using value_type = T;
  using size_type = std::size_t;
  using difference_type = std::ptrdiff_t;
  using iterator = detail::index_iterator<vector, T>;
  using const_iterator = iterator;
  using reverse_iterator = std::reverse_iterator<iterator>;
  using const_reverse_iterator = reverse_iterator;

  constexpr vector() = default;
  explicit vector(size_type count, const T &value = T()) { resize(count, value); }
  vector(std::initializer_list<T> values) { replace(values); }
  template <class Iterator, class = typename std::iterator_traits<Iterator>::iterator_category>
  vector(Iterator first, Iterator last) {
    assign(first, last);
  }
  vector(const vector &other) { replace(other.snapshot()); }
  ~vector() = default;

  vector &operator=(const vector &other) {
    detail::writing([&](transaction & /*tx*/) { replace(other.snapshot()); });
    return *this;
  }
  void assign(size_type count, const T &value) { replace(std::vector<T>(count, value)); }
  void assign(std::initializer_list<T> values) { replace(values); }
  template <class Iterator, class = typename std::iterator_traits<Iterator>::iterator_category>
  void assign(Iterator first, Iterator last) {
    replace(std::vector<T>(first, last));
  }

  void swap(vector &other) { // NOLINT(performance-noexcept-swap)
    detail::all_or_nothing([&](transaction & /*tx*/) {
      const std::vector<T> mine = snapshot();
      replace(other.snapshot());
      other.replace(mine);
    });
  }

  size_type size() const { return detail::load(size_, size_name); }
  [[nodiscard]] bool empty() const {
    return detail::reading([&](transaction &tx) { return find(tx, 0) == nullptr; });
  }
  void reserve(size_type count) { slots_.reserve(count); }

  // Every access checks its index, as another thread may have shortened the vector.
  detail::element<place> operator[](size_type index) {
    return detail::element<place>({this, index});
  }
  detail::copy_of<T> operator[](size_type index) const { return at(index); }
  detail::copy_of<T> at(size_type index) const {
    return detail::reading([&](transaction &tx) { return occupied(tx, index).read(tx); });
  }
  detail::copy_of<T> front() const { return at(0); }
  detail::copy_of<T> back() const {
    return detail::reading([&](transaction &tx) { return occupied(tx, size() - 1).read(tx); });
  }

  iterator begin() const {
    detail::transaction_for("begin()");
    return {*this, 0};
  }
  iterator end() const { return {*this, detail::transaction_for("end()").read(size_, size_name)}; }
  iterator cbegin() const { return begin(); }
  iterator cend() const { return end(); }
  reverse_iterator rbegin() const { return reverse_iterator(end()); }
  reverse_iterator rend() const { return reverse_iterator(begin()); }

  /// A copy of all the elements at one moment.
  std::vector<T> snapshot() const {
    return detail::reading([&](transaction &tx) {
      const size_type count = size();
      std::vector<T> copies;
      copies.reserve(count);
      for (size_type index = 0; index < count; ++index)
        copies.push_back(slots_.find(index)->read(tx));
      return copies;
    });
  }

  /// Returns the index of the new element.
  size_type push_back(const T &value) {
    return detail::writing([&](transaction &tx) {
      const size_type index = size();
      slots_.reserve(index + 1);
      slots_.find(index)->fill(tx, value);
      tx.put(size_, index + 1, size_name);
      return index;
    });
  }
  template <class... Arguments> size_type emplace_back(Arguments &&...arguments) {
    const T value(std::forward<Arguments>(arguments)...);
    return push_back(value);
  }

  void pop_back() {
    detail::writing([&](transaction &tx) {
      const size_type last = size() - 1;
      occupied(tx, last).vacate(tx);
      tx.put(size_, size_type{last}, size_name);
    });
  }
  std::optional<T> try_pop_back() {
    return detail::writing([&](transaction & /*tx*/) {
      std::optional<T> last;
      if (size() != 0) {
        last.emplace(back());
        pop_back();
      }
      return last;
    });
  }

  iterator insert(iterator position, const T &value) {
    // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): it may be an element that moves.
    const T copy = value;
    detail::all_or_nothing([&](transaction &tx) {
      for (size_type index = push_back(copy); index > position.index(); --index)
        occupied(tx, index).put(tx, occupied(tx, index - 1).view(tx));
      occupied(tx, position.index()).put(tx, copy);
    });
    return position;
  }

  iterator erase(iterator position) { return erase(position, position + 1); }
  iterator erase(iterator first, iterator last) {
    detail::all_or_nothing([&](transaction &tx) {
      const size_type count = size();
      if (first.index() > last.index() || last.index() > count)
        throw std::out_of_range("stm::vector: erase() was given a range outside the vector");
      size_type kept = first.index();
      for (size_type index = last.index(); index < count; ++index)
        occupied(tx, kept++).put(tx, occupied(tx, index).view(tx));
      truncate(kept);
    });
    return first;
  }

  void resize(size_type count, const T &value = T()) {
    slots_.reserve(count);
    detail::all_or_nothing([&](transaction & /*tx*/) {
      truncate(count);
      while (size() < count)
        push_back(value);
    });
  }
  void clear() {
    detail::all_or_nothing([&](transaction & /*tx*/) { truncate(0); });
  }

private:
  friend iterator;
  static constexpr const char *size_name = "size of a vector";

  const T &view(size_type index) const {
    transaction &tx = detail::transaction_for("an iterator");
    return occupied(tx, index).view(tx);
  }

  detail::slot<T> *find(transaction &tx, size_type index) const {
    detail::slot<T> *found = slots_.find(index);
    if (STM_LIKELY(found != nullptr))
      return found->is_occupied(tx) ? found : nullptr;
    // With no slot to read, the size is what makes a later push_back() a conflict or a wake-up.
    // Reading it may also move the snapshot to a time when the slot exists.
    return index < size() ? slots_.find(index) : nullptr;
  }

  detail::slot<T> &occupied(transaction &tx, size_type index) const {
    detail::slot<T> *found = find(tx, index);
    if (STM_UNLIKELY(found == nullptr))
      throw std::out_of_range("stm::vector: there is no element at this position");
    return *found;
  }

  void truncate(size_type count) {
    while (size() > count)
      pop_back();
  }

  template <class Values> void replace(const Values &values) {
    detail::all_or_nothing([&](transaction & /*tx*/) {
      truncate(0);
      for (const T &value : values)
        push_back(value);
    });
  }

  detail::segments<detail::slot<T>> slots_;
  var<size_type> size_; ///< Read only by the members that are about the end.
};

} // namespace stm
