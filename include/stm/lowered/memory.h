// The library's functions for raw memory, as a transaction needs them: what a discarded attempt
// allocated is freed, and freeing waits for the commit and for older transactions.
#pragma once

#include <stm/stm.h>

namespace stm::detail {

/// What the compiler knows about one call.
namespace memory {
inline constexpr unsigned none = 0;
/// An atomic variable whose bytes are zero is valid, and has never been written.
inline constexpr unsigned zeroed = 1U << 0;
/// The argument points to atomic fields, whose destructors the user has no reason to call.
inline constexpr unsigned has_fields = 1U << 1;
/// With `has_fields`, for `realloc`: the memory holds an array of that type and nothing else.
inline constexpr unsigned is_array = 1U << 2;
/// For a destructor: the memory is freed next.
inline constexpr unsigned can_wait = 1U << 3;
} // namespace memory

// These fail as the C library's do.
STM_API void *c_allocate(std::size_t size, bool zeroed) noexcept;
STM_API void *c_allocate_aligned(std::size_t alignment, std::size_t size, bool zeroed) noexcept;
STM_API void *c_allocate_array(std::size_t count, std::size_t size) noexcept;
STM_API char *c_duplicate(const char *text, std::size_t most) noexcept;
STM_API void *c_resize(void *old, std::size_t size, bool zeroed);
/// At least as many bytes as were asked for.
STM_API std::size_t c_size(const void *allocated) noexcept;

/// Calls the `operator delete` or `operator delete[]` for this alignment.
STM_API auto aligned_deleter(std::align_val_t alignment, bool is_array) noexcept
    -> void (*)(void *);

struct destruct_only {
  template <class T> STM_CONSTEXPR20 void operator()(T *object) const { object->~T(); }
};

/// The result of a placement `new`.
template <class T> constexpr T *constructed(T *object, place where = place::anywhere) {
  if constexpr (std::is_destructible_v<T> && !std::is_trivially_destructible_v<T>)
    if (!at_compile_time() && running() != nullptr)
      note_constructed(detail::allocation_of(object, destruct_only()), sizeof(T), where);
  return object;
}

template <class Call> struct call_on_object {
  template <class T> void operator()(T *object) const { __builtin_bit_cast(Call, char{})(*object); }
};

/// `call(object)` calls the destructor.
template <unsigned Flags, class T, class Call> constexpr void destruct(T &object, Call call) {
  constexpr bool can_wait = (Flags & memory::can_wait) != 0;
  T *const pointer = __builtin_addressof(object);
  if (std::is_trivially_destructible_v<T> || at_compile_time() ||
      (!can_wait && running() == nullptr))
    call(object);
  else if (running() == nullptr || !is_undone(detail::address_of_object(pointer)))
    destruct_object(detail::allocation_of(pointer, call_on_object<Call>()),
                    detail::identity_of(pointer), can_wait);
}

/// Each function stands for the library's of the same name.
template <unsigned Flags> class heap {
public:
  static void *malloc(std::size_t size) noexcept { return c_allocate(size, zeroed); }
  static void *calloc(std::size_t count, std::size_t size) noexcept {
    return c_allocate_array(count, size);
  }
  static void *aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
    return c_allocate_aligned(alignment, size, zeroed);
  }
  static char *strdup(const char *text) noexcept { return c_duplicate(text, ~std::size_t{0}); }
  static char *strndup(const char *text, std::size_t most) noexcept {
    return c_duplicate(text, most);
  }

  static void free(void *memory) {
    release(memory, [](void *victim) { __builtin_free(victim); });
  }
  template <class T, unsigned F = Flags, std::enable_if_t<(F & memory::has_fields) != 0, int> = 0>
  static void free(T *object) {
    release(object, [](void *victim) {
      if (c_size(victim) >= sizeof(T))
        static_cast<T *>(victim)->~T();
      __builtin_free(victim);
    });
  }

  static void *realloc(void *old, std::size_t size) { return c_resize(old, size, zeroed); }
  /// A transaction cannot move atomic variables as bytes: it must read them, and may have written.
  template <class T, unsigned F = Flags, std::enable_if_t<(F & memory::has_fields) != 0, int> = 0>
  static void *realloc(T *old, std::size_t size) {
    if (std::is_trivially_copyable_v<T> || running() == nullptr || old == nullptr)
      return c_resize(old, size, true);
    if constexpr ((Flags & memory::is_array) != 0 && std::is_copy_constructible_v<T>) {
      T *const moved = static_cast<T *>(c_allocate(size, true));
      if (moved == nullptr)
        return nullptr;
      const std::size_t kept = size < c_size(old) ? size : c_size(old);
      for (std::size_t i = 0; i < kept / sizeof(T); ++i)
        ::new (static_cast<void *>(moved + i)) T(std::as_const(old[i]));
      free(old);
      return moved;
    } else {
      throw_usage_error("cannot move atomic fields in a transaction, unless they can be copied and "
                        "the new size is written as 'count * sizeof(T)'",
                        "realloc()");
    }
  }

