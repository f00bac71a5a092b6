// The mode of an attempt says how it accesses variables, and what its commit has to look at.
//
//   section ---------------------------------+
//                                            v
//   bare --> words --> optimistic <--> pessimistic
//                           |               |
//                           +-------+-------+
//                                   v
//                         doomed or committing
//
// Between attempts the mode is `bare`. Every call into the runtime raises it to `optimistic`,
// unless the call says that it needs less; see enter() in runtime/descriptor/descriptor.h.
#pragma once

namespace stm::detail {

enum class mode : unsigned char {
  section,     ///< It has used only the variables of its critical section, and has no snapshot.
  bare,        ///< It has only read variables and written words, in its read set and write set.
  words,       ///< It may also have extended its snapshot, lent words, or used `new` and `delete`.
  optimistic,  ///< It may have done anything, and its commit validates its reads.
  pessimistic, ///< It holds every variable that it has touched, and so cannot lose.
  doomed,      ///< It cannot commit, and runs to its end on its snapshot.
  committing,  ///< It runs its commit handlers. Only an exception from before_commit dooms it.
};

constexpr bool may_follow(mode from, mode to) noexcept {
  if (to < mode::optimistic)
    return from < to;
  if (to == mode::optimistic)
    return from < to || from == mode::pessimistic;
  if (from == mode::committing)
    return to == mode::doomed;
  return from == mode::optimistic || (from == mode::pessimistic && to != from);
}

} // namespace stm::detail
