// The workloads as sequential code in critical sections: under one mutex, or with -DGCC_TM
// -fgnu-tm in GCC's transactions. Neither can wait for a condition, so the channels poll.
#include "buffers.h"
#include "sets.h"

#include <mutex>

namespace bench {
namespace {

#ifdef GCC_TM
struct Section {
  // GCC's transactions restart by longjmp, which must not clobber the variables of the caller.
  template <class F> [[gnu::noinline]] static auto run(F body) {
    __transaction_atomic { return body(); }
  }
};
#else
struct Section {
  template <class F> static auto run(F body) {
    const std::lock_guard guard(mutex);
    return body();
  }

  alignas(cache_line) static inline std::mutex mutex;
};
#endif

class Counter {
public:
  void increment() {
    Section::run([this] { ++count_; });
  }
  long get() const { return count_; }

private:
  long count_ = 0;
};

class Accounts {
public:
  explicit Accounts(unsigned count) : balances_(count, opening_balance) {}

  void transfer(unsigned from, unsigned to, long amount) {
    Section::run([payer = &balances_[from], payee = &balances_[to], amount] {
      if (*payer >= amount) {
        *payer -= amount;
        *payee += amount;
      }
    });
  }

  long sum(unsigned first, unsigned count) const {
    return Section::run([balances = &balances_[first], count] {
      long sum = 0;
      for (unsigned index = 0; index < count; ++index)
        sum += balances[index];
      return sum;
    });
  }

private:
  std::vector<long> balances_;
};

class Banks {
public:
  void transfer(unsigned from, unsigned to, long amount) {
    Section::run([this, from, to, amount] {
      deposit(from, -amount);
      deposit(to, amount);
    });
  }

  long balance(unsigned account) const { return balances_[account]; }
  long total(unsigned bank) const { return totals_[bank]; }

private:
  void deposit(unsigned account, long amount) {
    balances_[account] += amount;
    totals_[account % bank_count] += amount;
  }

  long balances_[account_count] = {};
  long totals_[bank_count] = {};
};

template <class Set> class GuardedSet {
public:
  bool contains(long key) {
    return Section::run([this, key] { return set_.contains(key); });
  }
  bool insert(long key) {
    return Section::run([this, key] { return set_.insert(key); });
  }
  bool erase(long key) {
    return Section::run([this, key] { return set_.erase(key); });
  }
  long checked_size() { return set_.checked_size(); }

private:
  Set set_;
};

struct Bucket {
  PlainChainNode *first = nullptr;
};

} // namespace
} // namespace bench

int main(int count, char **words) {
  using namespace bench;
  return run_command(
      count, words,
      block_workloads<Counter, Accounts, Banks, GuardedSet<HashSet<Bucket, PlainChainNode>>,
                      GuardedSet<Tree<PlainTreeNode>>>(
          {{"queue", hand_off<Polled<Ring, Section>>},
           {"stack", hand_off<Polled<Pile, Section>>}}));
}
