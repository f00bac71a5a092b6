// An array that grows by segments of doubling length, so that no element ever moves. Growth is not
// transactional: a segment starts out as vacant slots, and stays until the array dies.
#pragma once

#include <stm/detail/core/step.h>

#include <stdexcept>

namespace stm::detail {

template <class Slot> class segments {
  static constexpr unsigned first_bits = 3;
  static constexpr unsigned count = 32;
  static constexpr std::size_t first_length = std::size_t{1} << first_bits;

public:
  static constexpr std::size_t max_size = (first_length << count) - first_length;

  constexpr segments() = default;
  segments(const segments &) = delete;
  segments &operator=(const segments &) = delete;
  ~segments() {
    for (Slot *segment : segments_)
      delete[] segment;
  }

  /// Null if the array has never been that long.
  Slot *find(std::size_t index) const noexcept {
    if (index >= max_size)
      return nullptr;
    const unsigned number = segment_of(index);
    Slot *segment = step::load(segments_[number]);
    return segment != nullptr ? segment + (index + first_length - length_of(number)) : nullptr;
  }

  /// Makes room for `size` slots.
  void reserve(std::size_t size) {
    if (size > max_size)
      throw std::length_error("stm::vector: too many elements");
    if (size == 0 || find(size - 1) != nullptr)
      return;
    for (unsigned number = 0; number <= segment_of(size - 1); ++number) {
      Slot *existing = step::load(segments_[number]);
      if (existing != nullptr)
        continue;
      Slot *made = new Slot[length_of(number)];
      if (!step::compare_exchange(segments_[number], existing, made))
        delete[] made;
    }
  }

private:
  static unsigned segment_of(std::size_t index) noexcept {
    return 63U - static_cast<unsigned>(__builtin_clzll(index + first_length)) - first_bits;
  }
  static std::size_t length_of(unsigned number) noexcept { return first_length << number; }

  Slot *segments_[count] = {};
};

} // namespace stm::detail
