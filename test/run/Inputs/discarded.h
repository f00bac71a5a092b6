// Runs statements in an alternative that is then discarded.
#pragma once

inline atomic int never;

#define DISCARDED(...)                                                                             \
  atomic {                                                                                         \
    __VA_ARGS__;                                                                                   \
    if (never == 0)                                                                                \
      retry;                                                                                       \
  }                                                                                                \
  orelse {}
