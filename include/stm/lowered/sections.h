// The list of a critical section's variables, and the marks before changes that cannot be undone.
#pragma once

#include <stm/lowered/recorder.h>

namespace stm::detail {

template <class T> std::size_t weigh(const cell &where) noexcept {
  constexpr std::size_t guess_for_struct = 20'000;
  if constexpr (is_standard<T> && has<T, member::size>)
    return static_cast<const storage<T> &>(where).object(step::load(where.value())).size();
  else
    return guess_for_struct;
}

/// `How` is made of `usage::writes` and `usage::defers`.
template <unsigned char How, class X>
STM_INLINE inline listed_variable listed([[maybe_unused]] const X &x) noexcept {
  if constexpr (is_tracked<X>) {
    using T = typename X::value_type;
    constexpr unsigned char by_type =
        (is_word<T> ? 0 : usage::boxed) | (reach_of<T>() != reach::nothing ? usage::links : 0);
    // Only an editor's records can keep what a change removes.
    constexpr bool is_possible = (How & usage::defers) == 0 || can_edit<T>();
    listed_variable made{detail::cell_of(x), How | by_type | (is_possible ? 0 : usage::needs_copy)};
    if (made.where == nullptr)
      return {nullptr, How};
    if constexpr ((How & usage::writes) != 0 && !is_word<T>)
      made.weigh = weigh<T>;
    return made;
  } else {
    // It is plain in this instantiation, and only the general path restores it.
    return {nullptr, How | usage::needs_copy};
  }
}

/// Whether the running transaction may have used transaction::reach_in_place().
STM_API bool may_change_in_place() noexcept;

/// For a change to a plain object that is older than the block. T is its type.
template <class T> bool is_for_good() noexcept {
  return !can_copy<std::remove_reference_t<T>>() && running() != nullptr;
}

/// Precedes a change.
inline void changing(bool is_for_good) {
  if (is_for_good)
    running()->pass_point_of_no_return();
}

/// The same as a temporary, for a change whose arguments may still wait.
class changing_later : immovable {
public:
  explicit changing_later(bool is_for_good) : is_for_good_(is_for_good) {
    if (is_for_good)
      running()->approach_point_of_no_return();
  }
  ~changing_later() noexcept(false) {
    changing(is_for_good_ && running()->blocks.innermost().fate == outcome::none);
  }

private:
  bool is_for_good_;
};

} // namespace stm::detail
