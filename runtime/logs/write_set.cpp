#include "edits/editable_box.h"

#include <stm/detail/logs/write_set.h>

namespace stm::detail {

bool entry::unwrite() noexcept {
  pending = nullptr;
  if (!std::exchange(written, false) || !kind->is_boxed() || std::exchange(in_place, false))
    return false;
  if (std::exchange(taken, false))
    give_back(own.get());
  release(box_at(own.get()));
  return true;
}

void entry::list_pointers(word bits, log<word> &found) const {
  if (kind->is_boxed())
    kind->pointers(*where, bits, found);
  else if (looks_like_pointer(bits))
    found.push(bits);
}

write_set::write_set() noexcept {
  for (std::size_t i = 1; i < ready_count; ++i)
    ready_[i].older = &ready_[i - 1];
}

entry &write_set::add(const cell &where, const value_kind &kind, word bits, word stamp) {
  if (next_ != ready_ + ready_count) {
    add_inline(where, kind, bits).stamp = stamp;
    return *newest_;
  }
  is_large_ = true;
  spill_.reserve(sizeof(entry));
  newest_ = ::new (spill_.take(sizeof(entry))) entry{&where, {}, &kind, newest_, stamp};
  newest_->own.set(bits);
  filter_.add(&where);
  ++spilled_;
  return *newest_;
}

entry *write_set::find_among_many(const cell &where) noexcept {
  is_large_ = true;
  // If memory runs out, the newest entries stay out of the index and are searched one by one.
  bool is_indexed = true;
  for (entry &mine : since(indexed_)) {
    is_indexed =
        is_indexed && (mine.where == nullptr || index_.put(bits_of(mine.where), bits_of(&mine)));
    index_filter_.add(bits_of(mine.where));
  }
  if (is_indexed)
    indexed_ = newest_;
  for (entry &mine : since(indexed_))
    if (mine.where == &where)
      return &mine;
  return find_in_index(where);
}

void write_set::reset_entries() noexcept {
  for (entry *mine = ready_; mine != next_; ++mine) {
    STM_ASSERT(!mine->held && !mine->locked && !mine->taken);
    *mine = {nullptr, {}, nullptr, mine->older};
  }
}

void write_set::clear_large() noexcept {
  is_large_ = false;
  spilled_ = 0;
  spill_.clear();
  if (!index_.empty())
    index_filter_.clear();
  index_.clear();
  indexed_ = nullptr;
}

} // namespace stm::detail
