// What it takes to discard an inner block or an alternative. Entries that the block added are just
// unwritten. Older ones that it changed were backed up here first, and so were plain objects.
#pragma once

#include "edits/editable_box.h"

#include <stm/detail/attempt/frame.h>
#include <stm/detail/logs/write_set.h>

namespace stm::detail {

class undo_log {
public:
  undo_log(const block_stack &blocks, write_set &writes) noexcept
      : blocks_(blocks), writes_(writes) {}

  /// To be called before the innermost block changes the entry.
  void back_up(entry &mine) {
    if (STM_UNLIKELY(mine.stamp < blocks_.innermost().serial))
      add_backup(mine);
  }
  /// Turns a value that the entry has taken into a copy of its own, so that its changes need no
  /// more records. The backups that were marks among those become copies too. All or nothing.
  void give_back_copy(entry &mine) {
    struct copies : log<word> {
      ~copies() {
        while (!empty())
          release(box_at(pop()));
      }
    } made;
    const auto copy_at = [&](const change *mark) {
      made.reserve(1);
      made.push_reserved(copy_as_of(mine.own.get(), mark));
    };
    for (const backup &each : backups_)
      if (each.of == &mine && each.is_mark)
        copy_at(reinterpret_cast<const change *>(each.own));
    copy_at(nullptr);
    const word committed = made.pop();
    for (std::size_t i = backups_.size(); !made.empty(); --i)
      if (backup &each = backups_[i - 1]; each.of == &mine && std::exchange(each.is_mark, false)) {
        each.own = made.pop();
        each.boxed = true;
      }
    mine.taken = false;
    detail::give_back_copy(mine.own.get(), committed);
  }
  std::size_t backup_count() const noexcept { return backups_.size(); }

  // The user's code may write to a lent word unseen, so each inner block starts by backing it up.
  void lend(const cell &where) { lent_.push(&where); }
  void take_back(const cell &where) noexcept {
    for (std::size_t i = lent_.size(); i-- > 0;)
      if (lent_[i] == &where) {
        lent_[i] = lent_[lent_.size() - 1];
        lent_.pop();
        return;
      }
  }

  void lend_for_attempt(const cell &where) {
    if (lent_for_attempt_.find(bits_of(&where)) != nullptr)
      return;
    lend(where);
    lent_for_attempt_.put(bits_of(&where), 0);
  }

  bool has_room_for_lent() const noexcept { return backups_.room() >= lent_.size(); }
  void back_up_lent() {
    for (const cell *where : lent_)
      if (entry *mine = writes_.find(*where); mine && mine->written && !mine->kind->is_boxed())
        back_up(*mine);
  }

  bool is_saved(const void *object, std::size_t size) const noexcept {
    const word *serial = saved_by_.find(key_of(object, size));
    return serial != nullptr && *serial == blocks_.innermost().serial;
  }

  void save(saved_plain *saved, const void *object, std::size_t size) noexcept {
    saved->next = std::exchange(saved_, saved);
    saved_by_.put(key_of(object, size), blocks_.innermost().serial);
  }

  handler *newest_saved() const noexcept { return saved_; }
  handler *take_saved() noexcept { return std::exchange(saved_, nullptr); }

  /// After an inner block has committed, drops its backups that the parent has older ones for.
  void merge(const frame &closed) noexcept {
    // Keeping them is harmless, and looking at them on every level of a deep nest is not.
    constexpr std::size_t many = 64;
    constexpr unsigned deep = 16;
    if (blocks_.depth() > deep && backups_.size() - closed.marks.backups > many)
      return;
    const word parent = blocks_.innermost().serial;
    backup *kept = backups_.begin() + closed.marks.backups;
    word dropped = 0; // Chained through their counts, so that no destructor sees the log torn.
    for (backup *next = kept; next != backups_.end(); ++next) {
      if (next->stamp < parent)
        *kept++ = *next;
      else if (next->boxed)
        box_at(next->own)->references = std::exchange(dropped, next->own);
    }
    backups_.truncate_at(kept);
    while (box *value = box_at(dropped)) {
      dropped = value->references;
      value->destroy(value);
    }
  }

  // For the innermost block. If an assignment throws, that is put into `failure`.
  void restore_plain(std::exception_ptr &failure) noexcept {
    while (saved_ != blocks_.innermost().marks.saved_plain) {
      auto *saved = static_cast<saved_plain *>(std::exchange(saved_, saved_->next));
      if (saved->depth < blocks_.depth())
        try_to([&] { saved->run(); }, failure);
      delete saved;
    }
    saved_by_.clear();
  }

  /// True if a destructor may have run.
  bool restore_entries(std::exception_ptr &failure) noexcept {
    const frame::log_marks &marks = blocks_.innermost().marks;
    bool any = false;
    while (backups_.size() > marks.backups) {
      any = true;
      const backup old = backups_.pop();
      entry &mine = *old.of;
      if (mine.where != nullptr) {
        if (!old.written)
          mine.unwrite();
        else if (old.is_mark)
          undo_back_to(mine.own.get(), reinterpret_cast<const change *>(old.own));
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

  bool is_clear() const noexcept { return backups_.empty() && saved_ == nullptr; }
  void clear() noexcept {
    STM_ASSERT(is_clear());
    saved_by_.clear();
    lent_.clear();
    lent_for_attempt_.clear();
  }

private:
  /// Distinguishes a struct from its first member.
  static word key_of(const void *object, std::size_t size) noexcept {
    return bits_of(object) ^ (word{size} << 48);
  }

  template <class F> static void try_to(F restore, std::exception_ptr &failure) noexcept {
    try {
      restore();
    } catch (...) {
      failure = std::current_exception();
    }
  }

  /// The state of an entry before an inner block first changed it.
  struct backup {
    entry *of;
    word own; ///< For a box, a second one, or else a mark among its changes.
    word stamp;
    commutation *pending;
    bool written;
    bool boxed;
    bool is_mark;
  };

  __attribute__((noinline)) void add_backup(entry &mine) {
    const bool boxed = mine.written && mine.kind->is_boxed() && !mine.taken && !mine.in_place;
    backups_.reserve(1);
    const word own = mine.taken ? bits_of(newest_change(mine.own.get()))
                     : boxed    ? bits_of(mine.kind->back_up(box_at(mine.own.get())))
                                : mine.own.get();
    backups_.push({&mine, own, mine.stamp, mine.pending, mine.written, boxed, mine.taken});
    mine.stamp = blocks_.innermost().serial;
  }

  const block_stack &blocks_;
  write_set &writes_;
  log<backup> backups_;
  log<const cell *> lent_;
  address_map lent_for_attempt_;
  handler *saved_ = nullptr; ///< Newest first.
  address_map saved_by_;     ///< The serial number of the block that last saved each object.
};

} // namespace stm::detail
