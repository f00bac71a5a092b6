// A treap: a search tree by key, and a heap by random rank. It keeps no balance information to
// update, and an insertion or removal rewrites a constant number of links on average, nearly always
// close to the leaves. So operations conflict only where their keys are close in the order.
//
// The nodes also form a sorted list, so that a scan reads one link for each element.
#pragma once

#include <stm/containers/tally.h>

#include <functional>
#include <iterator>

namespace stm::detail {

template <class Item, class Compare> class tree_index {
public:
  using item_type = Item;
  using key_type = typename Item::key_type;
  using key_compare = Compare;
  using iterator_category = std::bidirectional_iterator_tag;

  struct node {
    template <class... Arguments>
    explicit node(node *next, const Arguments &...arguments) : item(arguments...), next(next) {}

    void abandon() const noexcept { item.abandon(); }

    var<node *> children[2];
    typename Item::stored item;
    static constexpr bool ends_silently = is_plain_memory<typename Item::value_type>();
    var<node *> next;
    const word rank = random_rank();
  };

  tree_index() = default;
  explicit tree_index(const Compare &less) : less_(less) {}
  /// An empty index with the same order.
  tree_index(init_t /*tag*/, const tree_index &model) : less_(model.less_) {}
  tree_index(const tree_index &) = delete;
  tree_index &operator=(const tree_index &) = delete;
  ~tree_index() { detail::destroy_chain(first_); }

  const Compare &key_comp() const noexcept { return less_; }
  std::size_t size(transaction &tx) const { return size_.total(tx); }
  bool empty(transaction &tx) const { return tx.read(root_) == nullptr; }
  node *first(transaction &tx) const { return tx.read(first_, link_name); }
  node *next(transaction &tx, const node &from) const { return tx.read(from.next, link_name); }

  /// Null stands for the end.
  node *previous(transaction &tx, const node *from) const {
    return split_point(
               tx,
               [&](const key_type &key) { return from == nullptr || less_(key, from->item.key); })
        .before;
  }

  node *lower_bound(transaction &tx, const key_type &bound) const {
    return split_point(tx, [&](const key_type &key) { return less_(key, bound); }).after;
  }

  node *upper_bound(transaction &tx, const key_type &bound) const {
    return split_point(tx, [&](const key_type &key) { return !less_(bound, key); }).after;
  }

  /// Whether find() runs none of the user's code, and so can do with a `reader`.
  static constexpr bool finds_by_loads =
      std::is_arithmetic_v<key_type> && (std::is_same_v<Compare, std::less<key_type>> ||
                                         std::is_same_v<Compare, std::greater<key_type>>);

  template <class Reader> STM_INLINE node *find(Reader &tx, const key_type &key) const {
    node *each = tx.read(root_, link_name);
    while (each != nullptr) {
      const bool goes_right = less_(each->item.key, key);
      if (goes_right == less_(key, each->item.key))
        break;
      each = descend(tx, *each, goes_right);
    }
    return each;
  }

  /// The node with this key, and whether it was just made from `arguments`.
  template <class... Arguments>
  std::pair<node *, bool> insert(transaction &tx, const key_type &key,
                                 const Arguments &...arguments) {
    if (node *present = find(tx, key))
      return {present, false};
    return {insert_last(tx, key, arguments...), true};
  }

  /// Adds a node after all those with an equivalent key.
  template <class... Arguments>
  node *insert_last(transaction &tx, const key_type &key, const Arguments &...arguments) {
    // The way down is recorded, so that no comparison can throw after the first write.
    log<turn> path;
    link *before = &first_;
    node *after = nullptr;
    for (node *each = tx.read(root_, link_name); each != nullptr;) {
      const bool goes_right = !less_(key, each->item.key);
      path.push({each, goes_right});
      if (goes_right)
        before = &each->next;
      else
        after = each;
      each = descend(tx, *each, goes_right);
    }
    node *const added = detail::created(new node(after, arguments...));
    size_.add(tx, 1);
    detail::relink(tx, *before, added);

    link *place = &root_;
    const turn *below = path.begin();
    for (; below != path.end() && below->at->rank >= added->rank; ++below)
      place = &below->at->children[below->goes_right];
    detail::relink(tx, *place, added);
    split(tx, *added, below, path.end());
    return added;
  }

  /// Calls `found(item)` after the last comparison and before the first write.
  template <class F> bool erase(transaction &tx, const key_type &key, F found) {
    link *place = &root_;
    link *before = &first_;
    for (node *each = tx.read(root_, link_name); each != nullptr;) {
      const bool goes_right = less_(each->item.key, key);
      if (goes_right == less_(key, each->item.key)) {
        for (node *lower = tx.read(each->children[left]); lower != nullptr;
             lower = tx.read(lower->children[right]))
          before = &lower->next;
        found(each->item);
        remove(tx, *each, *place, *before);
        return true;
      }
      if (goes_right)
        before = &each->next;
      place = &each->children[goes_right];
      each = descend(tx, *each, goes_right);
    }
    return false;
  }

  /// `smallest` is first(), whose item the caller has seen to.
  void erase_first(transaction &tx, node &smallest) {
    link *place = &root_;
    for (node *each = nullptr; (each = tx.read(*place, link_name)) != &smallest;)
      place = &each->children[left];
    remove(tx, smallest, *place, first_);
  }

  void clear(transaction &tx) {
    node *each = first(tx);
    if (each == nullptr)
      return;
    detail::relink(tx, root_, nullptr);
    detail::relink(tx, first_, nullptr);
    while (each != nullptr) {
      each->item.removed(tx);
      size_.add(tx, -1);
      detail::destroy(std::exchange(each, tx.read(each->next)));
    }
  }

private:
  using link = var<node *>;
  static constexpr bool left = false;
  static constexpr bool right = true;
  static constexpr const char *link_name = "link of an ordered container";

  struct turn {
    node *at;
    bool goes_right;
  };

  struct neighbours {
    node *before;
    node *after;
  };

  /// A counter through a mixing function. Each thread starts from an address of its own.
  static word random_rank() noexcept {
    static thread_local word count = 0;
    word bits = bits_of(&count) + ++count * word{0x9e3779b97f4a7c15};
    for (int round = 0; round < 2; ++round)
      bits = (bits ^ (bits >> 32)) * word{0xd6e8feb86659fd93};
    return bits;
  }

  /// A search of a large tree is a chain of cache misses. Fetching both children's links and keys
  /// at once, while the comparison is still under way, leaves one miss for each level.
  template <class Reader> STM_INLINE static node *descend(Reader &tx, const node &from, bool side) {
    for (const link &child : from.children) {
      const word address = step::load(access::of(child).value());
      __builtin_prefetch(reinterpret_cast<const void *>(address));
      __builtin_prefetch(reinterpret_cast<const void *>(address + sizeof from.children));
    }
    return tx.read(from.children[side], link_name);
  }

  template <class F> neighbours split_point(transaction &tx, F is_before) const {
    neighbours found{nullptr, nullptr};
    for (node *each = tx.read(root_, link_name); each != nullptr;) {
      const bool goes_right = is_before(each->item.key);
      (goes_right ? found.before : found.after) = each;
      each = descend(tx, *each, goes_right);
    }
    return found;
  }

  /// Writes only a link that changes, as every write is a conflict for those who passed it.
  static void point(transaction &tx, link &from, node *to) {
    if (tx.read(from) != to)
      detail::relink(tx, from, to);
  }

  /// Deals the nodes that `added` has displaced to its two sides.
  static void split(transaction &tx, node &added, const turn *displaced, const turn *end) {
    link *open[2] = {&added.children[left], &added.children[right]};
    for (; displaced != end; ++displaced) {
      link *&side = open[!displaced->goes_right];
      point(tx, *side, displaced->at);
      side = &displaced->at->children[displaced->goes_right];
    }
    point(tx, *open[left], nullptr);
    point(tx, *open[right], nullptr);
  }

  /// Merges the node's subtrees into its place. `before` is the list's link to it.
  void remove(transaction &tx, node &removed, link &place, link &before) {
    size_.add(tx, -1);
    detail::relink(tx, before, tx.read(removed.next));
    link *open = &place;
    node *sides[2] = {tx.read(removed.children[left]), tx.read(removed.children[right])};
    while (sides[left] != nullptr && sides[right] != nullptr) {
      const bool higher = sides[right]->rank > sides[left]->rank;
      point(tx, *open, sides[higher]);
      open = &sides[higher]->children[!higher];
      sides[higher] = tx.read(*open);
    }
    point(tx, *open, sides[sides[left] == nullptr]);
    detail::destroy(&removed);
  }

  link root_;
  Compare less_ = Compare();
  tally size_;
  link first_;
};

} // namespace stm::detail
