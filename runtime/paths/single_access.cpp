// The slow halves of reads and updates of one variable.
#include "descriptor/descriptor.h"
#include "peers/single_user.h"
#include "peers/turn.h"
#include "reclaim/boxes.h"
#include "wait/watchers.h"

#include <stm/detail/paths/single_access.h>

namespace stm::detail {

namespace {

STM_INLINE inline lock_word unlocked(const cell &where) noexcept {
  const lock_word lock = where.lock.load();
  return STM_UNLIKELY(lock.is_locked()) ? await_unlock(where, lock) : lock;
}

/// Outside turns only committed values are stored, so any value will do. Waiting for the lock first
/// keeps a thread that saw one variable of a commit from missing another. False if the value may be
/// that of a block in another thread's turn, which is then still on, or has ended meanwhile.
STM_INLINE inline bool try_load(const cell &where, word footprint, word &bits) noexcept {
  const word turns = step::load(gate.last_turn_end);
  unlocked(where);
  bits = step::load(where.value());
  note_seen(std::max(unlocked(where).version(), turns));
  sync::acquired(where.lock);
  const word others = step::load(gate.in_turns) & footprint;
  return (STM_LIKELY(others == 0) || (this_thread.self != nullptr &&
                                      (others & ~step::load(this_thread.self->turn.bits)) == 0)) &&
         (step::load(gate.last_turn_end) == turns ||
          step::omits(step::safeguard::check_of_turn_after_load));
}

__attribute__((noinline)) word load_between_turns(const cell &where, word footprint) noexcept {
  if (auto *own = static_cast<descriptor *>(this_thread.self); own != nullptr && !has_transaction())
    own->turns.queue_if_fighting(footprint, /*takes_turns=*/false);
  for (word bits = 0;; await_turns(footprint))
    if (try_load(where, footprint, bits))
      return bits;
}

} // namespace

word load_word(const cell &where, word footprint) noexcept {
  if (this_thread.self == nullptr)
    arrive_for_loads();
  word bits = 0;
  return STM_LIKELY(try_load(where, footprint, bits)) ? bits : load_between_turns(where, footprint);
}

word load_slowly(const cell &where, const char *name, word footprint) {
  transaction *tx = running();
  return tx != nullptr ? tx->read_slowly(where, name) : load_word(where, footprint);
}

void change_word(const cell &where, const value_kind &kind, const char *name,
                 void (*change)(void *, word_buffer &), void *context) {
  statement<run::once_one_variable>(single_access, [&](transaction &tx) {
    change(context, tx.open_word(where, kind, intent::modify, name));
  });
}

pinned_value pin(const box_cell &where, const value_kind &kind) {
  // The snapshot, or else the variable's lock, keeps the box alive until it has one more reference.
  // A thread that also writes takes the lock, as a snapshot would make its next section scan.
  return statement<run::snapshot, option::section>(
      single_access,
      [&](transaction &tx) {
        const critical_section::slot *locked = tx.section.find(where);
        word bits = locked != nullptr ? locked->own.get() : tx.read_bits(where, nullptr);
        if (locked == nullptr && is_editable(bits))
          bits = tx.protect(bits, use::lasting);
        sync::acquired(where.lock); // The inline read was compiled here, without the sanitizer.
        box *owner = bits != 0 ? box_at(bits) : anchor_of(where, kind);
        step::fetch_add(owner->references, 1);
        return pinned_value{owner, bits};
      },
      listed_variable{&where, usage::reads | usage::boxed});
}

} // namespace stm::detail
