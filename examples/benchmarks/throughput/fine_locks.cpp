// The workloads with a mutex for each counter, account, bank, bucket and end of the queue, taken in
// order of address. The tree has one reader-writer lock, as rotations defeat simple lock coupling.
// A stack has only one end, and so no version here.
#include "sets.h"

#include <mutex>
#include <shared_mutex>
#include <thread>

namespace bench {
namespace {

struct Guarded {
  std::mutex mutex;
  long value = 0;
};

/// Holds two values, which may be the same one.
class PairLock {
public:
  PairLock(Guarded &one, Guarded &other) : first_(std::min(&one, &other)->mutex) {
    if (&one != &other)
      second_ = std::unique_lock(std::max(&one, &other)->mutex);
  }

private:
  std::lock_guard<std::mutex> first_;
  std::unique_lock<std::mutex> second_;
};

class Counter {
public:
  void increment() {
    const std::lock_guard guard(count_.mutex);
    ++count_.value;
  }
  long get() const { return count_.value; }

private:
  Guarded count_;
};

class Accounts {
public:
  explicit Accounts(unsigned count) : balances_(count) {
    for (Guarded &balance : balances_)
      balance.value = opening_balance;
  }

  void transfer(unsigned from, unsigned to, long amount) {
    const PairLock guard(balances_[from], balances_[to]);
    if (balances_[from].value >= amount) {
      balances_[from].value -= amount;
      balances_[to].value += amount;
    }
  }

  long sum(unsigned first, unsigned count) {
    long sum = 0;
    for (unsigned index = first; index < first + count; ++index) {
      balances_[index].mutex.lock();
      sum += balances_[index].value;
    }
    for (unsigned index = first; index < first + count; ++index)
      balances_[index].mutex.unlock();
    return sum;
  }

private:
  std::vector<Guarded> balances_;
};

class Banks {
public:
  void transfer(unsigned from, unsigned to, long amount) {
    const PairLock accounts(balances_[from], balances_[to]);
    const PairLock banks(totals_[from % bank_count], totals_[to % bank_count]);
    deposit(from, -amount);
    deposit(to, amount);
  }

  long balance(unsigned account) const { return balances_[account].value; }
  long total(unsigned bank) const { return totals_[bank].value; }

private:
  void deposit(unsigned account, long amount) {
    balances_[account].value += amount;
    totals_[account % bank_count].value += amount;
  }

  Guarded balances_[account_count];
  Guarded totals_[bank_count];
};

class StripedHashSet {
public:
  bool contains(long key) {
    const std::lock_guard guard(set_.bucket_of(key).mutex);
    return set_.contains(key);
  }
  bool insert(long key) {
    const std::lock_guard guard(set_.bucket_of(key).mutex);
    return set_.insert(key);
  }
  bool erase(long key) {
    const std::lock_guard guard(set_.bucket_of(key).mutex);
    return set_.erase(key);
  }
  long checked_size() { return set_.checked_size(); }

private:
  struct Bucket {
    std::mutex mutex;
    PlainChainNode *first = nullptr;
  };

  HashSet<Bucket, PlainChainNode> set_;
};

class SharedTree {
public:
  bool contains(long key) {
    const std::shared_lock guard(mutex_);
    return tree_.contains(key);
  }
  bool insert(long key) {
    const std::lock_guard guard(mutex_);
    return tree_.insert(key);
  }
  bool erase(long key) {
    const std::lock_guard guard(mutex_);
    return tree_.erase(key);
  }
  long checked_size() { return tree_.checked_size(); }

private:
  std::shared_mutex mutex_;
  Tree<PlainTreeNode> tree_;
};

class TwoLockQueue {
public:
  void push(long item) {
    const std::lock_guard guard(back_.mutex);
    const std::size_t position = back_.count.load(std::memory_order_relaxed);
    while (position - front_.count.load(std::memory_order_acquire) == channel_capacity)
      std::this_thread::yield();
    items_[position % channel_capacity] = item;
    back_.count.store(position + 1, std::memory_order_release);
  }

  long pop() {
    const std::lock_guard guard(front_.mutex);
    const std::size_t position = front_.count.load(std::memory_order_relaxed);
    while (position == back_.count.load(std::memory_order_acquire))
      std::this_thread::yield();
    const long item = items_[position % channel_capacity];
    front_.count.store(position + 1, std::memory_order_release);
    return item;
  }

private:
  struct alignas(cache_line) End {
    std::mutex mutex;
    std::atomic<std::size_t> count = 0;
  };

  End front_;
  End back_;
  long items_[channel_capacity] = {};
};

} // namespace
} // namespace bench

int main(int count, char **words) {
  using namespace bench;
  return run_command(count, words,
                     block_workloads<Counter, Accounts, Banks, StripedHashSet, SharedTree>(
                         {{"queue", hand_off<TwoLockQueue>}}));
}
