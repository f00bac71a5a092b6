// One reader-writer lock guards the whole design.
#include "benchmark.h"

#include <mutex>
#include <shared_mutex>

long sb7::execute(const Operation &operation, Design &design, std::uint64_t seed) {
  static std::shared_mutex mutex;
  Random random(seed);
  if (operation.writes == 0) {
    const std::shared_lock reading(mutex);
    return operation.run(design, random);
  }
  const std::unique_lock writing(mutex);
  return operation.run(design, random);
}
