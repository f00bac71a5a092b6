// The workloads: what the threads do and what must hold afterwards. Each is a template over the
// data structure, so that every system runs the same loop on the same random numbers.
#pragma once

#include "harness.h"

#include <chrono>
#include <memory>
#include <vector>

namespace bench {

inline constexpr unsigned account_count = 4096;
inline constexpr unsigned scanned_account_count = 65536;
inline constexpr unsigned bank_count = 16;
inline constexpr long opening_balance = 1000;
inline constexpr unsigned bucket_count = 4096;
inline constexpr unsigned tree_size = 65536;
inline constexpr unsigned channel_capacity = 1024;

/// Counter has `increment()` and `get()`. It is alone on its cache lines.
template <class Counter> struct alignas(2 * cache_line) Padded : Counter {};

template <class Counter> Result private_counter(Settings settings) {
  std::vector<Padded<Counter>> counters(settings.threads);
  return run_threads(settings, [&](Worker worker) {
    Counter &mine = counters[worker.index()];
    const long count = worker.repeat([&] { mine.increment(); });
    require(mine.get() == count, "a private counter counts every increment");
    return count;
  });
}

template <class Counter> Result hot_counter(Settings settings) {
  Padded<Counter> counter;
  const Result result = run_threads(
      settings, [&](Worker worker) { return worker.repeat([&] { counter.increment(); }); });
  require(counter.get() == result.operations, "the counter counts every increment");
  return result;
}

/// Accounts has `transfer(from, to, amount)` and `sum(first, count)`.
template <class Accounts> long transfer_at_random(Worker &worker, Accounts &accounts, unsigned n) {
  return worker.repeat([&] {
    const unsigned from = worker.below(n);
    const unsigned to = worker.below(n);
    accounts.transfer(from, to, 1 + worker.below(10));
  });
}

template <class Accounts> void require_all_money(Accounts &accounts, unsigned count) {
  require(accounts.sum(0, count) == count * opening_balance, "no money is made or lost");
}

template <class Accounts, unsigned Count = account_count> Result transfers(Settings settings) {
  Accounts accounts(Count);
  const Result result = run_threads(
      settings, [&](Worker worker) { return transfer_at_random(worker, accounts, Count); });
  require_all_money(accounts, Count);
  return result;
}

/// Transactional memories take shortcuts for as long as only one thread has used them.
enum class Company : unsigned char { none, idle_thread };

/// Banks has `transfer(from, to, amount)`, `balance(account)` and `total(bank)`.
template <class Banks, Company Beside = Company::none> Result nested_transfers(Settings settings) {
  const auto banks = std::make_unique<Banks>();
  if (Beside == Company::idle_thread)
    banks->transfer(0, 1, 1);
  const Result result = run_threads(
      settings, [&](Worker worker) { return transfer_at_random(worker, *banks, account_count); });
  long all = 0;
  for (unsigned bank = 0; bank < bank_count; ++bank) {
    long sum = 0;
    for (unsigned account = bank; account < account_count; account += bank_count)
      sum += banks->balance(account);
    require(sum == banks->total(bank), "a bank's total is the sum of its accounts");
    all += sum;
  }
  require(all == 0, "no money is made or lost");
  return result;
}

template <class Accounts, unsigned Count> Result reads(Settings settings) {
  Accounts accounts(account_count);
  return run_threads(settings, [&](Worker worker) {
    bool right = true;
    const long count = worker.repeat([&] {
      right &= accounts.sum(worker.below(account_count - Count), Count) == Count * opening_balance;
    });
    require(right, "a read gives the stored value");
    return count;
  });
}

/// Transfers, while one more thread adds up all the accounts again and again. Only the transfers
/// count as operations, and only the scans that ended while all writers were at work count as
/// scans. The writers go on for up to half a second more if no scan has ended yet.
template <class Accounts> Result scan(Settings settings) {
  using Clock = std::chrono::steady_clock;
  Accounts accounts(scanned_account_count);
  std::atomic<long> scans = 0;
  std::atomic<bool> all_writing = true;
  Result result = run_threads({settings.threads + 1, settings.seconds}, [&](Worker worker) {
    if (worker.index() == settings.threads) {
      worker.repeat([&] {
        require_all_money(accounts, scanned_account_count);
        scans += all_writing;
      });
      return 0L;
    }
    long count = transfer_at_random(worker, accounts, scanned_account_count);
    const Clock::time_point limit = Clock::now() + std::chrono::milliseconds(500);
    while (scans == 0 && Clock::now() < limit)
      for (int between_looks = 0; between_looks < 100; ++between_looks)
        count += transfer_at_random(worker, accounts, scanned_account_count);
    all_writing = false;
    return count;
  });
  require_all_money(accounts, scanned_account_count);
  result.scans = scans;
  return result;
}

/// Set has `contains`, `insert`, `erase` and `checked_size()`. It holds about half of the keys.
template <class Set, unsigned Size, unsigned UpdatePercent> Result lookups(Settings settings) {
  constexpr unsigned keys = 2 * Size;
  const auto set = std::make_unique<Set>();
  const std::atomic<Signal> always = Signal::go_on;
  Worker filler(settings.threads, always);
  // It starts a little too full, so that no table has to grow during a run.
  unsigned filled = 0;
  while (filled < Size + Size / 8)
    filled += set->insert(filler.below(keys));
  while (filled > Size)
    filled -= set->erase(filler.below(keys));

  std::atomic<long> size = Size;
  std::atomic<long> all_hits = 0;
  const Result result = run_threads(settings, [&](Worker worker) {
    long growth = 0;
    long hits = 0;
    const long count = worker.repeat([&] {
      const long key = worker.below(keys);
      const unsigned choice = worker.below(200);
      if (choice < UpdatePercent)
        growth += set->insert(key);
      else if (choice < 2 * UpdatePercent)
        growth -= set->erase(key);
      else
        hits += set->contains(key);
    });
    size += growth;
    all_hits += hits;
    return count;
  });
  require(set->checked_size() == size, "the set is well formed, with what was put in and left");
  require(result.operations < 1000 || all_hits > result.operations / 4, "lookups find keys");
  return result;
}

template <class Set> Result small_set(Settings settings) {
  return lookups<Set, bucket_count, 20>(settings);
}
template <class Set> Result large_set(Settings settings) {
  return lookups<Set, tree_size, 10>(settings);
}

/// Channel has a `push` that waits for room and a `pop` that waits for an item. Half of the threads
/// produce and half consume; a single one does both in turn. An operation is one item passed.
template <class Channel> Result hand_off(Settings settings) {
  constexpr long end = 0;
  const auto channel = std::make_unique<Channel>();
  std::atomic<long> items_left = 0;
  std::atomic<long> sum_left = 0;
  // Each consumer stops at one `end`, so there must be as many producers.
  if (settings.threads > 1)
    settings.threads -= settings.threads % 2;
  const Result result = run_threads(settings, [&](Worker worker) {
    long pushed = 0;
    long popped = 0;
    long sum = 0;
    if (settings.threads == 1) {
      popped = worker.repeat([&] {
        channel->push(++pushed);
        sum += pushed - channel->pop();
      });
    } else if (worker.index() % 2 == 0) {
      worker.repeat([&] {
        channel->push(++pushed);
        sum += pushed;
      });
      channel->push(end);
    } else {
      for (long item = end; (item = channel->pop()) != end; ++popped)
        sum -= item;
    }
    items_left += pushed - popped;
    sum_left += sum;
    return popped;
  });
  for (; items_left > 0; --items_left)
    sum_left -= channel->pop();
  require(items_left == 0 && sum_left == 0, "every item comes out once");
  return result;
}

/// The workloads of a system that has every structure, and any `more`.
template <class Counter, class Accounts, class Banks, class SmallSet, class LargeSet>
std::vector<Workload> block_workloads(std::initializer_list<Workload> more) {
  std::vector<Workload> all = {{"private-counter", private_counter<Counter>},
                               {"hot-counter", hot_counter<Counter>},
                               {"transfer", transfers<Accounts>},
                               {"nested", nested_transfers<Banks>},
                               {"nested-idle", nested_transfers<Banks, Company::idle_thread>},
                               {"read-1", reads<Accounts, 1>},
                               {"read-8", reads<Accounts, 8>},
                               {"read-30", reads<Accounts, 30>},
                               {"hash-set", small_set<SmallSet>},
                               {"tree", large_set<LargeSet>},
                               {"no-scan", transfers<Accounts, scanned_account_count>},
                               {"scan", scan<Accounts>}};
  all.insert(all.end(), more);
  return all;
}

} // namespace bench
