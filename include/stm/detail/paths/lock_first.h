// The path for short blocks whose variables the compiler can name: lock each one before its first
// use, work on copies, and store them. It needs no snapshot, logs or validation.
//
// Without a snapshot nothing delays the freeing of objects, but nothing needs to: an object that
// was reached through a locked variable cannot be unlinked, and a dying variable waits for its
// lock. Only a block that keeps related ones out may destroy an object first and unlink it later,
// so this path heeds the gate too, unless it runs none of the user's code.
//
// Each block has a copy of this code, so it has only the usual case. The rest, and running a block
// in a hardware transaction, is in runtime/paths/lock_first.cpp.
#pragma once

#include <stm/detail/attempt/ref.h>
#include <stm/detail/core/rare_call.h>
#include <stm/detail/paths/block.h>

namespace stm::detail {

// These work on the thread's own transaction. Each argument costs code in every block, so the site
// is passed only once: with statistics on, every block is prepared.

/// The thread's transaction with room for its old values, or null to take the general path. It
/// may return in a hardware transaction, which the commit or the release ends.
STM_API transaction *prepare_lock_first(const site *block) noexcept;
/// The same for one slot, and never in hardware.
STM_API transaction *prepare_single_access(const site *block) noexcept;

struct lock_outcome {
  lock_word before;
  bool succeeded = false;
};
/// For a variable that inline code could not lock. Waits a little if it is not free.
STM_API lock_outcome lock_slowly(const cell *where, const char *name, slot_mask taken) noexcept;

/// What a commit does with the pointers that it overwrites. A lost one is in no written variable,
/// or may have been handed back.
enum class old_pointers : unsigned char { none, moved, lost };

/// Stores the written variables among those that are still `taken`, and lets go of them all. `time`
/// is the clock after the last was taken. Returns what the thread has then seen.
STM_API word commit_lock_first(slot_mask taken, slot_mask written, word time,
                               old_pointers fate) noexcept;

/// Precedes the first write to a variable in a tick. False if a thread may sleep on it.
STM_API bool try_keep_old_value(transaction &tx, const cell &where, word version) noexcept;

enum class announced : unsigned char { nothing, footprint };
/// Lets go of the variables unchanged.
STM_API void release_lock_first(slot_mask taken, announced what) noexcept;
/// The same, and backs off if the block has met another commit. False if it has not, or too often.
STM_API bool restart_lock_first(slot_mask taken, announced what) noexcept;

/// Slots are only ever indexed by constants, so that once inlined they live in registers.
template <std::size_t Slots, unsigned Options> class lock_first : immovable {
  static_assert(Slots >= 1 && Slots <= locked_set::capacity &&
                Slots <= history_ring::room_for_block);

public:
  STM_INLINE explicit lock_first(const site &where) noexcept : lock_first(where, where.footprint) {}
  STM_INLINE lock_first(const site &where, word footprint) noexcept
      : site_(where), footprint_(footprint) {}

  /// Without commit(), nothing has happened.
  STM_INLINE ~lock_first() { release(); }

  STM_INLINE bool begin() noexcept {
    if (running() != nullptr)
      return false;
    tx_ = own_thread().self;
    // In the thread's turn, the general path owes no grace period.
    if ((Options & option::takes_turns) != 0 && tx_ != nullptr &&
        (footprint_ & ~step::peek(tx_->turn.bits)) == 0)
      return tx_ = nullptr, false;
    if (STM_UNLIKELY(tx_ == nullptr ||
                     (is_single_access ? tx_->slow_paths.any() || !tx_->history.has_room(1)
                                       : tx_->slow_paths.any_for_lock_first()))) {
      tx_ = is_single_access ? rare_call<prepare_single_access>(&site_)
                             : rare_call<prepare_lock_first>(&site_);
      if (tx_ == nullptr)
        return false;
    }
    if constexpr (heeds_gate)
      tx_->footprint.announce(footprint_);
    taken_ = written_ = written_pointers_ = 0;
    has_passed_gate_ = false;
    clear(all_slots());
    return true;
  }

  /// For a variable that the block may acquire later.
  template <class T> STM_INLINE static void foresee(const var<T> &x) noexcept {
    step::prefetch_for_write(&access::of(x).lock);
  }
  template <class T> STM_INLINE static void foresee(ref<T> /*x*/) noexcept {}

  /// If it is false, only again() or the destructor may follow.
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
    written_ |= slot_mask{1} << slots_[Index].owner;
    if constexpr (reach_of<typename X::value_type>() == reach::pointers)
      written_pointers_ |= slot_mask{1} << slots_[Index].owner;
    return copy(slots_[Index].owner).template as<typename X::value_type>();
  }

