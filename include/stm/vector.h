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

  /// A class of its own, so that what T holds may be incomplete where the vector is declared.
  struct slot : std::conditional_t<detail::can_copy<T>(), detail::slot<T>, detail::held_slot<T>> {};

  struct place {
    using value_type = T;

    const T &view(transaction &tx) const { return owner->occupied(tx, index).view(tx); }
    template <class Loan> T &write(transaction &tx, Loan &&lent) const {
      return owner->occupied(tx, index).write(tx, lent);
    }
    void put(transaction &tx, const T &value) const { owner->occupied(tx, index).put(tx, value); }
    void move_in(T &&value) const {
      detail::shared_arrival<T, T> source(std::move(value));
      detail::writing([&](transaction &tx) { owner->occupied(tx, index).put(tx, source); });
      source.settle(true);
    }
    auto &slot(transaction &tx) const { return owner->occupied(tx, index); }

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
  explicit vector(size_type count) { resize(count); }
  explicit vector(size_type count, const T &value) { resize(count, value); }
  vector(std::initializer_list<T> values) { replace(values); }
  template <class Iterator, class = typename std::iterator_traits<Iterator>::iterator_category>
  vector(Iterator first, Iterator last) {
    assign(first, last);
  }
  vector(const vector &other) { replace(other.snapshot()); }
  ~vector() {
    if constexpr (!detail::can_copy<T>())
      for (size_type index = 0, count = size(); index < count; ++index)
        slots_.find(index)->abandon();
  }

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
    detail::all_or_nothing([&]([[maybe_unused]] transaction &tx) {
      if constexpr (detail::can_copy<T>()) {
        const std::vector<T> mine = snapshot();
        replace(other.snapshot());
        other.replace(mine);
      } else {
        swap_holders(tx, other);
      }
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
  // These give a copy. Where there is none they give a reference, and only inside a transaction.
  detail::shown<T> operator[](size_type index) const { return at(index); }
  detail::shown<T> at(size_type index) const {
    return show([&] { return index; });
  }
  detail::shown<T> front() const { return at(0); }
  detail::shown<T> back() const {
    return show([&] { return size() - 1; });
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
      if constexpr (detail::check_copyable<T>())
        for (size_type index = 0; index < count; ++index)
          copies.push_back(slots_.find(index)->read(tx));
      return copies;
    });
  }

  /// Returns the index of the new element.
  size_type push_back(detail::given<T> value) {
    if constexpr (detail::is_declared_held<T>())
      return emplace_back(std::move(value));
    else if constexpr (detail::check_copyable<T>())
      return append(value);
  }
  template <class... Arguments> size_type emplace_back(Arguments &&...arguments) {
    if constexpr (detail::can_copy<T>()) {
      const T value(std::forward<Arguments>(arguments)...);
      return push_back(value);
    } else if constexpr (detail::adopts<T, Arguments...>) {
      return push_back(T(arguments...));
    } else {
      detail::shared_arrival<T, Arguments...> source(std::forward<Arguments>(arguments)...);
      const size_type index = append(source);
      source.settle(true);
      return index;
    }
  }

  void pop_back() {
    detail::writing([&](transaction &tx) {
      const size_type last = size() - 1;
      occupied(tx, last).vacate(tx);
      tx.put(size_, size_type{last}, size_name);
    });
  }
  std::optional<T> try_pop_back() {
    return take_at([&] { return size() - 1; });
  }
  /// Erases the element and returns it, if there is one.
  std::optional<T> take(size_type index) {
    return take_at([&] { return index; });
  }

  iterator insert(iterator position, detail::given<T> value) {
    if constexpr (detail::is_declared_held<T>()) {
      transaction &tx = detail::transaction_for("insert()");
      if (position.index() > size())
        throw std::out_of_range("stm::vector: insert() was given a position outside the vector");
      for (size_type index = push_back(std::move(value)); index > position.index(); --index)
        occupied(tx, index).swap(tx, occupied(tx, index - 1));
    } else {
      // It may be an element that moves.
      const T copy = value; // NOLINT(performance-unnecessary-copy-initialization)
      detail::all_or_nothing([&](transaction &tx) {
        for (size_type index = push_back(copy); index > position.index(); --index)
          occupied(tx, index).put(tx, occupied(tx, index - 1).view(tx));
        occupied(tx, position.index()).put(tx, copy);
      });
    }
    return position;
  }

  iterator erase(iterator position) { return erase(position, position + 1); }
  iterator erase(iterator first, iterator last) {
    detail::all_or_nothing([&](transaction &tx) {
      const size_type count = size();
      if (first.index() > last.index() || last.index() > count)
        throw std::out_of_range("stm::vector: erase() was given a range outside the vector");
      truncate(close_gap(tx, first.index(), last.index()));
    });
    return first;
  }

  void resize(size_type count) {
    if constexpr (detail::can_copy<T>()) {
      resize(count, T());
    } else {
      slots_.reserve(count);
      detail::all_or_nothing([&](transaction & /*tx*/) {
        truncate(count);
        while (size() < count)
          append(detail::new_default_holder<T>());
      });
    }
  }
  void resize(size_type count, const T &value) {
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
  template <class Index> detail::shown<T> show(Index index) const {
    if constexpr (detail::is_declared_held<T>()) {
      transaction &tx = detail::transaction_to_view("an access to a vector");
      return occupied(tx, index()).view(tx);
    } else {
      return detail::reading([&](transaction &tx) { return occupied(tx, index()).read(tx); });
    }
  }

  friend iterator;
  static constexpr const char *size_name = "size of a vector";

  const T &view(size_type index) const {
    transaction &tx = detail::transaction_for("an iterator");
    return occupied(tx, index).view(tx);
  }

  slot *find(transaction &tx, size_type index) const {
    slot *found = slots_.find(index);
    if (STM_LIKELY(found != nullptr))
      return found->is_occupied(tx) ? found : nullptr;
    // With no slot to read, the size is what makes a later push_back() a conflict or a wake-up.
    // Reading it may also move the snapshot to a time when the slot exists.
    return index < size() ? slots_.find(index) : nullptr;
  }

  slot &occupied(transaction &tx, size_type index) const {
    slot *found = find(tx, index);
    if (STM_UNLIKELY(found == nullptr))
      throw std::out_of_range("stm::vector: there is no element at this position");
    return *found;
  }

  template <class Source> size_type append(const Source &value) {
    return detail::writing([&](transaction &tx) {
      const size_type index = size();
      slots_.reserve(index + 1);
      slots_.find(index)->fill(tx, value);
      tx.put(size_, index + 1, size_name);
      return index;
    });
  }

  /// Shifts the elements from `last` on down to `first`, and returns where they end. The holders
  /// that were in the gap come after that.
  size_type close_gap(transaction &tx, size_type first, size_type last) {
    for (const size_type count = size(); last < count; ++first, ++last) {
      if constexpr (detail::can_copy<T>())
        occupied(tx, first).put(tx, occupied(tx, last).view(tx));
      else
        occupied(tx, first).swap(tx, occupied(tx, last));
    }
    return first;
  }

  /// `where()` gives the index, within the transaction.
  template <class F> std::optional<T> take_at(F where) {
    if constexpr (detail::can_copy<T>()) {
      return detail::writing([&](transaction &tx) {
        std::optional<T> value;
        if (const size_type index = where(); index < size()) {
          value.emplace(at(index));
          if (index + 1 == size())
            pop_back();
          else
            detail::all_or_nothing(
                [&](transaction & /*same*/) { truncate(close_gap(tx, index, index + 1)); });
        }
        return value;
      });
    } else {
      detail::departure<detail::shared_holder<T>> value;
      detail::writing([&](transaction &tx) {
        value.reset();
        if (const size_type index = where(); index < size()) {
          occupied(tx, index).take(tx, value);
          const size_type last = close_gap(tx, index, index + 1);
          occupied(tx, last).fill(tx, nullptr);
          tx.put(size_, size_type{last}, size_name);
        }
      });
      return value.finish();
    }
  }

  template <class Same> void swap_holders(transaction &tx, Same &other) {
    const size_type mine = size();
    const size_type theirs = other.size();
    const size_type count = mine > theirs ? mine : theirs;
    reserve(count);
    other.reserve(count);
    for (size_type index = 0; index < count; ++index)
      slots_.find(index)->swap(tx, *other.slots_.find(index));
    tx.put(size_, size_type{theirs}, size_name);
    tx.put(other.size_, size_type{mine}, size_name);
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

  detail::segments<slot> slots_;
  var<size_type> size_; ///< Read only by the members that are about the end.
};

} // namespace stm
