// Variables that a transaction holds while the user's code runs.
//
// Holding keeps writers out but not readers. stm::lock holds what it names. A transaction with
// priority, or an irrevocable one, holds all that it touches, so it delays only those who want to
// write the same variables. A waiter that closes a cycle of holders makes one of them give up; the
// single token decides who is never that one.
#pragma once

#include <stm/detail/cell.h>

namespace stm::detail {

/// Waits until the commit that has locked the variable, as seen in `lock`, is over.
word await_unlock(const cell &where, word lock) noexcept;

/// For the child of a fork.
void reset_holds(bool keep_token) noexcept;

} // namespace stm::detail
