// Beginning and ending the turns of stm/detail/core/turn.h.
//
// A turn begins as a move does: its thread closes the gate and waits for the related transactions.
// Accesses that announce nothing heed `gate.in_turns` instead, between their lock and their load.
// Nobody waits for the owner to give the turn up, only for a block that is using it.

#pragma once

#include <stm/detail/attempt/participant.h>

namespace stm::detail {

/// How long a thread waits for related transactions before it does without a turn.
enum class patience : unsigned char { none, brief };

/// For a thread outside transactions. Its present turn ends first.
bool try_begin_turn(participant &own, word footprint, patience how) noexcept;

void end_turn(participant &owner) noexcept;
/// Ends those that overlap the footprint, but for one that is just beginning or ending.
void end_turns(word footprint, const participant *except = nullptr) noexcept;
/// Returns when no other thread has been seen to have one that overlaps the footprint.
void await_turns(word footprint) noexcept;

/// Ends all turns, and lets none begin until the matching allow_turns().
void forbid_turns() noexcept;
void allow_turns() noexcept;
/// For the child of a fork.
void reset_turns(bool keep_forbidden) noexcept;

} // namespace stm::detail
