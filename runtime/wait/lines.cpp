#include "wait/lines.h"

#include <utility>

namespace stm::detail {
namespace {

constexpr std::size_t table_size = step::is_explored ? 1 : 32768;
place_in_line *table[table_size];

} // namespace

place_in_line *&place_in_line::link_to_first(const guard_key &key, line_kind kind) noexcept {
  word hash = hash_address(bits_of(key.subject));
  for (const word input : key.inputs)
    hash = hash_address(hash ^ input);
  place_in_line **link = &table[hash % table_size];
  while (*link != nullptr && !((*link)->key_ == key && (*link)->kind_ == kind))
    link = &(*link)->next_line_;
  return *link;
}

place_in_line *place_in_line::first_of(const guard_key &key, line_kind kind) noexcept {
  return link_to_first(key, kind);
}

void place_in_line::reset_lines() noexcept {
  // Only what is in use is written, to keep the pages shared with the parent.
  for (place_in_line *&first : table)
    if (first != nullptr)
      first = nullptr;
}

void place_in_line::join(waiter &owner, const guard_key &key, line_kind kind) noexcept {
  STM_ASSERT(owner_ == nullptr);
  key_ = key;
  owner_ = &owner;
  kind_ = kind;
  place_in_line *&first = link_to_first(key, kind);
  is_first_ = first == nullptr;
  if (is_first_) {
    first = next_ = previous_ = this;
    next_line_ = nullptr;
  } else {
    next_ = first;
    previous_ = std::exchange(first->previous_, this);
    previous_->next_ = this;
  }
}

place_in_line *place_in_line::leave() noexcept {
  STM_ASSERT(owner_ != nullptr);
  owner_ = nullptr;
  previous_->next_ = next_;
  next_->previous_ = previous_;
  if (!is_first_)
    return nullptr;
  place_in_line *&first = link_to_first(key_, kind_);
  if (next_ == this) {
    first = next_line_;
    return nullptr;
  }
  next_->is_first_ = true;
  next_->next_line_ = next_line_;
  return first = next_;
}

} // namespace stm::detail
