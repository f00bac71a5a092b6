#include "history/history.h"

#include "peers/roster.h"
#include "snapshot/scan.h"
#include "wait/watchers.h"

#include <algorithm>
#include <new>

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
    if (record.until > step::load(newest_))
      step::store(newest_, record.until);
  }

  /// Whether it has records, and no snapshot wants one. Without the lock, that is only a hint.
  bool is_obsolete(const snapshot_scan &scan) const noexcept {
    const word newest = step::load(newest_);
    return newest != 0 && newest <= scan.oldest();
  }

  void clear() noexcept {
    step::store(newest_, 0);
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
  word newest_ = 0; ///< The latest `until`.
};

archive archived;

/// Copies a record that its owner may be reusing, and tells whether the copy is whole. One that a
/// snapshot can want is never reused with the same `until`.
bool copy_record(const past_value &record, past_value &copy) noexcept {
  copy = {step::load(record.until), step::load(record.from), step::load(record.value),
          step::load(record.where), step::load(record.older)};
  return step::load(record.until) == copy.until;
}

bool search_chain(const cell &where, word snapshot, past_value &found) noexcept {
  // Reused records can make a chain go round in a circle.
  constexpr std::size_t longest = 4 * history_ring::window_size;
  const past_value *&chain = chain_of(where);
  found.older = step::load(chain);
  // A reader of an array will soon want the record of a neighbour.
  constexpr std::size_t ahead = 16;
  const word next =
      bits_of(__atomic_load_n(&chains[(&chain - chains + ahead) % chain_count], __ATOMIC_RELAXED));
  if (next != 0) {
    __builtin_prefetch(reinterpret_cast<const void *>(next));
    __builtin_prefetch(reinterpret_cast<const void *>(next + sizeof(past_value) - 1));
  }
  for (std::size_t length = 0; found.older != nullptr && length < longest; ++length) {
    if (!copy_record(*found.older, found) || &chain_of(*found.where) != &chain)
      return false;
    if (found.where == &where && found.from <= snapshot)
      return snapshot < found.until;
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

/// A search of the rings is long, so it also archives all else that the snapshot may come to need.
class ring_search {
public:
  ring_search(const cell &where, word snapshot) noexcept : where_(where), snapshot_(snapshot) {}

  bool run(past_value &found) noexcept {
    for (const participant &thread : on_roster<>())
      thread.history.for_each_window([&](history_window *const &place) { visit(place); });
    found = best_;
    return best_.where != nullptr;
  }

private:
  void visit(history_window *const &place) noexcept {
    if (step::load(place) == nullptr)
      return;
    const guard hold(archive_lock);
    history_window *window = sync::acquire(place);
    if (window == nullptr)
      return;
    for (const past_value &record : *window) {
      past_value copy{};
      if (step::load(record.until) <= snapshot_ || !copy_record(record, copy) ||
          copy.from > snapshot_ || copy.until <= snapshot_)
        continue;
      if (copy.where == &where_ && copy.until > best_.until)
        best_ = copy;
      try {
        archived.add(copy, scan_);
      } catch (const std::bad_alloc &) {
        // The record stays where the next search will find it.
      }
    }
  }

  const cell &where_;
  word snapshot_;
  const snapshot_scan scan_;
  past_value best_{};
};

bool is_later_birth(word version, word snapshot) noexcept {
  return is_birth_mark(version) && time_of_birth(version) > snapshot;
}

/// Judges by a few records of each window.
bool are_mostly_needed(history_window *const *windows, std::size_t count,
                       const snapshot_scan &scan) noexcept {
  constexpr std::size_t samples = 4;
  std::size_t needed = 0;
  for (std::size_t i = 0; i < count * samples; ++i) {
    history_window &window = *windows[i / samples];
    const past_value &record = window.begin()[i % samples * window.size / samples];
    needed += scan.needs(record.from, record.until) ? 1 : 0;
  }
  return 2 * needed > count * samples;
}

void archive_needed(history_window &window, const snapshot_scan &scan) {
  const auto needed = [&](const past_value &record) {
    return scan.needs(record.from, record.until);
  };
  past_value *record = std::find_if(window.begin(), window.end(), needed);
  if (record == window.end())
    return;
  const guard hold(archive_lock);
  for (; record != window.end(); ++record)
    if (needed(*record))
      archived.add(*record, scan);
}

history_window &add_window(history_window *&place, std::size_t size) {
  void *memory = reallocate(nullptr, sizeof(history_window) + size * sizeof(past_value));
  auto *window = ::new (memory) history_window{size};
  std::fill(window->begin(), window->end(), past_value{});
  sync::releasing(place);
  step::exchange(place, window);
  return *window;
}

/// The record is in the archive, in some ring, or on its way from the ring to the archive.
bool search_everywhere(const cell &where, word snapshot, past_value &found) noexcept {
  return search_chain(where, snapshot, found) || search_archive(where, snapshot, found) ||
         ring_search(where, snapshot).run(found) || search_archive(where, snapshot, found);
}

} // namespace

alignas(64) const past_value *chains[chain_count];

word read_old_value(const cell &where, word snapshot) noexcept {
  past_value record{};
  if (!search_everywhere(where, snapshot, record))
    fatal("an atomic variable was used after it was destroyed");
  // What is younger than the snapshot dies without waiting, so the record may be of an earlier
  // variable at this address. That of the living one ends last.
  if (is_later_birth(record.from, snapshot) && !step::omits(step::safeguard::check_for_successor) &&
      record.until != where.lock.load().version()) {
    past_value other{};
    if (ring_search(where, snapshot).run(other) && other.until > record.until)
      record = other;
    if (search_archive(where, snapshot, other) && other.until > record.until)
      record = other;
  }
  sync::acquired(where.lock);
  return record.value;
}

bool is_younger_than(const cell &where, word snapshot) noexcept {
  const word version = await_unlock(where, where.lock.load()).version();
  if (is_birth_mark(version))
    return is_later_birth(version, snapshot);
  past_value first{};
  return version > snapshot && search_everywhere(where, snapshot, first) &&
         is_later_birth(first.from, snapshot);
}

history_ring::~history_ring() {
  for (history_window *window : windows_)
    deallocate(window);
  deallocate(oversized_);
}

std::size_t history_ring::choose_window(const snapshot_scan &scan) const noexcept {
  std::size_t count = 0;
  for (; count < most_windows && windows_[count] != nullptr; ++count)
    if (newest_[count] <= scan.oldest())
      return count;
  if (count < usual_windows || (count < most_windows && are_mostly_needed(windows_, count, scan)))
    return count;
  return std::min_element(newest_, newest_ + count) - newest_;
}

void history_ring::recycle(std::size_t count) {
  // Closing the tick would make the next commit of every variable keep its old value.
  const word version = global_clock.join_tick();
  const snapshot_scan scan(version);

  if (archived.is_obsolete(scan))
    if (const guard hold(archive_lock); archived.is_obsolete(scan))
      archived.clear();

  next_ = end_ = nullptr;
  requests_.set_low_history(true);
  if (is_oversized()) {
    archive_needed(*oversized_, scan);
    const guard hold(archive_lock);
    deallocate(step::exchange(oversized_, nullptr));
  } else if (windows_[current_] != nullptr) {
    newest_[current_] = version;
  }

  history_window *window = nullptr;
  if (count > window_size) {
    window = &add_window(oversized_, count);
  } else {
    const std::size_t index = choose_window(scan);
    window = windows_[index];
    if (window == nullptr)
      window = &add_window(windows_[index], window_size);
    if (newest_[index] > scan.oldest()) {
      archive_needed(*window, scan);
      // A reader may be copying a record, which so must not come back with the same `until`.
      if (newest_[index] == version)
        global_clock.take_snapshot();
    }
    current_ = index;
  }
  next_ = window->begin();
  end_ = window->end();
}

void history_ring::shrink() noexcept {
  try {
    recycle(0);
  } catch (const std::bad_alloc &) {
    // There is no room now, so the next commit calls recycle() again.
  }
}

std::size_t archive_size() noexcept {
  const guard hold(archive_lock);
  return archived.size();
}

void free_history() noexcept {
  for (const past_value *&chain : chains)
    if (chain != nullptr) // Pages that were never used stay unused.
      chain = nullptr;
  const guard hold(archive_lock);
  archived.clear();
}

} // namespace stm::detail
