// Who is waiting. See docs/waiting.md.
#pragma once

#include <stm/detail/attempt/ref.h>

#include <cstdint>

namespace stm {

/// A list that is valid as long as the result of waiters() is.
template <class T> class listing {
public:
  const T *begin() const noexcept { return first_; }
  const T *end() const noexcept { return first_ + size_; }
  std::size_t size() const noexcept { return size_; }
  bool empty() const noexcept { return size_ == 0; }
  const T &operator[](std::size_t index) const noexcept { return first_[index]; }

protected:
  friend class waiter_list;

  T *first_ = nullptr;
  std::size_t size_ = 0;
};

struct awaited_variable {
  const void *address;
  const char *name; ///< Null unless STM_STATS=1.
};

struct waiting_block {
  const char *file;
  unsigned line;
  long thread;    ///< As gettid() gives it. Zero for a coroutine.
  double seconds; ///< Since the block first waited.
  listing<awaited_variable> variables;

  template <class Variable> bool waits_for(const Variable &x) const noexcept {
    const void *address = __builtin_addressof(x);
    if constexpr (detail::is_variable<Variable>)
      address = detail::cell_of(x);
    for (const awaited_variable &variable : variables)
      if (variable.address == address)
        return true;
    return false;
  }
};

/// The one that has waited for longest comes first.
class waiter_list : public listing<waiting_block>, detail::immovable {
public:
  STM_API waiter_list();
  STM_API ~waiter_list();
};

inline waiter_list waiters() { return {}; }

} // namespace stm