  /// Lets go of everything, and tells whether begin() is worth another try: only if acquire() met
  /// another commit, which will soon be over.
  STM_INLINE bool again() noexcept {
    return try_end() && rare_call<restart_lock_first>(taken_, announces);
  }

  /// Inline code commits only writes, in an open tick. It leaves to the runtime the first variable
  /// that has sleepers, and all that remain.
  STM_INLINE void commit() noexcept {
    const locked_set &set = tx_->lock_first_slots;
    old_pointers fate = old_pointers::none;
    if (written_pointers_ != 0) {
      list_single_cell();
      fate = fate_of(set, written_pointers_, written_, all_slots());
    }
    if ((Options & option::hands_back) != 0 && fate != old_pointers::none)
      fate = old_pointers::lost;
    const word footprint = heeds_gate ? footprint_ : any_footprint;
    const word time = global_clock.now();
    word version = time + 1;
    bool is_done = false;
    if (STM_LIKELY(written_ != 0 && (time & set.tick_mask) != 0)) {
      if (fate != old_pointers::none)
        note_unlinking(version, footprint, fate == old_pointers::lost);
      is_done = try_publish_all(version, all_slots());
    }
    if (STM_UNLIKELY(!is_done)) {
      list_single_cell();
      version = commit_lock_first(taken_, written_, time, fate);
    }
    if constexpr (heeds_gate)
      tx_->footprint.withdraw();
    tx_ = nullptr;
    own_thread().seen = version;
    if (fate == old_pointers::lost)
      await_readers_of_unlinked(version, footprint);
  }

private:
  static constexpr bool heeds_gate = (Options & option::no_user_code) == 0;
  static constexpr announced announces = heeds_gate ? announced::footprint : announced::nothing;
  /// It has one compare-and-swap, so a hardware transaction would have nothing to save.
  static constexpr bool is_single_access = Slots == 1 && !heeds_gate;

  enum class sharing : unsigned char { shared, fresh };

  struct slot {
    bool is_used = false;
    const cell *where = nullptr;
    std::size_t owner = 0; ///< The slot that has taken the variable, and has its copy.
    lock_word lock;        ///< In that slot, as it was before.
  };

  using all_slots = std::make_index_sequence<Slots>;

  template <std::size_t... Each> STM_INLINE void clear(std::index_sequence<Each...>) noexcept {
    ((slots_[Each] = slot()), ...);
  }

  template <std::size_t Index, sharing Sharing, class T>
  STM_INLINE bool take(const var<T> &x, const char *name) noexcept {
    static_assert(is_word<T>, "the lock-first path takes word-sized variables only");
    const cell &where = access::of(x);
    slot &mine = slots_[Index];
    const bool is_alias = find_owner(mine, where, all_slots());
    mine.where = &where;
    mine.is_used = true;
    if (is_alias)
      return true;

    step::prefetch_for_write(&where.lock);
    mine.lock = where.lock.load();
    if (STM_UNLIKELY(!try_lock<Sharing>(where, mine.lock))) {
      const lock_outcome outcome = rare_call<lock_slowly>(&where, name, taken_);
      if (!outcome.succeeded)
        return false;
      mine.lock = outcome.before;
    }
    taken_ |= slot_mask{1} << Index;
    if constexpr (!is_single_access)
      tx_->lock_first_slots.cells[Index] = &where;
    mine.owner = Index;
    if (Sharing == sharing::shared && STM_UNLIKELY(is_kept_out())) {
      // Its caller goes on to the general path while this object lives.
      if constexpr (is_single_access)
        release();
      return false;
    }
    copy(Index).set(step::load(opaque(where).value()));
    return true;
  }

  /// Keeps the compiler from computing an address ahead of the loop of tries, only to spill it.
  STM_INLINE static const cell &opaque(const cell &where) noexcept {
    const cell *same = &where;
    asm volatile("" : "+r"(same));
    return *same;
  }

