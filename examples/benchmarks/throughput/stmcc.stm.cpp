// The workloads over atomic blocks.
#include "structures.stm.h"

int main(int count, char **words) {
  using namespace bench;
  return run_command(count, words,
                     block_workloads<Counter, Accounts, Banks, AtomicHashSet, AtomicTree>(
                         {{"queue", hand_off<Queue>}, {"stack", hand_off<Stack>}}));
}
