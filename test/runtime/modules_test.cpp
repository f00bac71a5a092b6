// A program and a library that it loads share one runtime. This is also the test of libstm.so's
// exports: the other tests link the static library to reach its internals.
#include <stm/stm.h>

#include <gtest/gtest.h>

#include <dlfcn.h>

namespace {

TEST(Modules, ALoadedLibraryJoinsTheRunningTransaction) {
  void *library = dlopen(MODULE_PATH, RTLD_NOW | RTLD_LOCAL);
  ASSERT_NE(library, nullptr) << dlerror();
  auto *add_or_retry = reinterpret_cast<void (*)(stm::var<int> &)>(dlsym(library, "add_or_retry"));
  stm::var<int> x;
  stm::atomically([&] { add_or_retry(x), add_or_retry(x); }, [&] { x -= 1; });
  EXPECT_EQ(x.load(), -1);
  x = 1;
  EXPECT_THROW(add_or_retry(x), stm::usage_error);
  dlclose(library);
}

} // namespace
