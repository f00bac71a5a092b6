// The editors for vector, deque, list and string, which also change between their ends.
#pragma once

#include <stm/lowered/editors/ends.h>
#include <stm/lowered/editors/iterators.h>

#include <initializer_list>

namespace stm::detail {

namespace member {
template <class T> using traits_type = typename T::traits_type;
} // namespace member

/// In a list this walks, for as far as the nearer end is.
template <class Sequence>
std::size_t index_of(const Sequence &all, typename Sequence::const_iterator position) noexcept {
  if constexpr (has<Sequence, member::subscript>) {
    return static_cast<std::size_t>(position - all.begin());
  } else {
    std::size_t steps = 0;
    for (auto front = all.begin(), back = all.end(); front != position; ++front, --back, ++steps)
      if (back == position)
        return all.size() - steps;
    return steps;
  }
}

/// The reverse. An index beyond the end stands for the end.
template <class Sequence> auto position_at(Sequence &all, std::size_t index) noexcept {
  using distance = typename Sequence::difference_type;
  const std::size_t size = all.size();
  return index <= size / 2 ? std::next(all.begin(), static_cast<distance>(index))
         : index < size    ? std::prev(all.end(), static_cast<distance>(size - index))
                           : all.end();
}

/// Neighbours that have left a vector, deque or string. It has its memory before it takes any.
template <class Element> class saved_run : immovable {
public:
  template <class Iterator>
  saved_run(std::size_t index, Iterator first, std::size_t count) : saved_run(index, count) {
    for (; size != count; ++size, ++first)
      ::new (static_cast<void *>(begin() + size)) Element(*first);
  }
  ~saved_run() {
    while (size != 0)
      begin()[--size].~Element();
    delete[] slots_;
  }

  Element *begin() const noexcept { return reinterpret_cast<Element *>(slots_); }
  void list_pointers(log<word> &found) const {
    for (std::size_t i = 0; i < size; ++i)
      detail::list_pointers(begin()[i], found);
  }

  std::size_t index, size = 0;

private:
  struct slot {
    alignas(Element) unsigned char bytes[size_of<Element>];
  };
  saved_run(std::size_t index, std::size_t count) : index(index), slots_(new slot[count]) {}

  slot *slots_;
};

template <class Element>
inline constexpr bool owns_value<saved_run<Element>> = !std::is_trivially_destructible_v<Element>;

template <class Variable, class Route> class sequence_editor : public ends_editor<Variable, Route> {
protected:
  using base = ends_editor<Variable, Route>;
  using typename base::size_type;
  using typename base::T;
  using typename base::value_type;
  using iterator = typename T::iterator;
  using const_iterator = typename T::const_iterator;
  static constexpr bool is_list = !has<T, member::subscript>;
  /// Whether making or closing a gap can fail only for memory, and then changes nothing.
  static constexpr bool can_shift = is_list || std::is_nothrow_move_assignable_v<value_type>;

public:
  using base::base;

  void clear() const { detail::clear_recorded(this->open()); }
  void reserve(size_type count) const { this->open().value.reserve(count); }
  void resize(size_type count) const { prepare_resize(count).resize(count); }
  void resize(size_type count, const value_type &item) const {
    prepare_resize(count).resize(count, item);
  }

  // The overloads are the container's, so that the same one is chosen.
  iterator insert(const_iterator position, const value_type &item) const {
    return emplace(position, item);
  }
  iterator insert(const_iterator position, value_type &&item) const {
    return open_gap(this->template open<can_shift>(), position).insert(position, std::move(item));
  }
  iterator insert(const_iterator position, size_type count, const value_type &item) const {
    return insert_many(position, count, item);
  }
  template <class Iterator, class = typename std::iterator_traits<Iterator>::iterator_category>
  iterator insert(const_iterator position, Iterator first, Iterator last) const {
    return insert_many(position, std::move(first), std::move(last));
  }
  iterator insert(const_iterator position, std::initializer_list<value_type> items) const {
    return insert_many(position, items.begin(), items.end());
  }
  template <class... A> iterator emplace(const_iterator position, A &&...arguments) const {
    const auto own = this->template open<can_shift>();
    if constexpr (!is_list) {
      // It is made first, so that no element has been shifted if that throws.
      if (own.may_undo()) {
        value_type item(std::forward<A>(arguments)...);
        return open_gap(own, position).insert(position, std::move(item));
      }
    }
    if constexpr (has<T, member::traits_type>)
      return own.value.insert(position, std::forward<A>(arguments)...);
    else
      return open_gap(own, position).emplace(position, std::forward<A>(arguments)...);
  }

  iterator erase(const_iterator position) const { return erase(position, std::next(position)); }
  iterator erase(const_iterator first, const_iterator last) const {
    const auto own = this->template open<can_shift>();
    if constexpr (is_list) {
      return own.value.erase(unlink(own, first, last) ? last : first, last);
    } else {
      save_run(own, detail::index_of(own.value, first), static_cast<size_type>(last - first),
               [](T &to, size_type index, auto from, auto end) {
                 to.insert(detail::position_at(to, index), from, end);
               });
      return own.value.erase(first, last);
    }
  }

  /// The compiler has proved that `same` is this list.
  void splice(const_iterator position, T &same, const_iterator moved) const {
    struct places {
      size_type from, to;
    };
    using saved = saved_at<places, nothing>;
    const auto own = this->open();
    if (own.may_undo()) {
      const size_type from = detail::index_of(same, moved), to = detail::index_of(same, position);
      own.template record<saved>(
          [](T &all, const saved &old) {
            const auto [from, to] = old.place;
            if (to < all.size())
              all.splice(detail::position_at(all, from > to ? from + 1 : from), all,
                         detail::position_at(all, to));
          },
          places{from, to > from ? to - 1 : to}, nothing());
    }
    same.splice(position, same, moved);
  }

protected:
  /// Before an insertion that adds all of its elements at `index`, or none.
  template <class Recorder> static T &open_gap(const Recorder &own, size_type index) {
    struct gap {
      size_type index, old_size;
    };
    using saved = saved_at<gap, nothing>;
    own.template record<saved>(
        [](T &to, const saved &old) {
          if (const auto [index, old_size] = old.place; to.size() > old_size)
            to.erase(detail::position_at(to, index),
                     detail::position_at(to, index + (to.size() - old_size)));
        },
        gap{index, own.value.size()}, nothing());
    return own.value;
  }
  template <class Recorder> static T &open_gap(const Recorder &own, const_iterator position) {
    return own.may_undo() ? open_gap(own, detail::index_of(own.value, position)) : own.value;
  }

private:
  /// A container that fails to copy one of several elements may lose others. So they are made
  /// first.
  template <class... A> iterator insert_many(const_iterator position, A &&...source) const {
    const auto own = this->template open<can_shift>();
    if (is_list || has<T, member::traits_type> || !own.may_undo())
      return open_gap(own, position).insert(position, std::forward<A>(source)...);
    // The constructors of libc++ 19 leak the elements before one whose copy throws.
    T added(own.value.get_allocator());
    added.assign(std::forward<A>(source)...);
    if (added.empty())
      return own.value.erase(position, position);
    return open_gap(own, position)
        .insert(position, std::make_move_iterator(added.begin()),
                std::make_move_iterator(added.end()));
  }

  T &prepare_resize(size_type count) const {
    const auto own = this->open();
    const size_type size = own.value.size();
    if (count > size)
      return this->grow_back(own);
    if constexpr (is_list)
      unlink(own, detail::position_at(own.value, count), own.value.end());
    else
      save_run(own, count, size - count, [](T &to, size_type index, auto from, auto end) {
        // An earlier try may have run out of memory half-way.
        for (; from != end; ++from, ++index)
          if (index == to.size())
            to.push_back(*from);
      });
    return own.value;
  }

  /// Empties the elements that are about to be removed. `put_back` is given them as rvalues.
  template <class Recorder, class PutBack>
  static void save_run(const Recorder &own, size_type index, size_type count, PutBack put_back) {
    using run = saved_run<value_type>;
    if (count == 0)
      return;
    own.template record<run>(
        [put_back](T &to, auto &&old) {
          const auto move_from = [&](const run &source) {
            put_back(to, source.index, std::make_move_iterator(source.begin()),
                     std::make_move_iterator(source.begin() + source.size));
          };
          if constexpr (is_for_copy<decltype(old)>)
            move_from(run(old.index, static_cast<const value_type *>(old.begin()), old.size));
          else
            move_from(old);
        },
        index, std::make_move_iterator(detail::position_at(own.value, index)), count);
  }

  /// Moves the nodes of a list into a record, if one is needed.
  template <class Recorder>
  static bool unlink(const Recorder &own, const_iterator first, const_iterator last) {
    if (!own.is_recording() || first == last)
      return false;
    auto *saved = own.template record<saved_at<size_type, T>>(
        [](T &to, auto &&old) {
          if constexpr (is_for_copy<decltype(old)>)
            to.splice(detail::position_at(to, old.place), T(old.value));
          else
            to.splice(detail::position_at(to, old.place), old.value);
        },
        own.may_undo() ? detail::index_of(own.value, first) : 0, T(own.value.get_allocator()));
    saved->value.splice(saved->value.end(), own.value, first, last);
    return true;
  }
};

template <class Variable, class Route>
class string_editor : public sequence_editor<Variable, Route> {
  using base = sequence_editor<Variable, Route>;
  using typename base::const_iterator;
  using typename base::size_type;
  using typename base::T;
  using typename base::value_type;

public:
  using base::base;
  using base::erase;

