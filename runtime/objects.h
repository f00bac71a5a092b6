// Raw memory that the runtime itself is asked to move.
#pragma once

namespace stm::detail {

/// Whether no transaction can use the memory any more, nor need it after a discard. If so, the
/// caller may free or move it.
bool claim_memory(const void *memory) noexcept;

} // namespace stm::detail
