// Overwritten values, kept so that a transaction can always finish on its snapshot.
//
// A commit writes them to a window of its thread's ring, and links them into a chain that the
// variable's address chooses. A full window is used again once no snapshot is older than its
// records. If the ring can grow no more, the few records that a running snapshot needs move to a
// shared archive. Nothing here touches a variable but the reader's own, and beyond the rings a
// stalled reader costs one record per variable.
#pragma once

#include "os/platform.h"

#include <stm/detail/history/ring.h>

namespace stm::detail {

/// The records follow it in memory.
struct history_window {
  std::size_t size;

  past_value *begin() noexcept { return reinterpret_cast<past_value *>(this + 1); }
  past_value *end() noexcept { return begin() + size; }
};

inline constexpr std::size_t chain_count = step::is_explored ? 1 : std::size_t{1} << 16;

/// The newest record of each chain. They are only a shortcut: a chain breaks where a record is
/// reused, and of two that are linked at the same moment it may miss one.
extern const past_value *chains[chain_count];

/// Neighbours in memory have neighbouring chains, so reading an array finds them in few cache
/// lines.
inline const past_value *&chain_of(const cell &where) noexcept {
  constexpr word stagger = 8 * 1237; // Heaps and stacks of different threads are aligned alike.
  const word index = bits_of(&where) / (sizeof(cell) + sizeof(word));
  return chains[(index + index / chain_count * stagger) % chain_count];
}

template <class Memory>
inline void history_ring::record(const cell &where, word from, word until) noexcept {
  STM_ASSERT(has_room(1) && from < until);
  past_value &past = *next_++;
  if (STM_UNLIKELY(!has_room(room_for_block)))
    requests_.set_low_history(true);
  const past_value *&chain = chain_of(where);
  Memory::store(past.until, 0);
  Memory::store(past.from, from);
  Memory::store(past.value, Memory::load(where.value()));
  Memory::store(past.where, &where);
  Memory::store(past.older, Memory::load(chain));
  Memory::store(past.until, until);
  // An oversized window is soon freed, so nothing may point into it.
  if (STM_LIKELY(!is_oversized()))
    Memory::store(chain, &past);
}

// The caller of these two must be a user of the roster.
/// The value at `snapshot` of a variable whose version is newer.
word read_old_value(const cell &where, word snapshot) noexcept;
/// Whether the variable was made after a running transaction took this snapshot.
bool is_younger_than(const cell &where, word snapshot) noexcept;

std::size_t archive_size() noexcept;
/// For when all rings are gone.
void free_history() noexcept;

inline mutex archive_lock;

} // namespace stm::detail
