// The path for short blocks whose variables the compiler can name: lock each one before its first
// use, work on copies, and store them. It needs no snapshot, logs or validation.
//
// Without a snapshot nothing delays the freeing of objects, but nothing needs to: an object that
// was reached through a locked variable cannot be unlinked, and a dying variable waits for its
// lock. Only a block that keeps related ones out may destroy an object first and unlink it later,
// so this path heeds the gate too, unless it runs none of the user's code.
#pragma once

#include <stm/detail/attempt/ref.h>
#include <stm/detail/paths/block.h>

namespace stm::detail {

/// The thread's transaction with room for `slots` old values, or null to take the general path.
STM_API transaction *prepare_lock_first(std::size_t slots) noexcept;
STM_API void count_lock_first(const site &block) noexcept;
/// Waits a little for a variable that is not free.
enum class lock_result : unsigned char { locked, busy, held };
STM_API lock_result lock_contended(const cell &where, bool has_other_locks, const site &block,
                                   const char *name) noexcept;
/// Backs off before the block tries the lock-first path again. False if it has tried enough.
STM_API bool pause_lock_first(unsigned tries) noexcept;

/// Slots are only ever indexed by constants, so that once inlined they live in registers.
template <std::size_t Slots, unsigned Options> class lock_first : immovable {
  static_assert(Slots >= 1 && Slots <= transaction::most_lock_first_slots);

public:
  STM_INLINE explicit lock_first(const site &where) noexcept : site_(where) {}

  /// Without commit(), nothing has happened.
  STM_INLINE ~lock_first() { release(); }

  STM_INLINE bool begin() noexcept {
    if (running() != nullptr)
      return false;
    tx_ = this_thread.self;
    if (STM_UNLIKELY(tx_ == nullptr || !tx_->history.has_room(Slots) || tx_->slow_paths.any()))
      tx_ = prepare_lock_first(Slots);
    if ((Options & option::takes_turns) != 0 && tx_ != nullptr && (site_.footprint & ~step::peek(tx_->turn.bits)) == 0)
      tx_ = nullptr;
    if (heeds_gate && tx_ != nullptr)
      tx_->footprint.announce(site_.footprint);
    return tx_ != nullptr;
  }

  template <std::size_t Index, class T>
  STM_INLINE bool acquire(const var<T> &x, const char *name = nullptr) noexcept {
    return take<Index, sharing::shared>(x, name);
  }

  /// For a variable that no other thread can reach before the commit.
  template <std::size_t Index, class T>
  STM_INLINE bool acquire_fresh(const var<T> &x, const char *name = nullptr) noexcept {
    return take<Index, sharing::fresh>(x, name);
  }

  /// A plain referent is left to the general path, which can undo its writes.
  template <std::size_t Index, class T>
  STM_INLINE bool acquire(ref<T> x, const char *name = nullptr) noexcept {
    return x.tracked() != nullptr && acquire<Index>(*x.tracked(), name);
  }

  template <std::size_t Index, class X>
  STM_INLINE typename X::value_type read(const X & /*x*/,
                                         const char * /*name*/ = nullptr) const noexcept {
    return from_bits<typename X::value_type>(copy(slots_[Index].owner).get());
  }

  template <std::size_t Index, class X>
  STM_INLINE typename X::value_type &write(const X & /*x*/,
                                           const char * /*name*/ = nullptr) noexcept {
    written_ |= word{1} << slots_[Index].owner;
    return copy(slots_[Index].owner).template as<typename X::value_type>();
  }

  /// Lets go of everything, and tells whether begin() is worth another try: only if acquire() met
  /// another commit, which will soon be over.
  STM_INLINE bool again() noexcept {
    release();
    return std::exchange(contended_, false) && pause_lock_first(tries_++);
  }

  STM_INLINE void commit() noexcept {
    bool privatizes = false;
    bool must_wait = false;
    for_each_slot([&](slot &mine, std::size_t index) STM_INLINE {
      if (looks_like_pointer(mine.old_pointer) && mine.old_pointer != copy(index).get()) {
        privatizes = true;
        must_wait |= (Options & option::hands_back) != 0 || !is_stored(mine.old_pointer);
      }
    });
    const word version = written_ != 0 ? global_clock.join_tick() : global_clock.now() + 1;
    if (privatizes)
      note_unlinking(version, site_.footprint, must_wait);

    for_each_slot([&](slot &mine, std::size_t index) STM_INLINE { publish(mine, index, version); });
    withdraw();
    this_thread.seen = version;
    if (STM_UNLIKELY(std::exchange(tx_, nullptr)->slow_paths.any()))
      count_lock_first(site_);
    if (must_wait)
      await_readers_of_unlinked(version, site_.footprint);
  }

private:
  static constexpr bool heeds_gate = (Options & option::no_user_code) == 0;

  enum class sharing : unsigned char { shared, fresh };

  struct slot {
    bool has_lock = false;
    std::size_t owner = 0; ///< The slot that has the lock.
    const cell *where = nullptr;
    lock_word lock; ///< Before it was locked.
    word old_pointer = 0;
  };

  template <class F, std::size_t... Index>
  STM_INLINE void for_each_slot(F &visit, std::index_sequence<Index...> /*indices*/) noexcept {
    (visit(slots_[Slots - 1 - Index], Slots - 1 - Index), ...);
  }
  /// Last first, so that an object is let go before the pointer that led to it.
  template <class F> STM_INLINE void for_each_slot(F visit) noexcept {
    for_each_slot(visit, std::make_index_sequence<Slots>());
  }

  template <std::size_t Index, sharing Sharing, class T>
  STM_INLINE bool take(const var<T> &x, const char *name) noexcept {
    static_assert(is_word<T>, "the lock-first path takes word-sized variables only");
    const cell &where = access::of(x);
    slot &mine = slots_[Index];
    bool has_other_locks = false;
    bool is_alias = false;
    mine.owner = Index;
    for_each_slot([&](slot &other, std::size_t index) STM_INLINE {
      has_other_locks |= other.has_lock;
      if (other.has_lock && other.where == &where) {
        mine.owner = index;
        is_alias = true;
      }
    });
    if (is_alias)
      return true;

    step::prefetch_for_write(&where.lock);
    lock_word lock = where.lock.load();
    if constexpr (Sharing == sharing::fresh) {
      // Whoever reaches it through a variable that is unlocked earlier must still find it locked.
      where.lock.lock_unshared(lock);
    } else if (STM_UNLIKELY(!where.lock.try_lock(lock))) {
      const lock_result result = lock_contended(where, has_other_locks, site_, name);
      if (result != lock_result::locked) {
        contended_ = result == lock_result::busy;
        return false;
      }
      lock = where.lock.load().unlocked();
    }
    mine.has_lock = true;
    mine.where = &where;
    mine.lock = lock;
    if (Sharing == sharing::shared && STM_UNLIKELY(is_kept_out()))
      return false;
    const word bits = step::load(where.value());
    copy(Index).set(bits);
    if constexpr (reach_of<T>() == reach::pointers)
      mine.old_pointer = bits;
    return true;
  }

  /// Comes between a lock and the load of its value, which a thread in its turn may be changing in
  /// place. The compare-and-swap orders it after the announcement. A block that announces nothing
  /// must ask after each lock, as a turn may begin at any time.
  STM_INLINE bool is_kept_out() noexcept {
    if constexpr (heeds_gate)
      return !std::exchange(has_passed_gate_, true) && tx_->turn.is_kept_out(site_.footprint);
    else
      return tx_->turn.meets_other_turn(site_.footprint);
  }

  STM_INLINE void withdraw() noexcept {
    if (heeds_gate && tx_ != nullptr)
      tx_->footprint.withdraw();
  }

  STM_INLINE word_buffer &copy(std::size_t index) const noexcept {
    return tx_->locked_copies[index];
  }

  STM_INLINE bool is_written(std::size_t index) const noexcept {
    return ((written_ >> index) & 1) != 0;
  }

  STM_INLINE bool is_stored(word pointer) noexcept {
    bool found = false;
    for_each_slot([&](slot & /*mine*/, std::size_t index)
                      STM_INLINE { found |= is_written(index) && copy(index).get() == pointer; });
    return found;
  }

  STM_INLINE void release() noexcept {
    for_each_slot([](slot &mine, std::size_t /*index*/) STM_INLINE {
      if (mine.has_lock)
        mine.where->lock.unlock(mine.lock);
      mine = {};
    });
    written_ = 0;
    has_passed_gate_ = false;
    withdraw();
  }

  STM_INLINE void publish(slot &mine, std::size_t index, word version) noexcept {
    const cell *where = mine.where;
    if (!std::exchange(mine.has_lock, false))
      return;
    if (!is_written(index)) {
      where->lock.unlock(mine.lock);
      return;
    }
    if (STM_UNLIKELY(mine.lock.is_below(version) || mine.lock.is_watched()))
      write_back_slowly(*tx_, *where, copy(index).get(), version);
    else
      where->publish(copy(index).get(), version);
  }

  const site &site_;
  transaction *tx_ = nullptr;
  word written_ = 0;
  unsigned tries_ = 0;
  bool contended_ = false;
  bool has_passed_gate_ = false;
  slot slots_[Slots];
};

} // namespace stm::detail
