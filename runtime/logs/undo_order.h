// The order in which a discarded block deletes the objects that it created. A destructor may use
// what its object points to, so an object goes before those that it leads to.
#pragma once

#include <stm/detail/values/links.h>

#include <algorithm>
#include <cstring>

namespace stm::detail {

class undo_order {
public:
  /// Objects are added oldest first, and before any pointer.
  void add_object(std::size_t index, const void *address, std::size_t size) {
    objects_.push({bits_of(address), size, index, 0, false});
  }

  /// Notes that a variable at `place` holds `pointer`. Either may lie outside the objects.
  void add_pointer(const void *place, word pointer) {
    if (object *from = object_around(bits_of(place)))
      connect(*from, pointer);
  }

  /// The objects' indices, in the order of deletion. Unrelated objects go last first, and a cycle
  /// is entered at its oldest object, which usually owns the others.
  const log<std::size_t> &arrange() {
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

private:
  struct object {
    word address;
    std::size_t size;
    std::size_t index;
    std::size_t first_link; ///< One more than its position in `links_`; zero for none.
    bool visited;
  };
  struct link {
    object *to;
    std::size_t next;
  };

  void sort_by_address() noexcept {
    if (!std::exchange(sorted_, true))
      std::sort(objects_.begin(), objects_.end(),
                [](const object &a, const object &b) { return a.address < b.address; });
  }

  object *object_around(word address) noexcept {
    sort_by_address();
    object *after = std::partition_point(objects_.begin(), objects_.end(), [&](const object &each) {
      return each.address <= address;
    });
    if (after == objects_.begin())
      return nullptr;
    object *found = after - 1;
    return address == found->address || address - found->address < found->size ? found : nullptr;
  }

  void connect(object &from, word pointer) {
    if (object *to = object_around(pointer); to != nullptr && to != &from) {
      links_.push({to, from.first_link});
      from.first_link = links_.size();
    }
  }

  /// Depth first, without recursion: a list may have a million nodes.
  void visit(object &start) {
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

  log<object> objects_;
  bool sorted_ = false;
  log<link> links_;
  log<object *> path_;
  log<std::size_t> order_;
};

} // namespace stm::detail
