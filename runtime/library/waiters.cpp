#include "wait/waiter.h"

#include <stm/waiters.h>

#include <functional>

/// One allocation has the blocks, and then their variables.
stm::waiter_list::waiter_list() {
  using namespace detail;
  const guard hold(waiters_lock);
  // A waiter may be listed at any moment, but stays so while the lock is held.
  struct found {
    waiting_block block;
    const sleeper *watches;
    const detail::log<const char *> *names;
  };
  detail::log<found> all;
  std::size_t variables = 0;
  const instant now = wait::now();
  waiter::for_each_waiting([&](const waiter_record &each, const sleeper &watches,
                               const detail::log<const char *> &names) {
    all.push({{each.file,
               static_cast<unsigned>(each.line),
               each.thread,
               static_cast<double>(now - each.since) / 1e9,
               {}},
              &watches,
              &names});
    variables += watches.end() - watches.begin();
  });
  if (all.empty())
    return;
  std::sort(all.begin(), all.end(),
            [](const found &a, const found &b) { return a.block.seconds > b.block.seconds; });

  first_ = static_cast<waiting_block *>(reallocate(
      nullptr, all.size() * sizeof(waiting_block) + variables * sizeof(awaited_variable)));
  auto *next = reinterpret_cast<awaited_variable *>(first_ + all.size());
  for (const found &each : all) {
    awaited_variable *const first = next;
    for (const watch &entry : *each.watches)
      *next++ = {entry.where,
                 each.names->empty() ? nullptr : (*each.names)[&entry - each.watches->begin()]};
    std::sort(first, next,
              [](const auto &a, const auto &b) { return std::less<>()(a.address, b.address); });
    next = std::unique(first, next,
                       [](const auto &a, const auto &b) { return a.address == b.address; });
    waiting_block &block = first_[size_++] = each.block;
    block.variables.first_ = first;
    block.variables.size_ = next - first;
  }
}

stm::waiter_list::~waiter_list() { detail::deallocate(first_); }
