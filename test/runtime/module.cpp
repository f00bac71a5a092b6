// A library with hidden visibility, for modules_test.cpp to load.
#include <stm/stm.h>

extern "C" __attribute__((visibility("default"))) void add_or_retry(stm::var<int> &x) {
  if (++x > 1)
    stm::retry();
}
