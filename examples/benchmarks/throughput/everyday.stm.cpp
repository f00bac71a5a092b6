// Critical sections as a newcomer writes them.
#include "everyday.stm.h"

#include <deque>
#include <functional>
#include <map>
#include <memory>

#include <string>
#include <vector>

namespace bench {
namespace {

class Log : Guarded {
public:
  static constexpr std::size_t most = 10'000;
  void add(long item) {
    CRITICAL {
      if (items_.size() == most)
        items_.clear();
      items_.push_back(item);
    }
  }
  long size() {
    CRITICAL { return static_cast<long>(items_.size()); }
  }

private:
  SHARED std::vector<long> items_;
};

Result vector_push(Settings settings) {
  Log log;
  const Result result =
      run_threads(settings, [&](Worker worker) { return worker.repeat([&] { log.add(1); }); });
  require(log.size() == (result.operations - 1) % long{Log::most} + 1, "every item is added");
  return result;
}

class Scores : Guarded {
public:
  void add(long key, long points) {
    CRITICAL { scores_[key] += points; }
  }
  long of(long key) {
    CRITICAL {
      const auto found = scores_.find(key);
      return found != scores_.end() ? found->second : 0;
    }
  }

private:
  SHARED std::map<long, long> scores_;
};

template <unsigned Size> Result map_updates(Settings settings) {
  Scores scores;
  for (unsigned key = 0; key < Size; ++key)
    scores.add(key, 1);
  std::atomic<long> expected = Size;
  const Result result = run_threads(settings, [&](Worker worker) {
    long added = 0;
    const long count = worker.repeat([&] {
      if (const unsigned key = worker.below(Size); worker.below(10) == 0)
        scores.add(key, 1), ++added;
      else
        require(scores.of(key) > 0, "every key has a score");
    });
    return expected += added, count;
  });
  for (unsigned key = 0; key < Size; ++key)
    expected -= scores.of(key);
  require(expected == 0, "every point is counted");
  return result;
}

class Jobs : Guarded {
public:
  void post(std::function<void()> job) {
    CRITICAL { jobs_.push_back(std::move(job)); }
  }
  std::function<void()> take() {
    std::function<void()> job;
    CRITICAL {
      job = std::move(jobs_.front());
      jobs_.pop_front();
    }
    return job;
  }

private:
  SHARED std::deque<std::function<void()>> jobs_;
};

Result deque_of_jobs(Settings settings) {
  static thread_local long done = 0;
  const auto job = [] { ++done; };
  Jobs jobs;
  for (int i = 0; i < 100; ++i)
    jobs.post(job);
  return run_threads(settings, [&](Worker worker) {
    const long count = worker.repeat([&] { jobs.post(job), jobs.take()(); });
    require(done == count, "each job that is taken can run");
    return count;
  });
}

class Names : Guarded {
public:
  static constexpr unsigned count = 1024;
  void rename(unsigned index, const std::string &name) {
    CRITICAL { names_[index] = name; }
  }
  std::string of(unsigned index) {
    CRITICAL { return names_[index]; }
  }

private:
  SHARED std::string names_[count];
};

Result strings(Settings settings) {
  const auto names = std::make_unique<Names>();
  return run_threads(settings, [&](Worker worker) {
    const std::string mine(32, static_cast<char>('a' + worker.index() % 26));
    return worker.repeat([&] {
      if (const unsigned index = worker.below(Names::count); worker.below(2) == 0)
        names->rename(index, mine);
      else if (const std::string name = names->of(index); !name.empty())
        require(name.front() == name.back(), "a name is whole");
    });
  });
}

class Configuration : Guarded {
public:
  using Limits = std::pair<long, long>;
  void set(long limit) {
    const auto next = std::make_shared<const Limits>(limit, -limit);
    CRITICAL { limits_ = next; }
  }
  long sum() {
    CRITICAL { return limits_->first + limits_->second; }
  }

private:
  SHARED std::shared_ptr<const Limits> limits_ = std::make_shared<const Limits>();
};

Result shared_settings(Settings settings) {
  Configuration configuration;
  return run_threads(settings, [&](Worker worker) {
    return worker.repeat([&] {
      if (worker.below(100) == 0)
        configuration.set(worker.below(1000));
      else
        require(configuration.sum() == 0, "the settings belong together");
    });
  });
}

} // namespace
} // namespace bench

int main(int count, char **words) {
  using namespace bench;
  return run_command(count, words,
                     {{"std-vector", vector_push},
                      {"std-map", map_updates<2000>},
                      {"std-map-large", map_updates<1'000'000>},
                      {"std-deque", deque_of_jobs},
                      {"strings", strings},
                      {"settings", shared_settings},
                      {"lru", lru_cache},
                      {"stm-map", price_list},
                      {"string-map", sessions},
                      {"order-book", order_book},
                      {"thread-pool", thread_pool},
                      {"pop-delete", pop_and_delete},
                      {"pop-under-readers", pop_under_readers}});
}
