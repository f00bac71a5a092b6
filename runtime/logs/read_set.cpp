#include "snapshot/helping.h"

#include <stm/detail/logs/read_set.h>
#include <stm/detail/logs/write_set.h>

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

/// Whether the read at `index` was of the variable that died, and not of a later one in its place.
bool precedes(std::size_t index, const word *death) noexcept {
  return death != nullptr && index < *death / 2;
}
bool had_changed(word death) noexcept { return (death & 1) != 0; }

} // namespace

void read_set::add(const cell &where) {
  constexpr std::size_t large = std::size_t{1} << 15;
  if (has_overflowed())
    return;
  if (cells_.full()) {
    // A long loop over a few variables must not fill the memory.
    const std::size_t capacity = cells_.capacity();
    if (capacity >= large) {
      drop_dead();
      drop_repeats(cells_);
      is_compacted_ = true;
    }
    const std::size_t wanted = std::max(capacity, 2 * cells_.size());
    if (wanted > real_capacity_) {
      cells_.reserve(wanted - cells_.size());
      real_capacity_ = cells_.capacity();
    }
    cells_.pretend_capacity(wanted);
  }
  cells_.push_reserved(&where);
}

void read_set::mark_incomplete() noexcept {
  const without_helpers undisturbed(snapshot_);
  is_incomplete_ = true;
}

/// Drops the reads of dead variables too.
template <class F> void read_set::drop_if(F is_unwanted) noexcept {
  const without_helpers undisturbed(snapshot_);
  is_incomplete_ |= has_overflowed();
  is_compacted_ = true;
  const cell **kept = cells_.begin();
  for (std::size_t i = 0; i < cells_.size(); ++i) {
    if (const word *death = deaths_.find(bits_of(cells_[i])); precedes(i, death))
      is_stale_ |= had_changed(*death);
    else if (!is_unwanted(cells_[i]))
      *kept++ = cells_[i];
  }
  cells_.truncate_at(kept);
  deaths_.clear();
}

void read_set::drop_dead_slowly() noexcept {
  drop_if([](const cell * /*where*/) { return false; });
}

void read_set::drop_locked(write_set &writes) noexcept {
  drop_if([&](const cell *where) {
    const entry *mine = writes.find(*where);
    return mine != nullptr && mine->locked;
  });
}

/// The set is cleaned later and in one pass, before anything looks at its variables.
void read_set::note_death(const cell &where, bool is_shared) noexcept {
  // Even with an empty set: a helper may still be looking at a read that was taken back.
  const without_helpers undisturbed(snapshot_);
  if (cells_.empty())
    return;
  const word *earlier = deaths_.find(bits_of(&where));
  const bool changed = (is_shared && where.lock.load().version() > snapshot_.time()) ||
                       (earlier != nullptr && had_changed(*earlier));
  if (!deaths_.put(bits_of(&where), cells_.size() * 2 + (changed ? 1 : 0)))
    drop_if(
        [&](const cell *read) { return is_stale_ |= changed && read == &where, read == &where; });
}

const cell *read_set::find_conflict(write_set &writes) noexcept {
  drop_dead();
  const word time = snapshot_.time();
  for (const cell *where : cells_) {
    const lock_word lock = where->lock.load();
    if (STM_LIKELY(lock.is_current(time)))
      continue;
    const entry *mine = lock.version() <= time ? writes.find(*where) : nullptr;
    if (mine == nullptr || !mine->locked)
      return where;
  }
  return nullptr;
}

bool read_set::can_afford_extension() noexcept {
  constexpr std::size_t checks_per_read = 16;
  constexpr std::size_t free_checks = 4096;
  checks_ += cells_.size() + 1;
  return checks_ <= checks_per_read * cells_.size() + free_checks;
}

/// The owner may be adding to the set, but whatever it adds now it will also check after the helper
/// has taken its later snapshot.
bool read_set::is_current_for_helper(word snapshot) const noexcept {
  const std::size_t count = cells_.shared_size();
  if (is_stale_ || is_incomplete_ || (is_bounded_ && count == cells_.capacity()))
    return false;
  for (std::size_t i = 0; i < count; ++i) {
    const cell *where = cells_.shared_item(i);
    const word *death = deaths_.find(bits_of(where));
    if (precedes(i, death) ? had_changed(*death) : !where->lock.load().is_current(snapshot))
      return false;
  }
  return true;
}

bool reader_log::is_current_for_helper(word snapshot) const noexcept {
  const std::size_t count = size();
  for (std::size_t i = 0; i < count; ++i)
    if (!step::load(cells_[i])->lock.load().is_current(snapshot))
      return false;
  return count < capacity;
}

} // namespace stm::detail
