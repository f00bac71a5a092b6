// How an alternative learns that it will not commit, and how it is taken back.
#include "attempt/attempt.h"
#include "descriptor/pool.h"

#include <cxxabi.h>
#include <typeinfo>

namespace stm::detail {
namespace {

/// It derives from nothing, so that only `catch (...)` sees it.
struct control_signal {};

bool is_control_signal() noexcept {
  return std::current_exception() != nullptr &&
         *abi::__cxa_current_exception_type() == typeid(control_signal);
}

void run_abort_handlers(handler *newest, frame &block) noexcept {
  for (handler *work = newest; work != block.marks.handlers; work = work->next) {
    if (work->when != moment::on_abort)
      continue;
    try {
      const suspension outside;
      work->run();
    } catch (...) {
      if (block.error == nullptr)
        block.error = std::current_exception();
    }
  }
}

} // namespace

void refuse_retry() {
  throw_usage_error("a block that is irrevocable, or has run an irrevocable block, cannot wait and "
                    "run again",
                    "retry");
}

void refuse_discard() {
  throw_usage_error("a block that has moved or changed a value that cannot be copied must commit, "
                    "so it cannot retry, cancel or abort; do that before the move");
}

void unwind(descriptor &tx, outcome reason) {
  STM_ASSERT(tx.current_mode() >= mode::optimistic);
  frame &block = tx.blocks.innermost();
  if (tx.is(mode::committing) && block.parent == nullptr)
    throw_usage_error("its handler cannot retry, cancel or abort a transaction that has committed",
                      "stm::on_commit()");
  if (block.has_moved)
    refuse_discard();
  if (reason == outcome::retry && block.irrevocable)
    refuse_retry();
  if (block.fate == outcome::none || reason == outcome::restart)
    block.fate = reason;
  throw control_signal();
}

void unwind_if_discarded(descriptor &tx, const frame &open) {
  if (open.fate != outcome::none)
    unwind(tx, open.fate == outcome::retry ? outcome::retry : outcome::restart);
}

void note_caught(frame &block) {
  std::exception_ptr error = std::current_exception();
  // Not a C++ exception: thread cancellation must go on, and the block's destructor will clean up.
  if (error == nullptr)
    throw;
  if (block.fate == outcome::none || !is_control_signal())
    block.error = std::move(error);
}

/// Undoing runs the user's destructors, which may use atomic variables, `new` and `delete` in turn.
/// They do so inside the dying block, and the work repeats until nothing is left.
void undo_alternative(descriptor &tx) noexcept {
  frame &block = tx.blocks.innermost();
  // Destructors cannot throw, so they must not be told off for writing, nor made to retry.
  const unsigned in_force = std::exchange(block.in_force, option::none);
  std::exception_ptr failure;
  tx.allocations.begin_undo();
  for (bool more = true; more;) {
    tx.undo.restore_plain(failure);
    handler *const newest = tx.handlers.newest();
    run_abort_handlers(newest, block);
    more = tx.allocations.undo_objects();
    more |= tx.undo.restore_entries(failure);
    more |= newest != block.marks.handlers;
    tx.handlers.drop_back_to(block.marks.handlers);
    // Any destructor may still use raw memory.
    more = more || tx.allocations.undo_memory([&](const void *memory, std::size_t size) {
      forget_within(tx, memory, size);
    });
  }
  tx.allocations.end_undo();
  block.in_force = in_force;
  tx.update_inline_paths();
  // An assignment that throws leaves a value that never existed, so the whole transaction fails.
  if (failure != nullptr) {
    block.error = tx.blocks.outermost().error = failure;
    tx.blocks.outermost().fate = outcome::failure;
  }
}

void note_exception(transaction &tx) { note_caught(enter(tx).blocks.innermost()); }

void rethrow_control_signal() {
  if (running() != nullptr && is_control_signal())
    throw;
}

} // namespace stm::detail

void stm::cancel() { detail::unwind(detail::enter("stm::cancel()"), detail::outcome::cancel); }

void stm::abort() { detail::unwind(detail::enter("stm::abort()"), detail::outcome::abort); }
