// Operations on variables that outlive the scenario.
#include "operations.h"

#include "descriptor/pool.h"
#include "world.h"

namespace schedule {
namespace {

// Commit, extension and history

void transfer(client &self, world &w) {
  self.block([&] { self.update(w.a), self.update(w.b); });
}

void copy_a(client &self, world &w) {
  self.block([&] { self.get(w.a), self.change(w.b); });
}

void copy_b(client &self, world &w) {
  self.block([&] { self.get(w.b), self.change(w.a); });
}

void blind(client &self, world &w) {
  self.block([&] { self.change(w.b), self.change(w.a); });
}

void rewrite_box(client &self, world &w) {
  self.block([&] { self.update(w.box), self.change(w.a); });
}

template <unsigned Options> void audit(client &self, world &w) {
  const int attempts = self.block<Options>([&] {
    const wide &viewed = w.box.read();
    self.get(w.a), self.get(w.b);
    self.note(access::read, w.box, viewed);
  });
  require(attempts == 1 || detail::settings.chaos, "a block that only reads has run again");
}

/// The second finds the variable in the open tick, unless a snapshot has closed that.
void increment_twice(client &self, world &w) { increment(self, w), increment(self, w); }

/// A commit that the snapshot misses must not seem to be part of it.
void read_twice(client &self, world &w) {
  self.block([&] { self.get(w.a), self.get(w.a); });
}

/// Only the attempt that it discards sees two variables together.
void glance(client &self, world &w) {
  self.discarded([&] { self.get(w.a), self.get(w.b), self.change(w.box); });
}

/// Leaves room for three old values in the current window of the thread's ring.
void fill_window() {
  const uninterrupted quickly;
  stm::var<long> filler;
  detail::descriptor &tx = detail::own_descriptor();
  tx.history.reserve(3);
  while (tx.history.has_room(3))
    ++filler, detail::global_clock.take_snapshot();
}

/// Its two commits lie on either side of the moment when its ring moves to the next window.
void recycle(client &self, world &w) {
  fill_window();
  blind(self, w);
  transfer(self, w);
}

/// Its ring is full at the last commit, so that the old values of the first may have to move.
void evict(client &self, world &w) {
  blind(self, w);
  fill_window();
  transfer(self, w);
  fill_window();
  transfer(self, w);
}

// Single accesses, readers and the lock-first path

void load(client &self, world &w) {
  for (named<long> *x : {&w.b, &w.a, &w.b})
    self.single([&] { return self.note(access::read, *x, x->load()), true; });
}

void view_box(client &self, world &w) {
  detail::scope values;
  self.single([&] { return self.note(access::read, w.box, values.view(w.box.var())), true; });
  increment(self, w);
  number(values.view(w.box.var()));
}

void quick_copy(client &self, world &w) {
  const bool done = self.single([&] {
    detail::lock_first<2, option::none> quick(here);
    if (!quick.begin() || !quick.acquire<0>(w.a.var()) || !quick.acquire<1>(w.b.var()))
      return false;
    self.note(access::read, w.a, quick.read<0>(w.a));
    self.note(access::write, w.b, quick.write<1>(w.b) = w.fresh_number());
    quick.commit();
    return true;
  });
  if (!done)
    copy_a(self, w);
}

void reader(client &self, world &w) {
  self.single([&] {
    detail::reader snapshot(here);
    for (named<long> *x : {&w.a, &w.b, &w.a})
      self.note(access::read, *x, snapshot.read(x->var()));
    return true;
  });
}

// Nesting

void flat(client &self, world &w) {
  self.block<option::flat>([&] {
    self.inner<option::flat>([&] { self.update(w.a); });
    self.note(access::read, w.b, detail::reader(here).read(w.b.var()));
    self.inner<option::flat>([&] { self.update(w.a), self.change(w.b); });
  });
}

/// Flat blocks share the fate of an inner block that is discarded, and of an alternative.
void flat_discarded(client &self, world &w) {
  const auto flat_update = [&](named<long> &x) {
    self.inner<option::flat>([&] { self.update(x); });
  };
  self.block([&] {
    flat_update(w.a);
    self.cancelled([&] { flat_update(w.a), flat_update(w.b); });
    self.inner([&] { flat_update(w.b), self.retry(); }, [&] { self.get(w.a), flat_update(w.b); });
  });
}

/// An exception leaves a flat block without closing the one around it, and the writes stay.
void flat_throwing(client &self, world &w) {
  self.block([&] {
    try {
      self.inner<option::flat>([&] { self.update(w.b), throw 0; });
    } catch (int) {
      self.update(w.a);
    }
  });
}

void nest(client &self, world &w) {
  self.block([&] {
    self.change(w.box);
    self.cancelled([&] { self.update(w.box), self.update(w.a); });
    self.inner([&] { self.update(w.b), self.retry(); }, [&] { self.get(w.box), self.update(w.b); });
  });
}

/// An inner block writes through a reference that the outer one took.
void nest_with_reference(client &self, world &w) {
  self.block([&] {
    self.update(w.a);
    long &own = w.a.write();
    self.cancelled([&] { own = -1; });
    self.get(w.a), self.update(w.b);
  });
}

// Holding: stm::lock, nowait, commute, handlers, priority and irrevocability

void lock_ab(client &self, world &w) {
  self.block([&] { stm::lock(w.a.var()), self.update(w.a), stm::lock(w.b.var()), self.get(w.b); });
}

void lock_ba(client &self, world &w) {
  self.block([&] { stm::lock(w.b.var()), self.update(w.b), stm::lock(w.a.var()), self.get(w.a); });
}

void nowait(client &self, world &w) {
  self.block<option::nowait>([&] { self.update(w.a); }, [&] { self.update(w.b); });
}

void commute(client &self, world &w) {
  self.block([&] { self.commute(w.b), self.commute(w.a); });
}

void handlers(client &self, world &w) {
  int registered = 0, aborted = 0, committing = 0, committed = 0;
  self.block([&] {
    ++registered;
    stm::on_abort([&] { ++aborted; });
    self.get(w.box), self.update(w.a);
    stm::lock(w.b.var());
    stm::on_commit([&] { ++committing, self.update(w.b); });
    stm::after_commit([&] { ++committed; });
  });
  require(committing == 1 && committed == 1 && aborted == registered - 1,
          "a handler has not run exactly once");
}

void irrevocable(client &self, world &w) {
  const int attempts = self.block<option::irrevocable>([&] { self.get(w.b), self.update(w.a); });
  require(attempts == 1, "an irrevocable block has run again");
}

void escalate(client &self, world &w) {
  int runs = 0;
  self.block([&] {
    self.get(w.a);
    self.inner<option::irrevocable>([&] { ++runs, self.update(w.b); });
  });
  require(runs == 1, "an inner irrevocable block has not run exactly once");
}

/// Spoils its own attempts, until it has priority.
void priority(client &self, world &w) {
  stm::var<long> spoiled;
  std::optional<uninterrupted> quickly(std::in_place);
  int with_priority = 0;
  self.block([&] {
    if (!detail::own_descriptor().locks.has_token()) {
      ++spoiled;
      const detail::suspension outside;
      ++spoiled;
      return;
    }
    quickly.reset();
    ++with_priority;
    self.get(w.box), self.update(w.b), self.update(w.a);
    stm::on_commit([] {});
  });
  require(with_priority == 1 || detail::settings.chaos, "a block with priority has lost");
}

// Statics

/// Whichever thread initialises the static, a block that commits has seen what that wrote.
template <unsigned Options, bool Holds = false> void use_static(client &self, world &w) {
  long seen = 0;
  self.block<Options>([&] {
    self.get(w.a);
    if (Holds)
      stm::lock(w.static_field);
    detail::initialiser guard(w.static_state);
    if (!std::exchange(w.is_static_made, true))
      ++w.static_field;
    guard.finish();
    seen = w.static_field;
  });
  require(seen == 1, "a block has missed the initialiser of a static");
}

} // namespace

std::vector<operation> variable_operations() {
  return {
      {"transfer", transfer},
      {"copy-a", copy_a},
      {"copy-b", copy_b},
      {"blind", blind},
      {"rewrite-box", rewrite_box},
      {"audit", audit<option::none>},
      {"audit-readonly", audit<unlogged>},
      {"glance", glance},
      {"recycle", recycle},
      {"evict", evict},
      {"increment", increment},
      {"increment-twice", increment_twice},
      {"read-twice", read_twice},
      {"load", load},
      {"view-box", view_box},
      {"quick-copy", quick_copy},
      {"reader", reader},
      {"flat", flat},
      {"flat-discarded", flat_discarded},
      {"flat-throwing", flat_throwing},
      {"nest", nest},
      {"nest-with-reference", nest_with_reference},
      {"lock-ab", lock_ab},
      {"lock-ba", lock_ba},
      {"nowait", nowait},
      {"commute", commute},
      {"handlers", handlers},
      {"irrevocable", irrevocable},
      {"escalate", escalate},
      {"priority", priority},
      {"use-static", use_static<option::none>},
      {"use-static-holding", use_static<option::none, true>},
      {"use-static-readonly", use_static<unlogged>},
  };
}

void increment(client &self, world &w) {
  self.single([&] {
    const long before = w.a.var()++;
    self.note(access::read, w.a, before);
    self.note(access::write, w.a, before + 1);
    return true;
  });
}

const std::vector<operation> &all_operations() {
  static const std::vector<operation> all = [] {
    std::vector<operation> list = variable_operations();
    for (const auto &more : {object_operations(), waiting_operations(), edit_operations(),
                             section_operations(), turn_operations()})
      list.insert(list.end(), more.begin(), more.end());
    return list;
  }();
  return all;
}

} // namespace schedule
