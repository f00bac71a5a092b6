// An unbounded queue that gives its greatest element first, and equal ones in order of arrival. It
// waits and closes like stm::queue. See docs/containers.md.
#pragma once

#include <stm/containers/channel.h>
#include <stm/containers/item.h>
#include <stm/containers/tree_index.h>

#include <functional>

namespace stm {
namespace detail {

/// A search tree, because in a binary heap every push and pop would conflict over the last leaf.
template <class T, class Compare> class by_priority {
public:
  using holder = shared_holder<T>;
  static constexpr bool has_lock_first_path = false;

  by_priority() = default;
  explicit by_priority(const Compare &less) : tree_(greater{less}) {}

  std::size_t size(transaction &tx) const { return tree_.size(tx); }
  bool empty(transaction &tx) const { return tree_.empty(tx); }
  bool full(transaction & /*tx*/) const { return false; }

  bool push(transaction &tx, const T &value) {
    tree_.insert_last(tx, value, value);
    return true;
  }
  template <class... Arguments>
  bool push(transaction &tx, const arrival<holder, Arguments...> &source) {
    if constexpr (is_whole<T, Arguments...>) {
      tree_.insert_last(tx, source.element(), source);
    } else if (source.early() != nullptr) {
      tree_.insert_last(tx, source.early()->object(), source);
    } else {
      // There is nothing to compare until the element has been made.
      begin_move(tx);
      T value = source.construct();
      push(tx, arrival<holder, T>(std::move(value)));
    }
    return true;
  }

  std::optional<T> peek(transaction &tx) const {
    if (const auto *top = tree_.first(tx))
      return top->item.key;
    return std::nullopt;
  }

  template <class Optional> void pop(transaction &tx, Optional &value) {
    value.reset();
    auto *top = tree_.first(tx);
    if (top == nullptr)
      return;
    if constexpr (can_copy<T>()) {
      value.emplace(top->item.key);
      top->item.removed(tx);
    } else {
      value.emplace(top->item.holder);
    }
    tree_.erase_first(tx, *top);
  }

  void clear(transaction &tx) { tree_.clear(tx); }

private:
  struct greater {
    bool operator()(const T &a, const T &b) const { return less(b, a); }
    Compare less;
  };

  tree_index<set_item<T>, greater> tree_;
};

} // namespace detail

template <class T, class Compare = std::less<T>>
class priority_queue : public detail::channel<T, detail::by_priority<T, Compare>> {
public:
  using value_compare = Compare;

  priority_queue() = default;
  explicit priority_queue(const Compare &less) : priority_queue::channel(detail::init, less) {}

  detail::copy_of<T> top() const {
    return this->first("stm::priority_queue: top() of an empty queue");
  }
};

} // namespace stm
