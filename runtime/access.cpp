// Reads and writes that left the inline path, and the validation of reads.
#include "boxes.h"
#include "descriptor.h"
#include "holds.h"
#include "threads.h"

#include <algorithm>
#include <functional>

namespace stm::detail {
namespace {

/// Drops most repeats in one pass, and all of them if the log is still huge after that.
void drop_repeats(log<const cell *> &reads) {
  constexpr std::size_t table_size = std::size_t{1} << 14;
  constexpr std::size_t huge = std::size_t{1} << 21;
  log<const cell *> latest;
  latest.reserve(table_size);
  std::fill_n(latest.begin(), table_size, nullptr);
  const cell **kept = reads.begin();
  for (const cell *where : reads) {
    *kept = where;
    kept += std::exchange(latest[hash_address(bits_of(where)) % table_size], where) != where;
  }
  reads.truncate_at(kept);
  if (reads.size() >= huge) {
    std::sort(reads.begin(), reads.end(), std::less<>());
    reads.truncate_at(std::unique(reads.begin(), reads.end()));
  }
}

} // namespace

/// Adds the newest entries to the index, or leaves them to be searched if memory runs out.
void descriptor::index_entries() noexcept {
  used_extras_ = true;
  for (entry *mine = entries_; mine != indexed_entries_; mine = mine->older) {
    if (mine->where != nullptr && !entry_index_.put(bits_of(mine->where), bits_of(mine)))
      return;
    indexed_filter_.add(bits_of(mine->where));
  }
  indexed_entries_ = entries_;
}

entry *descriptor::find_among_many(const cell &where) noexcept {
  if (indexed_entries_ != entries_)
    index_entries();
  for (entry *mine = entries_; mine != indexed_entries_; mine = mine->older)
    if (mine->where == &where)
      return mine;
  const word *indexed = entry_index_.find(bits_of(&where));
  entry *mine = indexed != nullptr ? reinterpret_cast<entry *>(*indexed) : nullptr;
  return mine != nullptr && mine->where == &where ? mine : nullptr;
}

/// Makes room in the arena, and returns where it starts.
void *descriptor::arena_space(std::size_t size) {
  if (!has_arena_room(size)) {
    used_extras_ = true;
    arena_next_ = arena_.next_chunk();
    arena_end_ = arena_next_ + arena::chunk_size;
  }
  return arena_next_;
}

/// Adds a written word.
entry &descriptor::push_entry(const cell &where, const value_kind &kind) {
  if (next_entry_ != std::end(ready_entries_)) {
    take_ready_entry(where, kind, 0).stamp = serial_;
    return *entries_;
  }
  entries_ = ::new (arena_space(sizeof(entry))) entry{&where, {}, &kind, entries_, serial_};
  arena_next_ += sizeof(entry);
  filter_.add(&where);
  ++arena_entries_;
  used_extras_ = true;
  return *entries_;
}

entry &descriptor::entry_for(const cell &where) {
  irregular_ = true;
  if (entry *mine = find(where))
    return *mine;
  entry &added = push_entry(where, plain_word);
  added.written = false;
  return added;
}

void descriptor::log_read(const cell &where) {
  constexpr std::size_t large = std::size_t{1} << 15;
  if (has_lost_reads())
    return;
  // A long loop over a few variables must not fill the memory.
  if (reads_.full() && reads_.size() >= large) {
    drop_dead_reads();
    drop_repeats(reads_);
    reads_.reserve(reads_.size());
  }
  reads_.push(&where);
}

/// Whether all that it read is still current. No versions were recorded: a commit that came after a
/// read has a version beyond the snapshot.
bool descriptor::validate() noexcept {
  drop_dead_reads();
  for (const cell *where : reads_) {
    const word lock = step::load(where->lock);
    if (STM_LIKELY(is_current(lock, snapshot_)))
      continue;
    const entry *mine = version_of(lock) <= snapshot_ ? find(*where) : nullptr;
    if (mine == nullptr || !mine->locked) {
      contested_ = where;
      return false;
    }
  }
  return !doomed_ && !stale_;
}

/// Moves the snapshot up to the present, if nothing that was read has changed.
bool descriptor::extend() noexcept {
  // Each extension checks every read, so without a limit a large transaction would be quadratic.
  constexpr std::size_t checks_per_read = 16;
  constexpr std::size_t free_checks = 4096;
  if (stale_ || doomed_ || !logs_reads_)
    return false;
  if (!pessimistic_) {
    validated_ += reads_.size() + 1;
    if (validated_ > checks_per_read * reads_.size() + free_checks)
      return false;
  }
  const word later = publish_snapshot(published.next);
  const bool valid =
      pessimistic_ || step::omits(step::safeguard::validation_at_extension) || validate();
  if (valid) {
    snapshot_ = later;
    sync::release(published.current, later);
    enter_mode();
  }
  step::store(published.next, no_snapshot);
  return valid;
}

/// For a variable that is newer than the snapshot. False if its old value must be read instead.
bool descriptor::catch_up_with(const cell &where) {
  const without_helpers alone(*this);
  if (accept_help() || extend())
    return true;
  log_read(where);
  if (!std::exchange(stale_, true) && contested_ == nullptr)
    contested_ = &where;
  return false;
}

void descriptor::check_handler_may_use(const entry *mine) const {
  if (mine == nullptr || !mine->locked)
    throw_usage_error("its handler uses an atomic variable that the block neither wrote nor "
                      "locked; name it in stm::lock() first",
                      "stm::on_commit()");
}

void descriptor::check_writable() const {
  if ((innermost_->mode & option::readonly) != 0)
    throw_usage_error("an atomic variable is written in a readonly block");
}

void descriptor::note_name(const cell &where, const char *name) noexcept {
  if (STM_UNLIKELY(observed_) && settings.stats && name != nullptr) {
    used_extras_ = true;
    names_.put(bits_of(&where), bits_of(name));
  }
}

word descriptor::read_snapshot(const cell &where) {
  used_extras_ = true;
  if (in_handlers_) {
    check_handler_may_use(find(where));
    return step::load(where.value());
  }
  if (pessimistic_)
    hold(entry_for(where));
  for (word lock = sync::acquire(where.lock);;) {
    if ((lock & flag::held) != 0 && is_nowait()) {
      if (const entry *mine = find(where); mine == nullptr || !mine->held) {
        refuse(where);
        // The holder has committed, but its handlers have yet to decide the value.
        if ((lock & flag::sealed) != 0)
          signal(outcome::retry);
      }
    }
    if (version_of(lock) > snapshot_) {
      if (catch_up_with(where)) {
        lock = sync::acquire(where.lock);
        continue;
      }
      const word bits = read_old_value(where, snapshot_);
      sync::acquired(where.lock);
      return bits;
    }
    if ((lock & flag::locked) != 0) {
      // A lock may turn into a seal, which `nowait` must notice instead of sleeping on it.
      if (is_nowait())
        wait::yield();
      else
        await_unlock(where, lock);
      lock = sync::acquire(where.lock);
      continue;
    }
    const without_helpers alone(*this);
    const word bits = step::load(where.value());
    if (const word before = std::exchange(lock, sync::acquire(where.lock)); before == lock) {
      log_read(where);
      return bits;
    }
  }
}

/// A block with priority holds all that it has read, so reading it again needs no check.
inline bool descriptor::try_read_held(const cell &where, word &bits) noexcept {
  const entry *mine = pessimistic_ && !in_handlers_ && !observed_ ? find(where) : nullptr;
  if (mine == nullptr || !mine->held || mine->pending != nullptr)
    return false;
  if (mine->written) {
    bits = mine->own.get();
    return true;
  }
  if (reads_.full() || version_of(step::load(where.lock)) > snapshot_)
    return false;
  reads_.push_shared(&where);
  bits = step::load(where.value());
  return true;
}

word descriptor::read(const cell &where, const char *name) {
  note_name(where, name);
  if (entry *mine = find(where)) {
    if (STM_UNLIKELY(mine->pending != nullptr))
      apply_pending(*mine);
    if (mine->written)
      return mine->own.get();
  }
  return read_snapshot(where);
}

word_buffer &descriptor::view(const cell &where, const char *name) {
  const word bits = read_slowly(where, name);
  if (entry *mine = find(where); mine != nullptr && mine->written)
    return mine->own;
  arena_space(sizeof(word_buffer));
  return push_copy(bits);
}

/// The writes that are usual but not inline, and leave the transaction regular.
inline word_buffer *descriptor::try_open_word(const cell &where, const value_kind &kind,
                                              intent purpose) {
  if (STM_UNLIKELY(inline_writes_end_ == 0))
    return nullptr;
  entry *mine = find(where);
  if (mine != nullptr) {
    if (!mine->written || mine->pending != nullptr)
      return nullptr;
    back_up(*mine);
    mine->kind = &kind;
    return &mine->own;
  }
  word bits = 0;
  if (purpose == intent::modify && !try_read(where, bits))
    return nullptr;
  sync::acquired(where.lock);
  mine = &push_entry(where, kind);
  mine->own.set(bits);
  return &mine->own;
}

entry &descriptor::open(const cell &where, const value_kind &kind, intent purpose,
                        const char *name) {
  check_writable();
  note_name(where, name);
  if (STM_UNLIKELY(in_handlers_))
    check_handler_may_use(find(where));
  entry &mine = entry_for(where);
  if (STM_UNLIKELY(pessimistic_))
    hold(mine);
  else if (STM_UNLIKELY(is_nowait()) && !mine.held && (step::load(where.lock) & flag::held) != 0)
    refuse(where);
  if (STM_UNLIKELY(mine.pending != nullptr) && purpose == intent::modify)
    apply_pending(mine);
  back_up(mine);
  mine.kind = &kind;
  if (mine.written)
    return mine;
  if (kind.is_boxed()) {
    // The commit will retire the first value, and must not have to allocate for that.
    if (step::load(where.value()) == 0)
      anchor_of(static_cast<const box_cell &>(where), kind);
  } else {
    mine.own.set(purpose == intent::modify ? read_snapshot(where) : 0);
    mine.written = true;
    mine.pending = nullptr;
  }
  return mine;
}

word transaction::read_slowly(const cell &where, const char *name) {
  auto &self = *static_cast<descriptor *>(this);
  if (STM_LIKELY(read_limit_ != 0)) {
    const entry *mine = self.find(where);
    word bits = 0;
    if (mine == nullptr && try_read(where, bits)) {
      sync::acquired(where.lock);
      return bits;
    }
    if (mine != nullptr && mine->written && mine->pending == nullptr)
      return mine->own.get();
  } else if (word bits = 0; self.try_read_held(where, bits)) {
    return bits;
  }
  return self.read(where, name);
}

word_buffer &transaction::open_word_slowly(const cell &where, const value_kind &kind,
                                           intent purpose, const char *name) {
  auto &self = *static_cast<descriptor *>(this);
  if (word_buffer *own = self.try_open_word(where, kind, purpose))
    return *own;
  return self.open(where, kind, purpose, name).own;
}

word transaction::read_committed(const cell &where) {
  return static_cast<descriptor *>(this)->read_snapshot(where);
}

word_buffer &transaction::view_word_slowly(const cell &where, const char *name) {
  return static_cast<descriptor *>(this)->view(where, name);
}

entry &transaction::open(const cell &where, const value_kind &kind, intent purpose,
                         const char *name) {
  return static_cast<descriptor *>(this)->open(where, kind, purpose, name);
}

} // namespace stm::detail
