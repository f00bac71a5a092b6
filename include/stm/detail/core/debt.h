// A grace period that is put off. The compiler declares a debt before a block that hands a pointer
// back, if the code that follows changes nothing that older transactions could be reading. If that
// code deletes the only object that the commit has unlinked, nothing is left to wait for: `delete`
// sees to the older transactions by itself.
#pragma once

#include <stm/detail/core/cell.h>

#include <utility>

namespace stm::detail {

class grace_debt : immovable {
public:
  /// The next block that hands pointers back takes it from the thread.
  grace_debt() noexcept { this_thread.offered_debt = this; }
  ~grace_debt() { pay(); }

  /// For the commit, in place of its wait. `unlinked` is zero unless there is exactly one object.
  void incur(word version, word footprint, word unlinked) noexcept {
    version_ = version;
    footprint_ = footprint;
    unlinked_ = unlinked;
  }

  template <class T> T *settled_by_deleting(T *object) noexcept {
    if (object != nullptr && reinterpret_cast<word>(object) == unlinked_)
      version_ = 0;
    pay();
    return object;
  }

  void pay() noexcept {
    if (this_thread.offered_debt == this)
      this_thread.offered_debt = nullptr;
    if (version_ != 0)
      await_readers_of_unlinked(std::exchange(version_, 0), footprint_);
  }

private:
  word version_ = 0;
  word footprint_ = 0;
  word unlinked_ = 0;
};

} // namespace stm::detail
