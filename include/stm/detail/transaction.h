// The part of a thread's transaction that generated code uses: reads and writes, with their common
// cases inline. The rest is `descriptor`, in the runtime library.
#pragma once

#include <stm/detail/frame.h>
#include <stm/detail/log.h>
#include <stm/detail/snapshot.h>
#include <stm/detail/storage.h>
#include <stm/detail/write_filter.h>

namespace stm::detail {

template <unsigned Options> class block;
template <class T> class ref;
template <class Target, links Links> class assignment;

/// What a transaction keeps about a variable that it wrote, holds or will update at commit.
struct entry {
  const cell *where = nullptr; ///< Null once the variable has died.
  word_buffer own = {};        ///< The transaction's copy, or the address of its box.
  const value_kind *kind = nullptr;
  entry *older = nullptr;
  /// Blocks with a greater serial number must back `own` up to change it. Too low is harmless.
  word stamp = 0;
  commutation *pending = nullptr; ///< Updates that are yet to be applied, newest first.
  bool written = true;
  bool held = false;
  bool claimed = false; ///< Named in stm::lock.
  bool locked = false;
};

/// Says that `where` held `value` in every snapshot of [from, until). It lives in its writer's
/// ring and is reused without notice, so readers check `until` before and after the other fields.
struct past_value {
  word until;
  word from;
  word value;
  const cell *where;
  const past_value *older; ///< Of any variable in the same chain.
};

/// Whether a write needs the old value.
enum class intent : unsigned char { modify, replace };

class transaction {
public:
  transaction(const transaction &) = delete;
  transaction &operator=(const transaction &) = delete;

  static constexpr std::size_t most_lock_first_slots = 16;

  /// The value, by copy.
  template <class T> T read(const var<T> &x, const char *name = nullptr) {
    if constexpr (is_word<T>)
      return from_bits<T>(read_bits(access::of(x), name));
    else
      return view(x, name);
  }

  /// A read that copies no box. Valid until the outermost attempt ends; never to be written.
  template <class T> const T &view(const var<T> &x, const char *name = nullptr) {
    const storage<T> &where = access::of(x);
    if constexpr (is_word<T>)
      return view_word(where, name).template as<T>();
    else
      return where.object(read_bits(where, name));
  }
  template <class T> T &view(var<T> &x, const char *name = nullptr) {
    return const_cast<T &>(view(std::as_const(x), name));
  }

  /// Reads `x` and gives the transaction's own copy, whose address does not change.
  template <links Links = links::by_type, class T>
  STM_INLINE T &write(var<T> &x, const char *name = nullptr) {
    const storage<T> &where = access::of(x);
    if constexpr (is_word<T>) {
      return open_word(where, kind_of<T, Links>(), intent::modify, name).template as<T>();
    } else {
      entry &mine = open(where, kind_of<T, Links>(), intent::modify, name);
      if (!mine.written)
        adopt(mine, new boxed<T>(where.object(read_committed(where))));
      return where.object(mine.own.get());
    }
  }

  /// Replaces the value without reading or copying the old one, unless that has an allocator to
  /// keep.
  template <links Links = links::by_type, class T>
  void put(var<T> &x, step::operand<T> &&value, const char *name = nullptr) {
    const storage<T> &where = access::of(x);
    if constexpr (is_word<T>) {
      open_word(where, kind_of<T, Links>(), intent::replace, name).set(detail::to_bits(value));
    } else if constexpr (has_own_allocator<T>() && std::is_copy_constructible_v<T>) {
      detail::overwrite(write<Links>(x, name), value);
    } else {
      entry &mine = open(where, kind_of<T, Links>(), intent::replace, name);
      if (mine.written)
        detail::overwrite(where.object(mine.own.get()), value);
      else
        adopt(mine, new boxed<T>(init, std::move(value)));
    }
  }

  /// `assign(x) = value` is `put(x, value)`.
  template <links Links = links::by_type, class T>
  assignment<var<T> &, Links> assign(var<T> &x, const char *name = nullptr) noexcept {
    return {*this, x, name};
  }

