// Taking back an alternative. Entries that it added are simply unwritten; older ones that it
// changed were backed up first. The transaction's copies never move, as the user may refer to them.
//
// Undoing runs the user's destructors, which may use atomic variables, `new` and `delete` in turn.
// They do so inside the dying block, and the work repeats until nothing is left.
#include "descriptor.h"
#include "threads.h"

namespace stm::detail {
namespace {

/// Distinguishes a struct from its first member.
word key_of(const void *object, std::size_t size) noexcept {
  return bits_of(object) ^ (word{size} << 48);
}

/// False if there was nothing to take back.
bool unwrite(entry &mine) noexcept {
  mine.pending = nullptr;
  if (!std::exchange(mine.written, false))
    return false;
  if (mine.kind->is_boxed())
    release(box_at(mine.own.get()));
  return true;
}

} // namespace

void descriptor::back_up(entry &mine) {
  if (STM_LIKELY(mine.stamp >= serial_))
    return;
  const bool boxed = mine.written && mine.kind->is_boxed();
  backups_.reserve(1);
  const word own = boxed ? bits_of(mine.kind->back_up(box_at(mine.own.get()))) : mine.own.get();
  backups_.push({&mine, own, mine.stamp, mine.pending, mine.written, boxed});
  mine.stamp = serial_;
}

void descriptor::back_up_lent_words() {
  for (const cell *where : lent_)
    if (entry *mine = find(*where); mine != nullptr && mine->written && !mine->kind->is_boxed())
      back_up(*mine);
}

void descriptor::take_back(const cell &where) noexcept {
  for (std::size_t i = lent_.size(); i-- > 0;)
    if (lent_[i] == &where) {
      lent_[i] = lent_[lent_.size() - 1];
      lent_.pop();
      return;
    }
}

void descriptor::lend_for_attempt(const cell &where) {
  if (lent_for_attempt_.find(bits_of(&where)) != nullptr)
    return;
  used_extras_ = true;
  lend(where);
  lent_for_attempt_.put(bits_of(&where), 0);
}

/// After a nested commit, drops the backups that the parent has older ones for.
void descriptor::merge_backups(const frame &block) noexcept {
  // Keeping them is harmless, and looking at them on every level of a deep nest is not.
  constexpr std::size_t many = 64;
  constexpr unsigned deep = 16;
  if (depth_ > deep && backups_.size() - block.marks.backups > many)
    return;
  backup *kept = backups_.begin() + block.marks.backups;
  word dropped = 0;
  for (backup *next = kept; next != backups_.end(); ++next) {
    if (next->stamp < serial_)
      *kept++ = *next;
    else if (next->boxed) // Chained through their counts, so that no destructor sees the log torn.
      box_at(next->own)->references = std::exchange(dropped, next->own);
  }
  backups_.truncate_at(kept);
  while (box *value = box_at(dropped)) {
    dropped = value->references;
    value->destroy(value);
  }
}

bool descriptor::is_saved(const void *object, std::size_t size) const noexcept {
  const word *serial = saved_index_.find(key_of(object, size));
  return serial != nullptr && *serial == serial_;
}

void descriptor::save(saved_plain *saved, const void *object, std::size_t size) noexcept {
  used_extras_ = true;
  saved->next = std::exchange(saved_plain_, saved);
  saved_index_.put(key_of(object, size), serial_);
}

/// An assignment that throws leaves a value that never existed, so the whole transaction fails.
template <class F> void descriptor::try_to_restore(frame &block, F restore) noexcept {
  try {
    restore();
  } catch (...) {
    block.error = outermost_->error = std::current_exception();
    outermost_->fate = outcome::failure;
  }
}

bool descriptor::undo_writes(frame &block) noexcept {
  bool any = false;
  while (backups_.size() > block.marks.backups) {
    any = true;
    const backup old = backups_.pop();
    entry &mine = *old.of;
    if (mine.where != nullptr) {
      if (!old.written)
        unwrite(mine);
      else if (old.boxed)
        try_to_restore(block, [&] { mine.kind->restore(box_at(mine.own.get()), box_at(old.own)); });
      else
        mine.own.set(old.own);
      mine.stamp = old.stamp;
      mine.pending = old.pending;
    }
    if (old.boxed)
      release(box_at(old.own));
  }
  for (entry *mine = entries_; mine != block.marks.entries; mine = mine->older)
    any |= unwrite(*mine) && mine->kind->is_boxed();
  return any;
}

void descriptor::run_abort_handlers(handler *newest, frame &block) noexcept {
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

void descriptor::undo(frame &block) noexcept {
  // Destructors cannot throw, so they must not be told off for writing, nor made to retry.
  const unsigned mode = std::exchange(block.mode, 0);
  irregular_ = true;
  if (undoing_++ == 0) {
    dying_.from = block.marks.fresh;
    dying_.until = fresh_.size();
    dying_.is_sorted = false;
  }
  for (bool more = true; more;) {
    while (saved_plain_ != block.marks.saved_plain) {
      auto *saved = static_cast<saved_plain *>(std::exchange(saved_plain_, saved_plain_->next));
      if (saved->depth < depth_)
        try_to_restore(block, [&] { saved->run(); });
      delete saved;
    }
    saved_index_.clear();
    handler *const newest = handlers_;
    run_abort_handlers(newest, block);
    more = undo_allocations(block);
    more |= undo_writes(block);
    more |= newest != block.marks.handlers;
    delete_handlers(handlers_, block.marks.handlers);
    // Any destructor may still use raw memory.
    more = more || undo_memory(block);
  }
  deletions_.truncate(block.marks.deletions);
  fresh_.truncate(block.marks.fresh);
  indexed_fresh_ = std::min(indexed_fresh_, fresh_.size());
  --undoing_;
  block.mode = mode;
  enter_mode();
}

void transaction::lend(const cell &where) { static_cast<descriptor *>(this)->lend(where); }

void transaction::take_back(const cell &where) noexcept {
  static_cast<descriptor *>(this)->take_back(where);
}

void transaction::lend_for_attempt(const cell &where) {
  static_cast<descriptor *>(this)->lend_for_attempt(where);
}

bool transaction::is_saved(const void *object, std::size_t size) noexcept {
  return static_cast<descriptor *>(this)->is_saved(object, size);
}

void transaction::save_plain(saved_plain *saved, const void *object, std::size_t size) noexcept {
  static_cast<descriptor *>(this)->save(saved, object, size);
}

} // namespace stm::detail
