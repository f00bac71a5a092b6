// The lifetime of boxed values, above all of a variable's first one.
#pragma once

#include "reclaim/garbage.h"

#include <stm/detail/values/storage.h>

namespace stm::detail {
/// Whether a `scope` keeps the present value from the thread. No transaction that could make one
/// may be running.
bool is_viewed(const box_cell &where) noexcept;

/// The box that stands for the variable's first value, made on first use.
box *anchor_of(const box_cell &where, const value_kind &kind);

/// The present box of a locked variable, as garbage. For the first value, the anchor must exist.
garbage_item overwritten_box(const cell &where, const value_kind &kind, word version) noexcept;

/// For a dying variable that no transaction uses any more.
void destroy_boxes(const box_cell &where, const value_kind &kind) noexcept;

} // namespace stm::detail
