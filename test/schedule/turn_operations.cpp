// Operations in a turn, and those that rely on footprints to skip a grace period.
#include "operations.h"

#include "descriptor/descriptor.h"
#include "world.h"

namespace schedule {
namespace {

constexpr unsigned in_turn = option::takes_turns;

constexpr detail::site turn_site{__FILE__, __LINE__, in_place.footprint};

/// The thread keeps the turn until another ends it.
client &with_turn(client &self) {
  detail::own_descriptor().turns.insist(turn_site);
  return self.at(turn_site);
}

/// The first value of `a` is one that nobody may see.
void transfer(client &self, world &w) {
  with_turn(self).block<in_turn>([&] { self.update(w.a), self.update(w.b), self.update(w.a); });
}

void transfer_twice(client &self, world &w) {
  transfer(self, w);
  self.block<in_turn>([&] { self.get(w.b), self.change(w.a); });
}

/// The box widens it.
void rewrite_box(client &self, world &w) {
  with_turn(self).block<in_turn>([&] { self.update(w.a), self.update(w.box), self.update(w.b); });
}

void signal(client &self, world &w) {
  with_turn(self).block<in_turn>([&] { self.change(w.signal), self.update(w.a); });
}

void await(client &self, world &w) {
  with_turn(self).block<in_turn>(
      [&] { self.get(w.signal) == 0 ? client::retry() : self.update(w.b); });
}

void pop(client &self, world &w) {
  with_turn(self).block<in_turn>(
      [&] { detail::destroy<detail::ending::silent>(unlink_first(self, w)); });
}

void take(client &self, world &w) {
  node *taken = nullptr;
  with_turn(self).block<in_turn | option::hands_back>([&] {
    taken = unlink_first(self, w);
    w.first_handed_back |= taken == w.first;
  });
  dispose_of(taken);
}

void take_and_delete(client &self, world &w) {
  node *taken = nullptr;
  self.at(in_place).block<option::hands_back>([&] {
    taken = unlink_first(self, w);
    w.first_handed_back |= taken == w.first;
  });
  detail::destroy<detail::ending::silent>(taken);
}

// A node moves from one variable to another, and is handed back from there. Its reader is related
// only to the move.
constexpr detail::site at_origin{__FILE__, __LINE__, 4};
constexpr detail::site at_destination{__FILE__, __LINE__, 8};
constexpr detail::site at_both{__FILE__, __LINE__, at_origin.footprint | at_destination.footprint};

void read_origin(client &self, world &w) {
  self.at(at_origin).block([&] {
    if (node *found = self.get(w.origin))
      detail::step::before(found), found->use();
  });
}

void move_and_take(client &self, world &w) {
  self.at(at_both).block([&] {
    if (node *moved = self.get(w.origin))
      self.set(w.origin, nullptr), self.set(w.destination, moved);
  });
  node *taken = nullptr;
  self.at(at_destination).block<option::hands_back>([&] {
    taken = self.get(w.destination);
    self.set(w.destination, nullptr);
  });
  if (taken != nullptr)
    taken->shared = false;
}

} // namespace

std::vector<operation> turn_operations() {
  return {
      {"turn-transfer", transfer_twice},
      {"turn-rewrite-box", rewrite_box},
      {"turn-signal", signal},
      {"turn-await", await, needs::signal},
      {"turn-pop", pop},
      {"turn-take", take},
      {"take-and-delete", take_and_delete},
      {"read-origin", read_origin},
      {"move-and-take", move_and_take},
  };
}

} // namespace schedule
