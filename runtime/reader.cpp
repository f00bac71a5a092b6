// The slow halves of stm/detail/reader.h.
#include "holds.h"
#include "statistics.h"
#include "threads.h"

#include <stm/detail/reader.h>

namespace stm::detail {

word transaction::read_for_reader(const cell &where) noexcept {
  auto &self = *static_cast<descriptor *>(this);
  // A helper may have moved the snapshot, which from here on must stay where it is. A variable that
  // is older than the first snapshot has the same value in both.
  self.turn_helpers_away();
  const word snapshot = step::load(published.current);
  word lock = sync::acquire(where.lock);
  while (version_of(lock) <= snapshot) {
    if ((lock & flag::locked) != 0) {
      lock = await_unlock(where, lock);
      continue;
    }
    const word bits = step::load(where.value());
    if (const word before = std::exchange(lock, sync::acquire(where.lock)); before == lock)
      return bits;
  }
  return self.read_old_value(where, snapshot);
}

void transaction::finish_reader(const site &block) noexcept {
  auto &self = *static_cast<descriptor *>(this);
  self.turn_helpers_away();
  sync::releasing(published.current);
  leave_reader();
  if (settings.stats)
    count_commit(block, commit_path::read_only);
  self.give_way_if_asked();
  self.pace(std::exchange(old_values_read_, 0));
}

} // namespace stm::detail