  // A number is taken by value, as it may be a bit-field or a constant with no definition.
  template <class Text>
  using if_text = std::enable_if_t<!std::is_arithmetic_v<Text> && !std::is_enum_v<Text>>;
  template <class Text> if_text<std::decay_t<Text>> operator+=(Text &&text) const {
    this->grow_back() += std::forward<Text>(text);
  }
  void operator+=(value_type letter) const { this->grow_back() += letter; }
  template <class Text> void append(Text &&text) const {
    this->grow_back().append(std::forward<Text>(text));
  }
  void append(size_type count, value_type letter) const { this->grow_back().append(count, letter); }
  void append(const value_type *text, size_type count) const {
    this->grow_back().append(text, count);
  }
  void resize(size_type count) const { base::resize(count); }
  void resize(size_type count, value_type letter) const { base::resize(count, letter); }

  auto insert(const_iterator position, value_type letter) const {
    return base::insert(position, letter);
  }
  auto insert(const_iterator position, size_type count, value_type letter) const {
    return base::insert(position, count, letter);
  }
  template <class Iterator, class = typename std::iterator_traits<Iterator>::iterator_category>
  auto insert(const_iterator position, Iterator first, Iterator last) const {
    return base::insert(position, first, last);
  }
  template <class Text> void insert(size_type index, Text &&text) const {
    this->open_gap(this->open(), index).insert(index, std::forward<Text>(text));
  }
  void insert(size_type index, size_type count, value_type letter) const {
    this->open_gap(this->open(), index).insert(index, count, letter);
  }
  void insert(size_type index, const value_type *text, size_type count) const {
    this->open_gap(this->open(), index).insert(index, text, count);
  }
  void erase(size_type index = 0, size_type count = T::npos) const {
    T &all = this->unchanged();
    all.erase(index, 0); // Throws if the index is out of range.
    const size_type end = count < all.size() - index ? index + count : all.size();
    erase(detail::position_at(all, index), detail::position_at(all, end));
  }
};

} // namespace stm::detail
