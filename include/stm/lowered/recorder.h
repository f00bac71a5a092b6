// How the editors of edits.h open a container, and record how to take a change back.
#pragma once

#include <stm/lowered/accessors.h>

namespace stm::detail {

/// `Undo` is called with the container, and with what was saved: as an rvalue or as a constant.
template <class T, class Saved, class Undo> struct change_for final : change {
  template <class... Parts>
  explicit change_for(Undo step, Parts &&...parts)
      : step(step), saved(std::forward<Parts>(parts)...) {}

  void undo(void *value) noexcept override {
    // Only a deque allocates here, and it moves from `saved` only once it has the memory.
    for (;; await_memory()) {
      STM_TRY { return step(elements_of(*static_cast<T *>(value)), std::move(saved)); }
      STM_CATCH_ALL {}
    }
  }
  void undo_in_copy(void *value) const override {
    step(elements_of(*static_cast<T *>(value)), saved);
  }
  void list_pointers(log<word> &found) const override { saved.list_pointers(found); }

  Undo step;
  Saved saved;
};

/// A place in a container, and what was there.
template <class Place, class Value> struct saved_at {
  saved_at(const Place &place, Value &&value) : place(place), value(std::move(value)) {}
  void list_pointers(log<word> &found) const { detail::list_pointers(value, found); }
  Place place;
  Value value;
};

struct nothing {};

/// Whether a record owns something that has left its container.
template <class Saved> inline constexpr bool owns_value = true;
template <class Place> inline constexpr bool owns_value<saved_at<Place, nothing>> = false;

template <class T>
inline constexpr bool can_restore =
    std::is_nothrow_move_constructible_v<T> || std::is_nothrow_move_assignable_v<T>;

/// Whether every record can be undone without an exception other than for memory.
template <class T> constexpr bool can_edit() noexcept {
  if constexpr (!may_be_editable<T>())
    return false;
  else if constexpr (has<T, member::mapped_type>)
    return can_restore<typename T::mapped_type> && !std::is_const_v<typename T::mapped_type>;
  else
    return has<T, member::unique_keys> ||
           std::is_nothrow_move_constructible_v<typename T::value_type>;
}

/// Opens the container for one change. The arguments have been evaluated by then.
template <class T> class recorder {
public:
  template <links Links>
  STM_INLINE static recorder open(transaction &tx, var<T> &x, const char *name) {
    if constexpr (can_edit<T>()) {
      const storage<T> &where = access::of(x);
      if (const critical_section::slot *locked = tx.section.find_to_write(where))
        return {where.object(locked->own.get()),
                (locked->how & usage::defers) != 0 ? &tx.section.removed : nullptr, nullptr};
      const word own = tx.open_to_edit(where, kind_of<T, Links>(), editable_box<T>::kind,
                                       __builtin_addressof(where.first), name);
      if (!is_editable(own) || edit_state_of(own).origin == 0)
        return {where.object(own), nullptr, nullptr};
      edit_state &mine = edit_state_of(own);
      return {where.object(own), &edit_state_of(mine.origin).changes, &mine.changes_left};
    } else {
      return {tx.write<Links>(x, name), nullptr, nullptr};
    }
  }
  template <links Links> static recorder open(transaction &tx, ref<T> x, const char *name) {
    return x.tracked() != nullptr ? open<Links>(tx, *x.tracked(), name)
                                  : recorder{tx.write(x), nullptr, nullptr};
  }

  bool is_recording() const noexcept { return can_edit<T>() && records != nullptr; }
  /// If not, a record only keeps what was removed alive until a critical section has ended.
  bool may_undo() const noexcept { return changes_left != nullptr; }

  /// Returns what it has saved, or null if it does not record. One that `owns_value` is always made
  /// while is_recording().
  template <class Saved, class Undo, class... Parts>
  Saved *record(Undo step, Parts &&...parts) const {
    if constexpr (can_edit<T>()) {
      if (!is_recording() || (!owns_value<Saved> && !may_undo()))
        return nullptr;
      auto *added = new change_for<T, Saved, Undo>(step, std::forward<Parts>(parts)...);
      added->earlier = std::exchange(*records, added);
      if (may_undo() && *changes_left != 0)
        --*changes_left;
      return &added->saved;
    } else {
      return nullptr;
    }
  }

  T &value;
  change **records; ///< Newest first.
  std::size_t *changes_left;
};

} // namespace stm::detail
