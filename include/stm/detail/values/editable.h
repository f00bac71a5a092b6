// The box of a large standard container, or of a struct with containers, which a transaction may
// change at the cost of the change.
//
// Instead of copying the committed container, the writer moves it into a box of its own and records
// how to take each change back. The records stay with the box that it emptied. They serve a
// discard, and after a commit the rare reader that still needs the old value. docs/runtime.md has
// the protocol.
#pragma once

#include <stm/detail/values/storage.h>

namespace stm::detail {

/// How to take one change back.
struct change : immovable {
  virtual ~change() = default;
  /// Uses the record up.
  virtual void undo(void *value) noexcept = 0;
  virtual void undo_in_copy(void *value) const = 0;
  /// Appends the raw pointers that the change may have removed.
  virtual void list_pointers(log<word> &found) const = 0;

  change *earlier = nullptr;
};

/// What the runtime must know of a container's type. The boxes are given as value words.
struct edit_kind {
  word (*take)(void *value);
  word (*copy)(const void *value, bool is_editable);
  /// The box `to` has been taken from.
  void (*refill)(word from, word to) noexcept;
  void (*clear)(word bits) noexcept;
  void (*free)(word bits) noexcept;
  /// The number of elements, or zero if a copy would be cheaper than an edit.
  std::size_t (*size_if_large)(const void *value) noexcept;
};

/// It lies just before the `box` of an editable value.
struct edit_state {
  enum : word {
    whole,      ///< It has its value.
    claimed,    ///< It has, but a writer is waiting for the readers to leave.
    taken,      ///< A running transaction has the value.
    superseded, ///< That one has committed, and the value is in `successor`.
  };

  const edit_kind *kind;
  word phase = whole;
  change *changes = nullptr; ///< Lead from the value that left back to this box's. Newest first.
  word successor = 0;

  // Of the transaction that made the box.
  word origin = 0;              ///< The box that it took the value from, until it ends.
  std::size_t changes_left = 0; ///< Beyond this many, a whole copy takes less room.
  std::size_t largest_part = 0; ///< The size of the inner container that has been allowed for.
  std::size_t chain_length = 0; ///< The number of boxes that were superseded on the way here,
  word chain_start = 0;         ///< since this time.
};

inline edit_state &edit_state_of(word bits) noexcept {
  return reinterpret_cast<edit_state *>(box_at(bits))[-1];
}
inline void *value_in(word bits) noexcept { return box_at(bits) + 1; }

/// For code that cannot fail: a pause before it tries to allocate again.
STM_API void await_memory() noexcept;
STM_API void destroy_editable(box *value) noexcept;

/// The container itself, or the one within an adaptor.
template <class T> constexpr auto &elements_of(T &value) noexcept {
  using plain = std::remove_const_t<T>;
  if constexpr (is_adaptor<plain>()) {
    struct opened : plain {
      static auto &of(T &adaptor) noexcept { return adaptor.*&opened::c; }
    };
    return opened::of(value);
  } else {
    return value;
  }
}

template <class Adaptor> constexpr bool has_own_priorities() noexcept {
  if constexpr (has<Adaptor, member::value_compare>)
    return !std::is_empty_v<typename Adaptor::value_compare>;
  else
    return false;
}

/// Only the compiler knows which of these have containers, and it alone asks for an editable box.
template <class T>
inline constexpr bool may_be_editable_struct =
    std::is_class_v<T> && !is_standard<T> && !std::is_trivially_copyable_v<T>;

template <class T>
inline constexpr bool can_restore =
    std::is_nothrow_move_constructible_v<T> || std::is_nothrow_move_assignable_v<T>;

template <class T> void restore_element(T &target, T &&saved) noexcept {
  if constexpr (std::is_nothrow_move_constructible_v<T>)
    detail::rebuild(target, saved);
  else
    target = static_cast<T &&>(saved);
}
template <class T> void restore_element(T &target, const T &saved) {
  detail::restore_element<T>(target, detail::duplicate(saved));
}

/// Whether a copy of one element may cost any amount.
template <class T> constexpr bool may_be_large() noexcept {
  if constexpr (is_pair<T>)
    return detail::may_be_large<typename T::second_type>();
  else
    return is_container<T> || is_adaptor<T>() || may_be_editable_struct<T>;
}

/// Whether containers of type T can be in editable boxes. Every access to such a variable allows
/// for that, so this asks nothing of the elements, whose type may still be incomplete.
template <class T> constexpr bool may_be_editable() noexcept {
  if constexpr (is_adaptor<T>())
    return !detail::has_own_priorities<T>() &&
           detail::may_be_editable<typename T::container_type>();
  else if constexpr (!is_standard_container<T>() || has_own_allocator<T>() || may_change_order<T>())
    return false;
  else if constexpr (has<T, member::key_compare>)
    return std::is_swappable_v<typename T::key_compare>;
  else if constexpr (has<T, member::hasher>)
    return std::is_swappable_v<typename T::hasher> && std::is_swappable_v<typename T::key_equal>;
  else
    return has<T, member::pop_back>;
}

template <class T> struct editable_box {
  static word make(T &&value) {
    static_assert(alignof(T) <= alignof(edit_state) && sizeof(edit_state) % alignof(box) == 0);
    return bits_of(&(new editable_box{{&kind}, {init, std::move(value)}})->body) | editable_tag;
  }
  static T &value(word bits) noexcept { return *static_cast<T *>(value_in(bits)); }

  static word adopt(word bits) noexcept { return box_at(bits)->destroy = destroy_editable, bits; }
  static word take(void *source) {
    T &from = *static_cast<T *>(source);
    if constexpr (may_be_editable_struct<T> && !std::is_nothrow_move_constructible_v<T>) {
      // Moving a deque allocates, and a failure would lose the fields that were moved before it.
      const word own = adopt(make(T()));
      return value(own) = std::move(from), own;
    } else {
      return adopt(make(std::move(from)));
    }
  }
  static word copy(const void *source, bool is_editable) {
    const T &original = *static_cast<const T *>(source);
    return is_editable ? adopt(make(detail::duplicate(original))) : bits_of(new boxed<T>(original));
  }
  static void refill(word from, word to) noexcept {
    if constexpr (may_be_editable_struct<T>)
      detail::restore_element<T>(value(to), std::move(value(from)));
    else
      elements_of(value(from)).swap(elements_of(value(to)));
  }
  static void clear(word bits) noexcept {
    if constexpr (may_be_editable_struct<T>) {
      // Without memory, the value lasts as long as its box.
      STM_TRY { free(take(value_in(bits))); }
      STM_CATCH_ALL {}
    } else {
      elements_of(value(bits)).clear();
    }
  }
  static void free(word bits) noexcept {
    delete reinterpret_cast<editable_box *>(&edit_state_of(bits));
  }
  static std::size_t size_if_large([[maybe_unused]] const void *source) noexcept {
    if constexpr (may_be_editable_struct<T>) {
      return 1;
    } else {
      const auto &all = elements_of(*static_cast<const T *>(source));
      using element = typename T::value_type;
      constexpr bool copies_bytes =
          has<T, member::capacity> && std::is_trivially_copyable_v<element>;
      constexpr std::size_t least = copies_bytes              ? 512 / sizeof(element) + 1
                                    : may_be_large<element>() ? 1
                                                              : 4;
      return all.size() >= least ? all.size() : 0;
    }
  }

  static constexpr edit_kind kind{take, copy, refill, clear, free, size_if_large};

  edit_state state;
  boxed<T> body;
};

} // namespace stm::detail
