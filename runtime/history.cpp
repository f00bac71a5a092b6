#include "history.h"

#include "address_map.h"
#include "descriptor.h"
#include "holds.h"
#include "snapshots.h"
#include "threads.h"

#include <algorithm>

namespace stm::detail {
namespace {

/// An open-addressed table with any number of records for a variable.
class archive {
public:
  std::size_t size() const noexcept { return size_; }

  /// A variable's ranges do not overlap, but a dead one's may overlap those of its successor at the
  /// same address. The successor's end later.
  const past_value *find(const cell &where, word snapshot) const noexcept {
    const past_value *best = nullptr;
    for (word i = hash_address(bits_of(&where)); capacity_ != 0 && at(i).where != nullptr; ++i) {
      const past_value &record = at(i);
      if (record.where == &where && record.from <= snapshot && snapshot < record.until &&
          (best == nullptr || record.until > best->until))
        best = &record;
    }
    return best;
  }

  void add(const past_value &record, const snapshot_scan &scan) {
    if (2 * size_ >= capacity_)
      rebuild(scan);
    place(record);
  }

  void clear() noexcept {
    deallocate(std::exchange(slots_, nullptr));
    capacity_ = size_ = 0;
  }

private:
  past_value &at(word index) const noexcept { return slots_[index & (capacity_ - 1)]; }

  void place(const past_value &record) noexcept {
    word i = hash_address(bits_of(record.where));
    while (at(i).where != nullptr && (at(i).where != record.where || at(i).from != record.from))
      ++i;
    size_ += at(i).where == nullptr ? 1 : 0;
    if (record.until > at(i).until)
      at(i) = record;
  }

  /// Drops what is no longer needed, so the table shrinks as well as grows.
  void rebuild(const snapshot_scan &scan) {
    const auto needed = [&](const past_value &record) {
      return record.where != nullptr && scan.needs(record.from, record.until);
    };
    const std::size_t kept = std::count_if(slots_, slots_ + capacity_, needed);
    std::size_t capacity = 256;
    while (capacity < 3 * kept)
      capacity *= 2;
    auto *slots = static_cast<past_value *>(reallocate(nullptr, capacity * sizeof(past_value)));
    std::fill_n(slots, capacity, past_value{});
    past_value *old = std::exchange(slots_, slots);
    const std::size_t old_capacity = std::exchange(capacity_, capacity);
    size_ = 0;
    for (std::size_t i = 0; i < old_capacity; ++i)
      if (needed(old[i]))
        place(old[i]);
    deallocate(old);
  }

  past_value *slots_ = nullptr;
  std::size_t capacity_ = 0;
  std::size_t size_ = 0;
};

mutex archive_lock;
archive archived;

/// Copies a record that its owner may be reusing, and tells whether the copy is whole. A record is
/// reused only after the tick has been closed, so never with the same `until`.
bool copy_record(const past_value &record, past_value &copy) noexcept {
  copy = {step::load(record.until), step::load(record.from), step::load(record.value),
          step::load(record.where), step::load(record.older)};
  return step::load(record.until) == copy.until;
}

bool search_chain(const cell &where, word snapshot, word &value) noexcept {
  past_value record{no_snapshot, 0, 0, nullptr, step::load(where.history)};
  for (word newer = no_snapshot; record.older != nullptr; newer = record.until) {
    if (!copy_record(*record.older, record) || record.where != &where || record.until <= snapshot ||
        record.until >= newer)
      return false;
    value = record.value;
    if (record.from <= snapshot)
      return true;
  }
  return false;
}

bool search_archive(const cell &where, word snapshot, past_value &found) noexcept {
  const guard hold(archive_lock);
  const past_value *record = archived.find(where, snapshot);
  if (record != nullptr)
    found = *record;
  return record != nullptr;
}

bool search_rings(const cell &where, word snapshot, past_value &found) noexcept {
  for (const descriptor &thread : all_descriptors()) {
    history_ring *ring = sync::acquire(thread.ring);
    for (std::size_t i = 0; ring != nullptr && i < ring->size; ++i)
      if (step::load(ring->records()[i].where) == &where &&
          copy_record(ring->records()[i], found) && found.where == &where &&
          found.from <= snapshot && snapshot < found.until)
        return true;
  }
  return false;
}

/// The record is in the archive, in some ring, or on its way from the ring to the archive.
bool search_everywhere(const cell &where, word snapshot, past_value &found) noexcept {
  return search_archive(where, snapshot, found) || search_rings(where, snapshot, found) ||
         search_archive(where, snapshot, found);
}

} // namespace

word value_at(const cell &where, word snapshot) noexcept {
  // The chain breaks where a newer link has been reused.
  past_value record{};
  if (search_chain(where, snapshot, record.value) || search_everywhere(where, snapshot, record))
    return record.value;
  fatal("an atomic variable was used after it was destroyed");
}

bool is_younger_than(const cell &where, word snapshot) noexcept {
  const past_value *birth = step::load(where.history);
  // A commit links its record while it has the lock, and leaves a version behind.
  const word lock = await_unlock(where, step::load(where.lock));
  if (version_of(lock) == 0)
    return bits_of(birth) > snapshot;
  try {
    // A transaction keeps the rings alive.
    return version_of(lock) > snapshot &&
           statement<run::snapshot>(single_access, [&](transaction &) {
             running_descriptor()->keep_snapshot();
             past_value first{};
             return search_everywhere(where, snapshot, first) && first.from == 0 &&
                    bits_of(first.older) > snapshot;
           });
  } catch (const std::bad_alloc &) {
    return false;
  }
}

void descriptor::recycle_history(std::size_t count) {
  if (ring != nullptr) {
    const snapshot_scan scan;
    const auto needed = [&](const past_value &record) {
      return scan.needs(record.from, record.until);
    };
    // The records are in order of `until`, and as a rule nearly all are too old to matter.
    past_value *record =
        std::partition_point(ring->records(), history_next_,
                             [&](const past_value &each) { return each.until <= scan.oldest(); });
    record = std::find_if(record, history_next_, needed);
    if (record != history_next_) {
      const guard hold(archive_lock);
      for (; record != history_next_; ++record)
        if (needed(*record))
          archived.add(*record, scan);
    }
  }
  const std::size_t size = std::max(count, history_ring::usual_size);
  if (ring == nullptr || ring->size != size) {
    garbage.reserve(1);
    void *memory = reallocate(nullptr, sizeof(history_ring) + size * sizeof(past_value));
    auto *fresh = ::new (memory) history_ring{size};
    std::fill_n(fresh->records(), size, past_value{});
    sync::releasing(ring);
    // Any transaction that runs now may be looking at the old ring.
    if (history_ring *old = step::exchange(ring, fresh))
      garbage.add({old, deallocate, 0, join_tick(), retention::until_older_end});
  }
  history_next_ = ring->records();
  history_end_ = history_next_ + size;
}

std::size_t archive_size() noexcept {
  const guard hold(archive_lock);
  return archived.size();
}

void free_archive() noexcept {
  const guard hold(archive_lock);
  archived.clear();
}

void lock_archive() noexcept { archive_lock.lock(); }
void unlock_archive() noexcept { archive_lock.unlock(); }

} // namespace stm::detail
