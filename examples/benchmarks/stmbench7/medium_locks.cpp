// One reader-writer lock guards each region. All operations share the structure's lock, so one that
// holds it exclusively needs no other. Locks are taken in one order, which rules out deadlock.
#include "benchmark.h"

#include <mutex>
#include <shared_mutex>

long sb7::execute(const Operation &operation, Design &design, std::uint64_t seed) {
  struct alignas(64) Lock {
    std::shared_mutex mutex;
  };
  static Lock locks[region::count];

  std::shared_lock<std::shared_mutex> reading[region::count];
  std::unique_lock<std::shared_mutex> writing[region::count];
  for (int index = 0; index < region::count; ++index) {
    if (operation.writes & (1U << index))
      writing[index] = std::unique_lock(locks[index].mutex);
    else if ((operation.reads | region::structure) & (1U << index))
      reading[index] = std::shared_lock(locks[index].mutex);
  }
  Random random(seed);
  return operation.run(design, random);
}
