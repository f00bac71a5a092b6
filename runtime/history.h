// Overwritten values, kept so that a transaction can always finish on its snapshot.
//
// A commit writes them to its thread's ring, chained from the variable. When the ring is full, the
// few that a running snapshot needs move to a shared archive and the ring starts again. Nothing
// here touches a variable but the reader's own, and a stalled reader costs one record per variable.
#pragma once

#include <stm/detail/cell.h>

namespace stm::detail {

/// The records follow it in memory. It is larger than usual only for the time of one large commit.
struct history_ring {
  static constexpr std::size_t usual_size = 512;

  std::size_t size;
  past_value *records() noexcept { return reinterpret_cast<past_value *>(this + 1); }
};

/// The value at `snapshot` of a variable whose version is newer.
word value_at(const cell &where, word snapshot) noexcept;

/// Whether the variable was made after a running transaction took this snapshot. The caller must be
/// outside any transaction. False if memory runs out.
bool is_younger_than(const cell &where, word snapshot) noexcept;

std::size_t archive_size() noexcept;
void free_archive() noexcept;

// For fork.
void lock_archive() noexcept;
void unlock_archive() noexcept;

} // namespace stm::detail
