#include "ledger.h"

atomic int elsewhere = 1;

void Ledger::note(const std::string &text) { log += text; }

const Adjuster &doubler() {
  static const struct : Adjuster {
    void adjust(atomic int &value) const override { value *= 2; }
  } instance;
  return instance;
}

void add_elsewhere(atomic int &to, atomic int amount) { to += amount; }
void increment_plain(int &value) { ++value; }
void write_out() {}
long take_elsewhere(Ledger &ledger) { return take_total(ledger); }
