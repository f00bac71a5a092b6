#include "contention/turn_policy.h"

#include "os/allocator.h"
#include "peers/turn.h"

#include <algorithm>

namespace stm::detail {
namespace {

bool may_take_turn() noexcept {
  return settings.turns != turn_setting::never && !has_transaction() &&
         (step::is_explored || !may_allocation_use_runtime());
}

} // namespace

void turn_policy::review(const site &block) noexcept {
  // Slower blocks gain little, and would keep others waiting.
  constexpr instant slowest_block = 4'000;
  constexpr unsigned losses_for_fight = 2;

  commits_to_review_ = commits_between_reviews;
  const unsigned losses = std::exchange(losses_, 0);
  const bool is_brisk = meter_.restart() < slowest_block * commits_between_reviews;
  if (!is_brisk || step::is_explored || !may_take_turn())
    return;

  admit(block);
  const word had = step::load(own_.turn.bits);
  if ((block.footprint & ~had) == 0)
    return;
  if (fight *others = losses >= losses_for_fight ? fight::open(block.footprint, meter_.rate())
                                                 : fight::find(block.footprint)) {
    join(*others);
  } else {
    try_alone(block.footprint | had);
  }
}

void turn_policy::admit(const site &block) noexcept {
  own_.turn.short_blocks[block.line % turn_slot::table_size] = &block;
}

void turn_policy::insist(const site &block) noexcept {
  admit(block);
  if (const word had = step::load(own_.turn.bits); (block.footprint & ~had) != 0 && may_take_turn())
    try_begin_turn(own_, block.footprint | had, patience::brief);
}

void turn_policy::try_alone(word footprint) noexcept {
  constexpr word commits_to_pay_off = 256;
  constexpr unsigned most_doublings = 10;
  if (step::peek(own_.turn.commits) >= commits_to_pay_off)
    reviews_to_skip_ = disappointments_ = 0;
  if (reviews_to_skip_ != 0 && step::peek(own_.turn.bits) == 0) {
    --reviews_to_skip_;
    return;
  }
  __atomic_store_n(&own_.turn.commits, 0, __ATOMIC_RELAXED);
  reviews_to_skip_ = 1U << disappointments_;
  disappointments_ = std::min(disappointments_ + 1, most_doublings);
  try_begin_turn(own_, footprint, patience::none);
}

void turn_policy::join(fight &others) noexcept {
  const bool is_newcomer = !is_in(others);
  joined_ = &others;
  joined_round_ = others.round();
  others.await_turn(own_, is_newcomer);
}

void turn_policy::queue_if_fighting(word footprint, bool takes_turns) noexcept {
  constexpr instant soon = 100'000;
  fight *const others = own_.turn.meets_other_turn(footprint) ? fight::find(footprint) : nullptr;
  if (others == nullptr)
    return;
  const instant now = wait::now();
  if (is_in(*others) || (takes_turns && now - std::exchange(met_turn_at_, now) < soon))
    join(*others);
}

} // namespace stm::detail
