// Copying a value, and giving it an earlier one back, so that the program cannot tell. A plain copy
// of a container would lose its capacity and its allocator, and a plain assignment its elements'
// addresses.
#pragma once

#include <stm/detail/values/links.h>

#include <new>
#include <type_traits>
#include <utility>

namespace stm::detail {

/// Whether the name of T starts with `prefix`. That tells the standard's templates from those that
/// derive from them or imitate them, without the cost of including them.
template <class T> constexpr bool is_named(const char *prefix) noexcept {
  const char *name = __PRETTY_FUNCTION__;
  while (*name != '=')
    ++name;
  for (name += 2; *prefix != '\0' && *prefix == *name; ++name)
    ++prefix;
  return *prefix == '\0';
}

template <class T, bool = std::is_class_v<T>> inline constexpr bool is_standard = false;
template <class T> inline constexpr bool is_standard<T, true> = detail::is_named<T>("std::");

template <class T, template <class> class Member, class = void> inline constexpr bool has = false;
template <class T, template <class> class Member>
inline constexpr bool has<T, Member, std::void_t<Member<T>>> = true;

namespace member {
template <class T> using capacity = decltype(std::declval<T &>().capacity());
template <class T> using subscript = decltype(std::declval<T &>()[0]);
template <class T> using pop_back = decltype(std::declval<T &>().pop_back());
template <class T> using value_compare = typename T::value_compare;
template <class T> using key_compare = typename T::key_compare;
template <class T> using hasher = typename T::hasher;
template <class T> using mapped_type = typename T::mapped_type;
template <class T> using unique_keys = typename T::insert_return_type;
template <class T> using tuple_size = decltype(std::tuple_size<T>::value);
template <class T> using value_type = typename T::value_type;
template <class T> using size_type = typename T::size_type;
template <class T> using size = decltype(std::declval<const T &>().size());
template <class T> using use_count = decltype(std::declval<const T &>().use_count());
template <class T> using deleter_type = typename T::deleter_type;
template <class T> using container_type = typename T::container_type;
template <class T> using alternatives = decltype(std::declval<T &>().valueless_by_exception());
/// The compiler's mark on a class of the user's that fails can_assign() because of a field.
template <class T> using unassignable = typename T::__stm_unassignable;
/// Its mark on one that may fail can_copy() for that reason: a `parts` of the class and its fields.
template <class T> using parts = typename T::__stm_parts;
} // namespace member

template <class T> constexpr bool is_standard_container() noexcept {
  if constexpr (is_container<T>)
    return is_standard<T>;
  else
    return false;
}

template <class T> constexpr bool is_adaptor() noexcept {
  return is_standard<T> && has<T, member::container_type> && has<T, member::size_type>;
}

/// Whether it matters which allocator a container has.
template <class T> constexpr bool has_own_allocator() noexcept {
  if constexpr (is_standard_container<T>())
    return !std::is_empty_v<typename T::allocator_type>;
  else
    return false;
}

template <class Class, class... Fields> struct parts {};
/// Stands for a field that cannot be copied.
struct uncopyable : immovable {};

/// `Depth` ends the search in types that contain themselves.
template <class T, int Depth = 8> constexpr bool can_copy() noexcept;

template <class T, int Depth, class Class, class... Fields>
constexpr bool can_copy_fields(parts<Class, Fields...> /*mark*/) noexcept {
  // A class that has only inherited the mark has a copy constructor of its own.
  return !std::is_same_v<T, Class> || (detail::can_copy<Fields, Depth>() && ...);
}

template <int Depth, template <class...> class Holder, class... Parts>
constexpr bool can_copy_arguments(const Holder<Parts...> * /*holder*/) noexcept {
  return (detail::can_copy<Parts, Depth>() && ...);
}
template <int Depth> constexpr bool can_copy_arguments(const void * /*holder*/) noexcept {
  return true;
}

/// Whether a copy of a T copies objects of its `value_type`, and nothing else that matters.
template <class T> constexpr bool holds_value_type() noexcept {
  if constexpr (std::is_trivially_copyable_v<T> || !is_standard<T>)
    return detail::is_named<T>("stm::var<");
  else
    return is_container<T> || is_optional<T> || is_adaptor<T>() ||
           (has<T, member::tuple_size> && has<T, member::value_type>);
}

/// Whether a copy would compile. A container declares a copy constructor whatever it holds.
template <class Qualified, int Depth> constexpr bool can_copy() noexcept {
  using T = std::remove_cv_t<std::remove_all_extents_t<Qualified>>;
  if constexpr (!std::is_copy_constructible_v<T> || !std::is_class_v<T> || Depth == 0)
    return std::is_copy_constructible_v<T>;
  else if constexpr (has<T, member::parts>)
    return detail::can_copy_fields<T, Depth - 1>(member::parts<T>());
  else if constexpr (detail::holds_value_type<T>())
    return detail::can_copy<typename T::value_type, Depth - 1>();
  else if constexpr (is_standard<T> && !std::is_trivially_copyable_v<T> &&
                     (has<T, member::tuple_size> || has<T, member::alternatives>))
    return detail::can_copy_arguments<Depth - 1>(static_cast<const T *>(nullptr));
  else
    return true;
}

template <class T> constexpr bool can_assign() noexcept;

template <template <class...> class Holder, class... Parts>
constexpr bool can_assign_arguments(const Holder<Parts...> * /*holder*/) noexcept {
  return (detail::can_assign<Parts>() && ...);
}
template <class Array> constexpr bool can_assign_arguments(const Array * /*holder*/) noexcept {
  if constexpr (has<Array, member::value_type>)
    return detail::can_assign<typename Array::value_type>();
  else
    return true;
}

/// Whether a copy assignment would compile. A container declares one whatever it holds.
template <class T> constexpr bool can_assign() noexcept {
  if constexpr (!std::is_copy_assignable_v<T> || std::is_trivially_copyable_v<T> || !is_standard<T>)
    return std::is_copy_assignable_v<T> && !has<T, member::unassignable>;
  else if constexpr (is_container<T> && has<T, member::key_compare>)
    return can_assign<typename T::key_compare>();
  else if constexpr (is_container<T> && has<T, member::hasher>)
    return can_assign<typename T::hasher>() && can_assign<typename T::key_equal>();
  else if constexpr (is_container<T> || is_optional<T>)
    return can_assign<std::remove_cv_t<typename T::value_type>>();
  else if constexpr (has<T, member::tuple_size> || has<T, member::alternatives> ||
                     has<T, member::container_type>)
    return detail::can_assign_arguments(static_cast<const T *>(nullptr));
  else
    return true;
}

/// Whether the end of `item` is known to have no effect, as after a move from it.
template <class T> bool owns_nothing([[maybe_unused]] const T &item) noexcept {
  if constexpr (is_named<T>("std::function<"))
    return !item;
  else if constexpr (is_named<T>("std::shared_ptr<") && has<T, member::use_count>)
    return item.use_count() == 0;
  else
    return false;
}

template <class T> T copy_with_capacity(const T &source) {
  T copy(source.get_allocator());
  copy.reserve(source.capacity());
  if constexpr (can_assign<T>()) {
    copy.assign(source.begin(), source.end());
  } else {
    for (const auto &element : source)
      copy.push_back(element);
  }
  return copy;
}

/// A copy that can stand in for the original.
template <class T> T duplicate(const T &source) {
  if constexpr (is_standard_container<T>() && has<T, member::capacity>)
    return detail::copy_with_capacity(source);
  else if constexpr (has_own_allocator<T>())
    return T(source, source.get_allocator());
  else
    return T(source);
}

/// Half-way there is no object in `target`, so an exception cannot be survived.
template <class T> void rebuild(T &target, T &source) noexcept {
  target.~T();
  ::new (static_cast<void *>(__builtin_addressof(target))) T(std::move(source));
}

/// libc++'s unique_ptr declares a move assignment even if its deleter has none.
template <class T> constexpr bool can_move_assign() noexcept {
  if constexpr (is_standard<T> && has<T, member::deleter_type>)
    return std::is_move_assignable_v<typename T::deleter_type>;
  else
    return std::is_move_assignable_v<T>;
}

/// Moves the value of `source` into `target`, also where T has no assignment.
template <class T> void overwrite(T &target, T &source) {
  if constexpr (can_move_assign<T>() && (!std::is_copy_assignable_v<T> || can_assign<T>() ||
                                         (!can_copy<T>() && !has<T, member::unassignable>)))
    target = std::move(source);
  else
    detail::rebuild(target, source);
}

/// Whether assigning to a container can give it another comparison or hash function.
template <class T> constexpr bool may_change_order() noexcept {
  if constexpr (has<T, member::key_compare>)
    return !std::is_empty_v<typename T::key_compare>;
  else if constexpr (has<T, member::hasher>)
    return !std::is_empty_v<typename T::hasher> || !std::is_empty_v<typename T::key_equal>;
  else
    return false;
}

/// Whether put_back() leaves the elements of a T where they are.
template <class T> constexpr bool keeps_elements() noexcept {
  if constexpr (!is_standard_container<T>() || may_change_order<T>()) {
    return false;
  } else if constexpr (has<T, member::unique_keys> && has<T, member::mapped_type>) {
    return std::is_nothrow_move_constructible_v<typename T::key_type> &&
           std::is_nothrow_move_constructible_v<typename T::mapped_type>;
  } else {
    return (has<T, member::unique_keys> || has<T, member::capacity>) &&
           std::is_nothrow_move_constructible_v<typename T::value_type>;
  }
}

template <class T> void put_back(T &target, T &backup);

/// An assignment to an element's atomic fields would be discarded with the block.
template <class T> void put_back_element(T &target, T &backup) {
  if constexpr (keeps_elements<T>())
    detail::put_back(target, backup);
  else
    detail::rebuild(target, backup);
}

template <class Keyed> void put_back_by_key(Keyed &target, Keyed &backup) {
  const auto key_of = [](const typename Keyed::value_type &element) -> auto & {
    if constexpr (has<Keyed, member::mapped_type>)
      return const_cast<typename Keyed::key_type &>(element.first);
    else
      return const_cast<typename Keyed::key_type &>(element);
  };
  for (auto at = target.begin(); at != target.end();) {
    const auto old = backup.extract(std::as_const(key_of(*at)));
    if (old.empty()) {
      at = target.erase(at);
      continue;
    }
    // Equivalent keys need not be equal.
    if constexpr (has<Keyed, member::mapped_type>) {
      detail::put_back_element(key_of(*at), old.key());
      detail::put_back_element(at->second, old.mapped());
    } else {
      detail::put_back_element(key_of(*at), old.value());
    }
    ++at;
  }
  target.merge(backup);
}

template <class Vector> void put_back_by_position(Vector &target, Vector &backup) {
  if constexpr (std::is_scalar_v<typename Vector::value_type>) {
    target.assign(backup.cbegin(), backup.cend());
  } else {
    while (target.size() > backup.size())
      target.pop_back();
    for (std::size_t i = 0; i < target.size(); ++i)
      detail::put_back_element(target[i], backup[i]);
    while (target.size() < backup.size())
      target.push_back(std::move(backup[target.size()]));
  }
}

/// Gives `target` the value of its `backup`, which is of no use afterwards. The elements that a
/// vector, string, set or map has kept in place since the backup stay where they are.
template <class T> void put_back(T &target, T &backup) {
  if constexpr (!keeps_elements<T>()) {
    detail::overwrite(target, backup);
  } else if constexpr (has<T, member::capacity>) {
    if (target.capacity() < backup.capacity())
      detail::overwrite(target, backup);
    else
      detail::put_back_by_position(target, backup);
  } else {
    detail::put_back_by_key(target, backup);
  }
}

} // namespace stm::detail
