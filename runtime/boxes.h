// The lifetime of boxed values, above all of a variable's first one.
#pragma once

#include <stm/detail/storage.h>

namespace stm::detail {

/// The box that stands for the variable's first value, made on first use.
box *anchor_of(const box_cell &where, const value_kind &kind);

/// The box that a value word stands for. For the first value, the anchor must exist.
box *owner_of(const cell &where, word bits) noexcept;

} // namespace stm::detail
