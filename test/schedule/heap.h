// The memory of one execution. It serves `new` and the runtime's own allocations at the same
// addresses every time, which makes executions repeatable, and reuses none of them, which makes
// every use after free visible.
#pragma once

namespace schedule::heap {

void open() noexcept;
/// Fails if anything is still allocated.
void close() noexcept;

bool is_freed(const void *address) noexcept;
/// Fails if the address has been freed.
void check(const void *address) noexcept;

} // namespace schedule::heap
