// Changes of known extent to an atomic standard container, or to a struct with containers. The
// compiler turns `v.push_back(x)` into `edit(tx, v).push_back(x)`, which makes the change and
// records how to take it back.
//
// A member that gives out an element records that element, whatever the caller then does with it.
// The compiler has proved that no other is reached through the result.
//
// `field` and `within` lead to the editor of a smaller part, and record only what they insert:
//
//   s.lists[k].pop_back()    edit(tx, s).field(&S::lists).within()[k].pop_back()
//   ++s.count                ++edit(tx, s).field(&S::count).whole()
#pragma once

#include <stm/lowered/editors/heaps.h>
#include <stm/lowered/editors/keyed.h>
#include <stm/lowered/editors/sequences.h>

namespace stm::detail {

template <class Variable, class Route>
auto editor_for(const Variable &variable, const Route &route, typename Route::part *part) {
  using T = typename Route::part;
  if constexpr (is_adaptor<T>() && has<T, member::value_compare>)
    return heap_editor<Variable, Route>(variable, route, part);
  else if constexpr (is_adaptor<T>())
    return ends_editor<Variable, Route>(variable, route, part);
  else if constexpr (!is_standard_container<T>())
    return basic_editor<Variable, Route>(variable, route, part);
  else if constexpr (has<T, member::key_type>)
    return keyed_editor<Variable, Route>(variable, route, part);
  else if constexpr (has<T, member::traits_type>)
    return string_editor<Variable, Route>(variable, route, part);
  else
    return sequence_editor<Variable, Route>(variable, route, part);
}

template <links Links = links::by_type, class X>
auto edit(transaction &tx, X &&x, const char *name) {
  using target = std::conditional_t<is_named<std::decay_t<X>>("stm::var"), X &, std::decay_t<X>>;
  return detail::editor_for(edited_variable<target, Links>{tx, x, name},
                            whole_value<typename std::decay_t<X>::value_type>(), nullptr);
}

/// For a reference that is only read, but must show the transaction's later changes. It is to the
/// transaction's own value, unless the block is `readonly`.
template <links Links = links::by_type, class X>
decltype(auto) view_to_edit(transaction &tx, X &&x, const char *name) {
  using result = decltype(tx.view(x, name));
  if (tx.is_readonly())
    return static_cast<result>(tx.view(x, name));
  return static_cast<result>(detail::edit<Links>(tx, detail::writable(x), name).unchanged());
}

} // namespace stm::detail
