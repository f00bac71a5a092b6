// The start and end of threads and of the process, and fork.
#pragma once

namespace stm::detail {

/// What the end of a thread does: collects garbage and gives its descriptor back.
void detach_thread();

} // namespace stm::detail
