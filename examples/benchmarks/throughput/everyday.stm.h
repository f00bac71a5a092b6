// The everyday workloads have one text. With WITH_MUTEX it is plain C++, in which each class has
// one mutex and uses the standard's containers.
#pragma once

#include "harness.h"

#include <condition_variable>
#include <map>
#include <mutex>
#include <unordered_map>

#ifdef WITH_MUTEX
#define SHARED
#define CRITICAL if (std::unique_lock hold(mutex); true)
#define AWAIT(condition) changed.wait(hold, [&] { return condition; })
#define NOTIFY(whom) changed.notify_##whom()
namespace shared = std;
#else
#include <stm/map.h>
#include <stm/unordered_map.h>

#define SHARED atomic
#define CRITICAL atomic
#define AWAIT(condition)                                                                           \
  if (!(condition))                                                                                \
  retry
#define NOTIFY(whom)
namespace shared = stm;
#endif

namespace bench {

struct Guarded {
  std::mutex mutex;
  std::condition_variable changed;
};

// In services.stm.cpp.
Result lru_cache(Settings settings);
Result price_list(Settings settings);
Result sessions(Settings settings);
Result order_book(Settings settings);
Result thread_pool(Settings settings);

// In nodes.stm.cpp.
Result pop_and_delete(Settings settings);
Result pop_under_readers(Settings settings);

} // namespace bench
