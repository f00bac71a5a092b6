#include "solitude.h"

#include <utility>

#include <pthread.h>

namespace stm::detail {
namespace {

__thread bool arrived_for_loads __attribute__((tls_model("initial-exec")));

pthread_key_t exit_key;
bool has_exit_key = false;

__attribute__((constructor)) void make_exit_key() {
  has_exit_key = pthread_key_create(&exit_key, [](void *) { depart_for_loads(); }) == 0;
}

} // namespace

solitude_gate solitude;

void solitude_gate::arrive() noexcept {
  backoff pause;
  for (word found = step::load(state_);;) {
    if ((found & committing) == 0) {
      if (step::replace(state_, found, found + one_user))
        break;
    } else if (step::omits(step::safeguard::wait_for_lone_commit)) {
      break;
    } else {
      pause();
      found = step::load(state_);
    }
  }
}

void arrive_for_loads() noexcept {
  if (STM_LIKELY(std::exchange(arrived_for_loads, true)))
    return;
  solitude.arrive();
  // Without the key the thread never departs, which only costs speed.
  if (has_exit_key)
    pthread_setspecific(exit_key, &solitude);
}

void depart_for_loads() noexcept {
  if (std::exchange(arrived_for_loads, false))
    solitude.depart();
}

} // namespace stm::detail
