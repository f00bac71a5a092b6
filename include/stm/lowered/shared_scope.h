// One scope for all the accesses of a full expression, such as the two in
// `f(v.begin(), v.end())`, which must be given the same object.
#pragma once

#include <stm/lowered/types.h>

namespace stm::detail {

/// A plain copy of an atomic array, for code that takes a pointer to its elements.
class array_copy {
public:
  array_copy(const void *original, array_copy *next) noexcept : original(original), next(next) {}
  array_copy(const array_copy &) = delete;
  array_copy &operator=(const array_copy &) = delete;
  virtual ~array_copy() = default;
  virtual void store_back() = 0;

  const void *const original;
  array_copy *const next;
  bool borrowed = false;
};

template <class Array> class array_copy_of final : public array_copy {
public:
  array_copy_of(const Array &array, array_copy *next) : array_copy(&array, next) {
    statement<run::snapshot>(single_access, [&](transaction &tx) {
      for_each([&](auto &variable, auto &now, auto &before) { now = before = tx.read(variable); });
    });
  }

  /// Elements that the borrower left alone are not written, if that can be told.
  void store_back() override {
    statement<run::repeatable>(single_access, [&](transaction &tx) {
      for_each([&](auto &variable, auto &now, auto &before) {
        using element = std::remove_reference_t<decltype(now)>;
        if (!std::is_trivially_copyable_v<element> ||
            __builtin_memcmp(address_of_object(&now), address_of_object(&before), sizeof now) != 0)
          tx.assign(variable) = now;
      });
    });
  }

  declared<Array> values = {};

private:
  template <class F> void for_each(F visit) {
    for_each(*static_cast<Array *>(const_cast<void *>(original)), values, before_, visit);
  }
  template <class Variable, class Value, class F>
  static void for_each(Variable &variable, Value &now, Value &before, F &visit) {
    if constexpr (std::is_array_v<Variable>)
      for (std::size_t i = 0; i < std::extent_v<Variable>; ++i)
        for_each(variable[i], now[i], before[i], visit);
    else
      visit(variable, now, before);
  }

  declared<Array> before_ = {};
};

/// Declared once in a function. Each access enters it for as long as its temporaries live, and the
/// last to leave releases what they hold.
class shared_scope {
public:
  class turn {
  public:
    explicit turn(shared_scope &owner) noexcept : owner_(owner) { ++owner_.turns_; }
    turn(const turn &) = delete;
    turn &operator=(const turn &) = delete;
    ~turn() noexcept(false) {
      if (--owner_.turns_ == 0)
        owner_.release();
    }

    scope &values() noexcept { return owner_.values_; }
    template <class X> auto &view(X &&x, const char *name) { return owner_.values_.view(x, name); }
    template <class X> auto &borrow(X &&x, const char *name) {
      return owner_.values_.borrow(x, name);
    }
    template <class Array> declared<Array> &view_array(Array &array) {
      if constexpr (std::is_same_v<declared<Array>, Array>)
        return array;
      else
        return owner_.copy_of(array).values;
    }
    template <class Array> declared<Array> &borrow_array(Array &array) {
      if constexpr (!std::is_same_v<declared<Array>, Array> && !std::is_const_v<Array>)
        owner_.copy_of(array).borrowed = true;
      return view_array(array);
    }

  private:
    shared_scope &owner_;
  };

  turn enter() noexcept { return turn(*this); }

private:
  template <class Array> array_copy_of<Array> &copy_of(const Array &array) {
    array_copy *copy = arrays_;
    while (copy != nullptr && copy->original != &array)
      copy = copy->next;
    if (copy == nullptr)
      copy = arrays_ = new array_copy_of<Array>(array, arrays_);
    return static_cast<array_copy_of<Array> &>(*copy);
  }

  void release() {
    struct cleanup {
      array_copy *first;
      ~cleanup() {
        while (first != nullptr)
          delete std::exchange(first, first->next);
      }
    } const copies{std::exchange(arrays_, nullptr)};
    values_.release();
    for (array_copy *copy = copies.first; copy != nullptr; copy = copy->next)
      if (copy->borrowed)
        copy->store_back();
  }

  scope values_;
  array_copy *arrays_ = nullptr;
  unsigned turns_ = 0;
};

/// For an initialiser, which has no function body to declare one in.
template <class = void> shared_scope &initialiser_scope() noexcept {
  thread_local shared_scope scope;
  return scope;
}

} // namespace stm::detail
