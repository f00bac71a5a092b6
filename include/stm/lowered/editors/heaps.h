// The editor for priority_queue.
//
// A push or a pop moves the elements on one branch of the heap by one level each. The editor makes
// all comparisons first, so that the end of that branch is all it has to record. An undo then
// compares nothing, and elements of equal priority get their old order back.
#pragma once

#include <stm/lowered/editors/editor.h>

namespace stm::detail {

template <class Variable, class Route> class heap_editor : public basic_editor<Variable, Route> {
  using base = basic_editor<Variable, Route>;
  using typename base::T;
  using value_type = typename T::value_type;
  using heap = typename T::container_type;

  struct branch {
    std::size_t old_size, end;
  };

public:
  using base::base;

  void push(const value_type &item) const { emplace(item); }
  void push(value_type &&item) const { emplace(std::move(item)); }
  template <class... A> void emplace(A &&...arguments) const {
    using pushed = saved_at<branch, nothing>;
    const auto own = this->open();
    const std::size_t last = own.value.size();
    pushed *saved = own.template record<pushed>(
        [](T &to, const pushed &old) {
          if (to.size() == old.place.old_size + 1) {
            raise_branch(elements_of(to), old.place.end, old.place.old_size);
            elements_of(to).pop_back();
          }
        },
        branch{last, last}, nothing());
    if (saved == nullptr)
      return own.value.emplace(std::forward<A>(arguments)...);
    heap &all = elements_of(own.value);
    all.emplace_back(std::forward<A>(arguments)...);
    std::size_t top = last;
    while (top != 0 && comparison_of(own.value)(all[parent(top)], all[last]))
      top = parent(top);
    lower_branch(all, top, last);
    saved->place.end = top;
  }

  void pop() const {
    using popped = saved_at<branch, value_type>;
    const auto own = this->open();
    if (!own.template needs<popped>())
      return own.value.pop();
    heap &all = elements_of(own.value);
    const std::size_t last = all.size() - 1, end = place_for_last(own.value);
    own.template record<popped>(
        [](T &to, auto &&old) {
          if (to.size() + 1 != old.place.old_size)
            return;
          heap &all = elements_of(to);
          all.push_back(std::forward<decltype(old)>(old).value);
          exchange(all, old.place.end, all.size() - 1);
          lower_branch(all, 0, old.place.end);
        },
        branch{all.size(), end}, std::move(all.front()));
    raise_branch(all, 0, end);
    exchange(all, end, last);
    all.pop_back();
  }

private:
  static auto &comparison_of(T &queue) noexcept {
    struct opened : T {
      static auto &of(T &adaptor) noexcept { return adaptor.*&opened::comp; }
    };
    return opened::of(queue);
  }
  static std::size_t parent(std::size_t index) noexcept { return (index - 1) / 2; }

  /// Where the last element belongs once the first is gone: on the branch of the greater children.
  static std::size_t place_for_last(T &queue) {
    heap &all = elements_of(queue);
    auto &is_less = comparison_of(queue);
    const std::size_t last = all.size() - 1;
    std::size_t at = 0;
    // Each library has its own way with ties, which a copy of the queue would follow.
#ifdef _LIBCPP_VERSION
    for (std::size_t left = 1; left <= last; left = 2 * at + 1)
      at = left != last && is_less(all[left], all[left + 1]) ? left + 1 : left;
#else
    for (std::size_t left = 1; left < last; left = 2 * at + 1)
      at = left + 1 == last || is_less(all[left + 1], all[left]) ? left : left + 1;
#endif
    while (at != 0 && is_less(all[at], all[last]))
      at = parent(at);
    return at;
  }

  static void exchange(heap &all, std::size_t one, std::size_t other) noexcept {
    if (one == other)
      return;
    value_type held(std::move(all[one]));
    detail::rebuild(all[one], all[other]);
    detail::rebuild(all[other], held);
  }
  /// The element at `bottom` goes to its ancestor `top`, and the others go down.
  static void lower_branch(heap &all, std::size_t top, std::size_t bottom) noexcept {
    for (; bottom != top; bottom = parent(bottom))
      exchange(all, bottom, parent(bottom));
  }
  /// The reverse.
  static void raise_branch(heap &all, std::size_t top, std::size_t bottom) noexcept {
    for (; bottom != top; bottom = parent(bottom))
      exchange(all, top, bottom); // `top` holds each element on its way to its parent.
  }
};

} // namespace stm::detail
