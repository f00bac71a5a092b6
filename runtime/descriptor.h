// A thread's transaction in full. Its member functions are spread over files by job:
//
//   frames.cpp      the calls that a block makes, and where its frame is kept
//   block.cpp       opening, committing and discarding blocks; contention management
//   access.cpp      reads and writes that left the inline path; validation and extension
//   undo.cpp        taking back the effects of an alternative
//   commit.cpp      locking, validating and publishing; hardware.h does the same without locks
//   unlinking.cpp   whether a commit must wait for older transactions
//   holds.cpp       variables held for long: stm::lock, priority and irrevocability
//   retry.cpp       what a retry waits for
//   objects.cpp     objects and raw memory that it allocates and frees
//   lifetime.cpp    variables that die
//   statics.cpp     initialisers that must not be undone
//   handlers.cpp    handlers and commuting updates
//   helping.cpp     moving a stalled transaction's snapshot forward, from another thread
//   history.cpp     old values
#pragma once

#include "address_map.h"
#include "arena.h"
#include "garbage.h"
#include "history.h"
#include "scan_pacer.h"
#include "snapshots.h"
#include "watchers.h"

#include <stm/control.h>
#include <stm/detail/allocation.h>
#include <stm/detail/block.h>
#include <stm/handlers.h>

namespace stm::detail {

/// Unwinds to the innermost block, whose `fate` says why. It derives from nothing, so that only
/// `catch (...)` sees it.
struct control_signal {};

/// What a commit owes to the older transactions that may use an object which it unlinked.
enum class grace : unsigned char { none, before_freeing, at_once };

/// What a block forgets when it turns out to write or wait after all.
inline constexpr unsigned reader_hints = option::no_writes | option::no_waits | option::unlogged;

enum class commit_path : unsigned char { read_only, lock_first, software, hardware, exclusive };

namespace detour {
inline constexpr unsigned char always = 1;
inline constexpr unsigned char give_way = 2;
} // namespace detour

class descriptor final : public transaction {
public:
  descriptor() { reads_.reserve(reads_always_logged); }
  descriptor(const descriptor &) = delete;
  descriptor &operator=(const descriptor &) = delete;
  ~descriptor();

  // frames.cpp
  class frame_in_hand;
  bool try_begin_inner(const site &where, unsigned alternatives, unsigned options) noexcept;
  bool try_commit_inner() noexcept;
  void begin_in_hand(const site &where, unsigned alternatives, unsigned options);
  bool commit_in_hand();

  // block.cpp
  void begin(frame &block);
  bool commit(frame &block);
  void caught(frame &block);
  bool discard(frame &block);
  void abandon(frame &block) noexcept;
  [[noreturn]] void signal(outcome reason);
  bool is_revocable() const noexcept { return !outermost_->pinned && !in_handlers_; }
  void set_observed(bool observed) noexcept {
    observed_ = observed;
    // The usual paths leave out statistics and sync.h's annotations.
    __atomic_store_n(&detours_, observed || sync::annotating() ? detour::always : 0,
                     __ATOMIC_RELAXED);
    close_lock_first();
  }
  /// Sends the next lock-first block through prepare_lock_first().
  void close_lock_first() noexcept { __atomic_store_n(&lock_first_limit_, 0, __ATOMIC_RELAXED); }
  void reopen_lock_first() noexcept {
    if (!observed_)
      __atomic_store_n(&lock_first_limit_, bits_of(history_end_), __ATOMIC_RELAXED);
  }

  // access.cpp
  word read(const cell &where, const char *name);
  word read_snapshot(const cell &where);
  entry *find(const cell &where) noexcept;
  bool try_read_held(const cell &where, word &bits) noexcept;
  word_buffer &view(const cell &where, const char *name);
  word_buffer *try_open_word(const cell &where, const value_kind &kind, intent purpose);
  entry &open(const cell &where, const value_kind &kind, intent purpose, const char *name);

  // commit.cpp
  bool try_commit_regular() noexcept;

