// The path of critical sections, for the general path's frames.
#pragma once

#include "descriptor/descriptor.h"

namespace stm::detail {

/// Locks the variables and enters mode `section`. If false, nothing has happened.
bool open_section(descriptor &tx, const site &block, unsigned options,
                  variable_list variables) noexcept;

enum class closing : unsigned char {
  not_yet,
  commit,
  dissolve, ///< Nothing has changed. The variables count as read, so that the block can wait.
};

/// Unlocks the variables of a widened section, if there is one. What it has removed is destroyed
/// with this object, which must outlive the attempt.
class closed_section : immovable {
public:
  closed_section(descriptor &tx, closing how) noexcept : tx_(tx) {
    if (STM_UNLIKELY(tx.section.is_open()) && how != closing::not_yet)
      close(how);
  }
  ~closed_section() {
    if (STM_UNLIKELY(removed_ != nullptr))
      dispose();
  }

private:
  void close(closing how) noexcept;
  void dispose() noexcept;

  descriptor &tx_;
  change *removed_ = nullptr;
  word version_ = 0;
};

} // namespace stm::detail
