// The slow halves of stm/detail/reader.h.
#include "history.h"
#include "holds.h"
#include "statistics.h"
#include "threads.h"

#include <stm/detail/reader.h>

namespace stm::detail {

word read_at(const cell &where, word snapshot) noexcept {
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
  return value_at(where, snapshot);
}

void count_reader(const site &block) noexcept {
  if (settings.stats)
    count_commit(block, commit_path::read_only);
}

} // namespace stm::detail
