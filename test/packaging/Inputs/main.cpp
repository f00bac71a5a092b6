#include "counter.h"

int main() {
  atomic {
    bump();
    stm::cancel();
  }
  return bump() == 1 ? 0 : 1;
}
