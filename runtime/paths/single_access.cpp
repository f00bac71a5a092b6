// The slow halves of reads and updates of one variable.
#include "peers/single_user.h"
#include "reclaim/boxes.h"
#include "wait/watchers.h"

#include <stm/detail/paths/single_access.h>

namespace stm::detail {

/// Only committed values are ever stored, so any value will do. Waiting for the lock first keeps a
/// thread that saw one variable of a commit from missing another.
word load_word(const cell &where) noexcept {
  if (this_thread.self == nullptr)
    arrive_for_loads();
  const auto unlocked = [&]() STM_INLINE {
    const lock_word lock = where.lock.load();
    return STM_UNLIKELY(lock.is_locked()) ? await_unlock(where, lock) : lock;
  };
  unlocked();
  const word bits = step::load(where.value());
  note_seen(unlocked().version());
  sync::acquired(where.lock);
  return bits;
}

word load_slowly(const cell &where, const char *name) {
  transaction *tx = running();
  return tx != nullptr ? tx->read_slowly(where, name) : load_word(where);
}

void change_word(const cell &where, const value_kind &kind, const char *name,
                 void (*change)(void *, word_buffer &), void *context) {
  statement<run::once_one_variable>(single_access, [&](transaction &tx) {
    change(context, tx.open_word(where, kind, intent::modify, name));
  });
}

pinned_value pin(const box_cell &where, const value_kind &kind) {
  // The snapshot keeps the box alive until it has one more reference.
  return statement<run::snapshot>(single_access, [&](transaction &tx) {
    word bits = tx.read_bits(where, nullptr);
    if (is_editable(bits))
      bits = tx.protect(bits, use::lasting);
    sync::acquired(where.lock); // The inline read was compiled here, without the sanitizer.
    box *owner = bits != 0 ? box_at(bits) : anchor_of(where, kind);
    step::fetch_add(owner->references, 1);
    return pinned_value{owner, bits};
  });
}

} // namespace stm::detail
