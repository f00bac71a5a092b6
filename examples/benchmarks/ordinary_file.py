"""The text of an ordinary source file with 15 blocks, and of the same file with a mutex."""

from string import Template

TEXT = Template("""\
#include <algorithm>
#include <deque>
#include <iostream>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>
$mutex_headers
class Account {
public:
  void deposit(long amount) {
    $block
      balance += amount;
      ++operations;
    }
  }
  bool withdraw(long amount) {
    $block
      if (balance < amount)
        return false;
      balance -= amount;
      ++operations;
    }
    return true;
  }
  long average() const {
    $block
      return operations ? balance / operations : 0;
    }
  }

  $atomic long balance = 0;
  $atomic long operations = 0;
};

bool transfer(Account &from, Account &to, long amount) {
  $block
    if (!from.withdraw(amount))
      return false;
    to.deposit(amount);
  }
  return true;
}

long total(const std::vector<std::unique_ptr<Account>> &accounts) {
  long sum = 0;
  $block
    for (const auto &account : accounts)
      sum += account->balance;
  }
  return sum;
}

class Inventory {
public:
  void add(const std::string &name, int count) {
    $block
      stock[name] += count;
      items += count;
    }
  }
  bool take(const std::string &name, int count) {
    $block
      auto found = stock.find(name);
      if (found == stock.end() || found->second < count)
        return false;
      found->second -= count;
      items -= count;
    }
    return true;
  }
  std::vector<std::string> scarce(int limit) const {
    std::vector<std::string> names;
    $block
      for (const auto &[name, count] : stock)
        if (count < limit)
          names.push_back(name);
    }
    return names;
  }

private:
  $atomic std::map<std::string, int> stock;
  $atomic long items = 0;
};

struct Order {
  int customer;
  std::string item;
  int count;
};

class Orders {
public:
  void push(const Order &order) {
    $block
      waiting.push_back(order);
      $notify
    }
  }
  std::optional<Order> pop() {
    $block
      $wait_for_order
      if (waiting.empty())
        return std::nullopt;
      Order order = waiting.front();
      waiting.pop_front();
      return order;
    }
  }
  void close() {
    $block
      closed = true;
      $notify
    }
  }

private:
  $atomic std::deque<Order> waiting;
  $atomic bool closed = false;
};

class Statistics {
public:
  void record(int customer, long price) {
    $block
      spent[customer] += price;
      prices.push_back(price);
    }
  }
  void observe(long price) {
    $block
      if (price > highest)
        highest = price;
      ++sales;
    }
  }
  long median() const {
    std::vector<long> sorted;
    $block
      sorted = prices;
    }
    std::sort(sorted.begin(), sorted.end());
    return sorted.empty() ? 0 : sorted[sorted.size() / 2];
  }

private:
  $atomic std::unordered_map<int, long> spent;
  $atomic std::vector<long> prices;
  $atomic long highest = 0;
  $atomic long sales = 0;
};

int main(int count, char **words) {
  std::vector<std::unique_ptr<Account>> accounts;
  Account shop;
  Inventory inventory;
  Orders orders;
  Statistics statistics;
  for (int i = 0; i < count; ++i) {
    accounts.push_back(std::make_unique<Account>());
    accounts.back()->deposit(100);
    inventory.add(words[i], 3);
    orders.push({i, words[i], 2});
  }
  orders.close();
  while (const std::optional<Order> order = orders.pop()) {
    const long price = 10 * order->count;
    bool sold = false;
    $block
      sold = inventory.take(order->item, order->count) &&
             transfer(*accounts[order->customer], shop, price);
    }
    if (sold) {
      statistics.record(order->customer, price);
      statistics.observe(price);
    }
  }
  for (const std::string &name : inventory.scarce(2))
    std::cout << name << " is scarce\\n";
  std::cout << total(accounts) << ' ' << shop.average() << ' ' << statistics.median() << '\\n';
}
""")

WITH_BLOCKS = TEXT.substitute(
    mutex_headers="",
    atomic="atomic",
    block="atomic {",
    notify="",
    wait_for_order="if (waiting.empty() && !closed) retry;",
)

WITH_MUTEX = TEXT.substitute(
    mutex_headers="#include <condition_variable>\n#include <mutex>\n"
    "std::recursive_mutex lock;\nstd::condition_variable_any changed;\n",
    atomic="",
    block="{ std::lock_guard guard(lock);",
    notify="changed.notify_all();",
    wait_for_order="while (waiting.empty() && !closed) changed.wait(lock);",
)
