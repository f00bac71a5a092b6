// How the examples check their own results.
#pragma once

#include <cstdio>
#include <cstdlib>

/// Ends the program with a failure unless `holds`. Unlike assert, it stays in a release build.
inline void check(bool holds, const char *claim) {
  if (!holds) {
    std::fprintf(stderr, "it is not true that %s\n", claim);
    std::abort();
  }
}
