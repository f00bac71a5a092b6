// The storage of stm::queue: a chain of chunks of slots. Each end has its own position and learns
// of the other only through the slot before it, so they conflict only when the queue is empty or
// full.
//
// An unbounded queue frees the chunks that it has drained. A bounded one keeps them as a ring of
// exactly `capacity` slots, which it builds on the first lap.
//
// Where T cannot be copied, a slot has the address of a holder. Only the transaction that has
// unlinked the holder follows that address.
#pragma once

#include <stm/containers/holder.h>
#include <stm/containers/slot.h>

#include <vector>

namespace stm::detail {

template <class T> using queued = std::conditional_t<can_copy<T>(), T, holder_address>;

template <class T> class fifo {
public:
  using holder = sealed_holder<T>;
  static constexpr std::size_t unbounded = ~std::size_t{0};

  fifo() = default;
  explicit fifo(std::size_t capacity) : capacity_(capacity) {
    if (capacity == 0)
      throw_usage_error("its capacity must be at least 1", "stm::queue");
  }
  fifo(const fifo &) = delete;
  fifo &operator=(const fifo &) = delete;
  ~fifo() { detail::destroy_chain(capacity_ == unbounded ? head_.at : ring_start_); }

  std::size_t capacity() const noexcept { return capacity_; }
  std::size_t size(transaction &tx) const { return tx.read(tail_.count) - tx.read(head_.count); }
  bool empty(transaction &tx) const { return !is_occupied(tx, locate(tx, head_)); }
  bool full(transaction &tx) const { return is_occupied(tx, locate(tx, tail_)); }

  /// `value` is a T or an arrival.
  template <class Source> bool push(transaction &tx, const Source &value) {
    position back = locate(tx, tail_);
    if (STM_UNLIKELY(back.at == nullptr))
      back.at = start(tx);
    if (capacity_ != unbounded && is_occupied(tx, back))
      return false;
    const bool leaves = is_last_in_chunk(back);
    if (leaves && back.count + 1 < capacity_ && tx.read(back.at->next) == nullptr)
      detail::relink(tx, back.at->next, detail::created(new chunk));
    if constexpr (can_copy<T>())
      back.place().fill(tx, value);
    else
      back.place().fill(tx, detail::address_of_holder(value.holder()));
    advance(tx, tail_, back, leaves);
    return true;
  }

  std::optional<T> peek(transaction &tx) const {
    const position front = locate(tx, head_);
    if (!is_occupied(tx, front))
      return std::nullopt;
    return front.place().read(tx);
  }

  template <class Optional> void pop(transaction &tx, Optional &value) {
    value.reset();
    const position front = locate(tx, head_);
    if (!is_occupied(tx, front))
      return;
    value.emplace(front.place().read(tx));
    // A number that stays behind in a chunk that is never used again does no harm.
    if (capacity_ != unbounded || !std::is_arithmetic_v<T>)
      front.place().vacate(tx);
    const bool leaves = is_last_in_chunk(front);
    advance(tx, head_, front, leaves);
    if (leaves && capacity_ == unbounded)
      detail::destroy(front.at);
  }

  void clear(transaction &tx) {
    std::optional<queued<T>> value;
    [[maybe_unused]] log<holder_address> removed;
    for (pop(tx, value); value; pop(tx, value))
      if constexpr (!can_copy<T>())
        removed.push(*value);
    if constexpr (!can_copy<T>())
      destroy_after_commit({removed.begin(), removed.end()});
  }

  /// Elements that need no code of the user's to copy, and whose removal hands nothing back.
  static constexpr bool has_lock_first_path =
      is_word<queued<T>> && (std::is_arithmetic_v<T> || std::is_enum_v<queued<T>>);

  /// push() as a transaction of its own. If it is false, nothing has happened.
  template <class Word> bool push_lock_first(const var<bool> &closed, const Word &value) {
    return step_lock_first(tail_, [&](locks_type &locks, slot<Word> &place) STM_INLINE {
      return locks.acquire<2>(closed) && !locks.read<2>(closed) &&
             place.template try_fill<3>(locks, value);
    });
  }

  template <class Optional> bool pop_lock_first(Optional &value) {
    return step_lock_first(head_, [&](locks_type &locks, slot<queued<T>> &place) STM_INLINE {
      return place.template try_take<2>(locks, value);
    });
  }

private:
  using locks_type = lock_first<5, option::no_user_code>;
  static constexpr std::size_t chunk_length = 32;

  struct chunk {
    static constexpr bool ends_silently = true; ///< Its slots have been vacated.
    var<chunk *> next;
    slot<queued<T>> slots[chunk_length];

    void abandon() const noexcept {
      if constexpr (!can_copy<T>())
        for (const slot<holder_address> &each : slots)
          detail::destroy(detail::reading([&](transaction &tx) {
            return each.is_occupied(tx) ? detail::holder_at<holder>(each.read(tx)) : nullptr;
          }));
    }
  };

  struct end {
    cache_gap gap;
    var<chunk *> at;        ///< Null before the first push.
    var<std::size_t> count; ///< Of the elements that have ever passed this end.
  };

  struct position {
    chunk *at;
    std::size_t count;
    std::size_t in_lap;

    slot<queued<T>> &place() const noexcept { return at->slots[in_lap % chunk_length]; }
  };

  /// A pop frees its holder without a grace period. So until the commit these addresses may be
  /// stale, and even be those of objects that this attempt has made.
  static void destroy_after_commit(std::vector<holder_address> removed) {
    if (removed.empty())
      return;
    stm::after_commit([removed = std::move(removed)] {
      detail::writing([&](transaction & /*tx*/) {
        for (const holder_address each : removed)
          detail::destroy(detail::holder_at<holder>(each));
      });
    });
  }

  const char *name_of(const end &side) const noexcept {
    return &side == &head_ ? "front of a queue" : "back of a queue";
  }

  position locate(transaction &tx, const end &side) const {
    const std::size_t count = tx.read(side.count, name_of(side));
    return position_of(tx.read(side.at, name_of(side)), count);
  }

  position position_of(chunk *at, std::size_t count) const noexcept {
    return {at, count, count < capacity_ ? count : count % capacity_};
  }

  /// Moves an end past a slot, if `use(locks, slot)` agrees. Links are left to the general path.
  template <class Use> bool step_lock_first(end &side, Use use) {
    locks_type locks(container_site);
    do {
      if (!locks.begin() || !locks.acquire<0>(side.count, name_of(side)) ||
          !locks.acquire<1>(side.at, name_of(side)))
        continue;
      const position where = position_of(locks.read<1>(side.at), locks.read<0>(side.count));
      if (where.at != nullptr && !is_last_in_chunk(where) && use(locks, where.place())) {
        ++locks.write<0>(side.count);
        locks.commit();
        return true;
      }
    } while (locks.again());
    return false;
  }

  static bool is_occupied(transaction &tx, const position &where) {
    return where.at != nullptr && where.place().is_occupied(tx);
  }

  bool is_last_in_chunk(const position &where) const noexcept {
    return (where.in_lap + 1) % chunk_length == 0 || where.in_lap + 1 == capacity_;
  }

  chunk *start(transaction &tx) {
    chunk *first = detail::created(new chunk);
    detail::relink(tx, head_.at, first);
    detail::relink(tx, tail_.at, first);
    if (capacity_ != unbounded)
      detail::relink(tx, ring_start_, first);
    return first;
  }

  void advance(transaction &tx, end &side, const position &from, bool leaves_chunk) {
    tx.put(side.count, from.count + 1, name_of(side));
    if (leaves_chunk)
      detail::relink(tx, side.at,
                     tx.read(from.in_lap + 1 == capacity_ ? ring_start_ : from.at->next));
  }

  const std::size_t capacity_ = unbounded;
  var<chunk *> ring_start_;
  end head_;
  end tail_;
  cache_gap gap_;
};

} // namespace stm::detail