  // undo.cpp
  void lend(const cell &where) { lent_.push(&where); }
  void take_back(const cell &where) noexcept;
  void lend_for_attempt(const cell &where);
  bool is_saved(const void *object, std::size_t size) const noexcept;
  void save(saved_plain *saved, const void *object, std::size_t size) noexcept;

  // holds.cpp
  void lock(const cell **cells, std::size_t count);
  bool has_token() const noexcept { return has_token_; }
  /// Whether it, or a transaction that it stands in for, holds the variable.
  bool holds(const cell &where) const noexcept;

  // retry.cpp
  void note_plain_retry() noexcept { waits_on_reads_ = irregular_ = true; }
  void retry_with_timeout(double nanoseconds, wait_from start);
  [[noreturn]] void retry_watching(const cell *const *cells, std::size_t count, wait_for quorum,
                                   condition *predicate);

  // objects.cpp
  void created(allocation made, const void *identity, std::size_t size, bool has_destructor);
  void allocated(allocation made, std::size_t size);
  void constructed(allocation made, std::size_t size, place where);
  void undo_placed_in(const void *variable, std::size_t size) noexcept;
  void disowned(const void *identity, owner next) noexcept;
  void reclaimed(const void *identity) noexcept;
  bool is_undone(const void *address) noexcept;
  void deleted(allocation doomed, const void *identity);
  void freed(allocation doomed);
  void destructed(allocation doomed, const void *identity, bool can_wait);
  /// Lets go of memory that only the innermost block has seen. False for any other.
  bool give_up_memory(const void *memory) noexcept;
  std::size_t object_count() const noexcept { return fresh_.size(); }
  /// No discard deletes the objects after the first `count`.
  void keep_objects_after(std::size_t count) noexcept;

  // lifetime.cpp
  /// Unless it `is_shared`, nobody can have changed it, and its bytes need not be a variable.
  void forget(const cell &where, bool is_shared = true) noexcept;

  // statics.cpp
  void catch_up_with_initialiser(word version) noexcept;
  /// An initialiser cannot be put off, so a transaction that can run again lets go of what it
  /// holds.
  void yield_to_initialiser() noexcept;

  // handlers.cpp
  void add_handler(moment when, handler *work) noexcept;
  void commute(const cell *where, commutation *update);
  void list_held(log<held_variable> &list) const;

  // helping.cpp
  /// For other threads: moves its snapshot up to the present, if nothing that it read has changed.
  void help_extend() noexcept;
  /// Returns once none is at work. None starts until `published.busy` is cleared.
  void turn_helpers_away() noexcept {
    if (STM_UNLIKELY(!is_free_of_helpers()))
      await_helper();
    sync::acquired(published.helped);
  }
  /// For other threads: makes it yield its core before its next block.
  void ask_to_give_way() noexcept;
  /// For the owner, outside a transaction.
  void give_way_if_asked() noexcept;
  /// Turns helpers away until the attempt ends.
  void keep_snapshot() noexcept;

  // history.cpp
  void reserve_history(std::size_t count) {
    if (STM_UNLIKELY(!has_history_room(count)))
      recycle_history(count);
  }
  /// The value at `snapshot` of a variable whose version is newer.
  word read_old_value(const cell &where, word snapshot) noexcept;
  /// Follows a transaction that only read, and found this many values overwritten.
  void pace(std::size_t old_values) noexcept;
  /// Keeps the value of a locked variable for older snapshots. The history must have room.
  template <class Memory = step::direct>
  void record(const cell &where, word old_version, word version) noexcept;

  // hardware.h
  template <class Instructions> bool commit_in_hardware(grace owed, word &version) noexcept;

  // What other threads look at.
  descriptor *next_registered = nullptr;
  alignas(64) history_ring ring;
  alignas(64) garbage_list garbage;

  descriptor *next_unused = nullptr;
  /// The transaction whose on_abort handlers this one runs, or that has reached a static.
  descriptor *suspended = nullptr;
  bool runs_initialiser = false;

private:
  static constexpr std::size_t reads_always_logged = reader_log::capacity;
  /// From here on, each block checks that the stack has room, and its frame is not kept for reuse.
  static constexpr unsigned deep_nesting = 64;

