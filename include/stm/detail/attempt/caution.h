// The blocks that should start in mode `pessimistic` on this thread, because a race has lately made
// them copy a container, or repeat a long run. A block shares its place with those on some other
// lines, and the last to have been noted has it.
#pragma once

#include <stm/detail/attempt/frame.h>

namespace stm::detail {

class caution_table {
public:
  /// False only if it is not for the block.
  STM_INLINE bool may_apply_to(const site &block) const noexcept {
    return notes_[index_of(block)].runs != 0;
  }

  /// Counts a run, and tells whether it must be pessimistic. Another block's note wears off too, as
  /// it keeps this one from beginning inline.
  bool count_run(const site &block, unsigned options) noexcept {
    note &found = notes_[index_of(block)];
    return std::exchange(found.runs, found.runs != 0 ? found.runs - 1 : 0) != 0 &&
           found.block == name_of(block) && (!found.is_for_copy || (options & option::brief) != 0);
  }

  /// Lasts for long enough to make the copy a small part of the block's time.
  void note_copy(const site &block, std::size_t elements) noexcept {
    notes_[index_of(block)] = {name_of(block), 1024 + 16 * elements, true};
  }
  /// The block then repeats one long run in this many.
  void note_long_loss(const site &block) noexcept {
    constexpr std::size_t runs = 32;
    if (note &found = notes_[index_of(block)]; found.block != name_of(block) || found.runs < runs)
      found = {name_of(block), runs, false};
  }
  /// For a block that has turned out not to be long every time.
  void forget(const site &block) noexcept {
    if (note &found = notes_[index_of(block)]; found.block == name_of(block) && !found.is_for_copy)
      found.runs = 0;
  }

private:
  struct note {
    word block;
    std::size_t runs;
    bool is_for_copy;
  };

  static constexpr std::size_t size = 61;
  static std::size_t index_of(const site &block) noexcept { return block.line % size; }

  note notes_[size] = {};
};

} // namespace stm::detail
