// A hash set whose members compose in a block, and are each a transaction outside one. Operations
// conflict only if their keys share a bucket, or while the table grows. See docs/containers.md.
#pragma once

#include <stm/containers/hashed.h>
#include <stm/containers/keyed.h>

#include <functional>

namespace stm {

template <class Key, class Hash = std::hash<Key>, class Equal = std::equal_to<Key>>
class unordered_set
    : public detail::hashed<detail::keyed<detail::hash_index<detail::set_item<Key>, Hash, Equal>>,
                            Hash, Equal> {
public:
  using unordered_set::hashed::hashed;
};

} // namespace stm
