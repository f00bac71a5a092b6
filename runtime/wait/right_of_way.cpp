#include "wait/right_of_way.h"

#include "peers/roster.h"

namespace stm::detail {
namespace {

word favoured_thread = 0;
/// Zero while that thread sleeps.
instant way_until = 0;

} // namespace

bool try_take_right_of_way() noexcept {
  word nobody = 0;
  return step::compare_exchange(favoured_thread, nobody, wait::thread_id());
}

void give_up_right_of_way() noexcept {
  step::store(way_until, 0);
  step::store(favoured_thread, 0);
}

void ask_for_way() noexcept {
  constexpr instant patience = 2'000'000;
  if (instant asleep = 0; step::compare_exchange(way_until, asleep, wait::now() + patience))
    for (participant &thread : on_roster<>())
      thread.slow_paths.ask_to_yield();
}

void give_way() noexcept {
  wait::yield();
  if (step::load(way_until) == 0 || step::load(favoured_thread) == wait::thread_id())
    return;
  for (backoff pause; wait::now() < step::load(way_until);)
    pause();
}

void reset_right_of_way() noexcept {
  if (favoured_thread != wait::thread_id())
    give_up_right_of_way();
}

} // namespace stm::detail
