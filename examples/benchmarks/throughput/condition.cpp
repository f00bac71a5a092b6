// The channels with a mutex and condition variables.
#include "condition.h"
#include "buffers.h"

int main(int count, char **words) {
  using namespace bench;
  return run_command(count, words,
                     {{"queue", hand_off<Signalled<Ring>>}, {"stack", hand_off<Signalled<Pile>>}});
}
