// What all editors share: the steps to a smaller part, and the record of a part as a whole.
#pragma once

#include <stm/lowered/recorder.h>

namespace stm::detail {

/// `Target` is a reference to a `var`, or a `ref`.
template <class Target, links Links> struct edited_variable {
  STM_INLINE auto open() const { return detail::open_for_editor<Links>(tx, target, name); }
  /// From here on the transaction has a copy of its own, and needs no records.
  void stop_recording() const { static_cast<void>(tx.template write<Links>(target, name)); }

  transaction &tx;
  Target target;
  const char *name;
};

/// The editor that suits the type of the part. It is defined in edits.h.
template <class Variable, class Route>
auto editor_for(const Variable &variable, const Route &route, typename Route::part *part);

// Each member records before it changes anything, in a way that is also right if the change throws.
template <class Variable, class Route> class basic_editor {
protected:
  using T = typename Route::part;
  static constexpr bool is_root = std::is_same_v<Route, whole_value<T>>;
  static constexpr bool is_root_editable = can_edit<typename Route::root>();

public:
  using part_type = T;

  /// `part` is null for the whole value, which is opened only when it is needed.
  basic_editor(const Variable &variable, const Route &route, T *part) noexcept
      : variable_(variable), route_(route), part_(part) {}

  /// For a reference through which nothing is changed, but which must show the changes of others.
  STM_INLINE T &unchanged() const {
    if constexpr (is_root)
      return variable_.open().value;
    else
      return *part_;
  }

  /// For a reference through which anything in this part may be changed.
  T &whole() const {
    using saved = saved_at<nothing, T>;
    const auto own = open_as<is_root_editable>();
    if (own.may_undo() && (is_root || !can_restore<T>)) {
      variable_.stop_recording();
    } else if (own.template needs<saved>()) {
      own.template record<saved>(
          []([[maybe_unused]] T &to, [[maybe_unused]] auto &&old) {
            if constexpr (can_restore<T>)
              detail::restore_element<T>(to, std::forward<decltype(old)>(old).value);
          },
          nothing(), detail::duplicate(own.value));
    }
    return own.value;
  }

  /// For a part whose value moves to an object that outlives the block, and so needs no keeping.
  T &moved() const { return variable_.open().records.own != nullptr ? whole() : unchanged(); }

  template <class Field, class Owner> auto field(Field Owner::*member) const {
    T &all = unchanged();
    auto &one =
        ((Owner &)all).*member; // NOLINT(*-cstyle-cast, *-casting): the base may be private.
    const std::ptrdiff_t offset = reinterpret_cast<const char *>(__builtin_addressof(one)) -
                                  reinterpret_cast<const char *>(__builtin_addressof(all));
    return part(field_route<Route, std::remove_reference_t<decltype(one)>>{route_, offset}, one);
  }

protected:
  /// Opens a container. One that is not `Suitable` for the change is saved as a whole instead.
  template <bool Suitable = true> STM_INLINE auto open() const {
    if constexpr (is_root_editable && !(Suitable && can_edit<T>())) {
      return recorder<Route, false>{whole(), route_, {}};
    } else {
      const auto own = open_as<is_root_editable>();
      if constexpr (!is_root)
        own.allow_for(own.value.size());
      return own;
    }
  }

  template <class Inner> auto part(const Inner &route, typename Inner::part &found) const {
    return detail::editor_for(variable_, route, __builtin_addressof(found));
  }
  const Route &route() const noexcept { return route_; }

private:
  template <bool CanRecord> STM_INLINE recorder<Route, CanRecord> open_as() const {
    const auto root = variable_.open();
    if constexpr (is_root)
      return {root.value, route_, root.records};
    else
      return {*part_, route_, root.records};
  }

  Variable variable_;
  Route route_;
  T *part_;
};

template <class Editor> using part_of = typename std::decay_t<Editor>::part_type;

/// An empty container with as much room as `model`.
template <class T> T empty_like([[maybe_unused]] const T &model) {
  T empty;
  if constexpr (has<T, member::capacity>) {
    empty.reserve(model.capacity());
  } else if constexpr (has<T, member::hasher>) {
    empty.max_load_factor(model.max_load_factor());
    empty.rehash(model.bucket_count());
  }
  return empty;
}

template <class Route, bool CanRecord> void clear_recorded(const recorder<Route, CanRecord> &own) {
  using T = typename Route::part;
  if constexpr (CanRecord) {
    if (own.is_recording() && !own.value.empty())
      own.template record<saved_at<nothing, T>>(
             [](T &to, auto &&old) {
               if constexpr (is_for_copy<decltype(old)>)
                 detail::duplicate(old.value).swap(to);
               else
                 to.swap(old.value);
             },
             nothing(), detail::empty_like(own.value))
          ->value.swap(own.value);
  }
  own.value.clear();
}

} // namespace stm::detail
