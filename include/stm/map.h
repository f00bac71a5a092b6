// An ordered map whose members compose in a block, and are each a transaction outside one.
// Operations rarely conflict unless their keys are close in the order. See docs/containers.md.
#pragma once

#include <stm/containers/mapping.h>
#include <stm/containers/ordered.h>

#include <functional>

namespace stm {

template <class Key, class T, class Compare = std::less<Key>>
class map
    : public detail::ordered<detail::mapping<detail::tree_index<detail::map_item<Key, T>, Compare>>,
                             Compare> {
public:
  using map::ordered::ordered;
};

} // namespace stm
