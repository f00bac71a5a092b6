// Each operation is one transaction.
#include "benchmark.h"

long sb7::execute(const Operation &operation, Design &design, std::uint64_t seed) {
  Random random(seed);
  if (operation.writes == 0) {
    atomic<readonly> { return operation.run(design, random); }
  }
  atomic<rollback> { return operation.run(design, random); }
}
