// `new` and `delete` in code that may run inside a transaction. A discarded attempt deletes what it
// created, and a `delete` takes effect once it has committed and no older transaction runs.
#pragma once

#include <stm/detail/values/storage.h>

namespace stm::detail {

/// An object, and how to delete it.
struct allocation {
  void *object;
  void (*deleter)(void *);
};

/// The code that a smart pointer deletes its object with.
enum class owner : unsigned char {
  untranslated, ///< The transaction hears no more of the object.
  translated,   ///< It comes back through destroy() or free_memory().
  unknown,
};

/// Whether a program could tell when an object is destroyed. If not, that may be put off.
enum class ending : unsigned char { noticed, silent };

namespace member {
/// The mark on a node of the library's.
template <class T> using ends_silently = std::enable_if_t<T::ends_silently>;
} // namespace member

/// Whether a T frees nothing but the standard allocator's memory. Another may be gone by the time.
template <class T> constexpr bool is_plain_memory() noexcept {
  if constexpr (reach_of<T>() != reach::nothing && reach_of<T>() != reach::pointers)
    return false;
  else if constexpr (is_container<T>)
    return is_standard<T> && detail::is_named<typename T::allocator_type>("std::allocator<") &&
           detail::is_plain_memory<typename T::value_type>();
  else if constexpr (is_optional<T>)
    return detail::is_plain_memory<typename T::value_type>();
  else if constexpr (is_pair<std::remove_cv_t<T>>)
    return detail::is_plain_memory<std::remove_cv_t<typename T::first_type>>() &&
           detail::is_plain_memory<typename T::second_type>();
  else
    return true;
}

/// Where a placement `new` makes its object.
enum class place : unsigned char { anywhere, variable };

/// `identity` is the address of the complete object. If this throws, the object has been deleted.
STM_API void note_created(allocation made, const void *identity, std::size_t size,
                          bool has_destructor);
/// The object is destroyed on discard if its memory is the attempt's own, or a variable's.
STM_API void note_constructed(allocation made, std::size_t size, place where);
/// Destroys what the innermost block has placed in a variable whose bytes are about to be restored.
STM_API void undo_placed_in(const void *variable, std::size_t size) noexcept;
STM_API void note_disowned(const void *identity, owner next) noexcept;
/// Takes back note_disowned(), unless the owner was untranslated.
STM_API void note_reclaimed(const void *identity) noexcept;
/// Whether the block that is being discarded has already deleted the object around `address`.
STM_API bool is_undone(const void *address) noexcept;
STM_API void delete_in_transaction(allocation victim, const void *identity, ending how);
STM_API void delete_outside(allocation victim, ending how);
/// Calls a destructor. One that `can_wait` does so for as long as free_memory() would.
STM_API void destruct_object(allocation victim, const void *identity, bool can_wait);

/// Raw memory that a discarded attempt frees. If this throws, it has been freed.
STM_API void note_allocated(allocation made, std::size_t size);
STM_API void free_memory(allocation victim);

/// While one lives, the thread's raw memory belongs to the code that allocates it.
class self_managed : immovable {
public:
  STM_API self_managed() noexcept;
  STM_API ~self_managed();
};

template <class T> void *address_of_object(T *pointer) noexcept {
  return const_cast<void *>(static_cast<const volatile void *>(pointer));
}

/// Unlike the trait, this takes a type that is incomplete, as a C library's handle is.
template <class T, class = void> inline constexpr bool has_dynamic_type = false;
template <class T>
inline constexpr bool has_dynamic_type<T, std::void_t<int T::*, decltype(sizeof(T))>> =
    std::is_polymorphic_v<T>;

template <class T> const void *identity_of(T *pointer) noexcept {
  if constexpr (has_dynamic_type<T>)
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

template <ending How = ending::noticed, class T, class Deleter = delete_object>
constexpr void destroy(T *pointer, Deleter deleter = {}) {
  constexpr ending how = has<T, member::ends_silently> ? ending::silent : How;
  if (at_compile_time())
    deleter(pointer);
  else if (pointer == nullptr)
    return;
  else if (running() == nullptr)
    delete_outside(detail::allocation_of(pointer, deleter), how);
  else if (!is_undone(detail::address_of_object(pointer)))
    delete_in_transaction(detail::allocation_of(pointer, deleter),
                          std::is_same_v<Deleter, delete_array> ? detail::address_of_object(pointer)
                                                                : detail::identity_of(pointer),
                          how);
}

template <ending How = ending::noticed, class T> constexpr void destroy_array(T *pointer) {
  detail::destroy<How>(pointer, delete_array());
}

/// A smart pointer takes the object over, so a discarded attempt must not delete it as well.
template <class T> constexpr T *disown(T *pointer, owner next = owner::untranslated) noexcept {
  if (!at_compile_time() && pointer != nullptr && running() != nullptr)
    note_disowned(detail::identity_of(pointer), next);
  return pointer;
}

} // namespace stm::detail
