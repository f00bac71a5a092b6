// Work that a transaction keeps for later, with the callable's type erased.
#pragma once

#include <stm/detail/core/log.h>

#include <utility>

namespace stm::detail {

enum class moment : unsigned char { before_commit, on_commit, after_commit, on_abort, on_demand };

struct handler : immovable {
  virtual ~handler() = default;
  virtual void run() = 0;

  handler *next = nullptr;
  moment when = moment::on_demand;
};

/// An update from stm::commute.
struct commutation : handler {
  commutation *earlier = nullptr; ///< Of the same variable.
};

/// The old value of a plain object. Running it puts the value back.
struct saved_plain : handler {
  explicit saved_plain(unsigned depth) noexcept : depth(depth) {}
  unsigned depth; ///< The object is known to outlive only blocks deeper than this.
};

/// The predicate of stm::retry_on or stm::retry_all. Running it sets `holds`.
struct condition : handler {
  virtual void list_captured_pointers(log<word> &found) const = 0;
  bool holds = false;
};

template <class F, class Base = handler> struct handler_for final : Base {
  explicit handler_for(F function) : function(std::move(function)) {}
  void run() override { static_cast<void>(function()); }
  F function;
};

} // namespace stm::detail
