// Nodes that one block unlinks and plain code then deletes, while other threads run other blocks.
#include "everyday.stm.h"

namespace bench {
namespace {

class Pile : Guarded {
public:
  struct Node {
    long value = 0;
    SHARED Node *next = nullptr;
  };

  void push(long value) {
    CRITICAL { top_ = new Node{value, top_}; }
  }

  Node *pop() {
    CRITICAL {
      Node *node = top_;
      if (node != nullptr)
        top_ = node->next;
      return node;
    }
  }

  long sum() {
    CRITICAL {
      long sum = 0;
      for (Node *node = top_; node != nullptr; node = node->next)
        sum += node->value;
      return sum;
    }
  }

private:
  SHARED Node *top_ = nullptr;
};

class Ledger : Guarded {
public:
  static constexpr unsigned size = 256;

  void level(unsigned first) {
    CRITICAL {
      for (unsigned index = first; index < first + 4; ++index)
        balances_[index % size] += index % 2 == 0 ? 1 : -1;
    }
  }

private:
  SHARED long balances_[size] = {};
};

/// Every other thread calls `other`, and is not counted.
template <class F> Result pop_and_delete_beside(Settings settings, F other) {
  Pile pile;
  std::atomic<long> left = 0;
  const Result result = run_threads(settings, [&](Worker worker) {
    if (worker.index() % 2 != 0)
      return worker.repeat([&] { other(worker, pile); }), 0L;
    long sum = 0;
    const long count = worker.repeat([&] {
      const long value = worker.below(1000);
      pile.push(value);
      Pile::Node *node = pile.pop();
      sum += value - node->value;
      delete node;
    });
    return left += sum, count;
  });
  require(left == 0 && pile.pop() == nullptr, "every node comes out once");
  return result;
}

} // namespace

Result pop_and_delete(Settings settings) {
  Ledger ledger;
  return pop_and_delete_beside(
      settings, [&](Worker &worker, Pile & /*pile*/) { ledger.level(worker.below(Ledger::size)); });
}

Result pop_under_readers(Settings settings) {
  return pop_and_delete_beside(settings, [](Worker & /*worker*/, Pile &pile) {
    require(pile.sum() >= 0, "a reader finds only living nodes");
  });
}

} // namespace bench
