// The workloads over atomic blocks.
#include "structures.stm.h"

int main(int count, char **words) {
  using namespace bench;
  return run_command(count, words,
                     {{"private-counter", private_counter<Counter>},
                      {"hot-counter", hot_counter<Counter>},
                      {"transfer", transfers<Accounts>},
                      {"nested", nested_transfers<Banks>},
                      {"nested-idle", nested_transfers<Banks, Company::idle_thread>},
                      {"read-1", reads<Accounts, 1>},
                      {"read-8", reads<Accounts, 8>},
                      {"read-30", reads<Accounts, 30>},
                      {"hash-set", small_set<AtomicHashSet>},
                      {"tree", large_set<AtomicTree>},
                      {"no-scan", transfers<Accounts, scanned_account_count>},
                      {"scan", scan<Accounts>},
                      {"queue", hand_off<Queue>},
                      {"stack", hand_off<Stack>}});
}
