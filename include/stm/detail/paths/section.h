// The path for blocks whose variables are all known at the start: lock them, run the block once on
// the committed values, and unlock. There is no snapshot, and nothing is logged or copied.
//
// A change in place leaves no old value, so no transaction may come to need one. A writer takes its
// version right after its locks. Any later snapshot includes that version, and waits for the locks.
// Earlier ones must be unrelated, or gone. While the tick stays open no snapshot is taken at all,
// so a run of sections scans only once.
#pragma once

#include <stm/detail/attempt/transaction.h>

namespace stm::detail {

/// Unlocks what a quick try has locked, and begins the block in whichever way it can.
STM_API void begin_section_slowly(transaction &tx, const site &where, unsigned alternatives,
                                  unsigned options, variable_list variables);
STM_API void commit_section_slowly(transaction &tx) noexcept;

/// Writes back a variable that has sleepers, or whose old value a snapshot may need.
STM_API void write_back_slowly(transaction &tx, const cell &where, word bits,
                               word version) noexcept;

/// False only if no `scope` keeps the present value, and so nothing but its variable refers to it.
STM_INLINE inline bool may_be_viewed(const cell &where) noexcept {
  const auto &boxed = static_cast<const box_cell &>(where);
  const word bits = step::load(boxed.current);
  const word owner = bits != 0 ? bits : bits_of(step::load(boxed.first_anchor));
  return owner != 0 && step::load(box_at(owner)->references) != 1;
}

/// The usual case: the variables are free, and no snapshot has been taken since the last section.
STM_INLINE inline bool try_section_quickly(transaction &tx, word footprint,
                                           variable_list variables) noexcept {
  static_assert(critical_section::most_variables <= history_ring::room_for_block);
  constexpr unsigned changes_box = usage::writes | usage::boxed;
  critical_section &section = tx.section;
  const bool writes = variables.writes() != 0;
  if (STM_UNLIKELY(tx.slow_paths.any_for_section() || own_thread().suspended != 0))
    return false;
  tx.footprint.announce(footprint);
  if (STM_UNLIKELY(!section.try_lock(variables,
                                     [&]() STM_INLINE { return tx.turn.is_kept_out(footprint); })))
    return false;
  if (!writes)
    return section.version = 0, true;
  section.note_writer();
  section.version = global_clock.join_tick();
  bool is_clear = section.version == section.clear_version;
  for (const listed_variable &each : variables)
    is_clear = is_clear && ((each.how & changes_box) != changes_box || !may_be_viewed(*each.where));
  return is_clear;
}

STM_INLINE inline void begin_section(transaction &tx, const site &where, unsigned alternatives,
                                     unsigned options, variable_list variables) {
  if (STM_UNLIKELY(!try_section_quickly(tx, where.footprint, variables)))
    return begin_section_slowly(tx, where, alternatives, options, variables);
  tx.begin_section();
  tx.blocks.open_ready(where, alternatives, options);
  if ((options & option::no_waits) == 0)
    tx.blocks.outermost().variables = variables;
}

inline word newest_seen_by_reader(critical_section &section) noexcept {
  word seen = step::peek(gate.last_turn_end);
  for (const critical_section::slot &mine : section)
    seen = mine.before.version() > seen ? mine.before.version() : seen;
  return seen;
}

/// Stores the variables and unlocks them, last first as in the lock-first path.
STM_INLINE inline void publish_section(transaction &tx) noexcept {
  critical_section &section = tx.section;
  const word version = section.version;
  // A writer's version is later than all that it has seen.
  const word seen = version != 0 ? version : newest_seen_by_reader(section);
  own_thread().seen = seen > own_thread().seen ? seen : own_thread().seen;
  for (critical_section::slot *mine = section.end(); mine-- != section.begin();) {
    if (STM_UNLIKELY(mine->where == nullptr))
      continue;
    if (!mine->written)
      mine->where->lock.unlock(mine->before);
    else if (STM_UNLIKELY(!mine->before.is_just(version)))
      write_back_slowly(tx, *mine->where, mine->own.get(), version);
    else
      mine->where->publish(mine->own.get(), version);
  }
  section.clear();
}

/// For one that has not been widened.
STM_INLINE inline void commit_section(transaction &tx) noexcept {
  if (STM_UNLIKELY(tx.slow_paths.any() || tx.section.removed != nullptr))
    return commit_section_slowly(tx);
  publish_section(tx);
  tx.end_section();
  tx.collect_if_asked();
}

} // namespace stm::detail
