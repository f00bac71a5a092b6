// Which transactions may have reached an object that a commit has unlinked, judged by footprints.
//
// A transaction got its pointer from a variable that it uses. If the object is private now, a
// commit has overwritten that variable since. Either that commit stored the pointer again, in a
// variable of its own footprint, and so on to the one that we unlinked; or it handed the pointer
// back, and may still be waiting for the transaction; or it dropped an object that held the
// pointer, which counts as handing back. So footprints are *linked* by each commit that overwrites
// a pointer, and a transaction matters if it is linked to any that hands pointers back.
//
// Links are for good. A commit with no known footprint would link all. So it is *blind* instead,
// and makes all the transactions matter that are older.

#pragma once

#include <stm/detail/core/gate.h>

namespace stm::detail {

class linked_footprints {
public:
  // Both come before the commit's stores.
  void note_handing_back(word footprint) noexcept {
    if ((footprint & ~step::load(handing_back_)) != 0)
      step::fetch_or(handing_back_, footprint);
  }
  /// Each bit keeps its direct links. The lowest comes last, so that it can vouch for the others.
  void link(word footprint) noexcept {
    if (footprint == 0 || (footprint & ~step::load(links_[__builtin_ctzll(footprint)])) == 0)
      return;
    for (unsigned bit = bits; bit-- > 0;)
      if ((footprint >> bit & 1) != 0)
        step::fetch_or(links_[bit], footprint);
  }

  /// The footprints that matter to a commit with this one, among transactions that are no older
  /// than the last blind privatization.
  word linked_to(word footprint) const noexcept {
    if (footprint == any_footprint || step::omits(step::safeguard::linking_of_footprints))
      return footprint;
    word found = footprint | step::load(handing_back_);
    for (word followed = 0; followed != found;) {
      const unsigned bit = __builtin_ctzll(found & ~followed);
      followed |= word{1} << bit;
      found |= step::load(links_[bit]);
    }
    return found;
  }

private:
  static constexpr unsigned bits = 64;
  word links_[bits] = {};
  word handing_back_ = 0;
};

inline linked_footprints pointer_links;

} // namespace stm::detail