  template <class T> std::remove_const_t<T> read(ref<T> x, const char *name = nullptr) {
    if (x.tracked() != nullptr)
      return read(*x.tracked(), name);
    return x.plain();
  }
  template <class T> T &view(ref<T> x, const char *name = nullptr) {
    return x.tracked() != nullptr ? view(*x.tracked(), name) : x.plain();
  }
  template <links Links = links::by_type, class T> T &write(ref<T> x, const char *name = nullptr) {
    return x.tracked() != nullptr ? write<Links>(*x.tracked(), name) : write_plain(x);
  }
  template <links Links = links::by_type, class T>
  void put(ref<T> x, step::operand<T> &&value, const char *name = nullptr) {
    if (x.tracked() != nullptr)
      put<Links>(*x.tracked(), std::move(value), name);
    else
      detail::overwrite(write_plain(x), value);
  }
  template <links Links = links::by_type, class T>
  assignment<ref<T>, Links> assign(ref<T> x, const char *name = nullptr) noexcept {
    return {*this, x, name};
  }

  /// The number of blocks that are open, while it runs.
  unsigned depth() const noexcept { return depth_; }

  /// Whether the innermost block, or one around it, is `readonly`.
  bool is_readonly() const noexcept { return (innermost_->mode & option::readonly) != 0; }

  /// Whether STM_CHAOS or STM_STATS wants to see every transaction.
  bool observed() const noexcept { return observed_; }

  /// Whether the runtime wants a call from the thread's next block.
  bool has_detours() const noexcept { return __atomic_load_n(&detours_, __ATOMIC_RELAXED) != 0; }

  bool has_history_room(std::size_t count) const noexcept {
    return bits_of(history_next_) + count * sizeof(past_value) <= bits_of(history_end_);
  }

  /// One comparison for both: the history has room, and there is no detour.
  bool admits_lock_first(std::size_t slots) const noexcept {
    return bits_of(history_next_) + slots * sizeof(past_value) <=
           __atomic_load_n(&lock_first_limit_, __ATOMIC_RELAXED);
  }

  /// Where the lock-first path works on its variables. It is not in `lock_first` itself, which then
  /// has no member with a computed address and can live in registers.
  word_buffer &locked_copy(std::size_t slot) noexcept { return locked_copies_[slot]; }

  /// A commit with this version must keep the values that it overwrites if theirs are below the
  /// result. No snapshot lies between two commits of one tick, and a scan may have shown more.
  word history_bound(word version) const noexcept {
    return version == scanned_version_ ? needed_below_ : version;
  }

  /// Stores and unlocks a variable of a lock-first block that has sleepers, or whose old value a
  /// snapshot may need. The history must have room.
  STM_API void publish_slowly(const cell &where, word bits, word version) noexcept;

  STM_INLINE word_buffer &open_word(const cell &where, const value_kind &kind, intent purpose,
                                    const char *name) {
    word bits = 0;
    if (STM_LIKELY(bits_of(next_entry_) < inline_writes_end_ && !may_have_entry(where) &&
                   (purpose == intent::replace || try_read(where, bits))))
      return take_ready_entry(where, kind, bits).own;
    return open_word_slowly(where, kind, purpose, name);
  }

  /// The usual read: of a variable that is free, old enough and not written by the transaction.
  STM_INLINE bool read_quickly(const cell &where, word &bits) noexcept {
    return (STM_LIKELY(entries_ == nullptr) || !may_have_entry(where)) && try_read(where, bits);
  }
  STM_API word read_slowly(const cell &where, const char *name);

  STM_INLINE word read_bits(const cell &where, const char *name) {
    word bits = 0;
    return STM_LIKELY(read_quickly(where, bits)) ? bits : read_slowly(where, name);
  }

  /// Says that the user's code may write to the copy of a word through a reference, and so unseen.
  /// Inner blocks back the copy up until take_back() is called, or else until the attempt ends.
  STM_API void lend(const cell &where);
  STM_API void take_back(const cell &where) noexcept;
  STM_API void lend_for_attempt(const cell &where);

  /// The time of the state that it reads.
  word snapshot() const noexcept { return snapshot_; }

  /// Makes the innermost block retry when it reaches its end.
  STM_API void note_retry() noexcept;

  published_snapshots published; ///< For other threads to look at.

protected:
  template <unsigned Options> friend class block;
  friend class reader;

  static constexpr std::size_t ready_entry_count = 32;

  transaction() noexcept {
    for (std::size_t i = 1; i < ready_entry_count; ++i)
      ready_entries_[i].older = &ready_entries_[i - 1];
  }
  ~transaction() = default;

