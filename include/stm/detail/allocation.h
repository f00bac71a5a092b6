// `new` and `delete` in code that may run inside a transaction. A discarded attempt deletes what it
// created, and a `delete` takes effect once it has committed and no older transaction runs.
#pragma once

#include <stm/detail/storage.h>

namespace stm::detail {

/// An object, and how to delete it.
struct allocation {
  void *object;
  void (*deleter)(void *);
};

/// `identity` is the address of the complete object. If this throws, the object has been deleted.
STM_API void note_created(allocation made, const void *identity, std::size_t size,
                          bool has_destructor);
STM_API void note_disowned(const void *identity) noexcept;
/// Whether the block that is being discarded has already deleted the object around `address`.
STM_API bool is_undone(const void *address) noexcept;
STM_API void delete_in_transaction(allocation doomed, const void *identity);
STM_API void delete_outside(allocation doomed);

template <class T> void *address_of_object(T *pointer) noexcept {
  return const_cast<void *>(static_cast<const volatile void *>(pointer));
}

template <class T> const void *identity_of(T *pointer) noexcept {
  if constexpr (std::is_polymorphic_v<T>)
    return const_cast<const void *>(dynamic_cast<const volatile void *>(pointer));
  else
    return detail::address_of_object(pointer);
}

template <class T, class Deleter>
allocation allocation_of(T *pointer, Deleter /*deleter*/) noexcept {
  static_assert(std::is_empty_v<Deleter>, "a deleter must capture nothing");
  // A closure has no default constructor in C++17, but an empty one has no state to get wrong.
  return {detail::address_of_object(pointer),
          [](void *object) { __builtin_bit_cast(Deleter, char{})(static_cast<T *>(object)); }};
}

// A polymorphic class without a virtual destructor is diagnosed at the user's own `delete`.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdelete-non-virtual-dtor"
struct delete_object {
  template <class T> STM_CONSTEXPR20 void operator()(T *pointer) const { delete pointer; }
};
#pragma GCC diagnostic pop

struct delete_array {
  template <class T> STM_CONSTEXPR20 void operator()(T *pointer) const { delete[] pointer; }
};

template <class T, class Deleter = delete_object>
constexpr T *created(T *pointer, Deleter deleter = {}) {
  if (!at_compile_time() && pointer != nullptr && running() != nullptr)
    note_created(detail::allocation_of(pointer, deleter), detail::address_of_object(pointer),
                 size_of<T>, !std::is_trivially_destructible_v<T>);
  return pointer;
}

template <class T> constexpr T *created_array(T *pointer) {
  // The length is unknown and may be zero, so the elements are never looked at.
  if (!at_compile_time() && pointer != nullptr && running() != nullptr)
    note_created(detail::allocation_of(pointer, delete_array()), detail::address_of_object(pointer),
                 0, !std::is_trivially_destructible_v<T>);
  return pointer;
}

template <class T, class Deleter = delete_object>
constexpr void destroy(T *pointer, Deleter deleter = {}) {
  if (at_compile_time())
    deleter(pointer);
  else if (pointer == nullptr)
    return;
  else if (running() == nullptr)
    delete_outside(detail::allocation_of(pointer, deleter));
  else if (!is_undone(detail::address_of_object(pointer)))
    delete_in_transaction(detail::allocation_of(pointer, deleter),
                          std::is_same_v<Deleter, delete_array> ? detail::address_of_object(pointer)
                                                                : detail::identity_of(pointer));
}

template <class T> constexpr void destroy_array(T *pointer) {
  detail::destroy(pointer, delete_array());
}

/// A smart pointer takes the object over, so a discarded attempt must not delete it as well.
template <class T> constexpr T *disown(T *pointer) noexcept {
  if (!at_compile_time() && pointer != nullptr && running() != nullptr)
    note_disowned(detail::identity_of(pointer));
  return pointer;
}

} // namespace stm::detail
