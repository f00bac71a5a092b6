// References to the transaction's copy of a word that are given to the user's code. `of(x)` goes
// around the variable of a write, and yields it unchanged.
#pragma once

#include <stm/detail/attempt/ref.h>

namespace stm::detail {

/// Null unless `x` is an atomic variable that holds a word.
template <class X> constexpr const cell *word_cell_of(const X &x) noexcept {
  if constexpr (is_variable<X>) {
    if constexpr (is_word<typename X::value_type>)
      return detail::cell_of(x);
  }
  return nullptr;
}

/// For a reference that is used only as long as the loan lives.
class loan : immovable {
public:
  ~loan() {
    if (lender_ != nullptr)
      lender_->take_back(*where_);
  }

  template <class X> X &&of(X &&x) {
    where_ = detail::word_cell_of(x);
    if (where_ != nullptr && running() != nullptr) {
      running()->lend(*where_);
      lender_ = running();
    }
    return static_cast<X &&>(x);
  }

private:
  transaction *lender_ = nullptr;
  const cell *where_ = nullptr;
};

/// For one that may be kept until the attempt ends.
struct lasting_loan {
  template <class X> X &&of(X &&x) const {
    if (const cell *where = detail::word_cell_of(x); where != nullptr && running() != nullptr)
      running()->lend_for_attempt(*where);
    return static_cast<X &&>(x);
  }
};

/// For one that no inner block can write through.
struct no_loan {
  template <class X> X &of(X &x) const noexcept { return x; }
};

} // namespace stm::detail
