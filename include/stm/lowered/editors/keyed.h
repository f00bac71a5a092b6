// The editor for map, set and their unordered and multi forms.
#pragma once

#include <stm/lowered/editors/editor.h>
#include <stm/lowered/editors/ranks.h>

namespace stm::detail {

/// Elements with equal keys that have left a set or a map. Most often there is one.
template <class Keyed> struct saved_nodes : immovable {
  using node_type = typename Keyed::node_type;

  saved_nodes(std::size_t rank, std::size_t count)
      : rank(rank), count(count), nodes(count == 1 ? &only : new node_type[count]) {}
  ~saved_nodes() {
    if (count != 1)
      delete[] nodes;
  }

  void list_pointers(log<word> &found) const {
    for (const node_type *node = nodes; node != nodes + count; ++node) {
      if constexpr (has<Keyed, member::mapped_type>)
        detail::list_pointers(node->key(), found), detail::list_pointers(node->mapped(), found);
      else
        detail::list_pointers(node->value(), found);
    }
  }

  std::size_t rank, count;
  node_type only;
  node_type *nodes;
};

/// Its members give the editor of a mapped value, where those of `Editor` give the value.
template <class Editor, class Key> struct mapped_values {
  auto operator[](const Key &key) const { return editor.element(key); }
  auto operator[](Key &&key) const { return editor.element(std::move(key)); }
  auto at(const Key &key) const { return editor.existing_element(key); }

  Editor editor;
};

template <class Variable, class Route> class keyed_editor : public basic_editor<Variable, Route> {
  using base = basic_editor<Variable, Route>;
  using typename base::T;
  using size_type = typename T::size_type;
  using value_type = typename T::value_type;
  using key_type = typename T::key_type;
  using iterator = typename T::iterator;
  using const_iterator = typename T::const_iterator;
  using order = ranks<T>;
  static constexpr bool is_map = has<T, member::mapped_type>;

  /// A key, and which of the elements with that key is meant.
  struct place {
    key_type key;
    std::size_t rank;
  };

public:
  using base::base;

  auto &operator[](const key_type &key) const { return try_emplace(key).first->second; }
  auto &operator[](key_type &&key) const { return try_emplace(std::move(key)).first->second; }
  auto &at(const key_type &key) const {
    const auto own = this->open();
    const iterator found = own.value.find(key);
    return found != own.value.end() ? save(own, found)->second : own.value.at(key);
  }
  iterator find(const key_type &key) const {
    const auto own = this->open();
    return save(own, own.value.find(key));
  }
  iterator begin() const {
    const auto own = this->open();
    return save(own, own.value.begin());
  }

  mapped_values<keyed_editor, key_type> within() const { return {*this}; }
  template <class Key> auto element(Key &&key) const {
    const auto own = this->open();
    const auto [found, is_new] = own.value.try_emplace(std::forward<Key>(key));
    if (is_new)
      note_added(own, found);
    return editor_of(found);
  }
  auto existing_element(const key_type &key) const {
    T &all = this->open().value;
    const iterator found = all.find(key);
    if (found == all.end())
      static_cast<void>(all.at(key));
    return editor_of(found);
  }

  void clear() const { detail::clear_recorded(this->open()); }
  void reserve(size_type count) const { this->open().value.reserve(count); }

  template <class P>
  using if_pair = std::enable_if_t<is_map && std::is_class_v<std::remove_reference_t<P>>>;
  auto insert(const value_type &item) const {
    return add([&](T &to) { return to.insert(item); });
  }
  auto insert(value_type &&item) const {
    return add([&](T &to) { return to.insert(std::move(item)); });
  }
  template <class P, class = if_pair<P>> auto insert(P &&item) const {
    return add([&](T &to) { return to.insert(std::forward<P>(item)); });
  }
  iterator insert(const_iterator hint, const value_type &item) const {
    return add([&](T &to) { return to.insert(hint, item); });
  }
  iterator insert(const_iterator hint, value_type &&item) const {
    return add([&](T &to) { return to.insert(hint, std::move(item)); });
  }
  template <class P, class = if_pair<P>> iterator insert(const_iterator hint, P &&item) const {
    return add([&](T &to) { return to.insert(hint, std::forward<P>(item)); });
  }
  template <class... A> auto emplace(A &&...arguments) const {
    return add([&](T &to) { return to.emplace(std::forward<A>(arguments)...); });
  }
  template <class... A> iterator emplace_hint(const_iterator hint, A &&...arguments) const {
    return add([&](T &to) { return to.emplace_hint(hint, std::forward<A>(arguments)...); });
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
    const auto own = this->open();
    if (!own.is_recording())
      return own.value.erase(key);
    const auto [first, last] = own.value.equal_range(key);
    const auto count = static_cast<size_type>(std::distance(first, last));
    if (count != 0)
      remove(own, first, 0, count);
    return count;
  }
  template <class Iterator,
            class = std::enable_if_t<std::is_convertible_v<Iterator, const_iterator>>>
  iterator erase(Iterator position) const {
    const auto own = this->open();
    if (!own.is_recording())
      return own.value.erase(const_iterator(position));
    return remove(own, position, own.may_undo() ? order::of(own.value, position) : 0, 1);
  }

private:
  auto editor_of(iterator found) const {
    return this->part(key_route<Route, const key_type &>{this->route(), found->first},
                      found->second);
  }

  template <class Recorder> static iterator save(const Recorder &own, iterator found) {
    if constexpr (is_map) {
      using saved = saved_at<place, typename T::mapped_type>;
      if (own.template needs<saved>() && found != own.value.end())
        own.template record<saved>(
            [](T &to, auto &&old) {
              if (const iterator at = order::find(to, old.place.key, old.place.rank);
                  at != to.end())
                detail::restore_element(at->second, std::forward<decltype(old)>(old).value);
            },
            place{key_type(found->first), order::of(own.value, found)},
            detail::duplicate(found->second));
    }
    return found;
  }

  template <class Insert> auto add(Insert insert) const {
    const auto own = this->open();
    const size_type size = own.value.size();
    const auto result = insert(own.value);
    iterator at;
    if constexpr (is_pair<std::remove_const_t<decltype(result)>>)
      at = result.first;
    else
      at = result;
    own.value.size() != size ? note_added(own, at) : void(save(own, at));
    return result;
  }

  /// The key is known only afterwards, so a record that cannot be made takes the element out again.
  template <class Recorder> static void note_added(const Recorder &own, iterator added) {
    if (!own.may_undo())
      return;
    struct unrecorded {
      T *from;
      iterator added;
      ~unrecorded() { from != nullptr ? void(from->erase(added)) : void(); }
    } undo{&own.value, added};
    using saved = saved_at<place, nothing>;
    own.template record<saved>(
        [](T &to, const saved &old) {
          if (const iterator at = order::find(to, old.place.key, old.place.rank); at != to.end())
            to.erase(at);
        },
        place{key_type(order::key_of(*added)), order::of(own.value, added)}, nothing());
    undo.from = nullptr;
  }

  template <class Recorder>
  static iterator remove(const Recorder &own, const_iterator position, std::size_t rank,
                         std::size_t count) {
    const auto put_back = [](T &to, auto &&old) {
      for (auto *node = old.nodes + old.count; node-- != old.nodes;) {
        if constexpr (!is_for_copy<decltype(old)>)
          order::insert(to, *node, old.rank);
        else if constexpr (is_map)
          order::emplace(to, old.rank, std::as_const(node->key()), std::as_const(node->mapped()));
        else
          order::emplace(to, old.rank, std::as_const(node->value()));
      }
    };
    auto *saved = own.template record<saved_nodes<T>>(put_back, rank, count);
    for (std::size_t i = 0; i < count; ++i)
      saved->nodes[i] = own.value.extract(position++);
    return own.value.erase(position, position);
  }
};

} // namespace stm::detail