  bool may_have_entry(const cell &where) const noexcept { return filter_.may_contain(&where); }
  bool has_arena_room(std::size_t size) const noexcept {
    return bits_of(arena_next_) + size <= bits_of(arena_end_);
  }

  STM_INLINE void begin_attempt(unsigned options) noexcept {
    logs_reads_ = (options & option::unlogged) == 0;
    allow_inline_writes((options & option::inherited) == 0);
    this_thread.running = this;
    snapshot_ = publish_snapshot(published.current);
    read_limit_ = snapshot_ + 2;
  }

  /// Commits an outermost block that has only read. It is placed at its snapshot.
  STM_INLINE bool try_commit_reads() noexcept {
    if (STM_UNLIKELY(irregular_ || has_objects_ || used_extras_ || entries_ != nullptr ||
                     !is_free_of_helpers()))
      return false;
    leave(snapshot_);
    return true;
  }

  /// Turns new helpers away, and tells whether none is at work. See runtime/helping.cpp.
  bool is_free_of_helpers() noexcept {
    step::store(published.busy, true);
    step::keep_order();
    return !step::load(published.helped);
  }

  /// Withdraws the snapshot. Helpers must have been turned away: it is what keeps the variables
  /// alive that they look at.
  STM_INLINE void leave(word seen) noexcept {
    step::store(published.current, no_snapshot);
    this_thread.seen = seen;
    this_thread.running = nullptr;
    reads_.clear();
    arena_next_ = arena_start_;
  }

  /// The read is logged before it is checked, for the sake of runtime/helping.cpp.
  STM_INLINE bool try_read(const cell &where, word &bits) noexcept {
    if (STM_UNLIKELY(reads_.full()))
      return !logs_reads_ && read_below(where, read_limit_, bits);
    reads_.push_shared(&where);
    if (STM_LIKELY(read_below(where, read_limit_, bits)))
      return true;
    reads_.pop_shared();
    return false;
  }

  /// Adds a written word. A ready entry must be left.
  STM_INLINE entry &take_ready_entry(const cell &where, const value_kind &kind,
                                     word bits) noexcept {
    filter_.add(&where);
    entry &mine = *(entries_ = next_entry_++);
    mine.where = &where;
    mine.own.set(bits);
    mine.kind = &kind;
    return mine;
  }
  STM_INLINE void allow_inline_writes(bool allowed) noexcept {
    inline_writes_end_ = allowed ? bits_of(ready_entries_ + ready_entry_count) : 0;
  }

  /// The arena must have room.
  word_buffer &push_copy(word bits) noexcept {
    auto *copy = ::new (arena_next_) word_buffer;
    arena_next_ += sizeof(word_buffer);
    copy->set(bits);
    return *copy;
  }

  word read_limit_ = 0; ///< Lock words below it may be read inline; zero forces the slow path.
  log<const cell *> reads_;
  bool logs_reads_ = true; ///< If not, it logs only as many as there is room for.
  bool observed_ = false;
  /// Reasons to leave the usual paths. Other threads set bits, but nothing depends on when.
  unsigned char detours_ = 0;
  /// It did more than read and write words in the usual way, so the usual commits will not do.
  bool irregular_ = false;
  bool has_objects_ = false; ///< It has created or deleted some.
  bool used_extras_ = false; ///< It has used a log or an index that few transactions need.
  // Between transactions, these three are already set for the next.
  unsigned depth_ = 1;
  frame *innermost_ = &ready_frame_;
  frame *outermost_ = &ready_frame_;
  word snapshot_ = 0;
  std::size_t old_values_read_ = 0;
  word serial_ = 0; ///< Of the innermost block. Later blocks have greater numbers.
  entry *entries_ = nullptr;
  entry *next_entry_ = ready_entries_;
  word inline_writes_end_ = 0; ///< Of the ready entries; zero forces the slow path.
  unsigned char *arena_start_ = nullptr;
  unsigned char *arena_next_ = nullptr;
  unsigned char *arena_end_ = nullptr;
  past_value *history_next_ = nullptr;
  past_value *history_end_ = nullptr;
  word lock_first_limit_ = 0; ///< `history_end_` or zero. Any thread may make it zero.
  word scanned_version_ = 0;  ///< The tick that was open at the last scan of the snapshots.
  word needed_below_ = 0;     ///< What history_bound() is for that tick.
  frame ready_frame_;
  write_filter filter_;
  /// The first entries. Between transactions they are chained, and are those of written words.
  entry ready_entries_[ready_entry_count];
  word_buffer locked_copies_[most_lock_first_slots];
  reader_log reader_log_;

private:
  // The steps of the innermost block, for block.h. One that throws has closed the block.
  STM_INLINE void begin_usual_block(const site &where, unsigned alternatives,
                                    unsigned options) noexcept {
    ready_frame_.place = &where;
    ready_frame_.options = ready_frame_.mode = options;
    ready_frame_.alternatives = alternatives;
    begin_attempt(options);
    step::store(published.busy, false);
  }
  STM_API void begin_block(const site &where, unsigned alternatives, unsigned options);
  /// The usual commit of an outermost block that logs its reads. If false, commit_block() must
  /// decide.
  STM_API bool try_commit() noexcept;
  STM_API bool commit_block();
  STM_API bool discard_block();
  STM_API void abandon_block() noexcept;
  STM_API void note_exception();

