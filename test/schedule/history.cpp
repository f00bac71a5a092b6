#include "history.h"

#include <algorithm>
#include <array>
#include <bitset>
#include <cinttypes>
#include <optional>
#include <vector>

namespace schedule {
namespace {

using values = std::array<std::int64_t, history::most_variables>;

/// The value of a variable as the attempt should see it just before `position`.
std::int64_t value_before(const attempt &each, std::size_t position, std::size_t variable,
                          const values &start) noexcept {
  std::int64_t value = start[variable];
  for (const access *at = each.accesses.begin(); at != each.accesses.begin() + position; ++at)
    if (at->does != access::read && at->variable == variable && at->undone_at > position)
      value = at->does == access::write ? at->value : value + at->value;
  return value;
}

/// The state after running the attempt alone from `start`, if it would have read what it did.
std::optional<values> replay(const attempt &each, const values &start) noexcept {
  values end = start;
  for (std::size_t position = 0; position < each.accesses.size(); ++position) {
    const access &at = each.accesses.begin()[position];
    if (at.does == access::read && at.value != value_before(each, position, at.variable, start))
      return std::nullopt;
    if (at.does != access::read && each.committed)
      end[at.variable] = value_before(each, each.accesses.size(), at.variable, start);
  }
  return end;
}

bool has_effect(const attempt &each) noexcept {
  return each.committed && std::any_of(each.accesses.begin(), each.accesses.end(),
                                       [](const access &at) { return at.does != access::read; });
}

class order_search {
public:
  explicit order_search(std::vector<const attempt *> attempts) : attempts_(std::move(attempts)) {}

  bool succeeds_from(const values &state, std::bitset<history::most_attempts> placed = {}) const {
    // To place an attempt that changes nothing as early as possible rules out no order.
    for (bool more = true; more;) {
      more = false;
      for (std::size_t i = 0; i < attempts_.size(); ++i)
        if (may_come_next(i, placed) && !has_effect(*attempts_[i]) && replay(*attempts_[i], state))
          placed[i] = more = true;
    }
    for (std::size_t i = 0; i < attempts_.size(); ++i)
      if (may_come_next(i, placed))
        if (const std::optional<values> next = replay(*attempts_[i], state))
          if (succeeds_from(*next, std::bitset(placed).set(i)))
            return true;
    return placed.count() == attempts_.size();
  }

private:
  bool may_come_next(std::size_t index,
                     const std::bitset<history::most_attempts> &placed) const noexcept {
    if (placed[index])
      return false;
    for (std::size_t i = 0; i < attempts_.size(); ++i)
      if (!placed[i] && attempts_[i]->returned < attempts_[index]->called)
        return false;
    return true;
  }

  std::vector<const attempt *> attempts_;
};

} // namespace

void attempt::note(access::kind does, std::size_t variable, std::int64_t value) {
  accesses.add() = {does, variable, value, never};
}

void attempt::undo_from(std::size_t position) noexcept {
  for (access *at = accesses.begin() + position; at != accesses.end(); ++at)
    at->undone_at = std::min(at->undone_at, accesses.size());
}

void history::clear() noexcept {
  variables_.truncate(0);
  attempts_.truncate(0);
  time_ = 0;
}

void history::declare(const void *address, const char *name, std::int64_t value) {
  variables_.add() = {address, name, value};
}

std::size_t history::index_of(const void *address) const {
  // An address stands for the last variable that was made there.
  std::size_t count = variables_.end() - variables_.begin();
  while (count != 0 && variables_.begin()[count - 1].address != address)
    --count;
  require(count != 0, "a pointer leads to no variable");
  return count - 1;
}

attempt &history::begin(const char *operation, std::size_t thread, std::size_t called) {
  attempt &next = attempts_.add();
  next.operation = operation;
  next.thread = thread;
  next.called = called;
  next.returned = attempt::never;
  next.committed = false;
  next.accesses.truncate(0);
  return next;
}

void history::finish(std::size_t thread) noexcept {
  const std::size_t time = now();
  for (attempt &each : attempts_)
    if (each.thread == thread)
      each.returned = std::min(each.returned, time);
}

verdict history::check() const {
  values initial{};
  std::transform(variables_.begin(), variables_.end(), initial.begin(),
                 [](const variable &each) { return each.initial; });
  const auto has_order = [&](bool with_discarded) {
    std::vector<const attempt *> chosen;
    chosen.reserve(attempts_.size());
    for (const attempt &each : attempts_)
      if (each.committed || with_discarded)
        chosen.push_back(&each);
    return order_search(std::move(chosen)).succeeds_from(initial);
  };
  if (has_order(true))
    return verdict::correct;
  return has_order(false) ? verdict::not_opaque : verdict::not_serializable;
}

bool history::has_lost_wake_up(const std::function<std::int64_t(const void *)> &value_of) const {
  for (const attempt &each : attempts_) {
    const bool is_last = std::none_of(&each + 1, attempts_.end(), [&](const attempt &later) {
      return later.thread == each.thread;
    });
    if (!is_last || each.returned != attempt::never)
      continue;
    for (const access &at : each.accesses)
      if (at.does == access::read && value_of(variables_.begin()[at.variable].address) != at.value)
        return true;
  }
  return false;
}

void history::print(std::FILE *out) const {
  static constexpr const char *signs[] = {"==", "=", "+="};
  for (const attempt &each : attempts_) {
    std::fprintf(out, "  thread %zu %s, %s, called at %zu", each.thread, each.operation,
                 each.committed ? "committed" : "not committed", each.called);
    if (each.returned != attempt::never)
      std::fprintf(out, ", returned at %zu", each.returned);
    std::fputs(":", out);
    for (const access &at : each.accesses)
      std::fprintf(out, " %s%s%" PRId64 "%s", variables_.begin()[at.variable].name, signs[at.does],
                   at.value,
                   at.does != access::read && at.undone_at != attempt::never ? "(undone)" : "");
    std::fputs("\n", out);
  }
}

} // namespace schedule