  static void *operator_new(std::size_t size) {
    return note(::operator new(size), size, unaligned);
  }
  static void *operator_new(std::size_t size, const std::nothrow_t &tag) {
    return note(::operator new(size, tag), size, unaligned);
  }
  template <class... Nothrow>
  static void *operator_new(std::size_t size, std::align_val_t alignment, const Nothrow &...tag) {
    return note(::operator new(size, alignment, tag...), size, aligned_deleter(alignment, false));
  }
  static void *operator_new_array(std::size_t size) {
    return note(::operator new[](size), size, unaligned_array);
  }
  static void *operator_new_array(std::size_t size, const std::nothrow_t &tag) {
    return note(::operator new[](size, tag), size, unaligned_array);
  }
  template <class... Nothrow>
  static void *operator_new_array(std::size_t size, std::align_val_t alignment,
                                  const Nothrow &...tag) {
    return note(::operator new[](size, alignment, tag...), size, aligned_deleter(alignment, true));
  }

  template <class... More> static void operator_delete(void *memory, const More &...more) {
    release(memory, deleter_for<false>(more...));
  }
  template <class... More> static void operator_delete_array(void *memory, const More &...more) {
    release(memory, deleter_for<true>(more...));
  }

  // For `std::allocator`, which gets its memory from `operator new` and has no state.
  template <class Allocator, class... Hint>
  static constexpr auto *allocate(Allocator &&allocator, std::size_t count, Hint... /*hint*/) {
    using T = typename std::decay_t<Allocator>::value_type;
    T *const objects = allocator.allocate(count);
    if (!at_compile_time())
      note(detail::address_of_object(objects), count * sizeof(T), deleter_of_allocator<T>());
    return objects;
  }
  template <class Allocator>
  static constexpr void deallocate(Allocator &&allocator,
                                   typename std::decay_t<Allocator>::value_type *objects,
                                   std::size_t count) {
    if (at_compile_time())
      allocator.deallocate(objects, count);
    else
      release(objects, deleter_of_allocator<typename std::decay_t<Allocator>::value_type>());
  }
  /// `Traits` is `std::allocator_traits`, which alone can construct in a constant expression.
  template <template <class> class Traits, class Allocator, class T, class... Arguments>
  static constexpr void construct(Allocator &&allocator, T *at, Arguments &&...arguments) {
    Traits<std::decay_t<Allocator>>::construct(allocator, at,
                                               std::forward<Arguments>(arguments)...);
    detail::constructed(at);
  }
  template <class Allocator, class T> static constexpr void destroy(Allocator && /*a*/, T *object) {
    destroy_at(object);
  }
  template <class T> static constexpr void destroy_at(T *object) {
    if constexpr (std::is_array_v<T>) {
      for (auto &element : *object)
        destroy_at(__builtin_addressof(element));
    } else {
      detail::destruct<Flags>(*object, [](T &victim) { victim.~T(); });
    }
  }

private:
  using deleter = void (*)(void *);
  static constexpr bool zeroed = (Flags & memory::zeroed) != 0;

  static void unaligned(void *memory) { ::operator delete(memory); }
  static void unaligned_array(void *memory) { ::operator delete[](memory); }

  template <bool IsArray> static deleter deleter_for() noexcept {
    return IsArray ? unaligned_array : unaligned;
  }
  template <bool IsArray, class First, class... More>
  static deleter deleter_for(const First &first, const More &...more) noexcept {
    if constexpr (std::is_same_v<First, std::align_val_t>)
      return aligned_deleter(first, IsArray);
    else
      return deleter_for<IsArray>(more...);
  }

  template <class T> static deleter deleter_of_allocator() noexcept {
    if constexpr (alignof(T) > __STDCPP_DEFAULT_NEW_ALIGNMENT__)
      return aligned_deleter(std::align_val_t{alignof(T)}, false);
    else
      return unaligned;
  }

  static void *note(void *memory, std::size_t size, deleter frees) {
    if (zeroed && memory != nullptr)
      __builtin_memset(memory, 0, size);
    if (memory != nullptr && running() != nullptr)
      note_allocated({memory, frees}, size);
    return memory;
  }

  static void release(const volatile void *memory, deleter frees) {
    if (memory != nullptr)
      free_memory({const_cast<void *>(memory), frees});
  }
};

} // namespace stm::detail
