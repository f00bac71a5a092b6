// How a variable keeps its value. A trivially copyable value that fits a word sits beside the lock.
// Any other is an immutable box that a commit replaces; only the first value lives in the variable
// itself, so that it can be constant-initialised.
#pragma once

#include <stm/detail/core/cell.h>
#include <stm/detail/values/copies.h>
#include <stm/detail/values/links.h>

#include <new>
#include <type_traits>
#include <utility>

namespace stm {
template <class T> class var;
} // namespace stm

namespace stm::detail {

struct init_t {
  explicit constexpr init_t() = default;
};
inline constexpr init_t init{};

constexpr bool at_compile_time() noexcept { return __builtin_is_constant_evaluated(); }

template <class T> inline constexpr std::size_t size_of = sizeof(T);

template <class T>
inline constexpr bool is_word = std::is_trivially_copyable_v<T> &&
                                std::is_copy_constructible_v<T> && size_of<T> <= sizeof(word);

/// Room for a word-sized value, which is used both as its own type and as bits.
struct word_buffer {
  alignas(word) unsigned char bytes[sizeof(word)];

  word get() const noexcept { return __builtin_bit_cast(word, *this); }
  void set(word bits) noexcept { __builtin_memcpy(bytes, &bits, sizeof bits); }
  template <class T> T &as() noexcept { return *std::launder(reinterpret_cast<T *>(bytes)); }
};

template <class T> T from_bits(word bits) noexcept {
  struct {
    unsigned char bytes[size_of<T>];
  } prefix;
  __builtin_memcpy(&prefix, &bits, sizeof prefix);
  return __builtin_bit_cast(T, prefix);
}

template <class T> word to_bits(const T &value) noexcept {
  word bits = 0;
  __builtin_memcpy(&bits, static_cast<const void *>(__builtin_addressof(value)), size_of<T>);
  return bits;
}

/// The variable owns one reference to its current box, and each `scope` that views it another.
struct box {
  void (*destroy)(box *) noexcept;
  word references = 1;
};

STM_API void release(box *value) noexcept;

template <class T> struct boxed : box {
  template <class U>
  boxed(init_t /*tag*/, U &&source) : box{destroy_boxed}, value(std::forward<U>(source)) {}
  explicit boxed(const T &original) : box{destroy_boxed}, value(detail::duplicate(original)) {}

  static void destroy_boxed(box *self) noexcept { delete static_cast<boxed *>(self); }

  T value;
};

/// Set in the value word of an editable box; see editable.h.
inline constexpr word editable_tag = 1;
constexpr bool is_editable(word bits) noexcept { return (bits & editable_tag) != 0; }
inline box *box_at(word bits) noexcept { return reinterpret_cast<box *>(bits & ~editable_tag); }

/// Stands in for the first value wherever a box is needed, and may outlive the variable.
struct anchor;

struct box_cell : cell {
  mutable word current = 0; ///< Zero while the first value is current.
  mutable anchor *first_anchor = nullptr;
};

/// What the runtime must know of a type. The functions are null for words.
struct value_kind {
  reach refers_to;
  box *(*back_up)(box *own);
  void (*restore)(box *own, box *backup);
  /// Calls `done` as soon as the variable's memory is no longer needed.
  void (*destroy_first)(const cell &, void (*done)(void *), void *context) noexcept;
  void (*pointers)(const cell &, word bits, log<word> &found);

  constexpr bool is_boxed() const noexcept { return back_up != nullptr; }
};

/// Destroys the values of a dying variable. It may be repeated if they have no destructor.
STM_API void destroy_values(const box_cell &where, const value_kind &kind) noexcept;
/// Destroys all overwritten values, unless the thread is in a transaction.
STM_API void destroy_old_values() noexcept;

template <class T, std::size_t Padding = sizeof(word) - size_of<T>> struct padded {
  T value;
  unsigned char padding[Padding] = {};
};
template <class T> struct padded<T, 0> {
  T value;
};

template <class T, bool = is_word<T>> struct storage : cell {
  constexpr storage() : first{T()} {}
  constexpr storage(init_t /*tag*/, const T &value) noexcept : first{value} {}
  storage(const storage &) = delete;
  storage &operator=(const storage &) = delete;
  STM_CONSTEXPR20 ~storage() {
    if (!at_compile_time())
      forget(*this);
  }

  mutable padded<T> first;
};

template <class T> struct box_functions;

inline constexpr value_kind plain_word{reach::nothing, nullptr, nullptr, nullptr, nullptr};
inline constexpr value_kind pointer_word{reach::pointers, nullptr, nullptr, nullptr, nullptr};

template <class T, links Links = links::by_type> constexpr const value_kind &kind_of() noexcept {
  constexpr bool may_link = Links == links::by_type && reach_of<T>() >= reach::pointers;
  if constexpr (is_word<T>)
    return may_link ? pointer_word : plain_word;
  else if constexpr (may_link || reach_of<T>() == reach::nothing)
    return box_functions<T>::template kind<reach_of<T>()>;
  else
    return box_functions<T>::template kind < std::is_trivially_copyable_v<T>
               ? reach::nothing
               : reach::owned_objects > ;
}

template <class T> struct storage<T, false> : box_cell {
  constexpr storage() : first() {}
  template <class U> constexpr storage(init_t /*tag*/, U &&value) : first(std::forward<U>(value)) {}
  storage(const storage &) = delete;
  storage &operator=(const storage &) = delete;
  STM_CONSTEXPR20 ~storage() {
    if (at_compile_time()) {
      first.~T();
      return;
    }
    const bool was_written = has_own_allocator<T>() && step::load(current) != 0;
    destroy_values(*this, kind_of<T>());
    // What the allocator refers to may die next.
    if (was_written)
      destroy_old_values();
  }

  /// The object that a value word of this variable stands for.
  T &object(word bits) const noexcept {
    return bits == 0 ? const_cast<T &>(first) : static_cast<boxed<T> *>(box_at(bits))->value;
  }

  union {
    T first;
  };
};

template <class T> struct box_functions {
  static T &value_in(box *holder) noexcept { return static_cast<boxed<T> *>(holder)->value; }
  static T &object(const cell &where, word bits) noexcept {
    return static_cast<const storage<T> &>(where).object(bits);
  }

  // A value that cannot be copied is backed up only to be assigned, so that may take it away.
  static box *back_up(box *own) {
    if constexpr (can_copy<T>())
      return new boxed<T>(value_in(own));
    else
      return new boxed<T>(init, std::move(value_in(own)));
  }

  static void restore(box *own, box *backup) {
    if constexpr (can_copy<T>())
      detail::put_back(value_in(own), value_in(backup));
    else
      detail::overwrite(value_in(own), value_in(backup));
  }

  static void destroy_first(const cell &where, void (*done)(void *), void *context) noexcept {
    T &first = object(where, 0);
    if constexpr (reach_of<T>() == reach::owned_objects &&
                  std::is_nothrow_move_constructible_v<T>) {
      // The value may be the last owner of its own variable, so it dies elsewhere.
      [[maybe_unused]] const T moved(std::move(first));
      first.~T(); // NOLINT(bugprone-use-after-move)
      done(context);
    } else {
      first.~T();
      done(context);
    }
  }

  static void pointers(const cell &where, word bits, log<word> &found) {
    detail::list_pointers(object(where, bits), found);
  }

  template <reach Reach>
  static constexpr value_kind kind{Reach, back_up, restore, destroy_first, pointers};
};

/// The way into a variable's private storage.
struct access {
  template <class T> static const storage<T> &of(const var<T> &variable) noexcept {
    return variable.storage_;
  }
};

} // namespace stm::detail
