// The members that the unordered set and map add to Base, which is keyed or mapping.
#pragma once

#include <stm/containers/hash_index.h>

namespace stm::detail {

template <class Base, class Hash, class Equal> class hashed : public Base {
public:
  using hasher = Hash;
  using key_equal = Equal;

  using Base::Base;
  hashed() = default;
  explicit hashed(std::size_t buckets, const Hash &hash = Hash(), const Equal &equal = Equal())
      : Base(init, hash, equal) {
    reserve(buckets);
  }

  Hash hash_function() const { return this->index_.hash_function(); }
  Equal key_eq() const { return this->index_.key_eq(); }

  std::size_t bucket_count() const {
    return detail::reading([&](transaction &tx) { return this->index_.bucket_count(tx); });
  }

  void reserve(std::size_t count) {
    detail::writing([&](transaction &tx) { this->index_.reserve(tx, count); });
  }
};

} // namespace stm::detail
