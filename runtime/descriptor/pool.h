// Descriptors are lent to threads on first use and come back when the threads end. They stay on the
// roster until the process ends.
#pragma once

#include "descriptor/descriptor.h"
#include "peers/roster.h"

namespace stm::detail {

descriptor &borrow_descriptor();
void give_back(descriptor &lent) noexcept;
/// What the end of a thread does: collects garbage and gives its descriptor back.
void detach_thread();
/// Frees the runtime's memory, unless a thread still uses it.
void free_descriptors() noexcept;

/// Sets the running transaction aside, so that the thread is outside any until resume(). Returns
/// the descriptor that stands in for it.
descriptor &suspend();
void resume() noexcept;

class suspension : immovable {
public:
  suspension() { suspend(); }
  ~suspension() { resume(); }
};

/// Destroys what can be destroyed now, whichever thread left it. Never waits for a transaction.
void collect_all_garbage() noexcept;
/// The same for garbage whose end is noticed. What must stay is left to a transaction that it waits
/// for.
void collect_promptly(descriptor &own) noexcept;

inline void collect_after_commit(descriptor &own) noexcept {
  if (STM_UNLIKELY(own.garbage.take_news()))
    collect_promptly(own);
  own.garbage.collect_if_due();
  own.collect_if_asked();
}

} // namespace stm::detail
