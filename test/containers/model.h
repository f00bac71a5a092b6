// Tools for comparing a container with its standard counterpart, and for counting conflicts.
#pragma once

#include "support.h"

#include <functional>
#include <random>

namespace support {

class dice {
public:
  explicit dice(unsigned seed) : engine_(seed) {}
  int below(std::size_t limit) { return static_cast<int>(engine_() % limit); }

private:
  std::mt19937 engine_;
};

/// Long enough to live on the heap, where AddressSanitizer watches it.
inline std::string text(int number) {
  return "a text that needs an allocation " + std::to_string(number);
}

template <class T> T make(int number) {
  if constexpr (std::is_same_v<T, std::string>)
    return text(number);
  else
    return static_cast<T>(number);
}

/// Runs `step`, which changes the container and its model alike, alone and in nested blocks. Some
/// of the blocks are cancelled, and the model is then put back.
template <class Model>
void random_blocks(dice &random, Model &model, const std::function<void()> &step, int depth = 0) {
  if (depth == 3 || random.below(3) != 0) {
    step();
    return;
  }
  const Model before = model;
  stm::atomically([&] {
    for (int left = random.below(8); left > 0; --left)
      random_blocks(random, model, step, depth + 1);
    if (random.below(3) == 0) {
      model = before;
      stm::cancel();
    }
  });
}

/// Whether a transaction that runs `first` has to run again because `second` commits meanwhile.
inline bool conflicts(const std::function<void()> &first, const std::function<void()> &second) {
  int attempts = 0;
  stm::var<int> makes_it_a_writer;
  stalled open([&] {
    ++attempts;
    first();
    ++makes_it_a_writer;
  });
  second();
  open.finish();
  return attempts > 1;
}

inline void cancelled(const std::function<void()> &body) {
  stm::atomically([&] {
    body();
    stm::cancel();
  });
}

/// Whether `body` would wait.
inline bool retries(const std::function<void()> &body) {
  return stm::atomically(
      [&] {
        body();
        return false;
      },
      [] { return true; });
}

} // namespace support
