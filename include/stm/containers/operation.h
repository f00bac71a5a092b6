// What all containers share: how a member becomes a transaction, and how nodes are linked and
// freed.
//
// A member joins the running transaction without opening a block, and an exception commits what was
// done. So each one runs the user's code (copies, hashes, comparisons) before its first write.
#pragma once

#include <stm/stm.h>

#include <optional>

namespace stm::detail {

inline constexpr site container_site{"(container member)", 0};

template <unsigned Options, class F> decltype(auto) run_member(F &f) {
  using R = decltype(f(std::declval<transaction &>()));
  if (transaction *tx = running())
    return f(*tx);
  return detail::run_block<R, Options>(container_site, 1,
                                       [&](transaction &tx, unsigned) -> R { return f(tx); });
}

/// Calls `f(transaction &)`, which only reads, exactly once.
template <class F> decltype(auto) reading(F f) {
  return detail::run_member<options_for(run::snapshot)>(f);
}

/// Like reading(), for a generic `f`. If it `OnlyLoads` words and runs none of the user's code, it
/// needs no transaction, and is given a `reader` instead.
template <bool OnlyLoads, class F> STM_INLINE inline auto looking_up(F f) {
  if constexpr (OnlyLoads) {
    if (running() == nullptr) {
      reader snapshot(container_site);
      return f(snapshot);
    }
    return f(*running());
  } else {
    return detail::reading(f);
  }
}

/// Calls `f(transaction &)`, perhaps more than once.
template <class F> decltype(auto) writing(F f) { return detail::run_member<option::rollback>(f); }

/// Calls `f(transaction &)`, which may change a T. If that cannot be copied, it is changed in place
/// and for good, so all other transactions are kept out.
template <class T, class F> decltype(auto) modifying(F f) {
  return detail::run_member<(can_copy<T>() ? option::rollback : option::moves | option::excludes)>(
      f);
}

/// Like writing(), in a block of its own, for an `f` that may throw between two writes.
template <class F> void all_or_nothing(F f) {
  detail::run_block<void, option::rollback>(container_site, 1,
                                            [&](transaction &tx, unsigned) { f(tx); });
}

/// What a member waits for. Those with one key are served in order, unless it has no subject.
struct turnstile {
  guard_key key = {};
  guard_probe probe = {};

  bool is_claimed(transaction &tx) const noexcept {
    return key.subject != nullptr && STM_UNLIKELY(claims.may_be_on(key.subject)) &&
           gives_way(tx, key.subject);
  }

  template <class F> bool try_pass(transaction &tx, F &attempt) const {
    const std::size_t first_read = tx.reads.cells().size();
    if (attempt(tx))
      return true;
    if (key.subject != nullptr)
      note_guard(tx, key, first_read, overtaking::bounded);
    return false;
  }

  /// Follows a pass that is all that its transaction does.
  void hand_over(transaction &tx) const noexcept {
    if (key.subject != nullptr && STM_UNLIKELY(tx.blocks.outermost().sleeper != nullptr))
      try_to_hand_over_line(tx, key, probe);
  }
};

/// Retries while `attempt(transaction &)` returns false.
template <class F> void waiting(F attempt, turnstile at = {}) {
  const auto passes = [&](transaction &tx) {
    return !at.is_claimed(tx) && at.try_pass(tx, attempt);
  };
  if (transaction *tx = running()) {
    if (!passes(*tx))
      stm::retry();
    return;
  }
  // In its own block a retry needs no exception, which would cost more than the whole hand-off.
  detail::run_block<void, option::rollback>(container_site, 1, [&](transaction &tx, unsigned) {
    if (passes(tx))
      at.hand_over(tx);
    else
      tx.note_retry();
  });
}

/// The same with a time limit: `wait()` retries, or returns once the time is up.
template <class F, class Wait> bool waiting_until(F attempt, Wait wait, turnstile at = {}) {
  const bool is_whole_transaction = running() == nullptr;
  return detail::writing([&](transaction &tx) {
    if (at.is_claimed(tx))
      wait();
    if (!at.try_pass(tx, attempt))
      return wait(), false;
    if (is_whole_transaction)
      at.hand_over(tx);
    return true;
  });
}

/// The transaction that references and iterators live in.
inline transaction &transaction_for(const char *subject) {
  if (running() == nullptr)
    throw_usage_error("refers into a container, which needs a transaction; use an atomic block, or "
                      "a member that returns a copy, such as at() or snapshot()",
                      subject);
  return *running();
}

/// The same for a member that would return a copy, if the element had one.
inline transaction &transaction_to_view(const char *subject) {
  if (running() == nullptr)
    throw_usage_error(
        "refers to an element that cannot be copied, which needs a transaction; use an "
        "atomic block, or take the element out",
        subject);
  return *running();
}

/// For a member that arrives and then waits.
inline void refuse_in_transaction(const char *subject) {
  if (running() != nullptr)
    throw_usage_error("cannot be part of a block, as waiting would undo the arrival; arrive in one "
                      "block and wait in another",
                      subject);
}

/// A copy of an element. A class is const, so that changing the copy by mistake does not compile.
template <class T> using copy_of = std::conditional_t<std::is_class_v<T>, const T, T>;

/// For a member that copies elements. Its body depends on the result, so that this is the only
/// error.
template <class T> constexpr bool check_copyable() {
  static_assert(can_copy<T>(),
                "this member of an stm container copies elements, and these cannot be copied; put "
                "one in with std::move, read it in place in a block, or take it out");
  return can_copy<T>();
}

/// Nodes are freed only through destroy(), so a commit need not wait for those who still read them.
template <class Node> void relink(transaction &tx, var<Node *> &link, step::operand<Node *> to) {
  tx.put<links::none>(link, std::move(to));
}

/// Gives a removed element the guarantee of an overwritten variable: once the block is over, no
/// older transaction is still following the raw pointers in it.
template <class T> void hand_back([[maybe_unused]] const T &element) {
  if constexpr (reach_of<T>() >= reach::pointers) {
    if (transaction *tx = running()) {
      if (!tx->turn.in_use)
        detail::list_pointers(element, tx->removed_pointers());
      return;
    }
    log<word> pointers;
    detail::list_pointers(element, pointers);
    if (!pointers.empty())
      await_grace_period(own_thread().seen);
  }
}

/// For destructors: deletes the nodes from `first` on. A block that is being discarded may have
/// deleted one already, and then also deletes the rest. A node's `abandon()` deletes its holders.
template <class Node> void destroy_chain(const var<Node *> &first) noexcept {
  Node *node = detail::load(first);
  while (node != nullptr && !(running() != nullptr && is_undone(node))) {
    node->abandon();
    detail::destroy(std::exchange(node, detail::load(node->next)));
  }
}

/// Keeps what different threads write on different cache lines, without over-aligning the owner.
struct cache_gap {
  char unused[64 - sizeof(word)] = {};
};

} // namespace stm::detail