  // For reader.h.
  /// For a variable that is newer than the snapshot, or taken by another transaction.
  STM_API word read_for_reader(const cell &where) noexcept;
  STM_API void finish_reader(const site &block) noexcept;
  /// Like leave().
  STM_INLINE void leave_reader() noexcept {
    reader_log_.clear();
    this_thread.seen = step::load(published.current);
    step::store(published.current, no_snapshot);
  }

  word_buffer &view_word(const cell &where, const char *name) {
    word bits = 0;
    if (STM_LIKELY(has_arena_room(sizeof(word_buffer)) && read_quickly(where, bits)))
      return push_copy(bits);
    return view_word_slowly(where, name);
  }

  static void adopt(entry &mine, box *value) noexcept {
    mine.own.set(bits_of(value));
    mine.written = true;
    mine.pending = nullptr;
  }

  template <class T> T &write_plain(ref<T> x) {
    T &object = x.plain();
    if (x.depth() < depth_ && !is_saved(__builtin_addressof(object), size_of<T>))
      save_plain(new saved_object<T>(object, x.depth()), __builtin_addressof(object), size_of<T>);
    return object;
  }

  template <class T> struct saved_object final : saved_plain {
    saved_object(T &object, unsigned depth)
        : saved_plain(depth), object(object), value(backup_of(object)) {}
    static T backup_of(T &object) {
      if constexpr (std::is_copy_constructible_v<T>)
        return detail::duplicate<T>(object);
      else
        return std::move(object);
    }
    void run() override { detail::put_back(object, value); }

    T &object;
    T value;
  };

  /// Reads the snapshot, whatever the transaction has written.
  STM_API word read_committed(const cell &where);
  STM_API word_buffer &view_word_slowly(const cell &where, const char *name);
  STM_API word_buffer &open_word_slowly(const cell &where, const value_kind &kind, intent purpose,
                                        const char *name);
  /// Prepares an entry for a write. Words come back written; a box is for the caller to make.
  STM_API entry &open(const cell &where, const value_kind &kind, intent purpose, const char *name);
  STM_API bool is_saved(const void *object, std::size_t size) noexcept;
  STM_API void save_plain(saved_plain *saved, const void *object, std::size_t size) noexcept;
};

/// The left-hand side of a blind write. Target is `var<T> &` or `ref<T>`.
template <class Target, links Links> class assignment {
  using T = typename std::remove_reference_t<Target>::value_type;

public:
  assignment(transaction &tx, Target target, const char *name) noexcept
      : tx_(tx), target_(target), name_(name) {}
  assignment(const assignment &) = delete;

  std::conditional_t<std::is_scalar_v<T>, T, void> operator=(T value) && {
    if constexpr (std::is_scalar_v<T>) {
      tx_.template put<Links>(target_, T(value), name_);
      return value;
    } else {
      tx_.template put<Links>(target_, std::move(value), name_);
    }
  }

  template <class... Arguments> void reset(Arguments &&...arguments) && {
    tx_.template put<Links>(target_, T(std::forward<Arguments>(arguments)...), name_);
  }

private:
  transaction &tx_;
  Target target_;
  const char *name_;
};

/// Gives the thread its transaction, which it keeps until it exits.
STM_API transaction &attach();

inline transaction &own_transaction() {
  return STM_LIKELY(this_thread.self != nullptr) ? *this_thread.self : attach();
}

} // namespace stm::detail
