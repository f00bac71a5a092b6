// Operations that make, privatize and free objects.
#include "operations.h"

#include "world.h"

#include <stm/lowered/memory.h>

#include <algorithm>
#include <memory>

namespace schedule {
namespace {

using detail::created;
using detail::destroy;

template <unsigned Options> void traverse(client &self, world &w) {
  self.block<Options>([&] { self.get(w.a), walk(self, w); });
}

template <bool Stalls> void walk_reader(client &self, world &w) {
  self.single([&] {
    detail::reader snapshot(Stalls ? aside : here);
    const auto get = [&](auto &x) {
      const auto value = snapshot.read(x.var());
      return self.note(access::read, x, value), value;
    };
    if (Stalls)
      get(w.spare), stall();
    if (Stalls && !may_leave_footprint())
      return true;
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

void pop(client &self, world &w) {
  self.block([&] { destroy(unlink_first(self, w)); });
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

/// Two variables live at one address in turn, and each has its first value overwritten. The second
/// commit is too large for the chains, where the dead variable's record so comes first.
void reuse_address(client &self, world &w) {
  if (std::exchange(w.is_reusing, true))
    return;
  increment(self, w);
  self.block([&, &dead = w.reused.emplace("dead", 1)] { self.update(dead); });
  named<long> &successor = w.reused.emplace("successor", 2);
  const uninterrupted quickly;
  stm::var<long> many[detail::history_ring::window_size];
  self.block([&] { self.update(successor), std::fill(std::begin(many), std::end(many), 1); });
  w.successor = &successor;
}

/// It learns of the variable through plain data, and so may have a snapshot older than both.
void meet_successor(client &self, world &w) {
  self.single([&] {
    detail::reader snapshot(here);
    self.note(access::read, w.spare, snapshot.read(w.spare.var()));
    if (named<long> *successor = w.successor)
      self.note(access::read, *successor, snapshot.read(successor->var()));
    return true;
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

} // namespace

std::vector<operation> object_operations() {
  return {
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
      {"reuse-address", reuse_address},
      {"meet-successor", meet_successor},
      {"temporary", temporary},
      {"scratch", scratch},
      {"push-placed", push_placed},
      {"pop-placed", pop_placed},
      {"quiesce", quiesce},
      {"stalled-reader", walk_reader<true>, needs::signal},
  };
}

node *unlink_first(client &self, world &w) {
  node *first = self.get(w.head);
  if (first != nullptr)
    self.set(w.head, self.get(first->next));
  return first;
}

void dispose_of(node *taken) {
  if (taken != nullptr)
    taken->shared = false;
  delete taken;
}

void walk(client &self, world &w) {
  for (node *at = self.get(w.head); at != nullptr; at = self.get(at->next))
    self.get(at->weight), at->use();
}

void take_stock(client &self, world &w) {
  self.block<option::no_chaos>([&] {
    self.get(w.a), self.get(w.b), self.get(w.box), self.get(w.signal);
    self.note(access::read, w.list, w.list.read());
    self.note(access::read, w.owners, w.owners.read());
    walk(self, w);
    if (self.get(w.closed) == 0)
      self.get(w.guarded->weight), destroy(w.guarded);
    for (node *at = w.head; at != nullptr; at = at->next)
      destroy(at);
  });
}

} // namespace schedule
