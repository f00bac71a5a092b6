#include "wait/waiter.h"

#include "peers/single_user.h"
#include "wait/alarms.h"
#include "wait/right_of_way.h"

namespace stm::detail {

claim_counts claims;
waiter_record *stm_newest_waiter;

namespace {

using false_guard = wait_set::false_guard;

/// The waiters of this thread's blocks. There are several if a handler or a destructor waits too,
/// and that one must not queue behind the block that it is keeping from running.
__thread unsigned own_waiters;

} // namespace

/// A woken thread soon needs `waiters_lock`, so the system calls come after it is unlocked.
class waiter::wake_ups : immovable {
public:
  ~wake_ups() {
    for (std::size_t i = 0; i < count_; ++i)
      wait::unpark(futexes_[i], 1);
  }

  void add(std::uint32_t *futex) noexcept {
    if (futex != nullptr)
      futexes_[count_++] = futex;
  }

private:
  std::uint32_t *futexes_[2 * wait_set::most_guards + 1];
  std::size_t count_ = 0;
};

waiter &waiter::make(const site &block, instant since, async_wait *task) {
  void *memory = reallocate(nullptr, sizeof(waiter));
  if (task != nullptr && !try_reserve_alarm()) {
    deallocate(memory);
    throw std::bad_alloc();
  }
  return *::new (memory) waiter(block, since, task);
}

void waiter::destroy() noexcept {
  this->~waiter();
  deallocate(this);
}

waiter::waiter(const site &block, instant since, async_wait *task) noexcept
    : waiter_record{nullptr,
                    nullptr,
                    block.file,
                    block.line,
                    task != nullptr ? 0 : kernel_thread_id(),
                    since},
      task_(task) {
  // A single user's commit would wake nobody.
  single_user.arrive();
  may_share_ = task != nullptr || own_waiters++ == 0;
  const guard hold(waiters_lock);
  older = std::exchange(stm_newest_waiter, static_cast<waiter_record *>(this));
  if (older != nullptr)
    older->newer = this;
  if (task != nullptr)
    task->sleeper = this;
}

waiter::~waiter() {
  withdraw();
  if (has_right_of_way_)
    give_up_right_of_way();
  own_waiters -= task_ == nullptr ? 1 : 0;
  single_user.depart();
  wake_ups woken;
  const guard hold(waiters_lock);
  leave_all(woken);
  (newer != nullptr ? newer->older : stm_newest_waiter) = older;
  if (older != nullptr)
    older->newer = newer;
  if (task_ != nullptr) {
    task_->sleeper = nullptr;
    unreserve_alarm();
  }
}

void waiter::leave_lines() noexcept {
  wake_ups woken;
  const guard hold(waiters_lock);
  leave_all(woken);
}

void waiter::leave_all(wake_ups &woken) noexcept {
  for (place_in_line &place : places_)
    leave(place, woken);
  leave(claim_, woken);
}

void waiter::leave(place_in_line &place, wake_ups &woken) noexcept {
  if (place.owner() == nullptr)
    return;
  if (&place == &claim_)
    claims.add(place.key().subject, -1);
  const place_in_line *next = place.leave();
  if (next == nullptr || step::omits(step::safeguard::passing_on_of_wake_up))
    return;
  waiter &heir = *next->owner();
  // If it has woken since, it has lost what it inherited.
  const bequest *left =
      &place == handed_over_ && heir.is_waiting_ ? heir.bed_->inherited() : nullptr;
  if (left == nullptr || left->line != next)
    woken.add(heir.call());
  heir.watch_if_stuck();
}

place_in_line *waiter::place_with_heir(const guard_key &key) noexcept {
  for (place_in_line &place : places_) {
    if (place.owner() == nullptr || !(place.key() == key) || place.kind() != line_kind::threads ||
        !place.has_followers())
      continue;
    const waiter &heir = *place.next().owner();
    return heir.is_waiting_ && heir.bed_->inherited() == nullptr ? &place : nullptr;
  }
  return nullptr;
}

bool waiter::has_heir(const guard_key &key) noexcept {
  const guard hold(waiters_lock);
  return handed_over_ == nullptr && place_with_heir(key) != nullptr;
}

bool waiter::try_bequeath(const guard_key &key, bequest &left) noexcept {
  const guard hold(waiters_lock);
  handed_over_ = place_with_heir(key);
  if (handed_over_ == nullptr)
    return false;
  left.line = &handed_over_->next();
  handed_over_->next().owner()->bed_->inherit(left);
  return true;
}

std::uint32_t *waiter::call() noexcept {
  if (!is_waiting_)
    return nullptr;
  step::store(is_called_, true);
  return bed_->signal();
}

void waiter::take_places(wait_set &waits, wake_ups &woken) noexcept {
  const auto kind_of = [&](const false_guard &each) {
    return each.is_claim      ? line_kind::claim
           : task_ != nullptr ? line_kind::tasks
                              : line_kind::threads;
  };
  const auto is_for = [&](const place_in_line &place, const false_guard &each) {
    return place.owner() != nullptr && place.key() == each.key && place.kind() == kind_of(each);
  };
  log<false_guard> &guards = waits.guards();
  for (place_in_line &place : places_)
    if (std::none_of(guards.begin(), guards.end(),
                     [&](const false_guard &each) { return is_for(place, each); }))
      leave(place, woken);

  const false_guard *first_at = nullptr;
  bool is_in_front = guards.empty();
  for (false_guard &each : guards) {
    place_in_line *place =
        std::find_if(std::begin(places_), std::end(places_),
                     [&](const place_in_line &other) { return is_for(other, each); });
    if (place == std::end(places_)) {
      place = std::find_if(std::begin(places_), std::end(places_),
                           [](const place_in_line &other) { return other.owner() == nullptr; });
      place->join(*this, each.key, kind_of(each));
      place_in_line::first_of(each.key, kind_of(each))->owner()->watch_if_stuck();
    }
    each.is_followed = !place->is_first();
    if (place->is_first() && each.is_claim) {
      // The claim is over.
      leave(*place, woken);
      call();
    } else if (place->is_first()) {
      is_in_front = true;
      first_at = each.how == overtaking::bounded &&
                         (first_at == nullptr ||
                          (claim_.owner() != nullptr && claim_.key().subject == each.key.subject))
                     ? &each
                     : first_at;
    }
  }
  if (claim_.owner() != nullptr &&
      (first_at == nullptr || first_at->key.subject != claim_.key().subject))
    leave(claim_, woken);
  if (is_in_front)
    resist_overtaking(first_at, woken);
}

/// Neither remedy is free for others, and the waiter may be woken in vain without being overtaken.
/// So each use doubles the time to the next. A claim keeps others from what may be all that they
/// need to satisfy it, so it lapses, and then the next lasts twice as long.
void waiter::resist_overtaking(const false_guard *first_at, wake_ups &woken) noexcept {
  constexpr instant patience = 1'000'000;
  constexpr instant shortest_claim = 20'000'000;
  constexpr unsigned most_doublings = 6;
  constexpr unsigned sleeps_to_bear = step::is_explored ? 1 : 2;

  const instant now = wait::now();
  if (sleeps_in_front_++ == 0)
    next_protest_ = now + (step::is_explored ? 0 : patience);
  if (claim_.owner() != nullptr && now >= claim_end_)
    leave(claim_, woken);
  if (claim_.owner() == nullptr && sleeps_in_front_ > sleeps_to_bear && now >= next_protest_) {
    const unsigned doublings = std::min(protests_, most_doublings);
    if (first_at == nullptr) {
      has_right_of_way_ = bed_->wants_way =
          task_ == nullptr && !step::is_explored && try_take_right_of_way();
      protests_ += has_right_of_way_ ? 1 : 0;
      next_protest_ = now + (patience << doublings);
    } else if (const guard_key key{first_at->key.subject};
               place_in_line::first_of(key, line_kind::claim) == nullptr) {
      claim_.join(*this, key, line_kind::claim);
      claims.add(key.subject, 1);
      ++protests_;
      claim_end_ = now + (shortest_claim << doublings);
      next_protest_ = now + 4 * (shortest_claim << doublings);
    }
  }
  if (claim_.owner() != nullptr)
    deadline_ = std::min(deadline_, claim_end_);
}

bool waiter::is_claimed_against(const waiter *asker, const void *subject) noexcept {
  const place_in_line *first = place_in_line::first_of({subject}, line_kind::claim);
  return first != nullptr && first == &first->owner()->claim_ && first->owner() != asker &&
         (asker != nullptr ? asker->may_share_ : own_waiters == 0);
}

void waiter::enlist(wait_set &waits, const read_set &reads, word snapshot,
                    const address_map &names) {
  STM_ASSERT(!bed_);
  if (std::exchange(has_right_of_way_, false))
    give_up_right_of_way();
  const std::size_t count =
      (waits.includes_reads() ? reads.cells().size() : 0) + waits.items().size();
  if (settings.stats)
    names_.reserve(count);

  clauses_.take_clauses(waits);
  bed_.emplace(count, task_);
  deadline_ = clauses_.deadline();
  is_called_ = false;
  // One that is not alike must not stand in front of those that are. If reads have moved, a
  // variable may have died, and with it an object whose address is in a key.
  if (!may_share_ || waits.has_seen_stop || !reads.keeps_positions()) {
    log<false_guard> &guards = waits.guards();
    guards.truncate_at(std::remove_if(guards.begin(), guards.end(),
                                      [](const false_guard &each) { return !each.is_claim; }));
  }
  {
    wake_ups woken;
    const guard hold(waiters_lock);
    is_waiting_ = true;
    take_places(waits, woken);
  }
  waits.watch_all(*bed_, reads, snapshot);
  for (const watch &each : *bed_)
    if (const word *name = names.find(bits_of(each.where)); settings.stats)
      names_.push_reserved(name != nullptr ? reinterpret_cast<const char *>(*name) : nullptr);
  gives_way_ = std::any_of(waits.guards().begin(), waits.guards().end(),
                           [](const false_guard &each) { return each.is_claim; });
  watch_count = bed_->end() - bed_->begin();
  sync::release(watches, bed_->begin());
}

bool waiter::try_arm() noexcept {
  for (stop_watch *each = clauses_.stop_watches(); each != nullptr; each = each->next)
    each->arm(*this);
  return bed_->begin() != bed_->end() || clauses_.deadline() != forever ||
         clauses_.stop_watches() != nullptr || gives_way_;
}

bool waiter::should_wake(wait_set::evaluator holds) {
  was_promoted_ = step::load(is_called_);
  return was_promoted_ || bed_->has_inherited_change() || clauses_.should_wake(*bed_, holds) ||
         (deadline_ != forever && wait::now() >= deadline_);
}

void waiter::withdraw() noexcept {
  if (!bed_)
    return;
  {
    const guard hold(waiters_lock);
    is_waiting_ = is_scheduled_ = false;
    watches = nullptr;
    clear_alarm(*this);
  }
  bed_.reset();
  names_.clear();
  clauses_.clear();
}

bool waiter::try_park() noexcept {
  if (deadline_ != forever) {
    const guard hold(waiters_lock);
    set_alarm(*this, deadline_);
  }
  return bed_->try_park();
}

void waiter::note_scheduled() noexcept {
  const guard hold(waiters_lock);
  is_scheduled_ = true;
  clear_alarm(*this);
  watch_if_stuck();
}

void waiter::note_running() noexcept {
  {
    const guard hold(waiters_lock);
    is_scheduled_ = false;
    clear_alarm(*this);
  }
  bed_->unpark_task();
}

/// A task runs only when its executor gets to it, which may be never. Others must not wait for
/// that.
void waiter::watch_if_stuck() noexcept {
  constexpr instant patience = 10'000'000;
  if (is_scheduled_ && alarm_index == 0 && !step::is_explored &&
      (claim_.owner() != nullptr ||
       std::any_of(std::begin(places_), std::end(places_), [](const place_in_line &place) {
         return place.owner() != nullptr && place.has_followers();
       })))
    set_alarm(*this, wait::now() + patience);
}

void waiter::ring() noexcept {
  wake_ups woken;
  if (!is_scheduled_)
    return woken.add(bed_->signal());
  // It has watched nothing for the lines that it followed.
  step::store(is_called_, true);
  leave_all(woken);
}

void waiter::reset_all() noexcept {
  for (waiter_record *record = stm_newest_waiter; record != nullptr; record = record->older) {
    auto *each = static_cast<waiter *>(record);
    for (place_in_line &place : each->places_)
      place.abandon();
    each->claim_.abandon();
    each->watches = nullptr;
    each->alarm_index = 0;
  }
  place_in_line::reset_lines();
  claims = {};
  reset_alarms();
  reset_right_of_way();
}

} // namespace stm::detail
