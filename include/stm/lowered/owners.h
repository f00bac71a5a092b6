// Smart pointers that delete inside a transaction.
#pragma once

#include <stm/stm.h>

namespace stm::detail {

/// Dies just before a local `unique_ptr`, and deletes its object as a `delete` expression would:
/// only on commit, and once no transaction can still be reading it.
template <class Owner> class deleter_of {
public:
  explicit deleter_of(Owner &owner) noexcept : owner_(owner) {}
  deleter_of(const deleter_of &) = delete;
  deleter_of &operator=(const deleter_of &) = delete;
  ~deleter_of() { detail::destroy(owner_.release(), typename Owner::deleter_type()); }

private:
  Owner &owner_;
};

} // namespace stm::detail