  /// While it lives, no helper looks at the read log or changes the published snapshot.
  class without_helpers {
  public:
    explicit without_helpers(descriptor &tx) noexcept : tx_(tx), was_busy_(tx.published.busy) {
      tx_.turn_helpers_away();
    }
    without_helpers(const without_helpers &) = delete;
    without_helpers &operator=(const without_helpers &) = delete;
    ~without_helpers() { sync::release(tx_.published.busy, was_busy_); }

  private:
    descriptor &tx_;
    bool was_busy_;
  };

  /// The state of an entry before a nested block first changed it.
  struct backup {
    entry *of;
    word own; ///< For a box, a second one.
    word stamp;
    commutation *pending;
    bool written;
    bool boxed;
  };

  /// Something that the attempt has made, and that a discard must take away.
  struct fresh_object {
    enum : unsigned char {
      alive,
      entrusted, ///< To a smart pointer, whose deleter is expected to bring it back.
      gone,
      undone,
    } state;
    enum kinds : unsigned char {
      object,
      memory,
      placed, ///< An object from a placement `new`.
    } kind;
    bool has_destructor;
    allocation made;
    const void *identity;
    std::size_t size; ///< Zero if it is not known.
    union {
      std::size_t tenants; ///< While alive, at least the number of objects placed in it.
      std::size_t host;    ///< For those, its index.
      word trusted_at;     ///< See may_delete_now().
    };

    /// An object and the memory that it was placed in may have one address.
    static word key_of(const void *identity, bool is_placed) noexcept {
      return bits_of(identity) | (word{is_placed} << 63);
    }
    word key() const noexcept { return key_of(identity, kind == placed); }
    bool covers(const void *address) const noexcept {
      return address == identity || bits_of(address) - bits_of(identity) < size;
    }
    /// How many of its words may hold a pointer that the transaction has stored.
    std::size_t initialised_words() const noexcept {
      return state == alive && kind != memory ? size / sizeof(word) : 0;
    }
  };

  struct deletion {
    allocation doomed;
    const void *identity;
  };

  // frames.cpp
  void recycle(frame &inner) noexcept;

  // block.cpp
  void begin_outermost(frame &block) noexcept;
  void open_nested(frame &block);
  void push_frame(frame &block) noexcept;
  void begin_inner_alternative(frame &block);
  void close_nested(frame &block) noexcept;
  void enter_mode() noexcept;
  void become_irrevocable(frame &block);
  void end_attempt() noexcept;
  void drop_entries() noexcept;
  void drop_objects() noexcept;
  void clear_extras() noexcept;
  bool discard_nested(frame &block, outcome reason);
  bool discard_attempt(frame &block, outcome reason);
  void lose(frame &block) noexcept;
  bool is_nowait() const noexcept {
    return (innermost_->mode & option::nowait) != 0 && is_revocable();
  }

  // access.cpp
  void index_entries() noexcept;
  entry *find_among_many(const cell &where) noexcept;
  std::size_t entry_count() const noexcept {
    return (next_entry_ - ready_entries_) + arena_entries_;
  }
  entry &push_entry(const cell &where, const value_kind &kind);
  entry &entry_for(const cell &where);
  void *arena_space(std::size_t size);
  void log_read(const cell &where);
  bool validate() noexcept;
  bool extend() noexcept;
  bool catch_up_with(const cell &where);
  bool has_lost_reads() const noexcept { return !logs_reads_ && reads_.full(); }
  void check_writable() const;
  void check_handler_may_use(const entry *mine) const;
  void note_name(const cell &where, const char *name) noexcept;

  // undo.cpp
  void back_up(entry &mine);
  void back_up_lent_words();
  void merge_backups(const frame &block) noexcept;
  void undo(frame &block) noexcept;
  bool undo_writes(frame &block) noexcept;
  template <class F> void try_to_restore(frame &block, F restore) noexcept;
  void run_abort_handlers(handler *newest, frame &block) noexcept;

