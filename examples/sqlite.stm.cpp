// Inserts orders into an SQLite database, and publishes the key that it returns. A row is written
// exactly once, only for an order that commits, and nobody sees the order without its key. If
// the database rejects the row, the order does not commit.
//
// Link with: -lsqlite3
#include "check.h"

#include <sqlite3.h>

#include <cstdio>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

class Database {
public:
  Database() {
    check(sqlite3_open(":memory:", &connection_) == SQLITE_OK, "the database opens");
    query("CREATE TABLE orders (id INTEGER PRIMARY KEY, customer TEXT CHECK (customer <> ''))");
  }
  Database(const Database &) = delete;
  Database &operator=(const Database &) = delete;
  ~Database() { sqlite3_close(connection_); }

  /// The first column of the first row, if there is one. The attribute makes the compiler and the
  /// runtime object to a call from a block that may run again.
  [[stm::io]] long query(const char *sql, const std::string &parameter = "") {
    sqlite3_stmt *statement = nullptr;
    check(sqlite3_prepare_v2(connection_, sql, -1, &statement, nullptr) == SQLITE_OK,
          "the SQL is valid");
    if (sqlite3_bind_parameter_count(statement) == 1)
      sqlite3_bind_text(statement, 1, parameter.c_str(), -1, SQLITE_STATIC);
    const long result =
        sqlite3_step(statement) == SQLITE_ROW ? sqlite3_column_int64(statement, 0) : 0;
    if (const int status = sqlite3_finalize(statement); status != SQLITE_OK)
      throw std::runtime_error(sqlite3_errstr(status));
    return result;
  }

private:
  sqlite3 *connection_ = nullptr;
};

struct Order {
  long key;
  std::string customer;
};

constexpr int initial_stock = 100;
atomic int stock = initial_stock;
atomic std::vector<Order> orders;

/// False if nothing is left.
bool place_order(Database &database, const std::string &customer) {
  atomic {
    if (stock == 0)
      return false;
    --stock;
    // The handler runs once no conflict can fail the commit, and `orders` is held until it has
    // finished. If it throws, the stock is as it was.
    stm::before_commit([&] {
      const long key =
          database.query("INSERT INTO orders (customer) VALUES (?) RETURNING id", customer);
      orders.push_back({key, customer});
    });
    return true;
  }
}

/// Follows the orders as they are published.
void watch() {
  for (std::size_t seen = 0; seen < initial_stock;) {
    atomic {
      if (orders.size() == seen)
        retry;
      check(stock + orders.size() == initial_stock, "an order and its key appear together");
      for (; seen < orders.size(); ++seen)
        check(orders[seen].key == static_cast<long>(seen) + 1, "keys are published in order");
    }
  }
}

int main() {
  Database database;
  const std::vector<std::string> customers = {"north", "south", "west"};

  try {
    place_order(database, "");
    check(false, "an order needs a customer");
  } catch (const std::runtime_error &) {
    check(stock == initial_stock, "a rejected order takes no stock");
  }

  std::vector<std::thread> threads;
  threads.emplace_back(watch);
  for (const std::string &customer : customers) {
    threads.emplace_back([&] {
      while (place_order(database, customer)) {
      }
    });
  }
  for (std::thread &thread : threads)
    thread.join();

  check(database.query("SELECT count(*) FROM orders") == initial_stock, "each order is one row");
  for (const Order &order : orders) {
    const std::string row = std::to_string(order.key) + order.customer;
    check(database.query("SELECT count(*) FROM orders WHERE id || customer = ?", row) == 1,
          "each key names its customer's row");
  }
  std::printf("%zu orders were stored and published in key order\n", orders.size());
}
