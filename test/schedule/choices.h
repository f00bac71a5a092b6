// The decisions of one execution. Wherever there is a choice, option 0 lets things take their
// course, so a schedule is just the list of its deviations.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <random>
#include <string>
#include <vector>

namespace schedule {

/// Whether a deviation counts against the bound. Choosing who follows a blocked thread does not.
enum class cost : unsigned char { nothing, preemption };

struct deviation {
  std::uint32_t point;
  std::uint32_t option;
};

class choices {
public:
  struct point {
    std::uint8_t options;
    cost price;
  };

  choices();

  /// The next execution takes these deviations and no others.
  void follow(const std::vector<deviation> &deviations);
  /// The next execution deviates at random.
  void improvise(std::uint64_t seed);

  /// Allocates nothing.
  unsigned choose(unsigned options, cost price) noexcept;

  const std::vector<point> &points() const noexcept { return points_; }
  const std::vector<deviation> &deviations() const noexcept { return deviations_; }

private:
  std::vector<deviation> deviations_;
  std::vector<point> points_;
  std::size_t followed_ = 0;
  std::optional<std::minstd_rand> random_;
  unsigned steps_between_preemptions_ = 0;
};

/// Calls `execute` once for each schedule with at most `bound` preemptions.
void for_each_schedule(choices &source, unsigned bound, const std::function<void()> &execute);

/// Reads "POINT:OPTION,POINT:OPTION...", or "none".
std::vector<deviation> parse_schedule(const std::string &text);

} // namespace schedule