  // commit.cpp
  bool commit_attempt(frame &block);
  bool try_commit_alone() noexcept;
  bool try_commit_words() noexcept;
  bool finish_words(word version, grace owed) noexcept;
  void retire_deletions(word version) noexcept;
  bool finish_with_extras(word version, grace owed) noexcept;
  bool commit_writes(word &version, grace &owed, commit_path &path);
  bool try_hardware(grace owed, word &version) noexcept;
  bool lock_writes();
  const cell *try_lock_writes() noexcept;
  void unlock_writes() noexcept;
  word take_version() noexcept;
  void store_and_unlock(const entry &mine, word lock, word version) noexcept;
  void publish(word version) noexcept;
  void finish_commit(frame &block, word version, grace owed);
  bool must_lock(const entry &mine) const noexcept {
    return mine.where != nullptr && (mine.written || (mine.claimed && has_commit_handlers_));
  }

  // unlinking.cpp
  grace grace_owed() noexcept;
  static void list_value(const entry &mine, word bits, log<word> &found);
  grace grace_owed_for_words() noexcept;
  bool hands_back() const noexcept;
  bool is_accounted_for(word pointer) const noexcept;
  bool are_accounted_for(log<word> &unlinked);

  // holds.cpp
  bool hold(entry &mine);
  bool await_release(const cell &where);
  void refuse(const cell &where);
  void release_hold(entry &mine) noexcept;
  void release_holds() noexcept;
  void release_token() noexcept;
  void give_up_priority() noexcept;
  void take_token() noexcept;
  bool try_take_token() noexcept;
  bool hold_everything();

  // retry.cpp
  void sleep(frame &block);
  bool spin_for_change() const noexcept;

  // objects.cpp
  void add_fresh(const fresh_object &added);
  fresh_object *find_fresh(const void *identity, bool is_placed = false) noexcept;
  fresh_object *find_host(const void *address) noexcept;
  const fresh_object *find_dying(const void *address) noexcept;
  bool may_delete_now(const fresh_object &object) const noexcept;
  void evict_tenants(fresh_object &host) noexcept;
  void retire(fresh_object &object) noexcept;
  void defer(allocation doomed, const void *identity);
  bool undo_memory(const frame &block) noexcept;
  bool undo_allocations(const frame &block) noexcept;
  void undo_in_order_of_ownership(const frame &block);
  bool undo_allocation(std::size_t index) noexcept;

  // lifetime.cpp
  void forget_within(const void *memory, std::size_t size) noexcept;
  void drop_dead_reads() noexcept;

  // handlers.cpp
  void apply_pending(entry &mine);
  void apply_all_pending();
  void run_commit_handlers(frame &block) noexcept;
  static void run_after_commit(handler *newest, frame &block);
  bool has_handler(moment when) const noexcept;

  // helping.cpp
  void await_helper() noexcept;
  bool are_reads_current(word snapshot) const noexcept;
  bool accept_help() noexcept;
  void admit_helpers_to_commit() noexcept;

  // hardware.h
  template <class Instructions> word store_in_hardware(grace owed, bool &wake) noexcept;

  // history.cpp
  void recycle_history(std::size_t count);

  word last_serial_ = 0;
  frame *spare_frames_ = nullptr; ///< For inner blocks, chained through `parent`.

  bool stale_ = false;       ///< It read history, so it can commit only if it writes nothing.
  bool doomed_ = false;      ///< It cannot commit at all.
  bool pessimistic_ = false; ///< It holds every variable that it touches, and so cannot lose.
  bool wrote_ = false;       ///< Worked out at commit.
  bool has_token_ = false;
  bool keeps_snapshot_ = false;
  bool in_handlers_ = false;
  bool has_commit_handlers_ = false;
  bool has_pending_ = false;
  bool used_nowait_ = false;
  bool waits_on_reads_ = false;
  unsigned undoing_ = 0;
  std::size_t arena_entries_ = 0; ///< Those beyond the ready ones.
  std::size_t hold_count_ = 0;
  std::size_t validated_ = 0; ///< Reads checked for extensions so far.
  const cell *contested_ = nullptr;

