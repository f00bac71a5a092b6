// The data structures of the workloads, written with atomic blocks.
#pragma once

#include "sets.h"

namespace bench {

class Counter {
public:
  void increment() { ++count_; }
  long get() const { return count_; }

private:
  atomic long count_ = 0;
};

class Accounts {
public:
  explicit Accounts(unsigned count) : accounts_(count) {}

  void transfer(unsigned from, unsigned to, long amount) {
    Account &payer = accounts_[from];
    Account &payee = accounts_[to];
    atomic {
      if (payer.balance >= amount) {
        payer.balance -= amount;
        payee.balance += amount;
      }
    }
  }

  long sum(unsigned first, unsigned count) const {
    atomic {
      long sum = 0;
      for (unsigned index = first; index < first + count; ++index)
        sum += accounts_[index].balance;
      return sum;
    }
  }

private:
  struct Account {
    atomic long balance = opening_balance;
  };

  std::vector<Account> accounts_;
};

class Banks {
public:
  void transfer(unsigned from, unsigned to, long amount) {
    atomic {
      deposit(from, -amount);
      deposit(to, amount);
    }
  }

  long balance(unsigned account) const { return balances_[account]; }
  long total(unsigned bank) const { return totals_[bank]; }

private:
  void deposit(unsigned account, long amount) {
    atomic {
      balances_[account] += amount;
      totals_[account % bank_count] += amount;
    }
  }

  atomic long balances_[account_count];
  atomic long totals_[bank_count];
};

/// Makes a sequential set concurrent.
template <class Set> class AtomicSet {
public:
  bool contains(long key) {
    atomic { return set_.contains(key); }
  }
  bool insert(long key) {
    atomic { return set_.insert(key); }
  }
  bool erase(long key) {
    atomic { return set_.erase(key); }
  }
  long checked_size() { return set_.checked_size(); }

private:
  Set set_;
};

struct ChainNode {
  const long key;
  atomic ChainNode *next;
};

struct Bucket {
  atomic ChainNode *first = nullptr;
};

struct TreeNode {
  const long key;
  atomic TreeNode *child[2] = {};
  atomic int height = 1;
};

using AtomicHashSet = AtomicSet<HashSet<Bucket, ChainNode>>;
using AtomicTree = AtomicSet<Tree<TreeNode>>;

class Queue {
public:
  void push(long item) {
    atomic {
      if (pushed_ - popped_ == channel_capacity)
        retry;
      items_[pushed_ % channel_capacity] = item;
      ++pushed_;
    }
  }

  long pop() {
    atomic {
      if (popped_ == pushed_)
        retry;
      const long item = items_[popped_ % channel_capacity];
      ++popped_;
      return item;
    }
  }

private:
  atomic std::size_t pushed_ = 0;
  atomic std::size_t popped_ = 0;
  atomic long items_[channel_capacity];
};

class Stack {
public:
  void push(long item) {
    atomic {
      if (size_ == channel_capacity)
        retry;
      items_[size_] = item;
      ++size_;
    }
  }

  long pop() {
    atomic {
      if (size_ == 0)
        retry;
      --size_;
      return items_[size_];
    }
  }

private:
  atomic std::size_t size_ = 0;
  atomic long items_[channel_capacity];
};

} // namespace bench
