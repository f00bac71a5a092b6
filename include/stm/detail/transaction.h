// The part of a thread's transaction that generated code uses: reads and writes, with their common
// cases inline. The rest is `descriptor`, in the runtime library.
#pragma once

#include <stm/detail/handler.h>
#include <stm/detail/log.h>
#include <stm/detail/storage.h>

namespace stm::detail {

template <class T> class ref;
template <class Target, links Links> class assignment;

/// What a transaction keeps about a variable that it wrote, holds or will update at commit.
struct entry {
  const cell *where; ///< Null once the variable has died.
  word_buffer own;   ///< The transaction's copy, or the address of its box.
  const value_kind *kind;
  entry *older;
  word stamp;           ///< Blocks with a greater serial number must back `own` up to change it.
  commutation *pending; ///< Updates that are yet to be applied, newest first.
  bool written;
  bool held;
  bool claimed; ///< Named in stm::lock.
  bool locked;
};

/// Whether a write needs the old value.
enum class intent : unsigned char { modify, replace };

/// The value of a word that was just read. A node with atomic links seldom fits one cache line, and
/// a search would otherwise miss on its key and only then on its link.
template <class T> STM_INLINE inline T arriving(word bits) noexcept {
  if constexpr (std::is_pointer_v<T> && std::is_class_v<std::remove_pointer_t<T>>) {
    constexpr word two_links = 2 * (sizeof(cell) + sizeof(word));
    if (bits != 0) {
      __builtin_prefetch(reinterpret_cast<const void *>(bits));
      __builtin_prefetch(reinterpret_cast<const void *>(bits + two_links));
    }
  }
  return from_bits<T>(bits);
}

class transaction {
public:
  transaction(const transaction &) = delete;
  transaction &operator=(const transaction &) = delete;

  static constexpr std::size_t most_lock_first_slots = 16;

