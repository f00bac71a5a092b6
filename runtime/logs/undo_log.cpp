#include "logs/undo_log.h"

namespace stm::detail {
namespace {

/// Distinguishes a struct from its first member.
word key_of(const void *object, std::size_t size) noexcept {
  return bits_of(object) ^ (word{size} << 48);
}

template <class F> void try_to(F restore, std::exception_ptr &failure) noexcept {
  try {
    restore();
  } catch (...) {
    failure = std::current_exception();
  }
}

} // namespace

void undo_log::add_backup(entry &mine) {
  const bool boxed = mine.written && mine.kind->is_boxed();
  backups_.reserve(1);
  const word own = boxed ? bits_of(mine.kind->back_up(box_at(mine.own.get()))) : mine.own.get();
  backups_.push({&mine, own, mine.stamp, mine.pending, mine.written, boxed});
  mine.stamp = blocks_.innermost().serial;
}

void undo_log::take_back(const cell &where) noexcept {
  for (std::size_t i = lent_.size(); i-- > 0;)
    if (lent_[i] == &where) {
      lent_[i] = lent_[lent_.size() - 1];
      lent_.pop();
      return;
    }
}

void undo_log::lend_for_attempt(const cell &where) {
  if (lent_for_attempt_.find(bits_of(&where)) != nullptr)
    return;
  lend(where);
  lent_for_attempt_.put(bits_of(&where), 0);
}

bool undo_log::is_saved(const void *object, std::size_t size) const noexcept {
  const word *serial = saved_by_.find(key_of(object, size));
  return serial != nullptr && *serial == blocks_.innermost().serial;
}

void undo_log::save(saved_plain *saved, const void *object, std::size_t size) noexcept {
  saved->next = std::exchange(saved_, saved);
  saved_by_.put(key_of(object, size), blocks_.innermost().serial);
}

void undo_log::merge(const frame &closed) noexcept {
  // Keeping them is harmless, and looking at them on every level of a deep nest is not.
  constexpr std::size_t many = 64;
  constexpr unsigned deep = 16;
  if (blocks_.depth() > deep && backups_.size() - closed.marks.backups > many)
    return;
  const word parent = blocks_.innermost().serial;
  backup *kept = backups_.begin() + closed.marks.backups;
  word dropped = 0;
  for (backup *next = kept; next != backups_.end(); ++next) {
    if (next->stamp < parent)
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

void undo_log::restore_plain(std::exception_ptr &failure) noexcept {
  while (saved_ != blocks_.innermost().marks.saved_plain) {
    auto *saved = static_cast<saved_plain *>(std::exchange(saved_, saved_->next));
    if (saved->depth < blocks_.depth())
      try_to([&] { saved->run(); }, failure);
    delete saved;
  }
  saved_by_.clear();
}

bool undo_log::restore_entries(std::exception_ptr &failure) noexcept {
  const frame::log_marks &marks = blocks_.innermost().marks;
  bool any = false;
  while (backups_.size() > marks.backups) {
    any = true;
    const backup old = backups_.pop();
    entry &mine = *old.of;
    if (mine.where != nullptr) {
      if (!old.written)
        mine.unwrite();
      else if (old.boxed)
        try_to([&] { mine.kind->restore(box_at(mine.own.get()), box_at(old.own)); }, failure);
      else
        mine.own.set(old.own);
      mine.stamp = old.stamp;
      mine.pending = old.pending;
    }
    if (old.boxed)
      release(box_at(old.own));
  }
  for (entry &mine : writes_.since(marks.entries))
    any |= mine.unwrite();
  return any;
}

} // namespace stm::detail
