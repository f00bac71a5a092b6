// A bank with no locks: transfers that compose, a payment that waits for money in either of two
// accounts, and an audit that always sees a consistent total.
#include "check.h"

#include <cstdio>
#include <random>
#include <thread>
#include <vector>

struct Account {
  atomic long balance = 0;

  void deposit(long amount) { balance += amount; }

  /// Waits until the money is there.
  void withdraw(long amount) {
    atomic {
      if (balance < amount)
        retry;
      balance -= amount;
    }
  }
};

/// Two transactions make one: nobody sees the money on its way.
void transfer(Account &from, Account &to, long amount) {
  atomic {
    from.withdraw(amount);
    to.deposit(amount);
  }
}

/// `orelse` turns a transfer that would wait into one that gives up.
bool try_transfer(Account &from, Account &to, long amount) {
  atomic {
    transfer(from, to, amount);
    return true;
  }
  orelse { return false; }
}

/// Waits until either account can pay.
void pay(Account &checking, Account &savings, Account &shop, long amount) {
  atomic { transfer(checking, shop, amount); }
  orelse { transfer(savings, shop, amount); }
}

long audit(const std::vector<Account> &accounts) {
  atomic<readonly> {
    long total = 0;
    for (const Account &account : accounts)
      total += account.balance;
    return total;
  }
}

void trade_under_audit() {
  constexpr int tellers = 4;
  constexpr int transfers_each = 5'000;
  std::vector<Account> accounts(16, Account{1'000});
  const long total = audit(accounts);
  atomic int working = tellers;

  std::vector<std::thread> threads;
  for (int teller = 0; teller < tellers; ++teller) {
    threads.emplace_back([&, teller] {
      std::mt19937 random(teller);
      const auto any_account = [&]() -> Account & { return accounts[random() % accounts.size()]; };
      for (int i = 0; i < transfers_each; ++i)
        try_transfer(any_account(), any_account(), 1 + i % 100);
      --working;
    });
  }
  while (working > 0)
    check(audit(accounts) == total, "every audit finds the same total");
  for (std::thread &thread : threads)
    thread.join();

  for (const Account &account : accounts)
    check(account.balance >= 0, "no account is overdrawn");
  std::printf("%d tellers tried %d transfers, and the bank still holds %ld\n", tellers,
              tellers * transfers_each, audit(accounts));
  check(audit(accounts) == total, "no money was lost");
}

void wait_for_payday() {
  Account checking{20};
  Account savings;
  Account shop;
  std::thread customer([&] { pay(checking, savings, shop, 100); });
  savings.deposit(150);
  customer.join();

  std::printf("the shop was paid %ld, which left %ld in checking and %ld in savings\n",
              shop.balance, checking.balance, savings.balance);
  check(shop.balance == 100 && checking.balance == 20 && savings.balance == 50,
        "the payment came from savings");
}

int main() {
  trade_under_audit();
  wait_for_payday();
}
