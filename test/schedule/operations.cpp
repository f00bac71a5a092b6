#include "operations.h"

#include "descriptor/pool.h"
#include "world.h"

#include <stm/lowered/memory.h>
#include <stm/lowered/statics.h>

#include <chrono>
#include <memory>

namespace schedule {
namespace {

namespace option = detail::option;
using detail::created;
using detail::destroy;

constexpr detail::site here{__FILE__, __LINE__};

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

void increment(client &self, world &w) {
  self.single([&] {
    const long before = w.a.var()++;
    self.note(access::read, w.a, before);
    self.note(access::write, w.a, before + 1);
    return true;
  });
}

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

// Reclamation

void walk(client &self, world &w) {
  for (node *at = self.get(w.head); at != nullptr; at = self.get(at->next))
    self.get(at->weight), at->use();
}

template <unsigned Options> void traverse(client &self, world &w) {
  self.block<Options>([&] { self.get(w.a), walk(self, w); });
}

template <bool Stalls> void walk_reader(client &self, world &w) {
  self.single([&] {
    detail::reader snapshot(here);
    const auto get = [&](auto &x) {
      const auto value = snapshot.read(x.var());
      return self.note(access::read, x, value), value;
    };
    if (Stalls)
      get(w.spare), stall();
    for (node *at = get(w.head); at != nullptr; at = get(at->next))
      get(at->weight), at->use();
    return true;
  });
}

void weigh(client &self, world &w) {
  self.block([&] {
    if (node *first = self.get(w.head))
      self.change(first->weight), first->use();
  });
}

void push(client &self, world &w) {
  self.block([&] { self.set(w.head, created(new node(self.get(w.head)))), self.change(w.a); });
}

/// Its node needs no lock, and it takes its other variables in the order opposite to quick_copy's.
void quick_push(client &self, world &w) {
  node *const fresh = new node;
  const bool done = self.single([&] {
    detail::lock_first<4, option::none> quick(here);
    while (!quick.begin() || !quick.acquire<0>(w.head.var()) ||
           !quick.acquire_fresh<1>(fresh->next.var()) || !quick.acquire<2>(w.b.var()) ||
           !quick.acquire<3>(w.a.var()))
      if (!quick.again())
        return false;
    self.note(access::read, w.head, quick.read<0>(w.head));
    self.note(access::write, fresh->next, quick.write<1>(fresh->next) = quick.read<0>(w.head));
    self.note(access::write, w.head, quick.write<0>(w.head) = fresh);
    self.note(access::read, w.b, quick.read<2>(w.b));
    self.note(access::write, w.a, quick.write<3>(w.a) = w.fresh_number());
    quick.commit();
    return true;
  });
  if (!done)
    self.block([&] { self.set(fresh->next, self.get(w.head)), self.set(w.head, fresh); });
}

node *unlink_first(client &self, world &w) {
  node *first = self.get(w.head);
  if (first != nullptr)
    self.set(w.head, self.get(first->next));
  return first;
}

void pop(client &self, world &w) {
  self.block([&] { destroy(unlink_first(self, w)); });
}

void dispose_of(node *taken) {
  if (taken != nullptr)
    taken->shared = false;
  delete taken;
}

void take(client &self, world &w) {
  node *taken = nullptr;
  self.block<option::hands_back>([&] {
    taken = unlink_first(self, w);
    w.first_handed_back |= taken == w.first;
  });
  dispose_of(taken);
}

void quick_take(client &self, world &w) {
  node *taken = nullptr;
  const bool done = self.single([&] {
    detail::lock_first<2, option::hands_back> quick(here);
    if (!quick.begin() || !quick.acquire<0>(w.head.var()))
      return false;
    taken = quick.read<0>(w.head);
    self.note(access::read, w.head, taken);
    w.first_handed_back |= taken == w.first;
    if (taken != nullptr) {
      if (!quick.acquire<1>(taken->next.var()))
        return false;
      self.note(access::read, taken->next, quick.read<1>(taken->next));
      self.note(access::write, w.head, quick.write<0>(w.head) = quick.read<1>(taken->next));
    }
    quick.commit();
    return true;
  });
  done ? dispose_of(taken) : take(self, w);
}

void use_guarded(client &self, world &w) {
  self.block([&] {
    self.get(w.a);
    if (self.get(w.closed) == 0)
      self.update(w.guarded->weight);
  });
}

/// No pointer is overwritten, so only the destructors of the node's variables wait.
void close(client &self, world &w) {
  bool was_open = false;
  self.block([&] { was_open = self.get(w.closed) == 0, self.change(w.closed); });
  if (was_open)
    delete w.guarded;
}

/// The node is younger than some transactions, and its variables wait only for the others.
void lend(client &self, world &w) {
  increment(self, w);
  const auto own = std::make_unique<node>();
  self.block([&] { self.set(w.lent, number(own.get())), self.change(own->weight); });
  self.block([&] { self.set(w.lent, 0); });
}

void borrow(client &self, world &w) {
  self.block([&] {
    if (auto *lent = reinterpret_cast<node *>(self.get(w.lent)))
      self.get(lent->next), self.update(lent->weight);
  });
}

void temporary(client &self, world &w) {
  self.block([&] {
    node *own = created(new node);
    self.get(own->weight), self.get(w.a), self.change(own->weight);
    destroy(own);
    self.update(w.b);
  });
}

using heap_with_fields = detail::heap<detail::memory::zeroed>;

/// No constructor and no destructor tells the runtime of the variables in this memory.
void scratch(client &self, world &w) {
  const auto use_memory = [&] {
    void *memory = heap_with_fields::operator_new(sizeof(stm::var<long>));
    *static_cast<stm::var<long> *>(memory) += self.get(w.a);
    return memory;
  };
  self.block([&] {
    self.cancelled(use_memory);
    heap_with_fields::operator_delete(use_memory());
    self.update(w.b);
  });
}

void push_placed(client &self, world &w) {
  self.block([&] {
    void *memory = heap_with_fields::operator_new(sizeof(node));
    self.set(w.head, detail::constructed(new (memory) node(self.get(w.head))));
  });
}

void pop_placed(client &self, world &w) {
  self.block([&] {
    if (node *first = unlink_first(self, w)) {
      detail::heap<detail::memory::can_wait>::destroy_at(first);
      heap_with_fields::operator_delete(first);
    }
  });
}

/// A node that it finds gone was deleted before the call, whichever thread did that.
void quiesce(client &self, world &w) {
  bool gone = true;
  self.block([&] {
    gone = true;
    for (node *at = self.get(w.head); at != nullptr; at = self.get(at->next))
      gone &= at != w.first;
  });
  stm::quiesce();
  require(!gone || w.first_handed_back || heap::is_freed(w.first), "garbage outlives quiesce()");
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

// Waiting

void signal(client &self, world &w) {
  self.block([&] { self.change(w.signal); });
}

void quick_signal(client &self, world &w) {
  self.single([&] {
    ++w.signal.var();
    return self.note(access::increase, w.signal, 1L), true;
  });
}

void await(client &self, world &w) {
  self.block([&] { self.get(w.signal) == 0 ? self.retry() : self.update(w.a); });
}

/// What wakes it was read by the first alternative only, and in an inner block.
void await_either(client &self, world &w) {
  self.block(
      [&] { self.inner([&] { self.get(w.signal) == 0 ? self.retry() : self.change(w.b); }); },
      [&] { self.get(w.a), self.retry(); });
}

void await_on_nodes(client &self, world &w) {
  self.block([&] {
    if (node *first = self.get(w.head))
      self.get(first->weight);
    if (self.get(w.signal) == 0)
      self.retry();
  });
}

void await_predicate(client &self, world &w) {
  self.block([&] {
    if (self.get(w.signal) != 0)
      return;
    node *first = self.get(w.head);
    stm::retry_on(w.signal.var(), first != nullptr ? first->weight.var() : w.a.var(),
                  [](long signal, long /*other*/) { return signal != 0; });
  });
}

void await_briefly(client &self, world &w) {
  self.block([&] {
    if (self.get(w.a) == 0)
      stm::retry_for(std::chrono::milliseconds(1));
    self.change(w.b);
  });
}

// Blocks that stall until all other threads have finished, and so must have delayed none

template <unsigned Options> void stalled(client &self, world &w) {
  self.block<Options>([&] { self.get(w.spare), stall(), walk(self, w); });
}

void stalled_handler(client &self, world &w) {
  stm::var<long> own;
  self.block([&] { self.get(w.spare), ++own, stm::on_commit(stall); });
}

} // namespace

const std::vector<operation> &all_operations() {
  constexpr unsigned unlogged = option::readonly | option::no_waits;
  static const std::vector<operation> operations = {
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
      {"load", load},
      {"view-box", view_box},
      {"quick-copy", quick_copy},
      {"reader", reader},
      {"flat", flat},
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
      {"traverse", traverse<option::none>},
      {"traverse-readonly", traverse<unlogged>},
      {"walk-reader", walk_reader<false>},
      {"weigh", weigh},
      {"push", push},
      {"quick-push", quick_push},
      {"pop", pop},
      {"take", take},
      {"quick-take", quick_take},
      {"use-guarded", use_guarded},
      {"close", close},
      {"lend", lend},
      {"borrow", borrow},
      {"temporary", temporary},
      {"scratch", scratch},
      {"push-placed", push_placed},
      {"pop-placed", pop_placed},
      {"quiesce", quiesce},
      {"use-static", use_static<option::none>},
      {"use-static-holding", use_static<option::none, true>},
      {"use-static-readonly", use_static<unlogged>},
      {"signal", signal},
      {"quick-signal", quick_signal},
      {"await-briefly", await_briefly},
      {"await", await, needs::signal},
      {"await-either", await_either, needs::signal},
      {"await-on-nodes", await_on_nodes, needs::signal},
      {"await-predicate", await_predicate, needs::signal},
      {"stalled", stalled<option::none>, needs::signal},
      {"stalled-readonly", stalled<unlogged>, needs::signal},
      {"stalled-reader", walk_reader<true>, needs::signal},
      {"stalled-handler", stalled_handler, needs::signal},
      {"stalled-irrevocable", stalled<option::irrevocable>, needs::no_priority},
  };
  return operations;
}

void take_stock(client &self, world &w) {
  self.block<option::no_chaos>([&] {
    self.get(w.a), self.get(w.b), self.get(w.box), self.get(w.signal);
    walk(self, w);
    if (self.get(w.closed) == 0)
      self.get(w.guarded->weight), destroy(w.guarded);
    for (node *at = w.head; at != nullptr; at = at->next)
      destroy(at);
  });
}

} // namespace schedule
