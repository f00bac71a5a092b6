// Operations that wait, wake or stall.
#include "operations.h"

#include "world.h"

#include <chrono>

namespace schedule {
namespace {

void signal(client &self, world &w) {
  self.block([&] { self.change(w.signal); });
}

void quick_signal(client &self, world &w) {
  self.single([&] {
    ++w.signal.var();
    return self.note(access::increase, w.signal, 1L), true;
  });
}

/// Unlike a single access, a block may run in hardware.
void quick_signal_block(client &self, world &w) {
  const bool done = self.single([&] {
    detail::lock_first<1, option::none> quick(here);
    if (!quick.begin() || !quick.acquire<0>(w.signal.var()))
      return false;
    self.note(access::write, w.signal, quick.write<0>(w.signal) = w.fresh_number());
    quick.commit();
    return true;
  });
  if (!done)
    signal(self, w);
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
  self.at(aside).block<Options>([&] { self.get(w.spare), stall(), walk(self, w); });
}

void stalled_handler(client &self, world &w) {
  stm::var<long> own;
  self.at(aside).block([&] { self.get(w.spare), ++own, stm::on_commit(stall); });
}

} // namespace

std::vector<operation> waiting_operations() {
  return {
      {"signal", signal},
      {"quick-signal", quick_signal},
      {"quick-signal-block", quick_signal_block},
      {"await-briefly", await_briefly},
      {"await", await, needs::signal},
      {"await-either", await_either, needs::signal},
      {"await-on-nodes", await_on_nodes, needs::signal},
      {"await-predicate", await_predicate, needs::signal},
      {"stalled", stalled<option::none>, needs::signal},
      {"stalled-readonly", stalled<unlogged>, needs::signal},
      {"stalled-handler", stalled_handler, needs::signal},
      {"stalled-irrevocable", stalled<option::irrevocable>, needs::no_priority},
  };
}

} // namespace schedule
