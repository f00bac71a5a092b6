// Operations on a container that is edited in place. Its last element is the value that the history
// records, and its size tells whether the rest came along.
#include "operations.h"

#include "os/platform.h"
#include "world.h"

#include <stm/lowered/edits.h>

namespace schedule {
namespace {

auto editor(world &w) { return detail::edit(*detail::running(), w.list.var(), "list"); }

void glance(client &self, world &w) {
  self.note(access::read, w.list, detail::running()->view<detail::use::passing>(w.list.var()));
}

/// Two changes, between which the value is not one that a reader may see.
void rotate(client &self, world &w) {
  self.note(access::read, w.list, editor(w).unchanged());
  editor(w).pop_front();
  editor(w).push_back(w.fresh_number());
  self.note(access::write, w.list, editor(w).unchanged());
}

void edit(client &self, world &w) {
  self.block<option::brief>([&] { rotate(self, w), self.update(w.a); });
}

void edit_after_reading(client &self, world &w) {
  self.block<option::brief>([&] { self.get(w.a), glance(self, w), rotate(self, w); });
}

/// It waits for another variable while it has the value.
void edit_and_lock(client &self, world &w) {
  self.block<option::brief>([&] { rotate(self, w), stm::lock(w.b.var()), self.update(w.b); });
}

void lock_and_edit(client &self, world &w) {
  self.block<option::brief>([&] { stm::lock(w.b.var()), self.update(w.b), rotate(self, w); });
}

/// The last inner block makes a change of unknown extent, and so turns a mark into a copy.
void edit_nested(client &self, world &w) {
  self.block<option::brief>([&] {
    self.cancelled([&] { rotate(self, w); });
    rotate(self, w);
    self.cancelled([&] { rotate(self, w); });
    self.cancelled([&] { rotate(self, w), w.list.write().clear(); });
    glance(self, w);
  });
}

template <unsigned Options> void view_list(client &self, world &w) {
  const int attempts = self.block<Options>([&] {
    self.get(w.a);
    const sequence &viewed = w.list.read();
    self.get(w.b), self.note(access::read, w.list, viewed);
  });
  require(attempts == 1 || detail::settings.chaos, "a block that only reads has run again");
}

/// As after a race has cost it a copy.
void view_list_cautiously(client &self, world &w) {
  static constexpr detail::site cautious{__FILE__, __LINE__};
  detail::own_transaction().caution.note_copy(cautious, 0);
  self.at(cautious);
  view_list<option::brief | unlogged>(self, w);
}

void pin_list(client &self, world &w) {
  detail::scope values;
  self.single([&] { return self.note(access::read, w.list, values.view(w.list.var())), true; });
  const std::int64_t before = number(values.view(w.list.var()));
  increment(self, w);
  require(number(values.view(w.list.var())) == before, "a pinned value has changed");
}

/// A thread that has lately written takes the lock for that, and no snapshot.
void pin_list_under_lock(client &self, world &w) {
  detail::own_transaction().section.note_writer();
  pin_list(self, w);
}

} // namespace

void make_list_editable(world &w) {
  stm::atomically<option::brief | option::no_chaos>([&] { editor(w).unchanged(); });
}

std::vector<operation> edit_operations() {
  return {
      {"edit", edit},
      {"edit-after-reading", edit_after_reading},
      {"edit-and-lock", edit_and_lock},
      {"lock-and-edit", lock_and_edit},
      {"edit-nested", edit_nested},
      {"view-list", view_list<option::none>},
      {"view-list-cautiously", view_list_cautiously},
      {"pin-list", pin_list},
      {"pin-list-under-lock", pin_list_under_lock},
  };
}

} // namespace schedule
