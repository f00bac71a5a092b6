// Operations that change values in place with no undo: critical sections, and moves.
#include "operations.h"

#include "os/platform.h"
#include "world.h"

#include <stm/lowered/edits.h>
#include <stm/lowered/sections.h>

namespace schedule {
namespace {

using detail::listed;
namespace usage = detail::usage;

constexpr unsigned exclusive = option::moves | option::excludes;

/// Two changes, between which the value is not one that a reader may see.
template <class T> void rotate(client &self, world &w, named<T> &x) {
  T &own = detail::running()->write(x.var());
  self.note(access::read, x, own);
  own.pop_front();
  detail::step::before(&own);
  own.emplace_back(w.fresh_number());
  self.note(access::write, x, own);
}

template <class T> void look(client &self, named<T> &x) { self.note(access::read, x, x.read()); }

void section(client &self, world &w) {
  self.section({listed<usage::writes>(w.list.var()), listed<usage::writes>(w.a.var())},
               [&] { self.update(w.a), rotate(self, w, w.list); });
}

void section_with_plain_referent(client &self, world &w) {
  self.section({{nullptr, usage::writes}, listed<usage::writes>(w.list.var())},
               [&] { rotate(self, w, w.list); });
}

void reading_section(client &self, world &w) {
  detail::own_transaction().section.note_writer();
  self.section<option::no_writes>(
      {listed<usage::reads>(w.a.var()), listed<usage::reads>(w.list.var())},
      [&] { look(self, w.list), self.get(w.a); });
}

/// The inner block widens it.
void waiting_section(client &self, world &w) {
  self.section({listed<usage::reads>(w.signal.var()), listed<usage::writes>(w.list.var())}, [&] {
    if (self.get(w.signal) == 0)
      return client::retry();
    self.inner([&] { rotate(self, w, w.list); });
  });
}

/// The inner block joins it, unless it has fallen back on the general path.
void joined_section(client &self, world &w) {
  self.section({listed<usage::reads>(w.signal.var()), listed<usage::writes>(w.list.var())}, [&] {
    self.inner<option::only_retries>([&] {
      if (self.get(w.signal) == 0)
        stm::retry();
    });
    rotate(self, w, w.list);
  });
}

/// Fresh numbers serve as the clock.
void stamp(client &self, world &w) {
  const long now = w.fresh_number();
  require(self.get(w.stamp) < now, "a block has seen a commit from after its clock read");
  self.set(w.stamp, now);
}

void timed_block(client &self, world &w) {
  self.block<option::reads_clock>([&] { stamp(self, w); });
}

void timed_section(client &self, world &w) {
  self.section<option::reads_clock>({listed<usage::writes>(w.stamp.var())}, [&] {
    detail::step::before(&w);
    stamp(self, w);
  });
}

void moving_section(client &self, world &w) {
  self.section<exclusive>({listed<usage::writes>(w.owners.var()), listed<usage::writes>(w.b.var())},
                          [&] { rotate(self, w, w.owners), self.update(w.b); });
}

void move_exclusively(client &self, world &w) {
  self.at(in_place).block<exclusive | option::no_undo>(
      [&] { self.update(w.a), rotate(self, w, w.owners), rotate(self, w, w.list); });
}

/// As when the move is in another file.
template <unsigned Options> void move_unannounced(client &self, world &w) {
  self.block<Options>([&] { self.update(w.b), rotate(self, w, w.owners), self.update(w.a); });
}

/// Unlike the operations on edits, it finds the list in the variable itself.
void edit_first(client &self, world &w) {
  self.block<option::brief>([&] {
    const auto editor = detail::edit(*detail::running(), w.list.var(), "list");
    self.note(access::read, w.list, editor.unchanged());
    editor.pop_front(), editor.push_back(w.fresh_number());
    self.note(access::write, w.list, editor.unchanged());
  });
}

void view_first(client &self, world &w) {
  self.block([&] { look(self, w.list), self.get(w.a), look(self, w.list); });
}

template <unsigned Options> void view_owners(client &self, world &w) {
  self.block<Options>([&] { self.get(w.a), self.get(w.b), look(self, w.owners); });
}

void pin_owners(client &self, world &w) {
  detail::scope values;
  self.single([&] { return self.note(access::read, w.owners, values.view(w.owners.var())), true; });
  const std::int64_t before = number(values.view(w.owners.var()));
  detail::step::before(&w);
  require(number(values.view(w.owners.var())) == before, "a pinned value has changed");
}

/// A thread that has lately written takes the lock for that, and no snapshot.
void pin_owners_under_lock(client &self, world &w) {
  detail::own_transaction().section.note_writer();
  pin_owners(self, w);
}

} // namespace

std::vector<operation> section_operations() {
  return {
      {"section", section},
      {"section-with-plain-referent", section_with_plain_referent},
      {"reading-section", reading_section},
      {"waiting-section", waiting_section, needs::signal},
      {"joined-section", joined_section, needs::signal},
      {"timed-block", timed_block},
      {"timed-section", timed_section},
      {"moving-section", moving_section},
      {"move", move_exclusively},
      {"move-unannounced", move_unannounced<option::none>, needs::no_stall},
      {"move-irrevocably", move_unannounced<option::irrevocable>, needs::no_stall},
      {"edit-first", edit_first},
      {"view-first", view_first},
      {"view-owners", view_owners<option::none>},
      {"view-owners-readonly", view_owners < option::readonly | option::no_waits > },
      {"pin-owners", pin_owners},
      {"pin-owners-under-lock", pin_owners_under_lock},
  };
}

} // namespace schedule
