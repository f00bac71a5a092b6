// The channels under a spin lock, which yields once it has spun for a while.
#include "buffers.h"

#include <mutex>

namespace bench {
namespace {

class SpinLock {
public:
  void lock() {
    constexpr int patience = 1000;
    while (taken_.exchange(true, std::memory_order_acquire))
      for (int spins = 0; taken_.load(std::memory_order_relaxed); ++spins)
        if (spins > patience)
          std::this_thread::yield();
  }
  void unlock() { taken_.store(false, std::memory_order_release); }

private:
  std::atomic<bool> taken_ = false;
};

alignas(cache_line) SpinLock spin_lock;

struct Section {
  template <class F> static auto run(F body) {
    const std::lock_guard guard(spin_lock);
    return body();
  }
};

} // namespace
} // namespace bench

int main(int count, char **words) {
  using namespace bench;
  return run_command(
      count, words,
      {{"queue", hand_off<Polled<Ring, Section>>}, {"stack", hand_off<Polled<Pile, Section>>}});
}
