#include "logs/undo_order.h"

#include <stm/detail/values/storage.h>

#include <algorithm>
#include <cstring>

namespace stm::detail {

void undo_order::add_object(std::size_t index, const void *address, std::size_t size) {
  objects_.push({bits_of(address), size, index, 0, false});
}

void undo_order::sort_by_address() noexcept {
  if (!std::exchange(sorted_, true))
    std::sort(objects_.begin(), objects_.end(),
              [](const object &a, const object &b) { return a.address < b.address; });
}

undo_order::object *undo_order::object_around(word address) noexcept {
  sort_by_address();
  object *after = std::partition_point(objects_.begin(), objects_.end(),
                                       [&](const object &each) { return each.address <= address; });
  if (after == objects_.begin())
    return nullptr;
  object *found = after - 1;
  return address == found->address || address - found->address < found->size ? found : nullptr;
}

void undo_order::connect(object &from, word pointer) {
  if (object *to = object_around(pointer); to != nullptr && to != &from) {
    links_.push({to, from.first_link});
    from.first_link = links_.size();
  }
}

void undo_order::add_pointer(const void *place, word pointer) {
  if (object *from = object_around(bits_of(place)))
    connect(*from, pointer);
}

/// Depth first, without recursion: a list may have a million nodes.
void undo_order::visit(object &start) {
  if (!std::exchange(start.visited, true))
    path_.push(&start);
  while (!path_.empty()) {
    object &at = *path_[path_.size() - 1];
    if (at.first_link == 0) {
      order_.push(path_.pop()->index);
      continue;
    }
    const link next = links_[at.first_link - 1];
    at.first_link = next.next;
    if (!std::exchange(next.to->visited, true))
      path_.push(next.to);
  }
}

const log<std::size_t> &undo_order::arrange() {
  sort_by_address();
  log<object *> by_age;
  for (object &each : objects_) {
    by_age.push(&each);
    for (std::size_t offset = 0; offset + sizeof(word) <= each.size; offset += sizeof(word)) {
      word bits = 0;
      std::memcpy(&bits, reinterpret_cast<const void *>(each.address + offset), sizeof bits);
      if (looks_like_pointer(bits))
        connect(each, bits);
    }
  }
  std::sort(by_age.begin(), by_age.end(),
            [](const object *a, const object *b) { return a->index < b->index; });
  for (object *each : by_age)
    visit(*each);
  std::reverse(order_.begin(), order_.end());
  return order_;
}

} // namespace stm::detail
