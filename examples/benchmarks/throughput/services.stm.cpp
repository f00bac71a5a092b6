// Larger everyday classes: those with several containers, or with values that can only be moved.
#include "everyday.stm.h"

#include <deque>
#include <future>
#include <memory>
#include <queue>
#include <string>
#include <thread>
#include <utility>

namespace bench {
namespace {

class Cache : Guarded {
public:
  static constexpr unsigned capacity = 1024;

  Cache() { ends_.newer = ends_.older = &ends_; }
  ~Cache() {
    for (Entry *each = ends_.older; each != &ends_;)
      delete std::exchange(each, static_cast<Entry *>(each->older));
  }

  long get(long key) {
    CRITICAL {
      Entry *entry = nullptr;
      if (const auto found = index_.find(key); found != index_.end()) {
        entry = found->second;
        unlink(entry);
      } else {
        if (count_ == capacity)
          evict();
        entry = new Entry{key, -key};
        index_.emplace(key, entry);
        ++count_;
      }
      entry->older = ends_.older;
      entry->newer = &ends_;
      ends_.older->newer = entry;
      ends_.older = entry;
      return entry->value;
    }
  }

private:
  struct Entry {
    long key = 0, value = 0;
    SHARED Entry *newer = nullptr, *older = nullptr;
  };

  static void unlink(Entry *entry) {
    entry->newer->older = entry->older;
    entry->older->newer = entry->newer;
  }
  void evict() {
    Entry *oldest = ends_.newer;
    unlink(oldest);
    index_.erase(oldest->key);
    --count_;
    delete oldest;
  }

  shared::unordered_map<long, Entry *> index_;
  Entry ends_;
  SHARED unsigned count_ = 0;
};

class Prices : Guarded {
public:
  static constexpr unsigned count = 2000;

  Prices() {
    for (long item = 0; item < count; ++item)
      prices_.emplace(item, 1);
  }
  long reprice(long item, const long (&peers)[4]) {
    CRITICAL {
      long sum = 0;
      for (const long peer : peers)
        sum += prices_.at(peer);
      prices_.insert_or_assign(item, sum % 100 + 1);
      return sum;
    }
  }

private:
  shared::map<long, long> prices_;
};

class Sessions : Guarded {
public:
  void set(const std::string &user, const std::string &token) {
    CRITICAL { tokens_.insert_or_assign(user, token); }
  }
  std::string of(const std::string &user) {
    CRITICAL { return tokens_.at(user); }
  }

private:
  shared::unordered_map<std::string, std::string> tokens_;
};

struct Order {
  long id, price, quantity;
  bool buys;
};

class Book : Guarded {
public:
  /// Returns the quantity that was traded.
  long submit(std::unique_ptr<Order> order) {
    CRITICAL {
      const long traded = order->buys ? match(*order, asks_) : match(*order, bids_);
      if (traded < order->quantity) {
        const long key = order->buys ? -order->price : order->price;
        resting_ += order->quantity - traded;
        Side &side = order->buys ? bids_ : asks_;
        side[key].push_back({order->quantity - traded, std::move(order)});
      }
      resting_ -= traded;
      return traded;
    }
  }
  long resting() {
    CRITICAL { return resting_; }
  }

private:
  struct Resting {
    long left;
    std::unique_ptr<Order> order;
  };
  /// The best price comes first, so bids are negated.
  using Side = std::map<long, std::deque<Resting>>;

  static long match(const Order &taker, Side &side) {
    long traded = 0;
    while (traded < taker.quantity && !side.empty() &&
           side.begin()->first <= (taker.buys ? taker.price : -taker.price)) {
      std::deque<Resting> &level = side.begin()->second;
      const long quantity = std::min(taker.quantity - traded, level.front().left);
      traded += quantity;
      level.front().left -= quantity;
      if (level.front().left == 0)
        level.pop_front();
      if (level.empty())
        side.erase(side.begin());
    }
    return traded;
  }

  SHARED Side bids_, asks_;
  SHARED long resting_ = 0;
};

class Pool : Guarded {
public:
  explicit Pool(unsigned threads) {
    while (workers_.size() < threads)
      workers_.emplace_back([this] { work(); });
  }
  ~Pool() {
    CRITICAL { stopping_ = true; }
    NOTIFY(all);
    for (std::thread &worker : workers_)
      worker.join();
  }

  template <class F> std::future<long> submit(F function) {
    std::packaged_task<long()> task(function);
    std::future<long> result = task.get_future();
    CRITICAL { tasks_.push(std::move(task)); }
    NOTIFY(one);
    return result;
  }

private:
  void work() {
    for (;;) {
      std::packaged_task<long()> task;
      CRITICAL {
        AWAIT(stopping_ || !tasks_.empty());
        if (tasks_.empty())
          return;
        task = std::move(tasks_.front());
        tasks_.pop();
      }
      task();
    }
  }

  SHARED std::queue<std::packaged_task<long()>> tasks_;
  SHARED bool stopping_ = false;
  std::vector<std::thread> workers_;
};

} // namespace

Result lru_cache(Settings settings) {
  Cache cache;
  return run_threads(settings, [&](Worker worker) {
    return worker.repeat([&] {
      const long key = worker.below(Cache::capacity * 5 / 4);
      require(cache.get(key) == -key, "each key has its own value");
    });
  });
}

Result price_list(Settings settings) {
  Prices prices;
  return run_threads(settings, [&](Worker worker) {
    const auto any = [&] { return long{worker.below(Prices::count)}; };
    return worker.repeat([&] {
      require(prices.reprice(any(), {any(), any(), any(), any()}) >= 4, "prices are positive");
    });
  });
}

Result sessions(Settings settings) {
  Sessions table;
  std::vector<std::string> users;
  while (users.size() < 2000) {
    users.push_back("a user with the number " + std::to_string(users.size()));
    table.set(users.back(), users.back());
  }
  return run_threads(settings, [&](Worker worker) {
    return worker.repeat([&] {
      if (const std::string &user = users[worker.below(2000)]; worker.below(5) == 0)
        table.set(user, user);
      else
        require(table.of(user) == user, "each user has their own token");
    });
  });
}

Result order_book(Settings settings) {
  Book book;
  std::atomic<long> expected = 0;
  const Result result = run_threads(settings, [&](Worker worker) {
    long id = 0, open = 0;
    const long count = worker.repeat([&] {
      const bool buys = worker.below(2) == 0;
      const Order order{++id, (buys ? 100L : 95L) + worker.below(11), 1L + worker.below(20), buys};
      open += order.quantity - 2 * book.submit(std::make_unique<Order>(order));
    });
    return expected += open, count;
  });
  require(book.resting() == expected, "each quantity is traded or rests");
  return result;
}

/// One thread submits, and the pool has as many as the setting says.
Result thread_pool(Settings settings) {
  constexpr long batch = 256;
  Pool pool(settings.threads);
  return run_threads({1, settings.seconds}, [&](Worker worker) {
    std::vector<std::future<long>> results(batch);
    return batch * worker.repeat([&] {
      for (long i = 0; i < batch; ++i)
        results[i] = pool.submit([i] { return i; });
      for (long i = batch; i-- > 0;)
        require(results[i].get() == i, "each task gives its own result");
    });
  });
}

} // namespace bench
