// A hash map whose members compose in a block, and are each a transaction outside one. Operations
// conflict only if their keys share a bucket, or while the table grows. See docs/containers.md.
#pragma once

#include <stm/containers/hashed.h>
#include <stm/containers/mapping.h>

#include <functional>

namespace stm {

template <class Key, class T, class Hash = std::hash<Key>, class Equal = std::equal_to<Key>>
class unordered_map
    : public detail::hashed<
          detail::mapping<detail::hash_index<detail::map_item<Key, T>, Hash, Equal>>, Hash, Equal> {
public:
  using unordered_map::hashed::hashed;
};

} // namespace stm
