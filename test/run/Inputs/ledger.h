#pragma once

#include <string>

struct Ledger {
  atomic long total;
  atomic std::string log;
  void note(const std::string &text);
};

struct Adjuster {
  virtual ~Adjuster() = default;
  virtual void adjust(atomic int &value) const = 0;
};
const Adjuster &doubler();

extern atomic int elsewhere;
void add_elsewhere(atomic int &to, atomic int amount = 1);
void increment_plain(int &value);
[[stm::io]] void write_out();

template <class T> auto take_total(T &from) {
  auto taken = from.total;
  from.total = 0;
  return taken;
}
long take_elsewhere(Ledger &ledger);
