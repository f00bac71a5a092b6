// The handlers that an attempt has registered, and its updates from stm::commute.
#pragma once

#include <stm/detail/attempt/handler.h>

#include <exception>

namespace stm::detail {

/// If a handler throws, the others still run, and the first exception is put into `error`.
class handler_list {
public:
  handler_list() = default;
  explicit handler_list(handler *newest) noexcept : newest_(newest) {}
  handler_list(handler_list &&other) noexcept : newest_(std::exchange(other.newest_, nullptr)) {}
  ~handler_list() { drop_back_to(nullptr); }

  handler *newest() const noexcept { return newest_; }
  void add(moment when, handler *work) noexcept {
    work->when = when;
    work->next = std::exchange(newest_, work);
  }
  bool has(moment when) const noexcept {
    const handler *work = newest_;
    while (work != nullptr && work->when != when)
      work = work->next;
    return work != nullptr;
  }
  bool has_any_for_commit() const noexcept {
    return has(moment::on_commit) || has(moment::before_commit);
  }

  /// Their destructors may add more, and those go too.
  void drop_back_to(const handler *mark) noexcept {
    while (newest_ != mark)
      delete std::exchange(newest_, newest_->next);
  }

  /// Runs the handlers for this moment, oldest first, and then those that they have registered.
  void run(moment when, std::exception_ptr &error) {
    handler_list done;
    while (newest_ != nullptr)
      for (handler_list batch = take_reversed(); batch.newest_ != nullptr;)
        if (handler &work = done.move_from(batch); work.when == when)
          run_keeping_error(work, error);
    std::swap(newest_, done.newest_);
  }
  /// Runs them oldest first, until one throws. None may be added meanwhile.
  void run_or_throw(moment when) {
    log<handler *> due;
    for (handler *work = newest_; work != nullptr; work = work->next)
      if (work->when == when)
        due.push(work);
    while (!due.empty())
      due.pop()->run();
  }

  /// The result destroys them oldest first.
  handler_list take_reversed() noexcept {
    handler_list reversed;
    while (newest_ != nullptr)
      reversed.move_from(*this);
    return reversed;
  }

private:
  handler &move_from(handler_list &other) noexcept {
    handler *work = std::exchange(other.newest_, other.newest_->next);
    work->next = std::exchange(newest_, work);
    return *work;
  }
  static void run_keeping_error(handler &work, std::exception_ptr &error) {
    try {
      work.run();
    } catch (...) {
      if (std::current_exception() == nullptr)
        throw; // Thread cancellation cannot be held up.
      if (error == nullptr)
        error = std::current_exception();
    }
  }

  handler *newest_ = nullptr;
};

} // namespace stm::detail