  /// The value, by copy.
  template <class T> T read(const var<T> &x, const char *name = nullptr) {
    if constexpr (is_word<T>)
      return arriving<T>(read_bits(access::of(x), name));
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
  template <links Links = links::by_type, class T> T &write(var<T> &x, const char *name = nullptr) {
    const storage<T> &where = access::of(x);
    if constexpr (is_word<T>) {
      return open_word(where, kind_of<T, Links>(), intent::modify, name).template as<T>();
    } else {
      entry &mine = open(where, kind_of<T, Links>(), intent::modify, name);
      if (!mine.written)
        adopt(mine, new boxed<T>(init, std::as_const(where.object(read_committed(where)))));
      return where.object(mine.own.get());
    }
  }

  /// Replaces the value without reading or copying the old one.
  template <links Links = links::by_type, class T>
  void put(var<T> &x, step::operand<T> &&value, const char *name = nullptr) {
    const storage<T> &where = access::of(x);
    if constexpr (is_word<T>) {
      open_word(where, kind_of<T, Links>(), intent::replace, name).set(detail::to_bits(value));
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

  /// The number of blocks that are open.
  unsigned depth() const noexcept { return depth_; }

  /// Whether STM_CHAOS or STM_STATS wants to see every transaction.
  bool observed() const noexcept { return observed_; }

  bool has_history_room(std::size_t count) const noexcept {
    return bits_of(history_next_) + count * sizeof(past_value) <= bits_of(history_end_);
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

  word_buffer &open_word(const cell &where, const value_kind &kind, intent purpose,
                         const char *name) {
    if (STM_LIKELY(inline_writes_ && !may_have_entry(where)))
      if (word_buffer *own = try_open_new(where, kind, purpose))
        return *own;
    return open_word_slowly(where, kind, purpose, name);
  }

  /// The usual read: of a variable that is free, old enough and not written by the transaction.
  STM_INLINE bool read_quickly(const cell &where, word &bits) noexcept {
    return !may_have_entry(where) && try_read(where, bits);
  }
  STM_API word read_slowly(const cell &where, const char *name);

  word read_bits(const cell &where, const char *name) {
    word bits = 0;
    return STM_LIKELY(read_quickly(where, bits)) ? bits : read_slowly(where, name);
  }

protected:
  transaction() = default;
  ~transaction() = default;

  static word filter_bit(const cell &where) noexcept {
    return word{1} << ((bits_of(&where) >> 3) & 63);
  }
  bool may_have_entry(const cell &where) const noexcept {
    return (filter_ & filter_bit(where)) != 0;
  }
  std::size_t arena_room() const noexcept {
    return static_cast<std::size_t>(arena_end_ - arena_next_);
  }

  /// The arena must have room.
  entry &push_entry(const cell &where, const value_kind &kind) noexcept {
    entries_ = ::new (arena_next_)
        entry{&where, {}, &kind, entries_, serial_, nullptr, false, false, false, false};
    arena_next_ += sizeof(entry);
    ++entry_count_;
    filter_ |= filter_bit(where);
    return *entries_;
  }

  /// The arena must have room.
  word_buffer &push_copy(word bits) noexcept {
    auto *copy = ::new (arena_next_) word_buffer;
    arena_next_ += sizeof(word_buffer);
    copy->set(bits);
    return *copy;
  }

  template <class Memory = step::direct>
  void record(const cell &where, word old_version, word version) noexcept {
    past_value &past = *history_next_++;
    Memory::store(past.until, 0);
    Memory::store(past.from, old_version);
    Memory::store(past.value, Memory::load(where.value()));
    Memory::store(past.where, &where);
    Memory::store(past.older, Memory::load(where.history));
    Memory::store(past.until, version);
    Memory::store(where.history, &past);
  }

  /// Stores a new value in a locked variable, and keeps the old one for older snapshots.
  template <class Memory = step::direct>
  void install(const cell &where, word old_version, word version, word bits) noexcept {
    if (old_version != version)
      record<Memory>(where, old_version, version);
    Memory::store(where.value(), bits);
  }

  word read_limit_ = 0; ///< Lock words below it may be read inline; zero forces the slow path.
  word filter_ = 0;     ///< One bit, chosen by address, for each variable with an entry.
  log<const cell *> reads_;
  bool logs_reads_ = true; ///< If not, it logs only as many as there is room for.
  bool inline_writes_ = false;
  bool observed_ = false;
  unsigned depth_ = 0;
  word serial_ = 0; ///< Of the innermost block. Later blocks have greater numbers.
  entry *entries_ = nullptr;
  std::size_t entry_count_ = 0;
  unsigned char *arena_next_ = nullptr;
  unsigned char *arena_end_ = nullptr;
  past_value *history_next_ = nullptr;
  past_value *history_end_ = nullptr;
  word scanned_version_ = 0; ///< The tick that was open at the last scan of the snapshots.
  word needed_below_ = 0;    ///< What history_bound() is for that tick.
  word_buffer locked_copies_[most_lock_first_slots];

private:
  word_buffer &view_word(const cell &where, const char *name) {
    word bits = 0;
    if (STM_LIKELY(arena_room() >= sizeof(word_buffer) && read_quickly(where, bits)))
      return push_copy(bits);
    return view_word_slowly(where, name);
  }

  /// For a word that has no entry yet.
  STM_INLINE word_buffer *try_open_new(const cell &where, const value_kind &kind,
                                       intent purpose) noexcept {
    word bits = 0;
    if (STM_UNLIKELY(arena_room() < sizeof(entry) ||
                     (purpose == intent::modify && !try_read(where, bits))))
      return nullptr;
    entry &mine = push_entry(where, kind);
    mine.written = true;
    mine.own.set(bits);
    return &mine.own;
  }

  /// A commit locks before it stores, and its version is beyond every snapshot taken before it
  /// locked. So a lock word that is unchanged and old enough vouches for the value in between.
  /// The read is logged before it is checked, for the sake of runtime/helping.cpp.
  STM_INLINE bool try_read(const cell &where, word &bits) noexcept {
    const bool logged = !reads_.full();
    if (STM_LIKELY(logged))
      reads_.push_shared(&where);
    else if (logs_reads_)
      return false;
    const word lock = step::load(where.lock);
    bits = step::load(where.value());
    if (STM_LIKELY(lock < read_limit_ && step::load(where.lock) == lock))
      return true;
    if (logged)
      reads_.pop_shared();
    return false;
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
    static decltype(auto) backup_of(T &object) noexcept {
      if constexpr (std::is_copy_constructible_v<T>)
        return std::as_const(object);
      else
        return std::move(object);
    }
    void run() override { detail::overwrite(object, value); }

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
