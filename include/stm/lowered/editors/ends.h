// The editors for the ends and the single elements of a sequence, and for the adaptors.
#pragma once

#include <stm/lowered/editors/editor.h>

namespace stm::detail {

/// Its members give the editor of an element, where those of `Editor` give the element.
template <class Editor> struct sequence_elements {
  auto operator[](std::size_t index) const { return editor.element(index); }
  auto at(std::size_t index) const {
    static_cast<void>(editor.unchanged().at(index));
    return editor.element(index);
  }
  STM_INLINE auto front() const { return editor.element(0); }
  auto back() const { return editor.element(editor.unchanged().size() - 1); }
  auto top() const { return back(); }

  Editor editor;
};

/// For queue and stack, and the base for the sequences.
template <class Variable, class Route> class ends_editor : public basic_editor<Variable, Route> {
protected:
  using base = basic_editor<Variable, Route>;
  using typename base::T;
  using size_type = typename T::size_type;
  using value_type = typename T::value_type;
  using length = saved_at<size_type, nothing>;
  using saved_element = saved_at<size_type, value_type>;

public:
  using base::base;

#define STM_ADDS(member, grow)                                                                     \
  template <class... A> decltype(auto) member(A &&...arguments) const {                            \
    return grow().member(std::forward<A>(arguments)...);                                           \
  }
  STM_ADDS(emplace_back, grow_back)
  STM_ADDS(emplace, grow_back)
  STM_ADDS(emplace_front, grow_front)
#undef STM_ADDS
  // These are no templates, as the argument may be in braces.
  void push_back(const value_type &item) const { grow_back().push_back(item); }
  void push_back(value_type &&item) const { grow_back().push_back(std::move(item)); }
  void push(const value_type &item) const { grow_back().push(item); }
  void push(value_type &&item) const { grow_back().push(std::move(item)); }
  void push_front(const value_type &item) const { grow_front().push_front(item); }
  void push_front(value_type &&item) const { grow_front().push_front(std::move(item)); }

  void pop_back() const {
    const auto own = this->open();
    auto &all = elements_of(own.value);
    if (own.may_undo() || (own.is_recording() && !detail::owns_nothing(all.back())))
      own.template record<saved_element>(
          [](T &to, auto &&old) {
            elements_of(to).push_back(std::forward<decltype(old)>(old).value);
          },
          size_type{}, std::move(all.back()));
    all.pop_back();
  }
  void pop_front() const {
    const auto own = this->open();
    auto &all = elements_of(own.value);
    if (own.may_undo() || (own.is_recording() && !detail::owns_nothing(all.front())))
      own.template record<saved_element>(
          [](T &to, auto &&old) {
            elements_of(to).push_front(std::forward<decltype(old)>(old).value);
          },
          size_type{}, std::move(all.front()));
    all.pop_front();
  }
  void pop() const {
    if constexpr (is_named<T>("std::stack"))
      pop_back();
    else
      pop_front();
  }

  value_type &operator[](size_type index) const { return save(this->open(), index); }
  value_type &at(size_type index) const {
    const auto own = this->open();
    static_cast<void>(own.value.at(index));
    return save(own, index);
  }
  value_type &front() const { return save(this->open(), 0); }
  value_type &back() const {
    const auto own = this->open();
    return save(own, own.value.size() - 1);
  }
  value_type &top() const { return back(); }

  sequence_elements<ends_editor> within() const { return {*this}; }
  STM_INLINE auto element(size_type index) const {
    return this->part(index_route<Route>{this->route(), index},
                      detail::element_at(elements_of(this->unchanged()), index));
  }

protected:
  STM_INLINE T &grow_back() const {
    const auto own = this->open();
    return own.may_undo() ? grow_back(own) : own.value;
  }
  template <class Recorder> static T &grow_back(Recorder own) {
    own.template record<length>(
        [](T &to, const length &old) {
          while (to.size() > old.place)
            elements_of(to).pop_back();
        },
        own.value.size(), nothing());
    return own.value;
  }

private:
  T &grow_front() const {
    const auto own = this->open();
    own.template record<length>(
        [](T &to, const length &old) {
          while (to.size() > old.place)
            to.pop_front();
        },
        own.value.size(), nothing());
    return own.value;
  }

  template <class Recorder> static value_type &save(const Recorder &own, size_type index) {
    value_type &found = detail::element_at(elements_of(own.value), index);
    if (own.template needs<saved_element>())
      own.template record<saved_element>(
          [](T &to, auto &&old) {
            if (old.place < to.size())
              detail::restore_element(detail::element_at(elements_of(to), old.place),
                                      std::forward<decltype(old)>(old).value);
          },
          index, detail::duplicate(found));
    return found;
  }
};

} // namespace stm::detail
