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
template <owner Next, class X> constexpr X &&handed_over(X &&argument) noexcept {
  if constexpr (std::is_pointer_v<std::remove_reference_t<X>>)
    detail::disown(argument, Next);
  return static_cast<X &&>(argument);
}

/// The result of `release()`.
template <class Pointer> constexpr Pointer reclaimed(Pointer pointer) noexcept {
  if constexpr (std::is_pointer_v<Pointer>)
    if (!at_compile_time() && pointer != nullptr && running() != nullptr)
      note_reclaimed(detail::identity_of(pointer));
  return pointer;
}

/// Stands in for a `std::default_delete<T>`.
template <class T> struct deferring_delete {
  constexpr void operator()(std::remove_extent_t<T> *pointer) const {
    detail::destroy(pointer, std::conditional_t<std::is_array_v<T>, delete_array, delete_object>());
  }
};

template <template <class> class Default, class Deleter> struct deferring_deleter {
  using type = void;
};
template <template <class> class Default, class T> struct deferring_deleter<Default, Default<T>> {
  using type = deferring_delete<T>;
};

/// A function object that is called, and in this instantiation may be a `Default<T>`.
template <template <class> class Default, class Deleter>
constexpr decltype(auto) deferring(Deleter &&deleter) noexcept {
  using stand_in = typename deferring_deleter<Default, std::decay_t<Deleter>>::type;
  if constexpr (std::is_void_v<stand_in>)
    return static_cast<Deleter &&>(deleter);
  else
    return stand_in();
}

} // namespace stm::detail
