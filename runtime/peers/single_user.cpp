#include "single_user.h"

#include <utility>

#include <pthread.h>

namespace stm::detail {
namespace {

__thread bool arrived_for_loads;

pthread_key_t departure_key;
bool has_departure_key = false;

__attribute__((constructor)) void make_departure_key() {
  has_departure_key = pthread_key_create(&departure_key, [](void *) { depart_for_loads(); }) == 0;
}

} // namespace

single_user_gate single_user;

void single_user_gate::arrive() noexcept {
  backoff pause;
  for (word found = step::load(state_);;) {
    if ((found & committing) == 0) {
      if (step::compare_exchange(state_, found, found + one_user))
        break;
    } else if (step::omits(step::safeguard::wait_for_single_user)) {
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
  single_user.arrive();
  // Without the key the thread never departs, which only costs speed.
  if (has_departure_key)
    pthread_setspecific(departure_key, &single_user);
}

void depart_for_loads() noexcept {
  if (std::exchange(arrived_for_loads, false))
    single_user.depart();
}

} // namespace stm::detail
