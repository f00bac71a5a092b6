// The part of a thread's transaction that generated code uses: reads and writes, with their common
// cases inline. The rest is `descriptor`, in the runtime library.
#pragma once

#include <stm/detail/attempt/caution.h>
#include <stm/detail/attempt/mode.h>
#include <stm/detail/attempt/participant.h>
#include <stm/detail/logs/locked_set.h>
#include <stm/detail/logs/write_set.h>
#include <stm/detail/values/editable.h>

namespace stm::detail {

template <class T> class ref;
template <class Target, links Links> class assignment;

/// Whether a write needs the old value.
enum class intent : unsigned char { modify, replace };

/// Whether a reference to a value may be in use while the transaction writes the variable.
enum class use : unsigned char { lasting, passing };

/// For a transaction that has just withdrawn its snapshot. It may run destructors.
STM_API void collect_on_request(participant &own) noexcept;

class STM_LAYOUT transaction : public participant {
public:
  /// The value, by copy.
  template <class T> T read(const var<T> &x, const char *name = nullptr) {
    if constexpr (is_word<T>)
      return from_bits<T>(read_bits(access::of(x), name));
    else
      return view<use::passing>(x, name);
  }

  /// A read that copies no box. Valid until the outermost attempt ends; never to be written.
  template <use Use = use::lasting, class T>
  STM_INLINE const T &view(const var<T> &x, const char *name = nullptr) {
    const storage<T> &where = access::of(x);
    if constexpr (is_word<T>)
      return view_word(where, name).template as<T>();
    else if (const critical_section::slot *mine = section.find(where))
      return where.object(mine->own.get());
    else
      return object_to_read<Use>(where, name);
  }
  template <use Use = use::lasting, class T>
  STM_INLINE T &view(var<T> &x, const char *name = nullptr) {
    return const_cast<T &>(view<Use>(std::as_const(x), name));
  }

  /// Reads `x` and gives the transaction's own copy, whose address does not change. A value that
  /// cannot be copied is changed in place, and so for good.
  template <links Links = links::by_type, class T>
  STM_INLINE T &write(var<T> &x, const char *name = nullptr) {
    const storage<T> &where = access::of(x);
    if constexpr (is_word<T>) {
      return open_word(where, kind_of<T, Links>(), intent::modify, name).template as<T>();
    } else if constexpr (!can_copy<T>()) {
      T &own = reach_in_place<Links>(x, name);
      pass_point_of_no_return();
      return own;
    } else if (const critical_section::slot *locked = section.find_to_write(where)) {
      return where.object(locked->own.get());
    } else if constexpr (may_be_editable<T>()) {
      return where.object(open_to_copy(where, kind_of<T, Links>(), editable_box<T>::kind,
                                       __builtin_addressof(where.first), name));
    } else {
      entry &mine = open(where, kind_of<T, Links>(), intent::modify, name);
      if (!mine.written)
        adopt(mine, new boxed<T>(object_at<use::passing>(where, read_committed(where))));
      return where.object(mine.own.get());
    }
  }

  /// Like write(), but the caller must call pass_point_of_no_return() before it changes a value
  /// that cannot be copied.
  template <links Links = links::by_type, class T>
  T &reach_in_place(var<T> &x, const char *name = nullptr) {
    const storage<T> &where = access::of(x);
    if constexpr (can_copy<T>())
      return write<Links>(x, name);
    else if (const critical_section::slot *locked = section.find_to_write(where))
      return where.object(locked->own.get());
    else
      return where.object(open_in_place(where, kind_of<T, Links>(), name));
  }
  template <links Links = links::by_type, class T>
  T &reach_in_place(ref<T> x, const char *name = nullptr) {
    if constexpr (can_copy<T>())
      return write<Links>(x, name);
    else
      return x.tracked() != nullptr ? reach_in_place<Links>(*x.tracked(), name) : x.plain();
  }

  /// Precedes a change that cannot be undone: none of the open blocks can be discarded after it.
  /// Unless the outermost block began with `option::moves`, it may first have to restart.
  STM_INLINE void pass_point_of_no_return() {
    if (mode_ == mode::section)
      blocks.innermost().has_moved = true;
    else if (!blocks.innermost().has_moved)
      pass_point_of_no_return_slowly();
  }

  /// Does the part of that which may restart the block.
  STM_API void approach_point_of_no_return();

  /// Like write(), for a container. The caller must record each change that it makes to the result,
  /// for as long as that has an `origin`. Returns the value word of the transaction's box.
  STM_API word open_to_edit(const cell &where, const value_kind &kind, const edit_kind &edits,
                            const void *first, const char *name);
  /// Gives a box with the same value that no writer will take while the attempt runs.
  STM_API word protect(word editable, use how);

