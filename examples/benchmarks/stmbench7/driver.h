// Runs a mix of operations on several threads, and counts what happened.
#pragma once

#include "benchmark.h"

#include <vector>

namespace sb7 {

struct Settings {
  Size size = {50, 20};
  int threads = 1;
  double seconds = 1;
  long operations = 0; // In all, in place of `seconds`.
  int read_percent = 90;
  bool long_traversals = true;
  bool modifications = true;
  bool manual = true; // The operations that read or write it.
  std::uint64_t seed = 1;
};

struct Tally {
  long successes = 0;
  long failures = 0;
  double seconds = 0;
  double worst_seconds = 0;
  std::uint64_t checksum = 0; // Of the results.

  void add(const Tally &other);
};

struct Outcome {
  std::vector<Tally> tallies; // In the order of all_operations().
  double seconds = 0;
  long half_time_kib = 0; // The peak of resident memory until then, in a timed run.
  long final_kib = 0;
};

/// Builds a design, runs the mix on it, and checks its invariants.
Outcome run(const Settings &settings);

} // namespace sb7
