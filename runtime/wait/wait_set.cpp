#include "wait/wait_set.h"

namespace stm::detail {

void wait_set::add_clause(const cell *const *cells, std::size_t count, wait_for quorum,
                          std::unique_ptr<condition> predicate) {
  items_.reserve(count);
  clauses_.reserve(1);
  const std::size_t before = items_.size();
  for (std::size_t i = 0; i < count; ++i)
    if (cells[i] != nullptr)
      items_.push_reserved({cells[i], event::change, static_cast<std::uint32_t>(clauses_.size())});
  if (items_.size() != before)
    clauses_.push_reserved({quorum, predicate.release(), false});
}

void wait_set::note_death(const cell &where) noexcept {
  for (item &each : items_) {
    if (each.where != &where)
      continue;
    each.where = nullptr;
    if (each.clause < clauses_.size())
      clauses_[each.clause].lost_variable = true;
  }
}

void wait_set::watch_all(sleeper &watches, const read_set &reads, word snapshot) const noexcept {
  const log<const cell *> &read = reads.cells();
  bool changed = false;
  for (std::size_t i = 0; includes_reads_ && i < read.size() && !changed; ++i)
    if (i == 0 || read[i] != read[i - 1])
      changed = watches.watch_change(*read[i], snapshot, no_clause);
  for (const item &each : items_) {
    if (each.where != nullptr && each.awaited == event::release)
      watches.watch_release(*each.where, &lock_word::is_held);
    else if (each.where != nullptr)
      watches.watch_change(*each.where, snapshot, each.clause);
  }
}

void wait_set::take_clauses(wait_set &source) {
  clauses_.reserve(source.clauses_.size());
  for (const clause &each : source.clauses_)
    clauses_.push_reserved(each);
  source.clauses_.clear();
  deadline_ = source.deadline_;
}

bool wait_set::has_quorum(const sleeper &watches, std::uint32_t index) const noexcept {
  const bool all = clauses_[index].quorum == wait_for::all;
  for (const watch &entry : watches)
    if (entry.clause == index && step::load(entry.happened) != all)
      return !all;
  return all;
}

bool wait_set::should_wake(const sleeper &watches, evaluator holds) const {
  for (const watch &entry : watches)
    if (step::load(entry.died) || (entry.clause == no_clause && step::load(entry.happened)))
      return true;
  for (std::uint32_t index = 0; index < clauses_.size(); ++index)
    if (const clause &each = clauses_[index];
        has_quorum(watches, index) &&
        (each.predicate == nullptr || each.lost_variable || holds(*each.predicate, watches)))
      return true;
  return false;
}

} // namespace stm::detail
