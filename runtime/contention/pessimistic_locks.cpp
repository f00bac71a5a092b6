#include "contention/pessimistic_locks.h"

#include "peers/gate.h"
#include "peers/turn.h"
#include "wait/watchers.h"

#include <climits>

namespace stm::detail {
namespace {

/// First come, first served, so that every loser gets its turn.
class ticket_lock {
public:
  void lock() noexcept {
    const std::uint32_t ticket = step::fetch_add(next_, 1);
    backoff pause;
    for (std::uint32_t now = 0; (now = sync::acquire(serving_)) != ticket;) {
      if (pause.is_napping())
        wait::park(serving_, now);
      else
        pause();
    }
  }
  bool try_lock() noexcept {
    std::uint32_t now = sync::acquire(serving_);
    return step::compare_exchange(next_, now, now + 1);
  }
  void unlock() noexcept {
    sync::releasing(serving_);
    if (step::fetch_add(serving_, 1) + 1 != step::load(next_))
      wait::unpark(&serving_, INT_MAX);
  }
  void reset(bool locked) noexcept { next_ = serving_ + (locked ? 1 : 0); }

private:
  std::uint32_t next_ = 0;
  std::uint32_t serving_ = 0;
};

ticket_lock token;
/// The variable that the token's owner waits for. Nobody else may start to hold it.
const cell *reserved = nullptr;

/// How unwilling a transaction is to give up its variables.
enum class standing : unsigned char { ordinary, priority, irrevocable };

/// A transaction that sleeps on one variable while it holds others. Its entries do not change
/// while it is listed.
class blocked_holder : immovable {
public:
  blocked_holder(const pessimistic_locks &locks, standing rank, const cell &wanted,
                 sleeper &bed) noexcept
      : locks_(locks), rank_(rank), wanted_(wanted), bed_(bed) {
    const guard hold(list_lock);
    next_ = std::exchange(list, this);
    break_cycle();
  }
  ~blocked_holder() {
    const guard hold(list_lock);
    blocked_holder **link = &list;
    while (*link != this)
      link = &(*link)->next_;
    *link = next_;
  }

  bool must_give_up() const noexcept { return step::load(gives_up_); }

  static void reset() noexcept {
    list_lock.reset();
    list = nullptr;
  }

private:
  blocked_holder *waits_for() const noexcept {
    for (blocked_holder *other = list; other != nullptr; other = other->next_)
      if (!other->must_give_up() && other->locks_.holds(wanted_))
        return other;
    return nullptr;
  }

  /// Each cycle is broken as it forms, so a new one passes through the newcomer.
  void break_cycle() noexcept {
    blocked_holder *victim = this;
    for (blocked_holder *at = waits_for(); at != this; at = at->waits_for()) {
      if (at == nullptr)
        return;
      if (at->rank_ < victim->rank_)
        victim = at;
    }
    if (victim->rank_ == standing::irrevocable)
      fatal("statements that must each run exactly once wait for each other's variables");
    step::store(victim->gives_up_, true);
    if (std::uint32_t *futex = victim->bed_.signal())
      wait::unpark(futex, 1);
  }

  static inline mutex list_lock;
  static inline blocked_holder *list = nullptr;

  const pessimistic_locks &locks_;
  standing rank_;
  const cell &wanted_;
  sleeper &bed_;
  blocked_holder *next_;
  bool gives_up_ = false;
};

} // namespace

bool pessimistic_locks::holds(const cell &where) const noexcept {
  for (const entry &mine : writes_)
    if (mine.where == &where && mine.held)
      return true;
  return suspended_ != nullptr && suspended_->holds(where);
}

pessimistic_locks::result pessimistic_locks::try_acquire(entry &mine, lock_word &seen) noexcept {
  versioned_lock &lock = mine.where->lock;
  do {
    seen = lock.load();
    if (!seen.is_free() || (!has_token_ && step::load(reserved) == mine.where))
      return seen.is_held() ? result::held_by_another : result::busy;
  } while (!lock.try_hold(seen));
  sync::acquired(lock);
  if (has_token_ && step::peek(reserved) != nullptr)
    step::store(reserved, nullptr);
  mine.held = true;
  ++count_;
  return result::acquired;
}

void pessimistic_locks::reserve(const cell &where) const noexcept {
  if (has_token_)
    step::store(reserved, &where);
}

bool pessimistic_locks::await_release(const cell &where, bool is_irrevocable) const {
  STM_ASSERT(!writes_.any_of(&entry::locked) && !writes_.any_of(&entry::taken));
  sleeper bed(1);
  if (bed.watch_release(where, &lock_word::is_held))
    return true;
  if (count_ == 0 && suspended_ == nullptr) {
    bed.sleep();
    return true;
  }
  const standing rank = is_irrevocable ? standing::irrevocable
                        : has_token_   ? standing::priority
                                       : standing::ordinary;
  const blocked_holder listed(*this, rank, where, bed);
  bed.sleep();
  return !listed.must_give_up();
}

void pessimistic_locks::release(entry &mine) noexcept {
  STM_ASSERT(mine.held && !mine.taken && count_ != 0);
  const cell *where = mine.where;
  mine.held = mine.locked = false;
  --count_;
  sync::releasing(where->lock);
  if (where->lock.release_hold().is_watched())
    wake_watchers(where, event::release);
}

void pessimistic_locks::release_unlocked() noexcept {
  for (entry &mine : writes_)
    if (mine.held && !mine.locked)
      release(mine);
  release_token();
}

void pessimistic_locks::release_all() noexcept {
  for (entry *mine = writes_.newest(); mine != nullptr && count_ != 0; mine = mine->older)
    if (mine->held && !mine->taken)
      release(*mine);
  release_token();
}

void pessimistic_locks::release_token() noexcept {
  if (std::exchange(has_token_, false)) {
    step::store(reserved, nullptr);
    token.unlock();
  }
  if (STM_UNLIKELY(closed_gate_ != 0))
    open_gate(std::exchange(closed_gate_, 0));
  if (STM_UNLIKELY(std::exchange(forbids_turns_, false)))
    allow_turns();
}

void pessimistic_locks::forbid_turns() noexcept {
  if (!std::exchange(forbids_turns_, true))
    detail::forbid_turns();
}

/// It must hold nothing, as the token's owner may be waiting for it. A stand-in cannot be sure of
/// that, and goes without.
void pessimistic_locks::take_token() noexcept {
  STM_ASSERT(count_ == 0);
  if (has_token_ || suspended_ != nullptr)
    return;
  token.lock();
  has_token_ = true;
}

void pessimistic_locks::grab_token() noexcept {
  for (contention_backoff pause;
       !step::is_explored && !has_token_ && suspended_ == nullptr && !pause.is_exhausted();)
    if (has_token_ = token.try_lock(); !has_token_)
      pause();
  take_token();
}

bool pessimistic_locks::try_take_token() noexcept {
  if (count_ == 0)
    take_token();
  else if (!has_token_)
    has_token_ = token.try_lock();
  return has_token_ || suspended_ != nullptr;
}

bool pessimistic_locks::take_token_if_free() noexcept {
  return has_token_ || (suspended_ == nullptr && (has_token_ = token.try_lock()));
}

void pessimistic_locks::reset(bool keep_token) noexcept {
  token.reset(keep_token);
  reserved = nullptr;
  blocked_holder::reset();
}

} // namespace stm::detail
