// The values that a thread's commits have overwritten. runtime/history/history.h explains them.
#pragma once

#include <stm/detail/core/cell.h>
#include <stm/detail/core/slow_paths.h>

namespace stm::detail {

/// Says that `where` held `value` in every snapshot of [from, until). It lives in its writer's
/// ring and is reused without notice, so readers check `until` before and after the other fields.
struct past_value {
  word until;
  word from;
  word value;
  const cell *where;
  const past_value *older; ///< Of any variable in the same chain.
};

struct history_window;
class snapshot_scan;

/// Only its owner changes it. Any thread may read the windows.
class history_ring {
public:
  static constexpr std::size_t window_size = step::is_explored ? 32 : 512;
  static constexpr std::size_t usual_windows = step::is_explored ? 2 : 16;
  /// It grows this far only for records that are needed, which would take more room in the archive.
  static constexpr std::size_t most_windows = usual_windows * usual_windows;

  /// It has room for this many unless it has asked for the slow paths.
  static constexpr std::size_t room_for_block = 16;

  explicit history_ring(slow_path_requests &requests) noexcept : requests_(requests) {}
  ~history_ring();

  bool has_room(std::size_t count) const noexcept {
    return bits_of(next_) + count * sizeof(past_value) <= bits_of(end_);
  }
  void reserve(std::size_t count) {
    if (STM_UNLIKELY(!has_room(count)))
      recycle(count);
  }

  void reserve_for_block() {
    reserve(room_for_block);
    requests_.set_low_history(false);
  }

  /// Keeps the present value of a variable that is about to be overwritten.
  template <class Memory> void record(const cell &where, word from, word until) noexcept;

  /// For a commit whose stores were all dropped.
  past_value *position() const noexcept { return next_; }
  void return_to(past_value *position) noexcept { next_ = position; }

  bool is_oversized() const noexcept { return oversized_ != nullptr; }
  /// Frees the window of a large commit. If memory runs out, the next commit does.
  void shrink() noexcept;

  /// For any thread. A window may be read only under the archive's lock.
  template <class F> void for_each_window(F visit) const noexcept {
    visit(oversized_);
    for (history_window *const &window : windows_)
      visit(window);
  }

private:
  void recycle(std::size_t count);
  std::size_t choose_window(const snapshot_scan &scan) const noexcept;

  slow_path_requests &requests_;
  past_value *next_ = nullptr;
  past_value *end_ = nullptr;
  history_window *oversized_ = nullptr; ///< Only for the time of one large commit.
  std::size_t current_ = 0;
  history_window *windows_[most_windows] = {};
  word newest_[most_windows] = {}; ///< No record in each full window has a later `until`.
};

} // namespace stm::detail
