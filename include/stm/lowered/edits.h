// Changes to an atomic standard container whose extent is known. The compiler turns
// `v.push_back(x)` into `edit(tx, v).push_back(x)`, which makes the change and records how to take
// it back.
//
// A member that gives out an element records that element, whatever the caller then does with it.
// The compiler has proved that no other is reached through the result.
#pragma once

#include <stm/lowered/recorder.h>

namespace stm::detail {

/// An element that has left a set or a map.
template <class Keyed> struct saved_node {
  void list_pointers(log<word> &found) const {
    if constexpr (has<Keyed, member::mapped_type>)
      detail::list_pointers(node.key(), found), detail::list_pointers(node.mapped(), found);
    else
      detail::list_pointers(node.value(), found);
  }
  typename Keyed::node_type node;
};

template <class T> void restore_element(T &target, T &&saved) noexcept {
  if constexpr (std::is_nothrow_move_constructible_v<T>)
    detail::rebuild(target, saved);
  else
    target = static_cast<T &&>(saved);
}
template <class T> void restore_element(T &target, const T &saved) {
  detail::restore_element<T>(target, detail::duplicate(saved));
}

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

// Each member records before it changes anything, in a way that is also right if the change throws.
template <class Target, links Links> class basic_editor {
protected:
  using T = typename std::remove_reference_t<Target>::value_type;
  using size_type = typename T::size_type;
  using value_type = typename T::value_type;

public:
  basic_editor(transaction &tx, Target target, const char *name) noexcept
      : tx_(tx), target_(target), name_(name) {}

  void clear() const {
    const auto own = open();
    if (own.is_recording() && !own.value.empty())
      own.template record<saved_at<nothing, T>>(
             [](T &to, auto &&old) {
               if constexpr (std::is_lvalue_reference_v<decltype(old)>)
                 detail::duplicate(old.value).swap(to);
               else
                 to.swap(old.value);
             },
             nothing(), detail::empty_like(own.value))
          ->value.swap(own.value);
    own.value.clear();
  }

  /// For a reference through which nothing is changed, but which must show the changes of others.
  T &unchanged() const { return open().value; }

protected:
  recorder<T> open() const { return recorder<T>::template open<Links>(tx_, target_, name_); }

private:
  transaction &tx_;
  Target target_;
  const char *name_;
};

/// For vector, deque, list, string, queue and stack.
template <class Target, links Links> class sequence_editor : public basic_editor<Target, Links> {
  using base = basic_editor<Target, Links>;
  using base::open;
  using typename base::size_type;
  using typename base::T;
  using typename base::value_type;
  using length = saved_at<size_type, nothing>;
  using element = saved_at<size_type, value_type>;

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

  // A number is taken by value, as it may be a bit-field or a constant with no definition.
  template <class Text>
  using if_text = std::enable_if_t<!std::is_arithmetic_v<Text> && !std::is_enum_v<Text>>;
  template <class Text> if_text<std::decay_t<Text>> operator+=(Text &&text) const {
    grow_back() += std::forward<Text>(text);
  }
  void operator+=(value_type letter) const { grow_back() += letter; }
  template <class Text> void append(Text &&text) const {
    grow_back().append(std::forward<Text>(text));
  }
  void append(size_type count, value_type letter) const { grow_back().append(count, letter); }
  void append(const value_type *text, size_type count) const { grow_back().append(text, count); }

  void pop_back() const {
    const auto own = open();
    auto &all = elements_of(own.value);
    own.template record<element>(
        [](auto &to, auto &&old) { to.push_back(std::forward<decltype(old)>(old).value); },
        size_type{}, std::move(all.back()));
    all.pop_back();
  }
  void pop_front() const {
    const auto own = open();
    auto &all = elements_of(own.value);
    own.template record<element>(
        [](auto &to, auto &&old) { to.push_front(std::forward<decltype(old)>(old).value); },
        size_type{}, std::move(all.front()));
    all.pop_front();
  }
  void pop() const {
    if constexpr (is_named<T>("std::stack"))
      pop_back();
    else
      pop_front();
  }

  value_type &operator[](size_type index) const { return element_at(open(), index); }
  value_type &at(size_type index) const {
    const auto own = open();
    static_cast<void>(own.value.at(index));
    return element_at(own, index);
  }
  value_type &front() const { return element_at(open(), 0); }
  value_type &back() const {
    const auto own = open();
    return element_at(own, own.value.size() - 1);
  }
  value_type &top() const { return back(); }

private:
  T &grow_back() const {
    const auto own = open();
    own.template record<length>(
        [](auto &to, const length &old) {
          while (to.size() > old.place)
            to.pop_back();
        },
        own.value.size(), nothing());
    return own.value;
  }
  T &grow_front() const {
    const auto own = open();
    own.template record<length>(
        [](auto &to, const length &old) {
          while (to.size() > old.place)
            to.pop_front();
        },
        own.value.size(), nothing());
    return own.value;
  }

  /// A list is only ever asked for one of its ends.
  template <class Sequence> static value_type &find(Sequence &all, size_type index) {
    if constexpr (has<Sequence, member::subscript>)
      return all[index];
    else
      return index == 0 ? all.front() : all.back();
  }
  static value_type &element_at(const recorder<T> &own, size_type index) {
    value_type &found = find(elements_of(own.value), index);
    if (own.is_recording())
      own.template record<element>(
          [](auto &to, auto &&old) {
            detail::restore_element(find(to, old.place), std::forward<decltype(old)>(old).value);
          },
          index, detail::duplicate(found));
    return found;
  }
};

/// For map, set and their unordered forms.
template <class Target, links Links> class keyed_editor : public basic_editor<Target, Links> {
  using base = basic_editor<Target, Links>;
  using base::open;
  using typename base::size_type;
  using typename base::T;
  using typename base::value_type;
  using key_type = typename T::key_type;
  using iterator = typename T::iterator;
  static constexpr bool is_map = has<T, member::mapped_type>;

public:
  using base::base;

  auto &operator[](const key_type &key) const { return try_emplace(key).first->second; }
  auto &operator[](key_type &&key) const { return try_emplace(std::move(key)).first->second; }
  auto &at(const key_type &key) const {
    const auto own = open();
    const iterator found = own.value.find(key);
    return found != own.value.end() ? save(own, found)->second : own.value.at(key);
  }
  iterator find(const key_type &key) const {
    const auto own = open();
    return save(own, own.value.find(key));
  }
  iterator begin() const {
    const auto own = open();
    return save(own, own.value.begin());
  }

  auto insert(const value_type &item) const {
    return add([&](T &to) { return to.insert(item); });
  }
  auto insert(value_type &&item) const {
    return add([&](T &to) { return to.insert(std::move(item)); });
  }
  template <class P,
            class = std::enable_if_t<is_map && std::is_class_v<std::remove_reference_t<P>>>>
  auto insert(P &&item) const {
    return add([&](T &to) { return to.insert(std::forward<P>(item)); });
  }
  template <class... A> auto emplace(A &&...arguments) const {
    return add([&](T &to) { return to.emplace(std::forward<A>(arguments)...); });
  }
  template <class... A> auto try_emplace(const key_type &key, A &&...arguments) const {
    return add([&](T &to) { return to.try_emplace(key, std::forward<A>(arguments)...); });
  }
  template <class... A> auto try_emplace(key_type &&key, A &&...arguments) const {
    return add(
        [&](T &to) { return to.try_emplace(std::move(key), std::forward<A>(arguments)...); });
  }
  template <class V> auto insert_or_assign(const key_type &key, V &&mapped) const {
    const auto result = try_emplace(key, std::forward<V>(mapped));
    if (!result.second)
      result.first->second = std::forward<V>(mapped); // NOLINT(bugprone-use-after-move)
    return result;
  }

  size_type erase(const key_type &key) const {
    const auto own = open();
    const iterator found = own.value.find(key);
    return found != own.value.end() ? (remove(own, found), 1) : 0;
  }
  template <class Iterator,
            class = std::enable_if_t<std::is_convertible_v<Iterator, typename T::const_iterator>>>
  void erase(Iterator position) const {
    remove(open(), position);
  }

private:
  static const key_type &key_of(const value_type &item) noexcept {
    if constexpr (is_map)
      return item.first;
    else
      return item;
  }

  static iterator save(const recorder<T> &own, iterator found) {
    if constexpr (is_map) {
      if (own.is_recording() && found != own.value.end())
        own.template record<saved_at<key_type, typename T::mapped_type>>(
            [](T &to, auto &&old) {
              detail::restore_element(to.find(old.place)->second,
                                      std::forward<decltype(old)>(old).value);
            },
            found->first, detail::duplicate(found->second));
    }
    return found;
  }

  /// The key is known only afterwards, so a record that cannot be made takes the element out again.
  template <class Insert> std::pair<iterator, bool> add(Insert insert) const {
    const auto own = open();
    const std::pair<iterator, bool> result = insert(own.value);
    if (!result.second)
      return save(own, result.first), result;
    struct unrecorded {
      T *from;
      iterator added;
      ~unrecorded() { from != nullptr ? void(from->erase(added)) : void(); }
    } undo{&own.value, result.first};
    using key = saved_at<key_type, nothing>;
    own.template record<key>([](T &to, const key &added) { to.erase(added.place); },
                             key_of(*result.first), nothing());
    undo.from = nullptr;
    return result;
  }

  static void remove(const recorder<T> &own, typename T::const_iterator position) {
    const auto put_back = [](T &to, auto &&old) {
      if constexpr (!std::is_lvalue_reference_v<decltype(old)>)
        to.insert(std::move(old.node));
      else if constexpr (is_map)
        to.emplace(old.node.key(), old.node.mapped());
      else
        to.insert(old.node.value());
    };
    if (auto *saved = own.template record<saved_node<T>>(put_back))
      saved->node = own.value.extract(position);
    else
      own.value.erase(position);
  }
};

template <links Links = links::by_type, class X>
auto edit(transaction &tx, X &&x, const char *name) {
  using target = std::conditional_t<is_named<std::decay_t<X>>("stm::var"), X &, std::decay_t<X>>;
  if constexpr (has<typename std::decay_t<X>::value_type, member::unique_keys>)
    return keyed_editor<target, Links>(tx, x, name);
  else
    return sequence_editor<target, Links>(tx, x, name);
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
