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
Forecast forecast(const Key &Mutex, bool IsBundled, llvm::ArrayRef<Demands> All,
                  const std::set<Key> &Atomic, const Facts &Known);

/// What a function reads of a container outside its own blocks stays in view until its caller's
/// block ends, so that a first change after it takes a copy. Says where \p Needs does that, if it
/// does.
std::optional<Reason> copyForView(const Demands &Needs, const std::set<Key> &Atomic,
                                  const Facts &Known,
                                  llvm::function_ref<bool(const Place &)> IsLastingView);

} // namespace stmcc::migrate

#endif
