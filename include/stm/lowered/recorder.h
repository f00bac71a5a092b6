// How the editors of edits.h open a variable, and record how to take a change back.
#pragma once

#include <stm/lowered/accessors.h>
#include <stm/lowered/editors/routes.h>

namespace stm::detail {

/// `Undo` is called with the part that `Route` leads to, and with what was saved: as an rvalue, or
/// as a constant if the part is in a copy.
template <class Route, class Saved, class Undo> struct change_for final : change {
  template <class Way, class... Parts>
  change_for(const Way &way, Undo step, Parts &&...parts)
      : route(way.kept()), step(step), saved(std::forward<Parts>(parts)...) {}

  void undo(void *value) noexcept override {
    // Only a deque allocates here, and it moves from `saved` only once it has the memory.
    for (;; await_memory()) {
      STM_TRY {
        if (auto *part = route.find(value))
          step(*part, std::move(saved));
        return;
      }
      STM_CATCH_ALL {}
    }
  }
  __attribute__((cold)) void undo_in_copy(void *value) const override {
    if (auto *part = route.find(value))
      step(*part, saved);
  }
  void list_pointers(log<word> &found) const override { saved.list_pointers(found); }

  Route route; ///< Comes first, as its copy may throw and `saved` may empty an element.
  Undo step;
  Saved saved;
};

/// For the second parameter of an `Undo`.
template <class Saved> inline constexpr bool is_for_copy = std::is_lvalue_reference_v<Saved>;

/// A place in a container, and what was there.
template <class Place, class Value> struct saved_at {
  saved_at(Place place, Value &&value) : place(std::move(place)), value(std::move(value)) {}
  void list_pointers(log<word> &found) const { detail::list_pointers(value, found); }
  Place place;
  Value value;
};

struct nothing {};

/// Whether a record owns something whose end could be noticed.
template <class Saved> inline constexpr bool owns_value = true;
template <class Place, class Value>
inline constexpr bool owns_value<saved_at<Place, Value>> = !std::is_trivially_destructible_v<Value>;

namespace member {
template <class T> using key_type = typename T::key_type;
} // namespace member

/// Whether every record can be undone without an exception other than for memory.
template <class T> constexpr bool can_edit() noexcept {
  if constexpr (may_be_editable_struct<T>)
    return can_copy<T>() && alignof(T) <= alignof(edit_state) &&
           (std::is_nothrow_move_constructible_v<T> ||
            (std::is_default_constructible_v<T> && std::is_nothrow_move_assignable_v<T>));
  else if constexpr (!may_be_editable<T>())
    return false;
  else if constexpr (has<T, member::mapped_type>)
    return can_restore<typename T::mapped_type> && !std::is_const_v<typename T::mapped_type>;
  else
    return has<T, member::key_type> || std::is_nothrow_move_constructible_v<typename T::value_type>;
}

/// Where the records of one change go.
struct record_list {
  change **newest = nullptr; ///< Null if none is needed.
  edit_state *own = nullptr; ///< Null if they will never be undone.
};

template <class T> struct opened_value {
  T &value;
  record_list records;
};

template <links Links, class T>
STM_INLINE inline opened_value<T> open_for_editor(transaction &tx, var<T> &x, const char *name) {
  if constexpr (can_edit<T>()) {
    const storage<T> &where = access::of(x);
    if (const critical_section::slot *locked = tx.section.find_to_write(where))
      return {where.object(locked->own.get()),
              {(locked->how & usage::defers) != 0 ? &tx.section.removed : nullptr, nullptr}};
    const word own = tx.open_to_edit(where, kind_of<T, Links>(), editable_box<T>::kind,
                                     __builtin_addressof(where.first), name);
    if (!is_editable(own) || edit_state_of(own).origin == 0)
      return {where.object(own), {}};
    edit_state &mine = edit_state_of(own);
    return {where.object(own), {&edit_state_of(mine.origin).changes, &mine}};
  } else {
    return {tx.write<Links>(x, name), {}};
  }
}
template <links Links, class T>
opened_value<T> open_for_editor(transaction &tx, ref<T> x, const char *name) {
  return x.tracked() != nullptr ? detail::open_for_editor<Links>(tx, *x.tracked(), name)
                                : opened_value<T>{tx.write(x), {}};
}

/// A part that is open for one change. The arguments have been evaluated by then. Unless
/// `CanRecord`, no record is even compiled.
template <class Route, bool CanRecord> struct recorder {
  using T = typename Route::part;

  bool is_recording() const noexcept { return CanRecord && records.newest != nullptr; }
  /// If not, a record only keeps what was removed alive until a critical section has ended.
  bool may_undo() const noexcept { return CanRecord && records.own != nullptr; }
  template <class Saved> bool needs() const noexcept {
    return owns_value<Saved> ? is_recording() : may_undo();
  }

  /// Returns what it has saved, or null unless it `needs` that.
  template <class Saved, class Undo, class... Parts>
  Saved *record([[maybe_unused]] Undo step, [[maybe_unused]] Parts &&...parts) const {
    if constexpr (CanRecord) {
      if (!needs<Saved>())
        return nullptr;
      auto *added = new change_for<decltype(route.kept()), Saved, Undo>(
          route, step, std::forward<Parts>(parts)...);
      added->earlier = std::exchange(*records.newest, added);
      if (may_undo() && records.own->changes_left != 0)
        --records.own->changes_left;
      return &added->saved;
    } else {
      return nullptr;
    }
  }

  /// A copy of the variable would cost at least `size`, so as many more records are worth making.
  void allow_for(std::size_t size) const noexcept {
    if (may_undo() && size > records.own->largest_part)
      records.own->changes_left += size - std::exchange(records.own->largest_part, size);
  }

  T &value;
  const Route &route;
  record_list records;
};

} // namespace stm::detail
