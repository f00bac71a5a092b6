// Functions that return a reference, pointer or iterator into an atomic value. Only the caller
// knows how long the result is used and whether it is written, so it leaves a `hold` where the
// getter finds it. The getter keeps its type, and has the same text for all its callers.
#pragma once

#include <stm/lowered/accessors.h>
#include <stm/lowered/shared_scope.h>

namespace stm::detail {

/// What a caller needs of a getter's result in a transaction. Each includes those before it.
enum class need : unsigned char {
  view,         ///< Nothing writes the variable while the result is in use.
  later_writes, ///< It is only read, but must show the transaction's later writes.
  write,
};

struct request {
  /// Keeps the value outside a transaction. Null if the caller counts on one.
  scope *keeper = nullptr;
  /// The default is right for any reader in a transaction.
  need needs = need::later_writes;
};

STM_API inline thread_local const request *current_request = nullptr;

/// Declared first in a getter. The accesses that its result may come from go through it.
class caller : immovable {
public:
  template <class X> decltype(auto) view(X &&x, const char *name) const {
    return open(static_cast<X &&>(x), asked_.needs, name);
  }
  template <class X> decltype(auto) borrow(X &&x, const char *name) const {
    return open(static_cast<X &&>(x), need::write, name);
  }

  /// For a getter whose result this one returns.
  request passed_on(need own) const noexcept {
    return {asked_.keeper, own > asked_.needs ? own : asked_.needs};
  }

private:
  template <class X>
  auto open(X &&x, need needs, const char *name) const
      -> decltype(std::declval<scope &>().view(x, name)) {
    using value = typename std::remove_reference_t<X>::value_type;
    if (!in_transaction_) {
      if (asked_.keeper == nullptr || needs == need::write || running() != nullptr)
        throw_usage_error("a getter's caller cannot hold its result; call it in an atomic block");
      return asked_.keeper->view(x, name);
    }
    scope in_transaction;
    // In a `readonly` block this throws, where the next would hand out the committed value.
    if constexpr (!std::is_const_v<std::remove_reference_t<declared<X>>>)
      if (needs == need::write)
        return in_transaction.borrow(x, name);
    if constexpr (can_copy<value>())
      if (needs != need::view)
        return if_writable(in_transaction).borrow(x, name);
    return in_transaction.view(x, name);
  }

  const request asked_ = current_request != nullptr ? *current_request : request();
  const bool in_transaction_ = running() != nullptr;
};

/// `(hold(...), call)` makes its request for that call alone, so calls may be nested. Where the
/// call has no text of its own, a hold lasts as any other object does.
class hold : immovable {
public:
  hold(scope &keeper, need needs) noexcept : hold(request{&keeper, needs}) {}
  hold(scope &&keeper, need needs) noexcept : hold(keeper, needs) {}
  hold(shared_scope::turn &&turn, need needs) noexcept : hold(turn.values(), needs) {}
  hold(transaction &, need needs) noexcept : hold(request{nullptr, needs}) {}
  hold(const caller &outer, need needs) noexcept : hold(outer.passed_on(needs)) {}
  ~hold() { current_request = previous_; }

  /// In another instantiation of a template the call may yield anything. The built-in comma takes
  /// what this one cannot.
  template <class T, std::enable_if_t<std::is_constructible_v<T, T &&>, int> = 0>
  T operator,(T &&result) && {
    return static_cast<T &&>(std::move(*this).through(result));
  }
  /// For an xvalue, which the comma would take for a temporary and move.
  template <class T> T &&through(T &&result) && noexcept {
    current_request = previous_;
    return static_cast<T &&>(result);
  }

private:
  explicit hold(request made) noexcept
      : made_(made), previous_(std::exchange(current_request, &made_)) {}

  const request made_;
  const request *const previous_;
};

} // namespace stm::detail
