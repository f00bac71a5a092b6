#include "wait/watchers.h"

#include "wait/due_tasks.h"
#include "wait/right_of_way.h"

#include <stm/detail/core/address_map.h>

#include <algorithm>

namespace stm::detail {
namespace {

struct bucket {
  mutex lock;
  std::uint32_t clause_watches = 0;
  watch *first = nullptr;
};

constexpr std::size_t bucket_count = step::is_explored ? 64 : 32768;
bucket buckets[bucket_count];

bucket &bucket_of(const cell *where) noexcept {
  return buckets[hash_address(bits_of(where)) % bucket_count];
}

/// Sets the flag unless `has_happened(lock word)`, and returns that.
template <class Test> bool mark_watched(const cell &where, Test has_happened) noexcept {
  for (backoff pause;;) {
    const lock_word lock = where.lock.load();
    if (has_happened(lock))
      return true;
    if (lock.is_locked() && !lock.is_in_handlers())
      pause();
    else if (where.lock.try_watch(lock))
      return false;
  }
}

bool concerns(const watch &entry, event what) noexcept {
  if (what == event::death)
    return entry.clause < after_next_change;
  return what == event::change || entry.awaited == event::release;
}

void remove(const watch &entry) noexcept {
  bucket &home = bucket_of(entry.where);
  const guard hold(home.lock);
  if (entry.clause != no_clause)
    step::fetch_sub(home.clause_watches, 1);
  step::store(*entry.link, entry.next);
  if (entry.next != nullptr)
    entry.next->link = entry.link;
}

} // namespace

sleeper::sleeper(std::size_t capacity, async_wait *task) : task_(task) {
  if (capacity > usual_count)
    watches_ = static_cast<watch *>(reallocate(nullptr, capacity * sizeof(watch)));
}

sleeper::~sleeper() {
  for (const watch &entry : *this)
    if (entry.clause != mentioned)
      remove(entry);
  if (inherited_ != nullptr) {
    std::for_each_n(inherited_->watches, inherited_->count, remove);
    deallocate(inherited_);
  }
  if (watches_ != few_)
    deallocate(watches_);
}

watch &sleeper::enter(watch &entry, const cell &where, event awaited,
                      std::uint32_t clause) noexcept {
  bucket &home = bucket_of(&where);
  const guard hold(home.lock);
  entry = {&where, this, home.first, &home.first, clause, awaited, false, false};
  if (entry.next != nullptr)
    entry.next->link = &entry.next;
  step::store(home.first, &entry);
  if (clause != no_clause)
    step::fetch_add(home.clause_watches, 1);
  return entry;
}

bool sleeper::watch_change(const cell &where, word snapshot, std::uint32_t clause) noexcept {
  watch &entry = enter(watches_[count_++], where, event::change, clause);
  // A clause may go on waiting after the first change, so it needs the flag in any case.
  if (clause != no_clause)
    mark_watched(where, [](lock_word /*lock*/) { return false; });
  if (!mark_watched(where, [&](lock_word lock) {
        return lock.version() > snapshot && !step::omits(step::safeguard::validation_before_sleep);
      }))
    return false;
  return note_missed(entry), true;
}

bool sleeper::watch_release(const cell &where,
                            bool (lock_word::*is_kept)() const noexcept) noexcept {
  watch &entry = enter(watches_[count_++], where, event::release, no_clause);
  if (!mark_watched(where, [&](lock_word lock) { return !(lock.*is_kept)(); }))
    return false;
  return note_missed(entry), true;
}

/// A thread looks at its watches before it sleeps, but a task only when it has been signalled.
void sleeper::note_missed(watch &entry) noexcept {
  step::store(entry.happened, true);
  if (task_ != nullptr)
    signal();
}

void sleeper::mention(const cell &where) noexcept {
  watches_[count_++] = {&where, this, nullptr, nullptr, mentioned, event::change, false, false};
}

/// A signal that comes meanwhile may be overlooked. Its commit precedes the setting of the flags,
/// which finds it out.
void sleeper::inherit(bequest &left) noexcept {
  STM_ASSERT(inherited_ == nullptr);
  for (watch *each = left.watches; each != left.watches + left.count; ++each)
    enter(*each, *each->where, event::change, each->clause);
  sync::release(inherited_, &left);
}

bool sleeper::has_inherited_change() const noexcept {
  const bequest *left = inherited();
  return left != nullptr &&
         std::any_of(left->watches, left->watches + left->count,
                     [](const watch &entry) { return step::load(entry.happened); });
}

bool sleeper::try_park() noexcept {
  sync::releasing(state_);
  std::uint32_t expected = awake;
  return step::compare_exchange(state_, expected, parked);
}

bool sleeper::sleep(instant deadline) noexcept {
  std::uint32_t expected = awake;
  if (step::compare_exchange(state_, expected, parked))
    while (step::load(state_) == parked && (deadline == forever || wait::now() < deadline))
      wait::park(state_, parked, deadline);
  return step::exchange(state_, awake) == signalled;
}

std::uint32_t *sleeper::signal() noexcept {
  if (step::exchange(state_, signalled) != parked)
    return nullptr;
  if (task_ == nullptr)
    return &state_;
  sync::acquired(state_);
  make_due(*task_);
  return nullptr;
}

bool wake_watchers(const cell *where, event what) noexcept {
  // A woken thread needs the bucket at once, so the system calls come after it is unlocked.
  constexpr std::size_t most_deferred = 32;
  std::uint32_t *parked[most_deferred];
  std::size_t count = 0;
  bool any = false;
  {
    bucket &home = bucket_of(where);
    const guard hold(home.lock);
    for (watch *entry = home.first; entry != nullptr; entry = entry->next) {
      if (entry->where != where || !concerns(*entry, what))
        continue;
      if (entry->clause == after_next_change) {
        entry->clause = no_clause;
        step::fetch_sub(home.clause_watches, 1);
        continue;
      }
      any = true;
      step::exchange(what == event::death ? entry->died : entry->happened, true);
      if (STM_UNLIKELY(entry->owner->wants_way))
        ask_for_way();
      std::uint32_t *futex = entry->owner->signal();
      if (futex != nullptr && count < most_deferred)
        parked[count++] = futex;
      else if (futex != nullptr)
        wait::unpark(futex, 1);
    }
  }
  for (std::size_t i = 0; i < count; ++i)
    wait::unpark(parked[i], 1);
  return any;
}

bool must_stay_watched(const cell *where) noexcept {
  return step::load(bucket_of(where).clause_watches) != 0;
}

lock_word await_unlock(const cell &where, lock_word lock) noexcept {
  const word version = lock.version();
  for (backoff pause; lock.is_locked() && lock.version() == version;) {
    if (lock.is_in_handlers() && pause.is_napping()) {
      sleeper bed(1);
      if (!bed.watch_release(where, &lock_word::is_in_handlers))
        bed.sleep();
    } else {
      pause();
    }
    lock = sync::acquire(where.lock);
  }
  return lock;
}

void reset_watchers() noexcept {
  // Only what is in use is written, to keep the pages shared with the parent.
  for (bucket &home : buckets) {
    home.lock.reset();
    if (home.first != nullptr) {
      home.first = nullptr;
      home.clause_watches = 0;
    }
  }
}

} // namespace stm::detail
