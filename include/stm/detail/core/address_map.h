// A hash table from addresses to words, for the indexes of a transaction's logs.
#pragma once

#include <stm/detail/core/log.h>

#include <utility>

namespace stm::detail {

/// Mixes the bits of an address; use the low ones of the result.
inline word hash_address(word address) noexcept {
  const word product = address * 0x9e3779b97f4a7c15;
  return product ^ (product >> 32);
}

/// Rules out most addresses that were not added, faster than a search of a table could.
class address_filter {
public:
  void add(word address) noexcept { bits_[index_of(address) / 64] |= bit_of(address); }
  bool may_contain(word address) const noexcept {
    return (bits_[index_of(address) / 64] & bit_of(address)) != 0;
  }
  void clear() noexcept { __builtin_memset(bits_, 0, sizeof bits_); }

private:
  static constexpr std::size_t words = 512;
  static word index_of(word address) noexcept { return (address >> 3) % (64 * words); }
  static word bit_of(word address) noexcept { return word{1} << (index_of(address) % 64); }

  word bits_[words] = {};
};

/// It never throws: an index is needed where nothing may fail, and its users can do without it.
class address_map {
public:
  address_map() = default;
  address_map(const address_map &) = delete;
  address_map &operator=(const address_map &) = delete;
  ~address_map() { deallocate(slots_); }

  bool empty() const noexcept { return size_ == 0; }

  const word *find(word key) const noexcept {
    if (size_ == 0)
      return nullptr;
    const slot &found = probe(key);
    return found.key != 0 ? &found.value : nullptr;
  }

  /// False if memory ran out. The key must not be zero.
  bool put(word key, word value) noexcept {
    if (2 * size_ >= capacity_ && !grow())
      return false;
    slot &found = probe(key);
    size_ += found.key == 0 ? 1 : 0;
    found = {key, value};
    return true;
  }

  void clear() noexcept {
    if (size_ == 0)
      return;
    // Wiping a large table would make each later small transaction pay for one large one.
    if (capacity_ > 16 * size_ + first_capacity || capacity_ > largest_kept) {
      deallocate(std::exchange(slots_, nullptr));
      capacity_ = 0;
    } else {
      __builtin_memset(slots_, 0, capacity_ * sizeof(slot));
    }
    size_ = 0;
  }

private:
  static constexpr std::size_t first_capacity = 64;
  static constexpr std::size_t largest_kept = 1 << 14;

  struct slot {
    word key;
    word value;
  };

  slot &probe(word key) const noexcept {
    for (word index = hash_address(key);; ++index) {
      slot &candidate = slots_[index & (capacity_ - 1)];
      if (candidate.key == key || candidate.key == 0)
        return candidate;
    }
  }

  bool grow() noexcept {
    const std::size_t capacity = capacity_ != 0 ? 2 * capacity_ : first_capacity;
    auto *slots = static_cast<slot *>(try_reallocate(nullptr, capacity * sizeof(slot)));
    if (slots == nullptr)
      return false;
    __builtin_memset(slots, 0, capacity * sizeof(slot));
    slot *old = std::exchange(slots_, slots);
    const std::size_t old_capacity = std::exchange(capacity_, capacity);
    for (std::size_t i = 0; i < old_capacity; ++i)
      if (old[i].key != 0)
        probe(old[i].key) = old[i];
    deallocate(old);
    return true;
  }

  slot *slots_ = nullptr;
  std::size_t capacity_ = 0;
  std::size_t size_ = 0;
};

} // namespace stm::detail
