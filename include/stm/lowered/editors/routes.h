// The way from an atomic value to one of its parts. It holds no address, so it also leads to that
// part in a copy of the value.
//
// find() gives null if the part is gone. That happens only inside a larger part that was saved as a
// whole, and then changed through a reference. Its own record is older and will restore all of it.
// For the same reason, no record may rely on the size of the container that it is applied to.
#pragma once

#include <stm/detail/values/editable.h>

namespace stm::detail {

template <class T> struct whole_value {
  using root = T;
  using part = T;
  part *find(void *value) const noexcept { return static_cast<T *>(value); }
  /// The route as a record holds it.
  whole_value kept() const noexcept { return {}; }
};

template <class Outer, class Field> struct field_route {
  using root = typename Outer::root;
  using part = Field;
  part *find(void *value) const {
    auto *bytes = reinterpret_cast<unsigned char *>(outer.find(value));
    return bytes != nullptr ? std::launder(reinterpret_cast<Field *>(bytes + offset)) : nullptr;
  }
  auto kept() const { return field_route<decltype(outer.kept()), Field>{outer.kept(), offset}; }

  Outer outer;
  std::ptrdiff_t offset;
};

/// A list is only ever asked for one of its ends.
template <class Sequence> STM_INLINE inline auto &element_at(Sequence &all, std::size_t index) {
  if constexpr (has<Sequence, member::subscript>)
    return __builtin_constant_p(index) && index == 0 ? all.front() : all[index];
  else
    return index == 0 ? all.front() : all.back();
}

template <class Outer> struct index_route {
  using root = typename Outer::root;
  using part = typename Outer::part::value_type;
  part *find(void *value) const {
    auto *all = outer.find(value);
    return all != nullptr && index < all->size()
               ? __builtin_addressof(detail::element_at(elements_of(*all), index))
               : nullptr;
  }
  auto kept() const { return index_route<decltype(outer.kept())>{outer.kept(), index}; }

  Outer outer;
  std::size_t index;
};

/// Until it is kept, `Key` is a reference to the key in the map.
template <class Outer, class Key> struct key_route {
  using root = typename Outer::root;
  using part = typename Outer::part::mapped_type;
  part *find(void *value) const {
    auto *all = outer.find(value);
    if (all == nullptr)
      return nullptr;
    const auto found = all->find(key);
    return found != all->end() ? __builtin_addressof(found->second) : nullptr;
  }
  auto kept() const {
    using key_type = typename Outer::part::key_type;
    return key_route<decltype(outer.kept()), key_type>{outer.kept(), key_type(key)};
  }

  Outer outer;
  Key key;
};

} // namespace stm::detail
