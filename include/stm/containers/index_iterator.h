// A read-only iterator that is a container and a position.
#pragma once

#include <cstddef>
#include <iterator>
#include <utility>

namespace stm::detail {

/// Container has `view(index)`, which checks the index and that a transaction is running.
template <class Container, class T> class index_iterator {
public:
  using iterator_category = std::random_access_iterator_tag;
  using value_type = T;
  using reference = const T &;
  using pointer = const T *;
  using difference_type = std::ptrdiff_t;

  index_iterator() = default;
  index_iterator(const Container &container, std::size_t index) noexcept
      : container_(&container), index_(static_cast<difference_type>(index)) {}

  std::size_t index() const noexcept { return static_cast<std::size_t>(index_); }

  reference operator*() const { return container_->view(index()); }
  pointer operator->() const { return __builtin_addressof(**this); }
  reference operator[](difference_type offset) const { return *(*this + offset); }

  index_iterator &operator+=(difference_type offset) noexcept {
    index_ += offset;
    return *this;
  }
  index_iterator &operator-=(difference_type offset) noexcept { return *this += -offset; }
  index_iterator &operator++() noexcept { return *this += 1; }
  index_iterator &operator--() noexcept { return *this -= 1; }
  index_iterator operator++(int) noexcept { return std::exchange(*this, *this + 1); }
  index_iterator operator--(int) noexcept { return std::exchange(*this, *this - 1); }

  friend index_iterator operator+(index_iterator a, difference_type n) noexcept { return a += n; }
  friend index_iterator operator+(difference_type n, index_iterator a) noexcept { return a += n; }
  friend index_iterator operator-(index_iterator a, difference_type n) noexcept { return a -= n; }
  friend difference_type operator-(index_iterator a, index_iterator b) noexcept {
    return a.index_ - b.index_;
  }

  friend bool operator==(index_iterator a, index_iterator b) noexcept { return a - b == 0; }
  friend bool operator!=(index_iterator a, index_iterator b) noexcept { return a - b != 0; }
  friend bool operator<(index_iterator a, index_iterator b) noexcept { return a - b < 0; }
  friend bool operator>(index_iterator a, index_iterator b) noexcept { return a - b > 0; }
  friend bool operator<=(index_iterator a, index_iterator b) noexcept { return a - b <= 0; }
  friend bool operator>=(index_iterator a, index_iterator b) noexcept { return a - b >= 0; }

private:
  const Container *container_ = nullptr;
  difference_type index_ = 0;
};

} // namespace stm::detail
