// A sleeper wakes slowly, so a running thread may undo each change before the sleeper has seen it.
// One sleeper at a time, which has been woken in vain, has the right of way: the commit that wakes
// it asks all threads to start no block until it has run again. They wait only briefly.

#pragma once

namespace stm::detail {

/// For a thread that is about to sleep. False if another has it.
bool try_take_right_of_way() noexcept;
/// For that thread, once it has run again.
void give_up_right_of_way() noexcept;

/// For a commit that wakes that thread.
void ask_for_way() noexcept;

/// What a thread does between blocks when it has been asked to yield, for this reason or another.
void give_way() noexcept;

/// For the child of a fork.
void reset_right_of_way() noexcept;

} // namespace stm::detail
