// When a thread takes a turn. Every so many commits of blocks that could use one, it reviews them:
//
// - If they came in quick succession and met nobody, it takes a turn, which the next related block
//   of another thread ends. If that happens too soon, it waits twice as long before the next try.
// - If they kept losing, it opens a *fight*. The threads that keep coming to those variables queue,
//   and each lets the turn before its own run for a while, out of one core's cache. A thread that
//   comes only now and then does not queue.
//
// A fight goes on only while the process commits more than it did before, and is dissolved after a
// while in any case. Nothing here matters for correctness.

#pragma once

#include "contention/fight.h"

#include <stm/detail/attempt/frame.h>
#include <stm/detail/attempt/participant.h>

namespace stm::detail {

class turn_policy {
public:
  explicit turn_policy(participant &own) noexcept : own_(own) {}

  void note_loss() noexcept { ++losses_; }

  /// Follows the commit of a block that could have used a turn and did not, outside transactions.
  void note_commit(const site &block) noexcept {
    if (STM_UNLIKELY(--commits_to_review_ == 0))
      review(block);
  }

  /// For a thread outside transactions that has met another's turn. It may wait for its own.
  void queue_if_fighting(word footprint, bool takes_turns) noexcept;
  /// Tries to get a turn for the block at once, as STM_TURNS=always asks.
  void insist(const site &block) noexcept;

private:
  /// A prime, so that blocks which alternate are all reviewed.
  static constexpr unsigned commits_between_reviews = 61;

  void review(const site &block) noexcept;
  void admit(const site &block) noexcept;
  void try_alone(word footprint) noexcept;
  void join(fight &others) noexcept;
  bool is_in(const fight &others) const noexcept {
    return &others == joined_ && others.round() == joined_round_;
  }

  participant &own_;
  unsigned commits_to_review_ = commits_between_reviews;
  unsigned losses_ = 0;
  commit_meter meter_;
  unsigned reviews_to_skip_ = 0;
  unsigned disappointments_ = 0;
  instant met_turn_at_ = 0;
  /// The fight that it has joined, and which one that was.
  const fight *joined_ = nullptr;
  word joined_round_ = 0;
};

} // namespace stm::detail
