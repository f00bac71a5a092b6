// The order in which a discarded block deletes the objects that it created. A destructor may use
// what its object points to, so an object goes before those that it leads to.
#pragma once

#include <stm/detail/core/log.h>

namespace stm::detail {

class undo_order {
public:
  /// Objects are added oldest first, and before any pointer.
  void add_object(std::size_t index, const void *address, std::size_t size);
  /// Notes that a variable at `place` holds `pointer`. Either may lie outside the objects.
  void add_pointer(const void *place, word pointer);

  /// The objects' indices, in the order of deletion. Unrelated objects go last first, and a cycle
  /// is entered at its oldest object, which usually owns the others.
  const log<std::size_t> &arrange();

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

  void sort_by_address() noexcept;
  object *object_around(word address) noexcept;
  void connect(object &from, word pointer);
  void visit(object &start);

  log<object> objects_;
  bool sorted_ = false;
  log<link> links_;
  log<object *> path_;
  log<std::size_t> order_;
};

} // namespace stm::detail
