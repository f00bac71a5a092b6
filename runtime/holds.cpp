#include "holds.h"

#include "descriptor.h"
#include "threads.h"

#include <algorithm>
#include <climits>
#include <functional>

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
    return step::replace(next_, now, now + 1);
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
class blocked_holder {
public:
  blocked_holder(const descriptor &tx, standing rank, const cell &wanted, sleeper &bed) noexcept
      : tx_(tx), rank_(rank), wanted_(wanted), bed_(bed) {
    const guard hold(list_lock);
    next_ = std::exchange(list, this);
    break_cycle();
  }
  blocked_holder(const blocked_holder &) = delete;
  blocked_holder &operator=(const blocked_holder &) = delete;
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
      if (!other->must_give_up() && other->tx_.holds(wanted_))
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

  const descriptor &tx_;
  standing rank_;
  const cell &wanted_;
  sleeper &bed_;
  blocked_holder *next_;
  bool gives_up_ = false;
};

} // namespace

word await_unlock(const cell &where, word lock) noexcept {
  const word version = version_of(lock);
  for (backoff pause; (lock & flag::locked) != 0 && version_of(lock) == version;) {
    if ((lock & flag::sealed) != 0 && pause.is_napping()) {
      sleeper bed(1);
      if (!bed.watch_release(where, flag::sealed))
        bed.sleep();
    } else {
      pause();
    }
    lock = sync::acquire(where.lock);
  }
  return lock;
}

bool descriptor::holds(const cell &where) const noexcept {
  for (const entry *mine = entries_; mine != nullptr; mine = mine->older)
    if (mine->where == &where && mine->held)
      return true;
  return suspended != nullptr && suspended->holds(where);
}

/// Waits for another transaction to let go of the variable. False if this one must give up instead.
bool descriptor::await_release(const cell &where) {
  for (const descriptor *inner = this; inner->runs_initialiser && inner->suspended->holds(where);
       inner = inner->suspended)
    inner->suspended->yield_to_initialiser();
  if (suspended != nullptr && suspended->holds(where))
    throw_usage_error("its handler changes a variable that the enclosing transaction still holds",
                      "stm::on_abort()");
  for (backoff pause; !pause.is_napping(); pause())
    if ((step::load(where.lock) & flag::held) == 0)
      return true;
  sleeper bed(1);
  if (bed.watch_release(where, flag::held))
    return true;
  if (hold_count_ == 0 && suspended == nullptr) {
    bed.sleep();
    return true;
  }
  const standing rank = outermost_->pinned ? standing::irrevocable
                        : has_token_       ? standing::priority
                                           : standing::ordinary;
  const blocked_holder listed(*this, rank, where, bed);
  bed.sleep();
  return !listed.must_give_up();
}

/// False if it did not get the variable. The alternative is then sure to be discarded, and runs on
/// to its end on its snapshot.
bool descriptor::hold(entry &mine) {
  constexpr unsigned patience = 8;
  if (mine.held)
    return true;
  const cell &where = *mine.where;
  unsigned disappointments = 0;
  for (backoff pause; !doomed_;) {
    word lock = step::load(where.lock);
    if ((lock & flag::taken) == 0 && (has_token_ || step::load(reserved) != &where)) {
      if (!step::replace(where.lock, lock, lock | flag::held))
        continue;
      sync::acquired(where.lock);
      if (has_token_ && disappointments != 0)
        step::store(reserved, nullptr);
      mine.held = true;
      ++hold_count_;
      return true;
    }
    if ((lock & flag::held) == 0) {
      pause();
      continue;
    }
    if (is_nowait()) {
      refuse(where);
      return false;
    }
    const bool impatient = ++disappointments > patience && !has_token_;
    if (impatient && hold_count_ == 0)
      take_token();
    if (has_token_)
      step::store(reserved, &where);
    if ((impatient && hold_count_ != 0 && is_revocable()) || !await_release(where)) {
      contested_ = &where;
      doomed_ = true;
      release_holds();
    }
  }
  return false;
}

/// Under `nowait`, turns a variable that another transaction holds into a retry of the nearest
/// block that can do something about it.
void descriptor::refuse(const cell &where) {
  used_extras_ = true;
  wishes_.wishes.push({&where, event::release, no_clause});
  note_plain_retry();
  frame *block = innermost_;
  while ((block->options & option::nowait) == 0 && block->alternative + 1 == block->alternatives)
    block = block->parent;
  if (block->fate == outcome::none)
    block->fate = outcome::retry;
  // It goes on without the variable, so from now on its reads must be validated.
  pessimistic_ = false;
}

void descriptor::release_hold(entry &mine) noexcept {
  const cell *where = mine.where;
  mine.held = mine.locked = false;
  --hold_count_;
  sync::releasing(where->lock);
  if ((step::fetch_and(where->lock, ~(flag::taken | flag::sealed)) & flag::watched) != 0)
    wake_watchers(where, event::release);
}

void descriptor::release_holds() noexcept {
  for (entry *mine = entries_; hold_count_ != 0; mine = mine->older)
    if (mine->held)
      release_hold(*mine);
  pessimistic_ = false;
  release_token();
}

void descriptor::release_token() noexcept {
  if (std::exchange(has_token_, false)) {
    step::store(reserved, nullptr);
    token.unlock();
  }
}

/// For a commit that can no longer fail, whose handlers may be slow.
void descriptor::give_up_priority() noexcept {
  if (outermost_->pinned)
    return;
  for (entry *mine = entries_; mine != nullptr; mine = mine->older)
    if (mine->held && !mine->locked)
      release_hold(*mine);
  release_token();
}

/// It must hold nothing, as the token's owner may be waiting for it. One that stands in for another
/// cannot be sure of that, and goes without.
void descriptor::take_token() noexcept {
  if (has_token_ || suspended != nullptr)
    return;
  token.lock();
  has_token_ = true;
}

bool descriptor::try_take_token() noexcept {
  if (hold_count_ == 0)
    take_token();
  else if (!has_token_)
    has_token_ = token.try_lock();
  irregular_ = true;
  return has_token_ || suspended != nullptr;
}

/// Makes a running attempt unable to lose, if it has not lost already.
bool descriptor::hold_everything() {
  if (pessimistic_)
    return true;
  if (stale_ || doomed_ || !logs_reads_ || !try_take_token())
    return false;
  drop_dead_reads();
  for (const cell *where : reads_)
    entry_for(*where);
  for (entry *mine = entries_; mine != nullptr; mine = mine->older)
    if (mine->where != nullptr && !hold(*mine))
      return false;
  pessimistic_ = validate();
  return pessimistic_;
}

void descriptor::lock(const cell **cells, std::size_t count) {
  if ((innermost_->mode & option::readonly) != 0)
    throw_usage_error("cannot be used in a readonly block", "stm::lock()");
  // One order for everybody makes deadlocks, and so second attempts, rare.
  std::sort(cells, cells + count, std::less<>());
  for (std::size_t i = 0; i < count; ++i) {
    if (cells[i] == nullptr)
      continue;
    if (in_handlers_) {
      check_handler_may_use(find(*cells[i]));
      continue;
    }
    entry &mine = entry_for(*cells[i]);
    if (hold(mine))
      mine.claimed = true;
    else if (!doomed_)
      signal(outcome::retry);
  }
}

void lock_cells(const cell **cells, std::size_t count) {
  descriptor_for("stm::lock()").lock(cells, count);
}

void reset_holds(bool keep_token) noexcept {
  token.reset(keep_token);
  reserved = nullptr;
  blocked_holder::reset();
}

} // namespace stm::detail