  /// Replaces the value without reading or copying the old one, unless that has an allocator to
  /// keep.
  template <links Links = links::by_type, class T>
  void put(var<T> &x, step::operand<T> &&value, const char *name = nullptr) {
    const storage<T> &where = access::of(x);
    if constexpr (is_word<T>) {
      open_word(where, kind_of<T, Links>(), intent::replace, name).set(detail::to_bits(value));
    } else if (section.find(where) != nullptr || (has_own_allocator<T>() && can_copy<T>())) {
      detail::overwrite(write<Links>(x, name), value);
    } else {
      entry &mine = open(where, kind_of<T, Links>(), intent::replace, name);
      if (!can_copy<T>() && mine.in_place)
        pass_point_of_no_return();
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
  template <use Use = use::lasting, class T> T &view(ref<T> x, const char *name = nullptr) {
    return x.tracked() != nullptr ? view<Use>(*x.tracked(), name) : x.plain();
  }
  // A const value changes through its mutable fields, and a guarded one through its pointers.
  template <links Links = links::by_type, class T>
  STM_INLINE const T &write(const var<T> &x, const char *name = nullptr) {
    return write<Links>(const_cast<var<T> &>(x), name);
  }
  template <links Links = links::by_type, class T>
  STM_INLINE const T &reach_in_place(const var<T> &x, const char *name = nullptr) {
    return reach_in_place<Links>(const_cast<var<T> &>(x), name);
  }

  template <links Links = links::by_type, class T> T &write(ref<T> x, const char *name = nullptr) {
    return x.tracked() != nullptr ? write<Links>(*x.tracked(), name) : write_plain(x);
  }
  template <links Links = links::by_type, class T>
  void put(ref<T> x, step::operand<T> &&value, const char *name = nullptr) {
    if (x.tracked() != nullptr)
      put<Links>(*x.tracked(), std::move(value), name);
    else
      detail::overwrite(write_plain<intent::replace>(x), value);
  }
  template <links Links = links::by_type, class T>
  assignment<ref<T>, Links> assign(ref<T> x, const char *name = nullptr) noexcept {
    return {*this, x, name};
  }

  /// The number of blocks that are open, while it runs.
  unsigned depth() const noexcept { return blocks.depth(); }
  /// Whether the innermost block, or one around it, is `readonly`.
  bool is_readonly() const noexcept { return blocks.is_in_force(option::readonly); }

  STM_INLINE word_buffer &open_word(const cell &where, const value_kind &kind, intent purpose,
                                    const char *name) {
    word bits = 0;
    if (turn.is_direct) {
      if (STM_LIKELY(turn.try_write(where)))
        return committed_word(where);
    } else if (STM_LIKELY(writes.can_add_inline(where) &&
                          (purpose == intent::replace || reads.try_read(where, bits)))) {
      return writes.add_inline(where, kind, bits).own;
    }
    return open_word_slowly(where, kind, purpose, name);
  }

  /// The usual read: of a variable that is free, old enough and not written by the transaction.
  STM_INLINE bool read_quickly(const cell &where, word &bits) noexcept {
    if (turn.is_direct)
      return turn.try_read(where, bits);
    return (STM_LIKELY(writes.empty()) || !writes.may_contain(where)) &&
           reads.try_read(where, bits);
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

  /// For the pointers that the attempt removes from shared data, otherwise than by overwriting a
  /// variable that has them.
  STM_API log<word> &removed_pointers() noexcept;

  /// Makes the innermost block retry when it reaches its end.
  STM_API void note_retry() noexcept;

  mode current_mode() const noexcept { return mode_; }

  /// Starts an attempt in mode `bare`, and still excludes helpers. If it is false, the gate was
  /// closed or the snapshot is not final, and the runtime must decide.
  STM_INLINE bool try_begin_attempt(unsigned options, word blocks_footprint) noexcept {
    STM_ASSERT(mode_ == mode::bare && running() == nullptr && writes.empty());
    reads.begin_attempt((options & option::unlogged) != 0);
    writes.allow_inline((options & option::inherited) == 0);
    own_thread().running = this;
    has_unprotected_view_ = false;
    footprint.announce(blocks_footprint);
    const word time = snapshot.propose();
    reads.allow_inline_at(time);
    return transaction_snapshot::confirm(
        time, [&]() STM_INLINE { return turn.is_kept_out(blocks_footprint); });
  }
  /// Starts one in mode `bare` that uses the thread's turn. Below `optimistic` it has no snapshot,
  /// and does not use its read set and write set.
  STM_INLINE void begin_in_turn() noexcept {
    STM_ASSERT(mode_ == mode::bare && running() == nullptr && writes.empty() && turn.in_use);

    turn.is_direct = true;
    own_thread().running = this;
  }

  /// Commits such an attempt, if it has stayed in mode `bare`.
  STM_INLINE bool try_commit_in_turn() noexcept {
    if (!turn.is_direct || STM_UNLIKELY(mode_ != mode::bare))
      return false;
    turn.end_use();
    own_thread().running = nullptr;
    viewed_words.rewind();
    return true;
  }

  /// Ends one whose other parts are clear. Helpers must be excluded.
  STM_INLINE void leave(word seen) noexcept {
    STM_ASSERT(mode_ == mode::bare && blocks.is_at_ready() && blocks.is_ready_unchanged() &&
               !turn.in_use);
    snapshot.end();
    footprint.withdraw();
    own_thread().seen = seen;
    own_thread().running = nullptr;
    reads.rewind();
    viewed_words.rewind();
  }
  /// Must follow leave(), once the thread may run destructors.
  STM_INLINE void collect_if_asked() noexcept {
    if (STM_UNLIKELY(collection.is_possible()))
      collect_on_request(*this);
  }
  /// Commits an outermost block that has only read. It is placed at its snapshot.
  STM_INLINE bool try_commit_reads() noexcept {
    if (STM_UNLIKELY(mode_ != mode::bare || !writes.empty() || !snapshot.try_exclude_helpers()))
      return false;
    leave(snapshot.time());
    collect_if_asked();
    return true;
  }

  /// Starts the work of a critical section, which has locked its variables.
  STM_INLINE void begin_section() noexcept {
    STM_ASSERT(mode_ == mode::bare && running() == nullptr);
    mode_ = mode::section;
    reads.allow_inline(false);
    writes.allow_inline(false);
    own_thread().running = this;
  }
  /// Ends one that has not been widened.
  STM_INLINE void end_section() noexcept {
    STM_ASSERT(mode_ == mode::section && !section.is_open());
    mode_ = mode::bare;
    blocks.outermost().has_moved = false;
    own_thread().running = nullptr;
    footprint.withdraw();
  }

  locked_set lock_first_slots;
  arena viewed_words;
  block_stack blocks;
  write_set writes;
  critical_section section;
  caution_table caution;

protected:
  transaction() = default;
  ~transaction() = default;

  mode mode_ = mode::bare;
  /// The attempt may have a lasting reference into a box that is not editable.
  bool has_unprotected_view_ = false;

private:
  template <use Use, class T> T &object_to_read(const storage<T> &where, const char *name) {
    return object_at<Use>(where, read_bits(where, name));
  }
  template <use Use, class T> T &object_at(const storage<T> &where, word bits) {
    if constexpr (may_be_editable<T>() || may_be_editable_struct<T>) {
      if (is_editable(bits))
        bits = protect(bits, Use);
      else if (Use == use::lasting)
        has_unprotected_view_ = true;
    }
    return where.object(bits);
  }

  word_buffer &view_word(const cell &where, const char *name) {
    word bits = 0;
    if (STM_LIKELY(viewed_words.has_room(sizeof(word_buffer)) && read_quickly(where, bits)))
      return keep_for_view(bits);
    return view_word_slowly(where, name);
  }
  word_buffer &keep_for_view(word bits) noexcept {
    auto *copy = ::new (viewed_words.take(sizeof(word_buffer))) word_buffer;
    copy->set(bits);
    return *copy;
  }

  static word_buffer &committed_word(const cell &where) noexcept {
    return reinterpret_cast<word_buffer &>(where.value());
  }

  static void adopt(entry &mine, box *value) noexcept {
    mine.own.set(bits_of(value));
    mine.written = true;
    mine.pending = nullptr;
  }

  template <intent Purpose = intent::modify, class T> T &write_plain(ref<T> x) {
    T &object = x.plain();
    if (x.depth() >= depth())
      return object;
    // A section is never discarded after a write, and this counts as one.
    if constexpr (!can_copy<T>() && Purpose == intent::modify)
      pass_point_of_no_return();
    else if (mode_ != mode::section &&
             (!can_copy<T>() || !is_saved(__builtin_addressof(object), size_of<T>)))
      save_plain(new saved_object<T>(object, x.depth()), __builtin_addressof(object), size_of<T>);
    return object;
  }

  template <class T> struct saved_object final : saved_plain {
    saved_object(T &object, unsigned depth)
        : saved_plain(depth), object(object), value(backup_of(object)) {}
    static T backup_of(T &object) {
      if constexpr (can_copy<T>())
        return detail::duplicate<T>(object);
      else
        return std::move(object);
    }
    void run() override {
      if constexpr (can_copy<T>())
        detail::put_back(object, value);
      else
        detail::overwrite(object, value);
    }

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
  STM_API word open_to_copy(const cell &where, const value_kind &kind, const edit_kind &edits,
                            const void *first, const char *name);
  STM_API word open_in_place(const cell &where, const value_kind &kind, const char *name);
  STM_API void pass_point_of_no_return_slowly();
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
  return STM_LIKELY(own_thread().self != nullptr) ? *own_thread().self : attach();
}

} // namespace stm::detail
