// The life of an editable box; stm/detail/values/editable.h has the idea.
//
//   whole <--> claimed --> taken --> superseded
//     ^                      |
//     +----------------------+
//
// Only the holder of the variable changes the phase of its present box. A reader fills a hazard
// slot or adds a reference, and then loads the phase. A writer stores `claimed`, and then loads the
// slots and the count. Both use a read-modify-write, so one of the two sees the other.
#pragma once

#include "os/sync.h"

#include <stm/detail/values/editable.h>

namespace stm::detail {

/// What a superseded box adds to the count of its successor. Unlike a reference, it lets a writer
/// take the value.
inline constexpr word link_weight = word{1} << 32;

inline bool is_pinned(word bits) noexcept {
  return sync::acquire(box_at(bits)->references) % link_weight != 1;
}

inline void delete_changes(change *newest) noexcept {
  while (newest != nullptr)
    delete std::exchange(newest, newest->earlier);
}

/// Moves the value of a whole box into a new one, which it returns. Returns zero if readers stay in
/// the box, or if an old snapshot keeps too many of its predecessors alive. The scan skips
/// `own_slots`.
word try_take(word committed, const void *own_slots, word now);

// For a value that is now in `own`. A mark stands for the changes that had been made at one time.
inline change *&newest_change(word own) noexcept {
  return edit_state_of(edit_state_of(own).origin).changes;
}
void undo_back_to(word own, const change *mark) noexcept;
/// A plain box with the value that `own` had at the mark.
word copy_as_of(word own, const change *mark);

// Each ends the taking.
/// Takes the changes back, and returns the value.
void give_back(word own) noexcept;
/// Gives the committed box a copy_as_of() its start. `own` stays as it is.
void give_back_copy(word own, word copy) noexcept;
/// For the commit that publishes `own`.
void supersede(word own) noexcept;

/// A plain box with the value that `superseded` had. `whole` is a successor that cannot be taken.
word rebuild(word superseded, word whole);

/// For the present box of a dying variable, which older boxes may otherwise keep alive.
void clear_if_unused(word bits) noexcept;

} // namespace stm::detail
