// What the runtime must know of the program's `operator new` and `operator delete`.

#pragma once

namespace stm::detail {

/// Whether they may use atomic variables, which no block's footprint would show. That is so if one
/// is defined in a module that uses the runtime, or if there is a new-handler.
bool may_allocation_use_runtime() noexcept;

} // namespace stm::detail
