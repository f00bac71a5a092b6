// The blocks that should start in mode `pessimistic` on this thread, because a race has lately made
// them copy a container, or repeat a long run. Blocks that share a counter only lose some
// parallelism.
#pragma once

#include <stm/detail/attempt/frame.h>

namespace stm::detail {

class caution_table {
public:
  STM_INLINE bool applies_to(const site &block) const noexcept {
    return runs_[index_of(block)] != 0;
  }
  /// Counts a run, and tells whether it must be pessimistic.
  bool count_run(const site &block) noexcept {
    std::size_t &left = runs_[index_of(block)];
    return std::exchange(left, left != 0 ? left - 1 : 0) != 0;
  }
  /// Lasts for long enough to make the copy a small part of the block's time.
  void note_copy(const site &block, std::size_t elements) noexcept {
    runs_[index_of(block)] = 1024 + 16 * elements;
  }

  /// The block then repeats one long run in this many.
  void note_long_loss(const site &block) noexcept {
    constexpr std::size_t runs = 32;
    std::size_t &left = runs_[index_of(block)];
    left = left > runs ? left : runs;
  }
  /// For a block that has turned out not to be long every time.
  void forget(const site &block) noexcept { runs_[index_of(block)] = 0; }

private:
  static constexpr std::size_t size = 61;
  static std::size_t index_of(const site &block) noexcept { return block.line % size; }

  std::size_t runs_[size] = {};
};

} // namespace stm::detail
