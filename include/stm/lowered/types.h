// From the types that users write to their storage, and back.
#pragma once

#include <stm/stm.h>

namespace stm {

/// For `atomic auto`.
template <class T> var(T) -> var<T>;

namespace detail {

template <class T> struct storage_of {
  using type = var<T>;
};
template <class T> struct storage_of<const T> {
  using type = const var<T>;
};
template <class T> struct storage_of<T &> {
  using type = std::conditional_t<std::is_array_v<T>, typename storage_of<T>::type &, ref<T>>;
};
template <class T> struct storage_of<T[]> {
  using type = typename storage_of<T>::type[];
};
template <class T, std::size_t N> struct storage_of<T[N]> {
  using type = typename storage_of<T>::type[N];
};
template <class T, std::size_t N> struct storage_of<const T[N]> {
  using type = typename storage_of<const T>::type[N];
};

/// What `atomic T` is, where `T` may be an array or a reference.
template <class T> using storage_for = typename storage_of<T>::type;

template <class T> struct declaration_of {
  using type = T;
};
template <class T> struct declaration_of<var<T>> {
  using type = T;
};
template <class T> struct declaration_of<ref<T>> {
  using type = T &;
};
template <class T> struct declaration_of<const T> {
  using type = const typename declaration_of<T>::type;
};
template <class T> struct declaration_of<T &> {
  using type = typename declaration_of<T>::type &;
};
template <class T> struct declaration_of<T &&> {
  using type = typename declaration_of<T>::type &&;
};
template <class T, std::size_t N> struct declaration_of<T[N]> {
  using type = typename declaration_of<T>::type[N];
};
template <class T, std::size_t N> struct declaration_of<const T[N]> {
  using type = const typename declaration_of<T>::type[N];
};

/// The type that a variable with this storage was declared with. Other types stay as they are.
template <class Storage> using declared = typename declaration_of<Storage>::type;

/// Defined nowhere, so that an access which the compiler wrongly took for dead cannot be linked.
[[noreturn]] void atomic_access_was_not_translated() noexcept;

/// Likewise. It stands for an array whose size a constant expression asks for.
template <class Array> extern Array untranslated_array;

/// Gives an atomic variable the type `T` in code that never runs.
template <class X> constexpr declared<X &&> inert(X &&x) noexcept {
  if constexpr (std::is_same_v<declared<X &&>, X &&>)
    return static_cast<X &&>(x);
  else if constexpr (std::is_array_v<std::remove_reference_t<X>>)
    return untranslated_array<std::remove_reference_t<declared<X>>>;
  else
    atomic_access_was_not_translated();
}

/// The local that an `atomic T` parameter stands for.
template <class T> var<T> tracked_copy(T &given) { return var<T>(std::move(given)); }

template <class T> constexpr T &as_lvalue(T &&x) noexcept { return static_cast<T &>(x); }
template <class T> constexpr std::remove_reference_t<T> &&as_rvalue(T &&x) noexcept {
  return static_cast<std::remove_reference_t<T> &&>(x);
}

template <class X>
inline constexpr bool is_tracked = is_variable<std::remove_cv_t<std::remove_reference_t<X>>>;

} // namespace detail
} // namespace stm
