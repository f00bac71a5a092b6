#include "reclaim/privatization.h"

#include <stm/detail/values/editable.h>

#include <algorithm>
#include <cstring>

namespace stm::detail {
namespace {

/// Removes from list[from...] all that is in `others`[others_from...], which it may reorder.
void subtract(log<word> &list, std::size_t from, log<word> &others, std::size_t others_from) {
  constexpr std::size_t few = 8;
  word *const first = others.begin() + others_from;
  word *const last = others.end();
  // The common prefix is all of it when a container only grew.
  const auto differing = std::mismatch(list.begin() + from, list.end(), first, last).first;
  word *const end = differing == list.begin() + from
                        ? list.end()
                        : std::copy(differing, list.end(), list.begin() + from);
  const bool sorted = static_cast<std::size_t>(end - list.begin()) - from > few;
  if (sorted)
    std::sort(first, last);
  list.truncate_at(std::remove_if(list.begin() + from, end, [&](word pointer) {
    return sorted ? std::binary_search(first, last, pointer)
                  : std::find(first, last, pointer) != last;
  }));
}

} // namespace

void list_pointer_words(const void *bytes, std::size_t size, log<word> &found) {
  for (std::size_t offset = 0; offset + sizeof(word) <= size; offset += sizeof(word)) {
    word bits = 0;
    std::memcpy(&bits, static_cast<const char *>(bytes) + offset, sizeof bits);
    if (looks_like_pointer(bits) && bits - bits_of(bytes) >= size)
      found.push(bits);
  }
}

/// Whether the transaction deleted each overwritten pointer, or stored it in a variable or a new
/// object.
bool privatization_check::are_accounted_for() {
  for (const auto &each : allocations_.deletions()) {
    stored_.push(bits_of(each.victim.object));
    stored_.push(bits_of(each.identity));
  }
  subtract(overwritten_, 0, stored_, 0);
  if (overwritten_.empty())
    return true;
  stored_.clear();
  for (const auto &object : allocations_.fresh()) {
    // Unfiltered, as padding may be uninitialised and tools rightly object to decisions on it.
    const std::size_t count = object.initialised_words();
    const std::size_t before = stored_.size();
    stored_.reserve(count + 1);
    std::memcpy(stored_.end(), object.identity, count * sizeof(word));
    stored_.truncate(before + count);
  }
  subtract(overwritten_, 0, stored_, 0);
  return overwritten_.empty();
}

/// The same for one pointer, where every entry is a written word.
bool privatization_check::is_accounted_for(word pointer) const noexcept {
  for (const auto &each : allocations_.deletions())
    if (pointer == bits_of(each.victim.object) || pointer == bits_of(each.identity))
      return true;
  for (const entry &mine : writes_)
    if (mine.own.get() == pointer && mine.kind->refers_to >= reach::pointers)
      return true;
  for (const auto &object : allocations_.fresh()) {
    const std::size_t count = object.initialised_words();
    for (std::size_t i = 0; i < count; ++i)
      if (std::memcmp(static_cast<const word *>(object.identity) + i, &pointer, sizeof(word)) == 0)
        return true;
  }
  return false;
}

/// It searches for each pointer anew, which suits only a few.
grace privatization_check::owed_for_words(bool hands_back) noexcept {
  constexpr std::size_t few = 24;
  if (writes_.size() + allocations_.deletions().size() + allocations_.fresh().size() +
          removed_.size() >
      few)
    return owed(hands_back);
  grace due = has_removed() ? grace::before_freeing : grace::none;
  for (const word pointer : removed_)
    if (hands_back || !is_accounted_for(pointer))
      return grace::at_once;
  for (const entry &mine : writes_) {
    const word old = step::load(mine.where->value());
    if (mine.kind->refers_to < reach::pointers || !looks_like_pointer(old) || old == mine.own.get())
      continue;
    if (hands_back || !is_accounted_for(old))
      return grace::at_once;
    due = grace::before_freeing;
  }
  return due;
}

grace privatization_check::owed(bool hands_back) noexcept {
  overwritten_.clear();
  stored_.clear();
  try {
    for (const entry &mine : writes_) {
      // What is changed in place has had no other readers.
      if (!mine.written || mine.in_place || mine.kind->refers_to < reach::pointers)
        continue;
      if (mine.taken) {
        // Only the records can be afforded, so a pointer that is still in the container counts too.
        const edit_state &origin = edit_state_of(edit_state_of(mine.own.get()).origin);
        for (const change *each = origin.changes; each != nullptr; each = each->earlier)
          each->list_pointers(overwritten_);
        continue;
      }
      const std::size_t old_from = overwritten_.size();
      const std::size_t new_from = stored_.size();
      mine.list_pointers(step::load(mine.where->value()), overwritten_);
      mine.list_pointers(mine.own.get(), stored_);
      if (overwritten_.size() != old_from)
        subtract(overwritten_, old_from, stored_, new_from);
    }
    const std::size_t removed_from = overwritten_.size();
    for (const word pointer : removed_)
      overwritten_.push(pointer);
    subtract(overwritten_, removed_from, stored_, 0);
    if (overwritten_.empty())
      return has_removed() ? grace::before_freeing : grace::none;
    return !hands_back && are_accounted_for() ? grace::before_freeing : grace::at_once;
  } catch (const std::bad_alloc &) {
    return grace::at_once;
  }
}

} // namespace stm::detail
