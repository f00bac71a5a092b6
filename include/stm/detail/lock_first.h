// The path for short blocks whose variables the compiler can name: lock each one before its first
// use, work on copies, and store them. It needs no snapshot, logs or validation.
//
// Without a snapshot nothing delays the freeing of objects, but nothing needs to: an object that
// was reached through a locked variable cannot be unlinked, and a dying variable waits for its
// lock.
#pragma once

#include <stm/detail/block.h>
#include <stm/detail/ref.h>

namespace stm::detail {

/// The thread's transaction with room for `slots` old values, or null to take the general path.
STM_API transaction *prepare_lock_first(std::size_t slots) noexcept;
/// Waits a little for a busy variable. Returns its lock word before locking, or one that is taken.
STM_API word lock_contended(const cell &where, bool holds_others, const site &block,
                            const char *name) noexcept;
STM_API void count_lock_first(const site &block) noexcept;

template <std::size_t Slots, unsigned Options> class lock_first {
public:
  explicit lock_first(const site &where) noexcept : site_(where) {}
  lock_first(const lock_first &) = delete;
  lock_first &operator=(const lock_first &) = delete;

  /// Without commit(), nothing has happened.
  ~lock_first() {
    for_each_slot([](slot &mine) {
      if (mine.where != nullptr)
        step::store(mine.where->lock, mine.lock);
    });
  }

  bool begin() noexcept {
    if (running() != nullptr)
      return false;
    tx_ = this_thread.self;
    if (STM_UNLIKELY(tx_ == nullptr || tx_->observed() || !tx_->has_history_room(Slots)))
      tx_ = prepare_lock_first(Slots);
    return tx_ != nullptr;
  }

  template <std::size_t Index, class T>
  bool acquire(const var<T> &x, const char *name = nullptr) noexcept {
    static_assert(is_word<T>, "the lock-first path takes word-sized variables only");
    const cell &where = access::of(x);
    slot &mine = slots_[Index];
    word lock = step::load(where.lock);
    if (STM_UNLIKELY((lock & flag::taken) != 0 ||
                     !step::replace(where.lock, lock, lock | flag::locked))) {
      bool holds_others = false;
      for (slot &other : slots_) {
        holds_others |= other.where != nullptr;
        if (other.where == &where) {
          mine.owner = &other;
          return true;
        }
      }
      lock = lock_contended(where, holds_others, site_, name);
      if ((lock & flag::taken) != 0)
        return false;
    }
    mine.where = &where;
    mine.owner = &mine;
    mine.lock = lock;
    mine.own.set(step::load(where.value()));
    if constexpr (reach_of<T>() == reach::pointers)
      mine.old_pointer = mine.own.get();
    return true;
  }

  /// A plain referent is left to the general path, which can undo its writes.
  template <std::size_t Index, class T>
  bool acquire(ref<T> x, const char *name = nullptr) noexcept {
    return x.tracked() != nullptr && acquire<Index>(*x.tracked(), name);
  }

  template <std::size_t Index, class X>
  typename X::value_type read(const X & /*x*/, const char * /*name*/ = nullptr) const noexcept {
    return slots_[Index].owner->own.template as<typename X::value_type>();
  }

  template <std::size_t Index, class X>
  typename X::value_type &write(const X & /*x*/, const char * /*name*/ = nullptr) noexcept {
    slot &mine = *slots_[Index].owner;
    mine.written = true;
    return mine.own.template as<typename X::value_type>();
  }

  void commit() noexcept {
    bool wrote = false;
    bool unlinked = false;
    bool must_wait = false;
    for_each_slot([&](slot &mine) {
      wrote |= mine.written;
      if (looks_like_pointer(mine.old_pointer) && mine.old_pointer != mine.own.get()) {
        unlinked = true;
        must_wait |= (Options & option::hands_back) != 0 || !is_stored(mine.old_pointer);
      }
    });
    const word version = wrote ? join_tick() : step::load(global_clock.time) + 1;
    if (unlinked)
      note_unlink(version);
    for_each_slot([&](slot &mine) { publish(mine, version); });
    this_thread.seen = version;
    if (STM_UNLIKELY(tx_->observed()))
      count_lock_first(site_);
    if (must_wait)
      await_older_transactions(version);
  }

private:
  struct slot {
    const cell *where = nullptr; ///< Null unless this slot has the lock.
    slot *owner = nullptr;       ///< The slot that has it.
    word lock = 0;
    word old_pointer = 0;
    word_buffer own = {};
    bool written = false;
  };

  template <class F, std::size_t... Index>
  void for_each_slot(F &visit, std::index_sequence<Index...> /*indices*/) noexcept {
    (visit(slots_[Slots - 1 - Index]), ...);
  }
  /// Last first, so that an object is let go before the pointer that led to it.
  template <class F> void for_each_slot(F visit) noexcept {
    for_each_slot(visit, std::make_index_sequence<Slots>());
  }

  bool is_stored(word pointer) noexcept {
    bool found = false;
    for_each_slot([&](slot &mine) { found |= mine.written && mine.own.get() == pointer; });
    return found;
  }

  void publish(slot &mine, word version) noexcept {
    const cell *where = std::exchange(mine.where, nullptr);
    if (where == nullptr)
      return;
    if (!mine.written) {
      step::store(where->lock, mine.lock);
      return;
    }
    tx_->install(*where, version_of(mine.lock), version, mine.own.get());
    if (STM_UNLIKELY((mine.lock & flag::watched) != 0))
      unlock_and_wake(*where, version);
    else
      step::store(where->lock, version);
  }

  const site &site_;
  transaction *tx_ = nullptr;
  slot slots_[Slots];
};

} // namespace stm::detail
