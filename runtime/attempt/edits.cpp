// When an attempt edits a container in place, and how it reads one that others may edit.
//
// An attempt that has taken a value keeps others waiting, readers too. So it is always `brief`, and
// before it waits for long itself, it gives copies back. No cycle of waits can then include it.
#include "attempt/attempt.h"
#include "edits/editable_box.h"
#include "peers/gate.h"
#include "peers/roster.h"
#include "reclaim/boxes.h"

namespace stm::detail {
namespace {

bool is_brief(const descriptor &tx) noexcept {
  return (tx.blocks.outermost().options & option::brief) != 0;
}

/// Handlers may block, and would run while the value is still taken.
bool may_take(const descriptor &tx) noexcept {
  return is_brief(tx) && !tx.is(mode::doomed) && !tx.is(mode::committing) && !tx.reads.is_stale() &&
         !tx.handlers.has(moment::on_abort) && !tx.handlers.has_any_for_commit();
}

void note_copy(descriptor &tx, std::size_t elements, bool is_due_to_race) noexcept {
  const site &block = *tx.blocks.outermost().place;
  if (is_due_to_race)
    tx.caution.note_copy(block, elements);
  if (STM_UNLIKELY(settings.stats) && elements != 0)
    count_copy(block);
}

std::size_t size_of_value(word editable) noexcept {
  return edit_state_of(editable).kind->size_if_large(value_in(editable));
}

/// `committed` is the variable's value word, and `first` its first value.
word copy_value(descriptor &tx, word committed, const edit_kind &edits, const void *first,
                bool will_be_edited, bool is_due_to_race) {
  const word source = is_editable(committed) ? tx.protect(committed, use::passing) : committed;
  const void *value = source != 0 ? value_in(source) : first;
  const std::size_t size = edits.size_if_large(value);
  note_copy(tx, size, is_due_to_race);
  return edits.copy(value, size != 0 && will_be_edited);
}

bool is_large(descriptor &tx, const cell &where, const edit_kind &edits, const void *first) {
  const word bits = tx.read_bits(where, nullptr);
  return !is_editable(bits) && edits.size_if_large(bits != 0 ? value_in(bits) : first) != 0;
}

bool has_related_company(const descriptor &tx) noexcept {
  for (const participant &thread : awake_threads())
    if (&thread != &tx && is_related(thread, tx.blocks.outermost().place->footprint))
      return true;
  return false;
}

/// Moves a large value into an editable box, which spares its first edit a copy. The readers of
/// other boxes leave no trace, so no related transaction may be running. Those that start meanwhile
/// find the variable locked. Its version stays, as its value does.
void try_to_make_editable(descriptor &tx, entry &mine, const value_kind &kind,
                          const edit_kind &edits, const void *first) {
  const auto &where = static_cast<const box_cell &>(*mine.where);
  if (has_related_company(tx) || !hold(tx, mine))
    return;
  box *old = nullptr;
  {
    where.lock.lock_held();
    struct unlocker {
      versioned_lock &lock;
      ~unlocker() { sync::releasing(lock), lock.unlock(lock.load().unlocked()); }
    } const at_end{where.lock};
    const word bits = step::load(where.current);
    void *value = bits != 0 ? value_in(bits) : const_cast<void *>(first);
    if (is_editable(bits) || where.lock.load().version() > tx.snapshot.time() ||
        (has_related_company(tx) && !step::omits(step::safeguard::wait_for_related)) ||
        is_viewed(where) || edits.size_if_large(value) == 0)
      return;
    old = bits != 0 ? box_at(bits) : anchor_of(where, kind);
    step::store(where.current, edits.take(value));
  }
  release(old);
}

word adopt_box(entry &mine, word own) noexcept {
  mine.own.set(own);
  mine.written = true;
  mine.pending = nullptr;
  return own;
}

} // namespace

void give_back_copy(descriptor &tx, entry &mine) {
  note_copy(tx, size_of_value(mine.own.get()), /*is_due_to_race=*/false);
  tx.undo.give_back_copy(mine);
}

void give_back_copies(descriptor &tx) {
  for (entry &mine : tx.writes)
    if (mine.taken)
      give_back_copy(tx, mine);
}

word transaction::protect(word editable, use how) {
  descriptor &tx = enter(*this, mode::words);
  if (const word known = tx.views.find(editable, how))
    return known;
  word at = editable;
  for (backoff pause;;) {
    const word phase = at != editable && tx.views.find(at, use::passing) == at
                           ? word{edit_state::whole}
                           : tx.views.try_add(at, at == editable ? how : use::passing);
    if (phase == edit_state::whole)
      break;
    if (phase == edit_state::superseded) {
      at = edit_state_of(at).successor;
      continue;
    }
    if (!pause.is_spinning())
      give_back_copies(tx);
    pause();
  }
  if (at == editable)
    return editable;
  note_copy(tx, size_of_value(at), /*is_due_to_race=*/true);
  const word old_value = rebuild(editable, at);
  tx.views.keep(editable, old_value);
  return old_value;
}

word transaction::open_to_edit(const cell &where, const value_kind &kind, const edit_kind &edits,
                               const void *first, const char *name) {
  descriptor &tx = enter(*this);
  entry &mine = entry_for(tx, where);
  if (mine.taken && !is_readonly() && edit_state_of(mine.own.get()).changes_left != 0) {
    tx.undo.back_up(mine);
    return mine.own.get();
  }
  // It is held before it is read, so that a second writer waits for the first and does not lose.
  const bool wants_to_take = !mine.written && !is_readonly() && may_take(tx);
  if (wants_to_take && is_editable(step::load(where.value())))
    hold(tx, mine);
  else if (wants_to_take && !has_unprotected_view_ && is_large(tx, where, edits, first))
    try_to_make_editable(tx, mine, kind, edits, first);
  if (open(where, kind, intent::modify, name).written)
    return mine.own.get();

  const word committed = read_committed(where);
  const bool is_current = mine.held && where.lock.load().version() <= snapshot.time();
  const bool could_take = wants_to_take && is_editable(committed) && !tx.views.is_in_use(committed);
  const word own =
      could_take && is_current && may_take(tx) ? try_take(committed, &hazards, snapshot.time()) : 0;
  mine.taken = own != 0;
  return adopt_box(
      mine, mine.taken ? own : copy_value(tx, committed, edits, first, is_brief(tx), could_take));
}

word transaction::open_to_copy(const cell &where, const value_kind &kind, const edit_kind &edits,
                               const void *first, const char *name) {
  entry &mine = open(where, kind, intent::modify, name);
  if (mine.written)
    return mine.own.get();
  return adopt_box(mine,
                   copy_value(enter(*this), read_committed(where), edits, first, false, false));
}

} // namespace stm::detail
