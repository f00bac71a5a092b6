// Smart pointers that delete inside a transaction.
#pragma once

#include <stm/stm.h>

namespace stm::detail {

/// Dies just before a local `unique_ptr`, and deletes its object as a `delete` expression would:
/// only on commit, and once no transaction can still be reading it.
template <class Owner> class deleter_of {
public:
  explicit deleter_of(Owner &owner) noexcept : owner_(owner) {}
  deleter_of(const deleter_of &) = delete;
  deleter_of &operator=(const deleter_of &) = delete;
  ~deleter_of() { detail::destroy(owner_.release(), typename Owner::deleter_type()); }

private:
  Owner &owner_;
};

/// An argument that a smart pointer takes over, unless this instantiation passes something else.
template <class X> constexpr X &&handed_over(X &&argument) noexcept {
  if constexpr (std::is_pointer_v<std::remove_reference_t<X>>)
    detail::disown(argument);
  return static_cast<X &&>(argument);
}

} // namespace stm::detail
