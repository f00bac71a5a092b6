// What it takes to discard an inner block or an alternative. Entries that the block added are
// simply unwritten; older ones that it changed were backed up here first, and so were plain
// objects.
#pragma once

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
  std::size_t backup_count() const noexcept { return backups_.size(); }

  // The user's code may write to a lent word unseen, so each inner block starts by backing it up.
  void lend(const cell &where) { lent_.push(&where); }
  void take_back(const cell &where) noexcept;
  void lend_for_attempt(const cell &where);
  bool has_room_for_lent() const noexcept { return backups_.room() >= lent_.size(); }
  void back_up_lent() {
    for (const cell *where : lent_)
      if (entry *mine = writes_.find(*where); mine && mine->written && !mine->kind->is_boxed())
        back_up(*mine);
  }

  bool is_saved(const void *object, std::size_t size) const noexcept;
  void save(saved_plain *saved, const void *object, std::size_t size) noexcept;
  handler *newest_saved() const noexcept { return saved_; }
  handler *take_saved() noexcept { return std::exchange(saved_, nullptr); }

  /// After an inner block has committed, drops its backups that the parent has older ones for.
  void merge(const frame &closed) noexcept;

  // For the innermost block. If an assignment throws, that is put into `failure`.
  void restore_plain(std::exception_ptr &failure) noexcept;
  /// True if a destructor may have run.
  bool restore_entries(std::exception_ptr &failure) noexcept;

  bool is_clear() const noexcept { return backups_.empty() && saved_ == nullptr; }
  void clear() noexcept {
    STM_ASSERT(is_clear());
    saved_by_.clear();
    lent_.clear();
    lent_for_attempt_.clear();
  }

private:
  /// The state of an entry before an inner block first changed it.
  struct backup {
    entry *of;
    word own; ///< For a box, a second one.
    word stamp;
    commutation *pending;
    bool written;
    bool boxed;
  };

  void add_backup(entry &mine);

  const block_stack &blocks_;
  write_set &writes_;
  log<backup> backups_;
  log<const cell *> lent_;
  address_map lent_for_attempt_;
  handler *saved_ = nullptr; ///< Newest first.
  address_map saved_by_;     ///< The serial number of the block that last saved each object.
};

} // namespace stm::detail
