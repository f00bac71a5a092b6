// Says how blocks are likely to compare with the mutex that they replace, when threads contend.

#ifndef STMCC_MIGRATE_FORECAST_H
#define STMCC_MIGRATE_FORECAST_H

#include "migrate/Demands.h"

namespace stmcc::migrate {

struct Forecast {
  enum class Kind { Gain, Tie, Loss };
  Kind Is;
  Reason Why;
};

/// Judges by the source alone. Which changes copy a container shows only once the compiler has seen
/// the result. \p Atomic is what becomes atomic.
Forecast forecast(const Key &Mutex, llvm::ArrayRef<Demands> All, const std::set<Key> &Atomic,
                  const Facts &Known);

} // namespace stmcc::migrate

#endif
