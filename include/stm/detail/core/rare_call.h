// Calling the runtime from the middle of inline code, on a branch that is rarely taken.
//
// An ordinary call may overwrite most registers, so each such branch would need code to save and
// restore them. With Clang on x86-64, one function for each callee does that for all its callers.
// The callee cannot have that calling convention itself: GCC may have compiled it, and the dynamic
// linker overwrites registers on the way to it.
#pragma once

#include <stm/detail/core/step.h>

// Earlier versions of Clang also restore the register that has the result. The tag keeps the
// linker from mixing these functions up with another compiler's.
#if defined(__x86_64__) && defined(__clang__) && __clang_major__ >= 17
#define STM_KEEPS_REGISTERS                                                                        \
  __attribute__((preserve_most, noinline, visibility("hidden"), abi_tag("keeps_registers")))
#else
#define STM_KEEPS_REGISTERS STM_INLINE
#endif

namespace stm::detail {

/// The arguments are passed by value, so they should be numbers or pointers.
template <auto Function, class... Arguments>
STM_KEEPS_REGISTERS inline auto rare_call(Arguments... arguments) noexcept {
  return Function(arguments...);
}

} // namespace stm::detail
