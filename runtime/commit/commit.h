// The commit of an outermost block. try_commit_words() is declared in stm/detail/paths/block.h.
#pragma once

#include "descriptor/descriptor.h"

namespace stm::detail {

/// What a block forgets when it turns out to write or wait after all.
inline constexpr unsigned read_only_hints = option::no_writes | option::no_waits | option::unlogged;

inline bool has_written(const descriptor &tx) noexcept {
  return tx.writes.any_of(&entry::written) || !tx.allocations.deletions().empty();
}

/// Commits an attempt in any mode, and ends it. If false, the block's `fate` says why not.
bool commit_attempt(descriptor &tx, frame &block);

} // namespace stm::detail
