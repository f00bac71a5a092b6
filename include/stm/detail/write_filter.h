// Tells most variables that a transaction has not written from those that it has.
#pragma once

#include <stm/detail/cell.h>

namespace stm::detail {

/// Each variable stamps a slot with the transaction's number, so clearing is one increment. Once
/// the numbers wrap round, an old stamp can only make the answer "maybe".
class write_filter {
public:
  STM_INLINE void add(const cell *where) noexcept { stamps_[slot_of(where)] = current_; }
  STM_INLINE bool may_contain(const cell *where) const noexcept {
    return stamps_[slot_of(where)] == current_;
  }
  void clear() noexcept { ++current_; }

private:
  static constexpr unsigned slot_bits = 9;

  STM_INLINE static std::size_t slot_of(const cell *where) noexcept {
    // 2^32 / phi / sizeof(var<long>): neighbours get different slots, as do like places in arrays.
    constexpr std::uint32_t scatter = 0x09e3779b;
    return static_cast<std::uint32_t>(reinterpret_cast<word>(where)) * scatter >> (32 - slot_bits);
  }

  std::uint16_t current_ = 1;
  std::uint16_t stamps_[std::size_t{1} << slot_bits] = {};
};

} // namespace stm::detail
