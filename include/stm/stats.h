// What each block has done so far. Counting is off, and costs nothing, unless STM_STATS=1.
#pragma once

#include <stm/detail/core/step.h>

namespace stm {

struct contested_variable {
  const char *name;
  std::uint64_t conflicts;
};

struct block_statistics {
  const char *file;
  unsigned line;
  std::uint64_t commits;
  std::uint64_t conflicts;
  std::uint64_t waits;

  // The commits, by the path that they took.
  std::uint64_t read_only;
  std::uint64_t lock_first;
  std::uint64_t software;
  std::uint64_t hardware;
  std::uint64_t exclusive; ///< Irrevocable, or given priority.

  static constexpr std::size_t max_contested = 4;
  contested_variable contested[max_contested]; ///< The worst first; unused ones have no name.

  std::uint64_t copies = 0; ///< Of a whole standard container that was large enough to matter.
};

/// Totals, and a range of the outermost blocks with the most conflicts first.
class statistics {
public:
  statistics(const statistics &) = delete;
  statistics &operator=(const statistics &) = delete;
  STM_API ~statistics();

  const block_statistics *begin() const noexcept { return blocks_; }
  const block_statistics *end() const noexcept { return blocks_ + size_; }
  std::size_t size() const noexcept { return size_; }

  bool enabled = false;
  std::uint64_t commits = 0;
  std::uint64_t conflicts = 0;
  std::uint64_t waits = 0;

private:
  friend statistics stats();
  STM_API statistics();

  block_statistics *blocks_ = nullptr;
  std::size_t size_ = 0;
};

inline statistics stats() { return {}; }

} // namespace stm
