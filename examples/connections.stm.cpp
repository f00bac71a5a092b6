// Sends a request over the first of three connections that is free, or gives up at once. A sender
// holds its connection while on_commit does the slow work; `nowait` sends others to the next one.
#include "check.h"

#include <cstdio>
#include <functional>
#include <semaphore>
#include <thread>
#include <vector>

struct Connection {
  atomic int requests = 0;

  /// Holds the connection until the transaction ends, and talks over it then.
  void use(const std::function<void()> &talk) {
    stm::lock(requests);
    ++requests;
    stm::on_commit(talk);
  }
};

Connection pool[3];
constexpr int all_busy = -1;

/// Returns the number of the connection that it used.
int send(const std::function<void()> &talk) {
  atomic<nowait> {
    pool[0].use(talk);
    return 0;
  }
  orelse {
    pool[1].use(talk);
    return 1;
  }
  orelse {
    pool[2].use(talk);
    return 2;
  }
  orelse { return all_busy; }
}

int main() {
  // These stand for a slow server. A handler cannot wait for a transaction, so they are plain.
  std::counting_semaphore<> connected(0);
  std::counting_semaphore<> replies(0);
  const auto slow_request = [&] {
    connected.release();
    replies.acquire();
  };

  std::vector<std::thread> clients;
  for (int expected = 0; expected < 3; ++expected) {
    clients.emplace_back([&, expected] {
      check(send(slow_request) == expected, "a client takes the first free connection");
    });
    connected.acquire();
  }
  check(send(slow_request) == all_busy, "a fourth client gives up");
  std::puts("three clients took a connection each, and the fourth gave up");

  replies.release(3);
  for (std::thread &client : clients)
    client.join();
  check(send([] {}) == 0, "the first connection is free again");
  check(pool[0].requests == 2 && pool[1].requests == 1 && pool[2].requests == 1,
        "only the requests that were sent are counted");
}
