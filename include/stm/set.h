// An ordered set whose members compose in a block, and are each a transaction outside one.
// Operations rarely conflict unless their keys are close in the order. See docs/containers.md.
#pragma once

#include <stm/containers/keyed.h>
#include <stm/containers/ordered.h>

#include <functional>

namespace stm {

template <class Key, class Compare = std::less<Key>>
class set
    : public detail::ordered<detail::keyed<detail::tree_index<detail::set_item<Key>, Compare>>,
                             Compare> {
public:
  using set::ordered::ordered;
};

} // namespace stm
