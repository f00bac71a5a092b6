// A chained hash table. An operation reads the table's address and one chain, so it conflicts only
// with changes to that chain, and with the transaction that grows the table.
#pragma once

#include <stm/containers/tally.h>

#include <functional>
#include <iterator>
#include <stdexcept>
#include <vector>

namespace stm::detail {

/// A node keeps the hash of its key only where that saves more than the room costs.
template <bool Kept> struct node_hash {
  explicit node_hash(word hash) noexcept : hash(hash) {}
  const word hash;
};
template <> struct node_hash<false> {
  explicit node_hash(word /*hash*/) noexcept {}
};

template <class Item, class Hash, class Equal> class hash_index {
  static constexpr bool keeps_hash = !std::is_scalar_v<typename Item::key_type> ||
                                     !std::is_same_v<Hash, std::hash<typename Item::key_type>>;

public:
  using item_type = Item;
  using key_type = typename Item::key_type;
  using iterator_category = std::forward_iterator_tag;

  struct node : node_hash<keeps_hash> {
    template <class... Arguments>
    node(node *next, word hash, const Arguments &...arguments)
        : node_hash<keeps_hash>(hash), next(next), item(arguments...) {}

    void abandon() const noexcept { item.abandon(); }

    var<node *> next;
    typename Item::stored item;
    static constexpr bool ends_silently = is_plain_memory<typename Item::value_type>();
  };

  hash_index() = default;
  hash_index(const Hash &hash, const Equal &equal) : hash_(hash), equal_(equal) {}
  /// An empty index with the same functions.
  hash_index(init_t /*tag*/, const hash_index &model) : hash_index(model.hash_, model.equal_) {}
  hash_index(const hash_index &) = delete;
  hash_index &operator=(const hash_index &) = delete;
  ~hash_index() {
    table *grown = detail::load(table_);
    if (running() != nullptr && grown != nullptr && is_undone(grown))
      return;
    for (const link &bucket : buckets_of(grown))
      detail::destroy_chain(bucket);
    detail::destroy(grown);
  }

  const Hash &hash_function() const noexcept { return hash_; }
  const Equal &key_eq() const noexcept { return equal_; }
  std::size_t size(transaction &tx) const { return size_.total(tx); }
  bool empty(transaction &tx) const { return size(tx) == 0; }
  std::size_t bucket_count(transaction &tx) const { return current(tx).size(); }

  /// Whether find() runs none of the user's code, and so can do with a `reader`.
  static constexpr bool finds_by_loads =
      std::is_integral_v<key_type> && !keeps_hash && std::is_same_v<Equal, std::equal_to<key_type>>;

  template <class Reader> STM_INLINE node *find(Reader &tx, const key_type &key) const {
    const word hash = hash_of(key);
    node *each = tx.read(current(tx).chain(hash), bucket_name);
    while (each != nullptr && !matches(*each, hash, key))
      each = tx.read(each->next, bucket_name);
    return each;
  }

  /// The node with this key, and whether it was just made from `arguments`.
  template <class... Arguments>
  std::pair<node *, bool> insert(transaction &tx, const key_type &key,
                                 const Arguments &...arguments) {
    const word hash = hash_of(key);
    link &bucket = current(tx).chain(hash);
    node *const first = tx.read(bucket, bucket_name);
    unsigned length = 0;
    for (node *each = first; each != nullptr; each = tx.read(each->next, bucket_name), ++length)
      if (matches(*each, hash, key))
        return {each, false};
    node *added = detail::created(new node(first, hash, arguments...));
    size_.add(tx, 1);
    detail::relink(tx, bucket, added);
    // Adding up the size reads other threads' cache lines, so most collisions do not prompt it.
    if (length > 1 || (length == 1 && hash * golden_ratio >> 61 == 0))
      reserve(tx, size_.estimate(tx));
    return {added, true};
  }

  /// Calls `found(item)` after the last comparison and before the first write.
  template <class F> bool erase(transaction &tx, const key_type &key, F found) {
    const word hash = hash_of(key);
    link *place = &current(tx).chain(hash);
    for (node *each = nullptr; (each = tx.read(*place, bucket_name)) != nullptr;) {
      if (matches(*each, hash, key)) {
        found(each->item);
        size_.add(tx, -1);
        detail::relink(tx, *place, tx.read(each->next, bucket_name));
        detail::destroy(each);
        return true;
      }
      place = &each->next;
    }
    return false;
  }

  void clear(transaction &tx) {
    for (link &bucket : current(tx)) {
      node *each = tx.read(bucket);
      if (each != nullptr)
        detail::relink(tx, bucket, nullptr);
      while (each != nullptr) {
        each->item.removed(tx);
        size_.add(tx, -1);
        detail::destroy(std::exchange(each, tx.read(each->next)));
      }
    }
  }

  void reserve(transaction &tx, std::size_t count) {
    constexpr unsigned most_bits = 40;
    const buckets old = current(tx);
    unsigned bits = old.bits;
    while ((word{1} << bits) < count)
      if (++bits > most_bits)
        throw std::length_error("stm: too many buckets for an unordered container");
    if (bits != old.bits && tx.turn.in_use)
      rehash(tx, old, bits);
    else if (bits != old.bits)
      detail::all_or_nothing([&](transaction & /*same*/) { rehash(tx, old, bits); });
  }

  node *first(transaction &tx) const { return first_from(tx, current(tx), 0); }

  node *next(transaction &tx, const node &from) const {
    if (node *following = tx.read(from.next))
      return following;
    const buckets all = current(tx);
    return first_from(tx, all, index_of(hash_of(from), all.bits) + 1);
  }

private:
  using link = var<node *>;
  static constexpr unsigned inline_bits = 3;
  static constexpr word golden_ratio = 0x9e3779b97f4a7c15;
  static constexpr const char *bucket_name = "bucket of an unordered container";

  struct table {
    static constexpr bool ends_silently = true;
    std::vector<link> chains;
    unsigned bits;
  };

  struct buckets {
    link *chains;
    unsigned bits;

    std::size_t size() const noexcept { return std::size_t{1} << bits; }
    link *begin() const noexcept { return chains; }
    link *end() const noexcept { return chains + size(); }
    link &chain(word hash) const noexcept { return chains[index_of(hash, bits)]; }
  };

  word hash_of(const key_type &key) const { return static_cast<word>(hash_(key)); }
  word hash_of(const node &stored) const {
    if constexpr (keeps_hash)
      return stored.hash;
    else
      return hash_of(stored.item.key);
  }

  /// std::hash is often the identity. Keeping the low bits gives consecutive keys a bucket each,
  /// and scattering the others (by 2^64 / phi) keeps addresses and multiples from piling up.
  static std::size_t index_of(word hash, unsigned bits) noexcept {
    return (hash + ((hash >> bits) * golden_ratio >> (64 - bits))) & ((word{1} << bits) - 1);
  }

  bool matches(const node &candidate, word hash, const key_type &key) const {
    // Whichever of the link and the value is needed next may lie on another cache line.
    __builtin_prefetch(&candidate.next);
    __builtin_prefetch(reinterpret_cast<const char *>(&candidate + 1) - 1);
    return (!keeps_hash || hash_of(candidate) == hash) && equal_(candidate.item.key, key);
  }

  buckets buckets_of(table *grown) const noexcept {
    return grown != nullptr ? buckets{grown->chains.data(), grown->bits}
                            : buckets{inline_chains_, inline_bits};
  }
  template <class Reader> STM_INLINE buckets current(Reader &tx) const {
    return buckets_of(tx.read(table_, "table of an unordered container"));
  }

  static node *first_from(transaction &tx, buckets all, std::size_t index) {
    node *found = nullptr;
    for (; found == nullptr && index < all.size(); ++index)
      found = tx.read(all.chains[index]);
    return found;
  }

  /// Nodes stay where they are, and so do references to their values. In a turn no write can be
  /// undone, so the table must be whole whenever something throws.
  void rehash(transaction &tx, buckets old, unsigned bits) {
    std::vector<node *> heads(std::size_t{1} << bits);
    std::vector<std::pair<node *, node *>> changes;
    for (link &bucket : old) {
      for (node *each = tx.read(bucket); each != nullptr;) {
        node *const following = tx.read(each->next);
        node *const pushed_down = std::exchange(heads[index_of(hash_of(*each), bits)], each);
        if (pushed_down != following)
          changes.emplace_back(each, pushed_down);
        each = following;
      }
    }
    table *const outgrown = tx.read(table_);
    detail::relink(tx, table_,
                   detail::created(new table{std::vector<link>(heads.begin(), heads.end()), bits}));
    for (const auto &[changed, next] : changes)
      detail::relink(tx, changed->next, next);
    detail::destroy(outgrown);
  }

  var<table *> table_; ///< Null while `inline_chains_` is enough.
  Hash hash_ = Hash();
  Equal equal_ = Equal();
  tally size_;
  mutable link inline_chains_[std::size_t{1} << inline_bits];
};

} // namespace stm::detail
