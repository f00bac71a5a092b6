// The slow halves of the reader path.
#include "attempt/attempt.h"
#include "history/history.h"
#include "peers/gate.h"
#include "statistics/statistics.h"
#include "wait/right_of_way.h"
#include "wait/watchers.h"

#include <stm/detail/paths/reader.h>

namespace stm::detail {

word read_for_reader(transaction &own, const cell &where) noexcept {
  for (;;) {
    // A helper may have moved the snapshot, which must stay where it is for this read. A variable
    // that is older than the first snapshot has the same value in both.
    own.snapshot.exclude_helpers();
    const word snapshot = step::load(own.snapshot.published());
    const lock_word lock = sync::acquire(where.lock);
    if (lock.version() > snapshot)
      return read_old_value(where, snapshot);
    const word bits = step::load(where.value());
    const bool is_whole = !lock.is_locked() && sync::acquire(where.lock) == lock;
    // While it waits, the variable is not yet read, and must not put helpers off.
    const std::size_t logged = own.reader_reads.size();
    const bool hides = !is_whole && logged < reader_log::capacity;
    if (hides)
      own.reader_reads.truncate(logged - 1);
    own.snapshot.readmit_helpers();
    if (is_whole)
      return bits;
    await_unlock(where, lock);
    if (hides)
      own.reader_reads.put(logged - 1, where);
  }
}

word settle_reader(transaction &own, word footprint) noexcept {
  while (must_wait_at_gate(static_cast<descriptor &>(own), footprint)) {
    reader::leave(own);
    wait_at_gate(static_cast<descriptor &>(own), footprint, option::none);
    own.footprint.announce(footprint);
    own.snapshot.propose_for_reader();
  }
  return own.snapshot.settle();
}

void finish_reader(transaction &own, const site &block) noexcept {
  own.snapshot.exclude_helpers();
  sync::releasing(own.snapshot.published());
  sync::releasing(own.footprint.announced());
  reader::leave(own);
  if (settings.stats)
    count_commit(block, commit_path::read_only);
  if (own.slow_paths.take_yield())
    give_way();
}

} // namespace stm::detail
