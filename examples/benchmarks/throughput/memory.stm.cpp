// Measures the size of an atomic word, the allocations of steady scalar transactions, and the
// memory after a tenth of the commits and after all of them, on one thread and then on two.
//
//   PROGRAM COMMITS    prints a JSON object
#include "structures.stm.h"

#include <cstdio>
#include <cstdlib>

#include <malloc.h>

namespace {
thread_local long allocations = 0;
} // namespace

// The runtime and operator new both end up in these.
extern "C" {
void *__libc_malloc(std::size_t);
void *__libc_calloc(std::size_t, std::size_t);
void *__libc_realloc(void *, std::size_t);
void *__libc_memalign(std::size_t, std::size_t);

void *malloc(std::size_t size) noexcept {
  ++allocations;
  return __libc_malloc(size);
}
void *calloc(std::size_t count, std::size_t size) noexcept {
  ++allocations;
  return __libc_calloc(count, size);
}
void *realloc(void *memory, std::size_t size) noexcept {
  ++allocations;
  return __libc_realloc(memory, size);
}
void *aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
  ++allocations;
  return __libc_memalign(alignment, size);
}
}

namespace bench {
namespace {

class Mixture {
public:
  static constexpr long scalar_commits = 4;
  static constexpr long commits = scalar_commits + 2;

  void change_scalars(Worker &worker) {
    counter_.increment();
    accounts_.transfer(worker.below(account_count), worker.below(account_count), 1);
    banks_.transfer(worker.below(account_count), worker.below(account_count), 1);
    require(accounts_.sum(worker.below(account_count - 8), 8) >= 0, "no account is overdrawn");
  }

  void change_all(Worker &worker) {
    change_scalars(worker);
    set_.insert(worker.below(2 * bucket_count));
    set_.erase(worker.below(2 * bucket_count));
  }

private:
  Counter counter_;
  Accounts accounts_{account_count};
  Banks banks_;
  AtomicHashSet set_;
};

long steady_allocations(Mixture &mixture, long commits) {
  const Result result = run_threads({1, 0}, [&](Worker worker) {
    const auto run = [&] {
      for (long done = 0; done < commits; done += Mixture::scalar_commits)
        mixture.change_scalars(worker);
    };
    run();
    require(allocations > 0, "the allocations of the first transactions are counted");
    const long warm = allocations;
    run();
    return allocations - warm;
  });
  return result.operations;
}

struct Memory {
  long peak_kib = 0; ///< Of the whole process, so far.
  long heap_kib = 0; ///< In use now.
};

Memory memory_after(Mixture &mixture, unsigned threads, long commits) {
  run_threads({threads, 0}, [&](Worker worker) {
    for (long done = 0; done < commits / threads; done += Mixture::commits)
      mixture.change_all(worker);
    return 0L;
  });
  const struct mallinfo2 heap = mallinfo2();
  Memory memory{.heap_kib = static_cast<long>((heap.uordblks + heap.hblkhd) / 1024)};
  char line[256];
  std::FILE *status = std::fopen("/proc/self/status", "r");
  require(status != nullptr, "/proc is mounted");
  while (std::fgets(line, sizeof line, status) != nullptr)
    std::sscanf(line, "VmHWM: %ld", &memory.peak_kib);
  std::fclose(status);
  return memory;
}

} // namespace
} // namespace bench

int main(int count, char **words) {
  using namespace bench;
  const long commits = count == 2 ? std::atol(words[1]) : 0;
  if (commits <= 0) {
    std::fprintf(stderr, "usage: %s COMMITS\n", words[0]);
    return 2;
  }
  const auto mixture = std::make_unique<Mixture>();
  const long steady = steady_allocations(*mixture, 200'000);
  std::printf(R"({"word_bytes": %zu, "steady_allocations": %ld, "commits": %ld)", sizeof(Counter),
              steady, commits);
  for (const unsigned threads : {1, 2}) {
    const Memory early = memory_after(*mixture, threads, commits / 10);
    const Memory late = memory_after(*mixture, threads, commits - commits / 10);
    std::printf(R"(, "peak_kib_%u": [%ld, %ld], "heap_kib_%u": [%ld, %ld])", threads,
                early.peak_kib, late.peak_kib, threads, early.heap_kib, late.heap_kib);
  }
  std::puts("}");
}
