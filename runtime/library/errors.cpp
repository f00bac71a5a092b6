#include <stm/detail/paths/statement.h>
#include <stm/errors.h>

#include <cstdio>

namespace stm {

usage_error::usage_error(const char *message, const char *subject) noexcept {
  std::snprintf(message_, sizeof message_, "%s%s%s", subject != nullptr ? subject : "",
                subject != nullptr ? ": " : "", message);
}

const char *usage_error::what() const noexcept { return message_; }

const char *aborted::what() const noexcept { return "stm::abort() discarded the block"; }

const char *blocked_forever::what() const noexcept {
  return "retry: the block read no atomic variable that another thread could change, so it would "
         "never wake";
}

void detail::throw_usage_error(const char *message, const char *subject) {
  throw usage_error(message, subject);
}

} // namespace stm
