// Overwritten values, kept so that a transaction can always finish on its snapshot.
//
// A commit writes them to a window of its thread's ring, and links them into a chain that the
// variable's address chooses. A full window is used again once no snapshot is older than its
// records. If the ring can grow no more, the few records that a running snapshot needs move to a
// shared archive. Nothing here touches a variable but the reader's own, and beyond the rings a
// stalled reader costs one record per variable.
#pragma once

#include <stm/detail/transaction.h>

namespace stm::detail {

/// The records follow it in memory.
struct history_window {
  std::size_t size;

  past_value *begin() noexcept { return reinterpret_cast<past_value *>(this + 1); }
  past_value *end() noexcept { return begin() + size; }
};

class snapshot_scan;

/// Only its owner changes it. Any transaction may read the windows.
struct history_ring {
#ifdef STM_TEST_SCHEDULER
  static constexpr std::size_t window_size = 32;
  static constexpr std::size_t usual_windows = 2;
#else
  static constexpr std::size_t window_size = 512;
  static constexpr std::size_t usual_windows = 16;
#endif
  /// It grows this far only for records that are needed, which would take more room in the archive.
  static constexpr std::size_t most_windows = usual_windows * usual_windows;

  history_ring() = default;
  history_ring(const history_ring &) = delete;
  history_ring &operator=(const history_ring &) = delete;
  ~history_ring();

  /// The first window that is too old to matter, or else a new one, or else the oldest.
  std::size_t choose_window(const snapshot_scan &scan) const noexcept;

  history_window *windows[most_windows] = {};
  history_window *oversized = nullptr; ///< Only for the time of one large commit.
  word newest[most_windows] = {};      ///< No record in each full window has a later `until`.
  std::size_t current = 0;
};

#ifdef STM_TEST_SCHEDULER
inline constexpr std::size_t chain_count = 1;
#else
inline constexpr std::size_t chain_count = std::size_t{1} << 16;
#endif

/// The newest record of each chain. They are only a shortcut: a chain breaks where a record is
/// reused, and of two that are linked at the same moment it may miss one.
extern const past_value *chains[chain_count];

/// Neighbours in memory have neighbouring chains, so a scan finds them in few cache lines.
inline const past_value *&chain_of(const cell &where) noexcept {
  constexpr word stagger = 8 * 1237; // Heaps and stacks of different threads are aligned alike.
  const word index = bits_of(&where) / (sizeof(cell) + sizeof(word));
  return chains[(index + index / chain_count * stagger) % chain_count];
}

/// Whether the variable was made after a running transaction took this snapshot. The caller must be
/// outside any transaction. False if memory runs out.
bool is_younger_than(const cell &where, word snapshot) noexcept;

std::size_t archive_size() noexcept;
/// For when all rings are gone.
void free_history() noexcept;

// For fork.
void lock_archive() noexcept;
void unlock_archive() noexcept;

} // namespace stm::detail
