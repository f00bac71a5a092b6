// Decides whether a commit may have handed an object back to plain code, which could free or change
// it while an older transaction still reads it. Waiting for those after every commit would be slow,
// so the wait comes at once only if an overwritten pointer is not accounted for. Otherwise it is
// left to `delete` and to the destructors of variables, which often never need it.
#include "descriptor.h"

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

void scan_for_pointers(const void *bytes, std::size_t size, log<word> &found) {
  for (std::size_t offset = 0; offset + sizeof(word) <= size; offset += sizeof(word)) {
    word bits = 0;
    std::memcpy(&bits, static_cast<const char *>(bytes) + offset, sizeof bits);
    if (looks_like_pointer(bits) && bits - bits_of(bytes) >= size)
      found.push(bits);
  }
}

void descriptor::list_value(const entry &mine, word bits, log<word> &found) {
  if (mine.kind->is_boxed())
    mine.kind->pointers(*mine.where, bits, found);
  else if (looks_like_pointer(bits))
    found.push(bits);
}

/// Whether the transaction deleted each of these, or stored it in a variable or a new object.
bool descriptor::are_accounted_for(log<word> &unlinked) {
  for (const deletion &each : deletions_) {
    stored_.push(bits_of(each.doomed.object));
    stored_.push(bits_of(each.identity));
  }
  subtract(unlinked, 0, stored_, 0);
  if (unlinked.empty())
    return true;
  stored_.clear();
  for (const fresh_object &object : fresh_) {
    // Unfiltered, as padding may be uninitialised and tools rightly object to decisions on it.
    const std::size_t count = object.initialised_words();
    const std::size_t before = stored_.size();
    stored_.reserve(count + 1);
    std::memcpy(stored_.end(), object.identity, count * sizeof(word));
    stored_.truncate(before + count);
  }
  subtract(unlinked, 0, stored_, 0);
  return unlinked.empty();
}

bool descriptor::hands_back() const noexcept {
  return (outermost_->options & option::hands_back) != 0 || saved_plain_ != nullptr ||
         (handlers_ != nullptr && has_handler(moment::after_commit));
}

/// The same for one pointer, where every entry is a written word.
bool descriptor::is_accounted_for(word pointer) const noexcept {
  for (const deletion &each : deletions_)
    if (pointer == bits_of(each.doomed.object) || pointer == bits_of(each.identity))
      return true;
  for (const entry *mine = entries_; mine != nullptr; mine = mine->older)
    if (mine->own.get() == pointer && mine->kind->refers_to >= reach::pointers)
      return true;
  for (const fresh_object &object : fresh_) {
    const std::size_t count = object.initialised_words();
    for (std::size_t i = 0; i < count; ++i)
      if (std::memcmp(static_cast<const word *>(object.identity) + i, &pointer, sizeof(word)) == 0)
        return true;
  }
  return false;
}

/// grace_owed() for try_commit_words(). It searches for each pointer anew, which suits only a few.
grace descriptor::grace_owed_for_words() noexcept {
  constexpr std::size_t few = 24;
  if (entry_count() + deletions_.size() + fresh_.size() > few)
    return grace_owed();
  grace owed = grace::none;
  for (const entry *mine = entries_; mine != nullptr; mine = mine->older) {
    const word old = step::load(mine->where->value());
    if (mine->kind->refers_to < reach::pointers || !looks_like_pointer(old) ||
        old == mine->own.get())
      continue;
    if (hands_back() || !is_accounted_for(old))
      return grace::at_once;
    owed = grace::before_freeing;
  }
  return owed;
}

/// Compares the transaction's copies with the values that they are about to replace.
grace descriptor::grace_owed() noexcept {
  unlinked_.clear();
  stored_.clear();
  try {
    for (const entry *mine = entries_; mine != nullptr; mine = mine->older) {
      if (!mine->written || mine->kind->refers_to < reach::pointers)
        continue;
      const std::size_t old_from = unlinked_.size();
      const std::size_t new_from = stored_.size();
      list_value(*mine, step::load(mine->where->value()), unlinked_);
      list_value(*mine, mine->own.get(), stored_);
      if (unlinked_.size() != old_from)
        subtract(unlinked_, old_from, stored_, new_from);
    }
    if (unlinked_.empty())
      return grace::none;
    return !hands_back() && are_accounted_for(unlinked_) ? grace::before_freeing : grace::at_once;
  } catch (const std::bad_alloc &) {
    return grace::at_once;
  }
}

} // namespace stm::detail