  /// Whether the block has the variable already.
  template <std::size_t... Each>
  STM_INLINE bool find_owner(slot &mine, const cell &where, std::index_sequence<Each...>) noexcept {
    return ((slots_[Each].is_used && slots_[Each].where == &where &&
             (mine.owner = slots_[Each].owner, true)) ||
            ...);
  }

  template <sharing Sharing> STM_INLINE bool try_lock(const cell &where, lock_word seen) noexcept {
    const word limit =
        is_single_access ? locked_set::any_free_lock : tx_->lock_first_slots.lock_limit;
    if constexpr (Sharing == sharing::shared)
      return where.lock.try_lock_below(limit, seen);
    if (!seen.is_below(limit))
      return false;
    // Whoever reaches it through a variable that is unlocked earlier must still find it locked.
    where.lock.lock_unshared(seen);
    return true;
  }

  /// Comes between a lock and the load of its value, which a thread in its turn may be changing in
  /// place. The compare-and-swap orders it after the announcement. A block that announces nothing
  /// must ask after each lock, as a turn may begin at any time. In a hardware transaction nobody
  /// sees the announcement, but whoever closes the gate after this load aborts the block.
  STM_INLINE bool is_kept_out() noexcept {
    if constexpr (heeds_gate)
      return !std::exchange(has_passed_gate_, true) && tx_->turn.is_kept_out(footprint_);
    else
      return tx_->turn.meets_other_turn(footprint_);
  }

  /// Not STM_INLINE, so that a block without pointers drops the call before the code is copied in.
  template <std::size_t... Each>
  static old_pointers fate_of(const locked_set &set, slot_mask pointers, slot_mask written,
                              std::index_sequence<Each...>) noexcept {
    old_pointers worst = old_pointers::none;
    const auto examine = [&](std::size_t index) STM_INLINE {
      const word old = step::peek(set.cells[index]->value());
      if (!looks_like_pointer(old) || old == set.copies[index].get() || worst == old_pointers::lost)
        return;
      const bool is_stored = ((has(written, Each) && set.copies[Each].get() == old) || ...);
      worst = is_stored ? old_pointers::moved : old_pointers::lost;
    };
    ((has(pointers, Each) ? examine(Each) : void()), ...);
    return worst;
  }

  STM_INLINE static constexpr bool has(slot_mask slots, std::size_t index) noexcept {
    return (slots >> index & 1) != 0;
  }

  /// Last first, so that an object is let go before the pointer that led to it.
  template <std::size_t... Each>
  STM_INLINE bool try_publish_all(word version, std::index_sequence<Each...>) noexcept {
    return (try_publish<Slots - 1 - Each>(version) && ...);
  }

  /// False if a thread may sleep on the variable.
  template <std::size_t Index> STM_INLINE bool try_publish(word version) noexcept {
    const slot &mine = slots_[Index];
    if (mine.is_used && mine.owner == Index) {
      if (!has(written_, Index)) {
        mine.where->lock.unlock(mine.lock);
      } else if (STM_LIKELY(mine.lock.is_just(version)) ||
                 try_keep_old_value(*tx_, *mine.where, version)) {
        mine.where->publish(copy(Index).get(), version);
      } else {
        taken_ &= (slot_mask{2} << Index) - 1;
        return false;
      }
    }
    return true;
  }

  STM_INLINE void release() noexcept {
    if (try_end())
      release_lock_first(taken_, announces);
  }

  /// True if the runtime is now to let go of the variables.
  STM_INLINE bool try_end() noexcept {
    if (tx_ == nullptr)
      return false;
    list_single_cell();
    tx_ = nullptr;
    return true;
  }

  /// A single access is so short that it saves even this store until the runtime needs it.
  STM_INLINE void list_single_cell() noexcept {
    if constexpr (is_single_access)
      tx_->lock_first_slots.cells[0] = slots_[0].where;
  }

  STM_INLINE word_buffer &copy(std::size_t index) const noexcept {
    return tx_->lock_first_slots.copies[index];
  }

  const site &site_;
  const word footprint_;
  transaction *tx_ = nullptr; ///< Null unless the block has begun, and not yet ended.
  slot_mask taken_ = 0;
  slot_mask written_ = 0;
  slot_mask written_pointers_ = 0;
  bool has_passed_gate_ = false;
  slot slots_[Slots];
};

} // namespace stm::detail
