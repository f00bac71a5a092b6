// Ordinary use of nlohmann::json draws no warning, and a discarded attempt leaves no trace.
// RUN: %stmcc -std=c++20 -Werror -Werror=stm-unproven %s -o %t && %run %t
// It compiles and runs too where the library is not among the system headers.
// RUN: rm -rf %t.dir && mkdir %t.dir && cp -r /usr/include/nlohmann %t.dir
// RUN: %stmcc -std=c++20 -I %t.dir -Werror %s -o %t && %run %t
#include "../run/Inputs/discarded.h"
#include "../run/Inputs/expect.h"

#include <nlohmann/json.hpp>

atomic nlohmann::json state;
atomic std::string text;
nlohmann::json defaults{{"step", 2}};

int main() {
  state["count"] = 1;
  nlohmann::json local;
  DISCARDED(state["count"] = 5, state["list"].push_back(1), local["a"] = {1, 2});
  DISCARDED(for (auto &[key, value] : state.items()) value = key);
  atomic {
    state["count"] = state.value("count", 0) + defaults.at("step").get<int>();
    local.update(state);
    text = state.dump();
    state = nlohmann::json::parse(text);
  }
  atomic<readonly> { expect(state.contains("count") && state.find("list") == state.end()); }
  expect(text == R"({"count":3})" && local == state);
}
