// The slow halves of stm/detail/reader.h.
#include "holds.h"
#include "statistics.h"
#include "threads.h"

#include <stm/detail/reader.h>

namespace stm::detail {

word transaction::read_for_reader(const cell &where) noexcept {
  auto &self = *static_cast<descriptor *>(this);
  for (;;) {
    // A helper may have moved the snapshot, which must stay where it is for this read. A variable
    // that is older than the first snapshot has the same value in both.
    self.turn_helpers_away();
    const word snapshot = step::load(published.current);
    const word lock = sync::acquire(where.lock);
    if (version_of(lock) > snapshot)
      return self.read_old_value(where, snapshot);
    const word bits = step::load(where.value());
    const bool is_whole = (lock & flag::locked) == 0 && sync::acquire(where.lock) == lock;
    // While it waits, the variable is not yet read, and must not put helpers off.
    const std::size_t logged = reader_log_.size();
    const bool hides = !is_whole && logged < reader_log::capacity;
    if (hides)
      reader_log_.truncate(logged - 1);
    sync::release(published.busy, false);
    if (is_whole)
      return bits;
    await_unlock(where, lock);
    if (hides)
      reader_log_.put(logged - 1, where);
  }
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
