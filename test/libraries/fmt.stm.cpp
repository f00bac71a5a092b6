// Formatting only reads its arguments, whether fmt's code is in view or not.
// RUN: %stmcc -std=c++20 -Werror -Werror=stm-unproven %s -o %t -lfmt && %run %t
// RUN: %stmcc -std=c++20 -Werror -Werror=stm-unproven -DFMT_HEADER_ONLY -fsyntax-only %s
// RUN: not %stmcc -std=c++20 -Werror -DPRINTS -fsyntax-only %s 2>&1 | FileCheck %s
// It compiles and runs too where the library is not among the system headers.
// RUN: rm -rf %t.dir && mkdir %t.dir && cp -r /usr/include/fmt %t.dir
// RUN: %stmcc -std=c++20 -I %t.dir -Werror %s -o %t -lfmt && %run %t
#include "../run/Inputs/discarded.h"
#include "../run/Inputs/expect.h"

#include <fmt/format.h>

struct Point {
  int x;
};
template <> struct fmt::formatter<Point> : fmt::formatter<int> {
  template <class Context> auto format(const Point &point, Context &context) const {
    return fmt::format_to(context.out(), "({})", point.x);
  }
};

atomic int count = 1;
atomic Point point{2};
atomic std::vector<int> list{3, 4};
atomic std::string text;

int main() {
  std::string local;
  DISCARDED(fmt::format_to(std::back_inserter(local), "{}", count));
  atomic {
    text = fmt::format("{} {} {}", count, point, fmt::join(list, ","));
    fmt::format_to(std::back_inserter(local), "{}", text);
#ifdef PRINTS
    // CHECK: [[@LINE+1]]:5: error: 'print' does I/O
    fmt::print("{}", count);
#endif
  }
  fmt::print("{} {}\n", count, text);
  expect(local == "1 (2) 3,4");
}
