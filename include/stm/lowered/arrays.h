// Range-for over an atomic array, with a loop variable that takes values.
#pragma once

#include <stm/lowered/types.h>

namespace stm::detail {

/// Reads each element when the loop reaches it.
template <class T> class value_range {
public:
  struct iterator {
    T operator*() const { return detail::load(*at); }
    void operator++() noexcept { ++at; }
    bool operator!=(iterator other) const noexcept { return at != other.at; }

    const var<T> *at;
  };

  value_range(const var<T> *first, std::size_t size) noexcept : first_(first), size_(size) {}
  iterator begin() const noexcept { return {first_}; }
  iterator end() const noexcept { return {first_ + size_}; }

private:
  const var<T> *first_;
  std::size_t size_;
};

/// In a template the range may also be plain.
template <class Range> constexpr decltype(auto) values(Range &range) {
  if constexpr (std::is_array_v<Range> && is_tracked<std::remove_extent_t<Range>>)
    return value_range<typename std::remove_extent_t<Range>::value_type>(range,
                                                                         std::extent_v<Range>);
  else
    return range;
}

} // namespace stm::detail
