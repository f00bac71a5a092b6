// Closing the gate of stm/detail/core/gate.h, and waiting at it. Each bit has one closer at most.
#pragma once

#include "peers/exit.h"

#include <stm/detail/attempt/participant.h>

namespace stm::detail {

/// For a thread that has no transaction announced. Returns when the gate has been seen open.
void await_gate(const participant &own, word footprint) noexcept;
/// Like the one above, these end the turns that are in their way.

bool try_close_gate(word footprint) noexcept;
void close_gate(word footprint) noexcept;
void open_gate(word footprint) noexcept;

/// Whether a thread with views of uncopyable values waits at the gate, and so cannot end them.
bool does_viewer_wait_at_gate() noexcept;

/// While one lives, a transaction that cannot restart wants the whole gate. Those that wait for it
/// must give up, and so must closers that have not begun. It has the token, so it is the only one.
struct urgent_closer : immovable {
  urgent_closer() noexcept;
  ~urgent_closer();
  static bool exists() noexcept;
};

inline bool is_related(const participant &thread, word footprint) noexcept {
  return (sync::acquire(thread.footprint.announced()) & footprint) != 0;
}

/// For the child of a fork.
void reset_gate(word keep_closed) noexcept;

} // namespace stm::detail
