// Where the operand of a `return` in a block waits for the commit.
#pragma once

#include <stm/stm.h>

namespace stm::detail {

/// `(operand, or_void())` is the operand if that has a value, and an `or_void` if it has none.
struct or_void {
  template <class T> friend constexpr T &&operator,(T &&value, or_void /*unused*/) noexcept {
    return static_cast<T &&>(value);
  }
};

template <class R> class result {
  using value = std::remove_cv_t<R>;

public:
  // No template, so that a braced list or a literal 0 converts as it would in `return`.
  void set(value &&operand) {
    keep([&]() -> value { return std::move(operand); });
  }
  template <class Copied = value> void set(const step::operand<Copied> &operand) {
    keep([&]() -> value { return operand; });
  }
  void clear() noexcept { slot_.clear(); }
  value take() { return slot_.take(); }

private:
  template <class F> void keep(F make) {
    // A destructor may have thrown after an earlier `return`.
    slot_.clear();
    slot_.fill(make);
  }

  result_slot<value> slot_;
};

template <class R> class reference_result {
public:
  void set(R operand) noexcept {
    referent_.fill([&] { return __builtin_addressof(operand); });
  }
  void clear() noexcept { referent_.clear(); }
  R take() { return static_cast<R>(*referent_.take()); }

private:
  result_slot<std::remove_reference_t<R> *> referent_;
};
template <class T> class result<T &> : public reference_result<T &> {};
template <class T> class result<T &&> : public reference_result<T &&> {};

template <> class result<void> {
public:
  void set(or_void /*unused*/) noexcept {}
  void clear() noexcept {}
  void take() noexcept {}
};

// A function that deduces its return type learns it inside the block, but returns after it, where
// the operand's names are out of scope. A friend function carries the type from one to the other:
// `type_reader` declares it, and the first `set` instantiates the `type_writer` that defines it.
#pragma GCC diagnostic push
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wnon-template-friend"
#endif
template <class Tag> struct type_reader {
  friend auto result_for(type_reader);
};
#pragma GCC diagnostic pop

template <class Tag, class R> struct type_writer {
  friend auto result_for(type_reader<Tag> /*unused*/) { return static_cast<result<R> *>(nullptr); }
};

/// False if `if constexpr` has discarded every `return` of the block.
template <class Tag, class = decltype(result_for(type_reader<Tag>()))>
constexpr bool is_set(int /*preferred*/) {
  return true;
}
template <class Tag> constexpr bool is_set(long /*fallback*/) { return false; }

template <class Tag, bool KeepsReferences> class deduced_result {
  template <class U>
  using deduced = std::conditional_t<
      std::is_same_v<U, or_void>, void,
      std::conditional_t<KeepsReferences && std::is_reference_v<U>, U, std::decay_t<U>>>;

public:
  deduced_result() noexcept {}
  deduced_result(const deduced_result &) = delete;
  deduced_result &operator=(const deduced_result &) = delete;
  ~deduced_result() { clear(); }

  template <class U, class R = deduced<U>, std::size_t = sizeof(type_writer<Tag, R>)>
  void set(U &&operand) {
    using held = result<R>;
    clear();
    if constexpr (sizeof(held) <= sizeof(room_) && alignof(held) <= alignof(std::max_align_t)) {
      held_ = ::new (static_cast<void *>(room_)) held;
      destroy_ = [](void *object) { static_cast<held *>(object)->~held(); };
    } else {
      held_ = new held;
      destroy_ = [](void *object) { delete static_cast<held *>(object); };
    }
    static_cast<held *>(held_)->set(static_cast<U &&>(operand));
  }

  void clear() noexcept {
    if (held_ != nullptr)
      destroy_(std::exchange(held_, nullptr));
  }

  template <class Same = Tag, class Held = decltype(result_for(type_reader<Same>()))>
  decltype(Held()->take()) take() {
    if (held_ == nullptr)
      return std::remove_pointer_t<Held>().take();
    return static_cast<Held>(held_)->take();
  }

private:
  alignas(std::max_align_t) unsigned char room_[64];
  void *held_ = nullptr;
  void (*destroy_)(void *) = nullptr;
};

} // namespace stm::detail
