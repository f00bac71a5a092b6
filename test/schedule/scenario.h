// A few threads, each with a few operations, and one checked execution of them.
#pragma once

#include "operations.h"

#include <cstdint>
#include <string>
#include <vector>

namespace schedule {

enum class mode : unsigned char { software, rtm, chaos, single_user };

struct scenario {
  /// "[rtm:|chaos:|single-user:]OPERATION,.../OPERATION,...", with a slash between threads.
  static scenario parse(const std::string &text);
  static scenario random(std::uint64_t seed);
  /// Each operation beside each other, and beside itself.
  static std::vector<scenario> all_pairs();

  std::string text() const;

  /// Runs it under the scheduler, and fails unless all is well.
  void execute() const;
  bool uses_list() const;

  mode runs_in = mode::software;
  std::vector<std::vector<const operation *>> threads;
};

} // namespace schedule