  scan_pacer pacer_;

  unsigned hardware_pause_ = 0; ///< Commits that will not try the hardware.
  unsigned hardware_failures_ = 0;

  log<word> unlinked_; ///< Scratch space of unlinking.cpp.
  log<word> stored_;
  log<entry *> pending_; ///< Scratch space of handlers.cpp.
  arena arena_;

  address_map entry_index_;
  address_filter indexed_filter_;
  entry *indexed_entries_ = nullptr;
  address_map dead_; ///< For each variable that died: reads_.size() * 2, plus 1 if it had changed.
  address_map names_;
  log<backup> backups_;
  log<const cell *> lent_;
  address_map lent_for_attempt_;
  handler *handlers_ = nullptr; ///< Newest first, as is the next.
  handler *saved_plain_ = nullptr;
  address_map saved_index_; ///< The serial number of the block that last saved each object.
  log<fresh_object> fresh_;
  address_map fresh_index_;
  std::size_t indexed_fresh_ = 0;
  std::size_t last_host_ = 0; ///< A hint for find_host().
  bool has_memory_ = false;   ///< If not, no fresh object is raw memory.
  bool has_placed_in_variable_ = false;
  /// The fresh objects of the block that is being undone, as they were when that began.
  struct {
    std::size_t from = 0, until = 0;
    log<std::size_t> by_address; ///< Made on demand.
    bool is_sorted = false;
  } dying_;
  log<deletion> deletions_;
  wish_list wishes_;
};

inline entry *descriptor::find(const cell &where) noexcept {
  constexpr std::size_t most_unindexed = 12;
  if (!may_have_entry(where))
    return nullptr;
  if (entry_count() > most_unindexed)
    return indexed_entries_ == entries_ && !indexed_filter_.may_contain(bits_of(&where))
               ? nullptr
               : find_among_many(where);
  entry *mine = entries_;
  while (mine != nullptr && mine->where != &where)
    mine = mine->older;
  return mine;
}

template <class Memory>
inline void descriptor::record(const cell &where, word old_version, word version) noexcept {
  past_value &past = *history_next_++;
  const past_value *&chain = chain_of(where);
  Memory::store(past.until, 0);
  Memory::store(past.from, old_version);
  Memory::store(past.value, Memory::load(where.value()));
  Memory::store(past.where, &where);
  Memory::store(past.older, Memory::load(chain));
  Memory::store(past.until, version);
  // An oversized window is soon freed, so nothing may point into it.
  if (STM_LIKELY(ring.oversized == nullptr))
    Memory::store(chain, &past);
}

inline void descriptor::push_frame(frame &block) noexcept {
  block.parent = std::exchange(innermost_, &block);
  block.open = true;
  ++depth_;
}

inline void descriptor::begin_inner_alternative(frame &block) {
  block.serial = serial_ = ++last_serial_;
  block.marks = {entries_,        handlers_,     saved_plain_,
                 backups_.size(), fresh_.size(), deletions_.size()};
  if (STM_UNLIKELY(!lent_.empty()))
    back_up_lent_words();
}

inline void descriptor::close_nested(frame &block) noexcept {
  innermost_ = block.parent;
  serial_ = innermost_->serial;
  block.open = false;
  --depth_;
  if (STM_UNLIKELY((block.mode & option::inherited) != 0))
    enter_mode();
}

/// The ready entries must be as they were taken.
inline void descriptor::drop_entries() noexcept {
  filter_.clear();
  entries_ = nullptr;
  next_entry_ = ready_entries_;
}

inline void descriptor::drop_objects() noexcept {
  has_objects_ = has_memory_ = has_placed_in_variable_ = false;
  fresh_.clear();
  deletions_.clear();
}

/// The running transaction. Throws usage_error, naming `call`, if there is none.
descriptor &descriptor_for(const char *call);

/// Deletes the handlers in front of `last`. Their destructors may add more, and those go too.
void delete_handlers(handler *&list, const handler *last = nullptr) noexcept;

} // namespace stm::detail
