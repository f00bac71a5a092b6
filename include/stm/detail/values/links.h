// Finds the raw pointers in a value. A commit that overwrites one may have privatized an object,
// which plain code could then free under an older transaction.
#pragma once

#include <stm/detail/core/cell.h>
#include <stm/detail/core/log.h>

#include <type_traits>
#include <utility>

namespace stm::detail {

/// Whether an overwritten word may have been the address of an object.
constexpr bool looks_like_pointer(word bits) noexcept {
  return bits >= 0x10000 && bits < (word{1} << 56);
}

/// `none` is the compiler's word that a type holds no raw pointer.
enum class links : unsigned char { by_type, none };

template <class T, class = void> inline constexpr bool is_smart_pointer = false;
template <class T>
inline constexpr bool is_smart_pointer<
    T, std::void_t<typename T::element_type, decltype(std::declval<T &>().reset())>> = true;

template <class T, class = void> inline constexpr bool is_container = false;
template <class T>
inline constexpr bool
    is_container<T, std::void_t<typename T::value_type, typename T::allocator_type,
                                decltype(std::declval<const T &>().begin())>> = true;

template <class T, class = void> inline constexpr bool is_optional = false;
template <class T>
inline constexpr bool
    is_optional<T, std::void_t<typename T::value_type, decltype(std::declval<T &>().reset()),
                               decltype(std::declval<T &>().has_value())>> = true;

/// A duration or a time point, whose count often looks like an address.
template <class T, class = void> inline constexpr bool is_time = false;
template <class T>
inline constexpr bool is_time<
    T, std::void_t<typename T::period, std::enable_if_t<std::is_arithmetic_v<typename T::rep>>>> =
    sizeof(T) == sizeof(typename T::rep);

template <class T> inline constexpr bool is_pair = false;
template <class A, class B> inline constexpr bool is_pair<std::pair<A, B>> = true;

/// What a type may refer to, from harmless to worst.
enum class reach : unsigned char { nothing, owned_objects, pointers, anything };

/// `Depth` ends the search in types that are containers of themselves.
template <class Qualified, int Depth = 6> constexpr reach reach_of() noexcept {
  using T = std::remove_cv_t<Qualified>;
  if constexpr (std::is_pointer_v<T>) {
    return std::is_function_v<std::remove_pointer_t<T>> ? reach::nothing : reach::pointers;
  } else if constexpr (std::is_scalar_v<T> || is_time<T>) {
    return reach::nothing;
  } else if constexpr (is_smart_pointer<T>) {
    return reach::owned_objects;
  } else if constexpr (Depth > 0 && (is_container<T> || is_optional<T>)) {
    return reach_of<typename T::value_type, Depth - 1>();
  } else if constexpr (Depth > 0 && is_pair<T>) {
    constexpr reach first = reach_of<typename T::first_type, Depth - 1>();
    constexpr reach second = reach_of<typename T::second_type, Depth - 1>();
    return first > second ? first : second;
  } else if constexpr (std::is_trivially_copyable_v<T>) {
    return alignof(T) < alignof(void *) ? reach::nothing : reach::pointers;
  } else {
    return reach::anything;
  }
}

/// Appends each word of an object that looks like a pointer out of it. That serves for any class:
/// whatever it refers to indirectly, a different value reaches through a different word.
STM_API void list_pointer_words(const void *bytes, std::size_t size, log<word> &found);

template <class T, class = void> inline constexpr bool contains_itself = false;
template <class T>
inline constexpr bool
    contains_itself<T, std::enable_if_t<std::is_same_v<typename T::value_type, T>>> = true;

/// `Depth` ends the walk in types that contain each other.
template <int Depth = 6, class T> void list_pointers(const T &value, log<word> &found) {
  if constexpr (reach_of<T>() < reach::pointers) {
    return;
  } else if constexpr (Depth > 0 && is_container<T> && !contains_itself<T>) {
    for (const auto &element : value)
      detail::list_pointers<Depth - 1>(element, found);
  } else if constexpr (Depth > 0 && is_optional<T>) {
    if (value.has_value())
      detail::list_pointers<Depth - 1>(*value, found);
  } else if constexpr (Depth > 0 && is_pair<T>) {
    detail::list_pointers<Depth - 1>(value.first, found);
    detail::list_pointers<Depth - 1>(value.second, found);
  } else {
    list_pointer_words(static_cast<const void *>(__builtin_addressof(value)), sizeof(T), found);
  }
}

} // namespace stm::detail
