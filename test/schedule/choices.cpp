#include "choices.h"

#include "failure.h"

#include <sstream>
#include <stdexcept>

namespace schedule {
namespace {

constexpr std::size_t most_points = 1 << 20;

void explore_after(std::vector<deviation> &taken, choices &source, unsigned bound,
                   const std::function<void()> &execute) {
  source.follow(taken);
  execute();
  const std::vector<choices::point> points = source.points();
  const std::uint32_t first = taken.empty() ? 0 : taken.back().point + 1;
  require(first <= points.size(), "the execution does not repeat itself");
  for (std::uint32_t index = first; index < points.size(); ++index) {
    const unsigned price = points[index].price == cost::preemption ? 1 : 0;
    for (std::uint32_t option = 1; option < points[index].options && price <= bound; ++option) {
      taken.push_back({index, option});
      explore_after(taken, source, bound - price, execute);
      taken.pop_back();
    }
  }
}

} // namespace

choices::choices() {
  deviations_.reserve(most_points);
  points_.reserve(most_points);
}

void choices::follow(const std::vector<deviation> &deviations) {
  deviations_.assign(deviations.begin(), deviations.end());
  points_.clear();
  followed_ = 0;
  random_.reset();
}

void choices::improvise(std::uint64_t seed) {
  follow({});
  random_.emplace(seed);
  // Some faults need many quick switches, and others one thread to get far ahead.
  steps_between_preemptions_ = 2U << (*random_)() % 7;
}

unsigned choices::choose(unsigned options, cost price) noexcept {
  if (options < 2)
    return 0;
  require(points_.size() < most_points, "the execution does not end");
  const auto index = static_cast<std::uint32_t>(points_.size());
  points_.push_back({static_cast<std::uint8_t>(options), price});
  if (random_ && (*random_)() % (price == cost::nothing ? 2 : steps_between_preemptions_) == 0)
    deviations_.push_back({index, static_cast<std::uint32_t>(1 + (*random_)() % (options - 1))});
  if (followed_ == deviations_.size() || deviations_[followed_].point != index)
    return 0;
  require(deviations_[followed_].option < options, "the execution does not repeat itself");
  return deviations_[followed_++].option;
}

void for_each_schedule(choices &source, unsigned bound, const std::function<void()> &execute) {
  std::vector<deviation> taken;
  explore_after(taken, source, bound, execute);
}

std::vector<deviation> parse_schedule(const std::string &text) {
  std::vector<deviation> deviations;
  std::istringstream list(text == "none" ? "" : text);
  for (std::string item; std::getline(list, item, ',');) {
    deviation next{};
    char colon = 0;
    if (!(std::istringstream(item) >> next.point >> colon >> next.option) || colon != ':')
      throw std::invalid_argument("'" + item + "' is not POINT:OPTION");
    deviations.push_back(next);
  }
  return deviations;
}

} // namespace schedule
