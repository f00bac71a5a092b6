// The exceptions that transactions throw.
#pragma once

#include <stm/detail/core/step.h>

#include <exception>

namespace stm {

/// A call was made where it cannot work. what() names the cause.
class STM_API usage_error : public std::exception {
public:
  explicit usage_error(const char *message, const char *subject = nullptr) noexcept;
  const char *what() const noexcept override;

private:
  char message_[240];
};

/// Thrown by a block that stm::abort() discarded.
class STM_API aborted : public std::exception {
public:
  const char *what() const noexcept override;
};

/// Thrown by an outermost block that retried without having read anything that could wake it.
class STM_API blocked_forever : public std::exception {
public:
  const char *what() const noexcept override;
};

} // namespace stm
