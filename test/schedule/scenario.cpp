#include "scenario.h"

#include "commit/hardware.h"
#include "descriptor/pool.h"
#include "peers/single_user.h"
#include "reclaim/linked_footprints.h"

#include "world.h"

#include <memory>
#include <optional>
#include <sstream>
#include <stdexcept>

namespace schedule {
namespace {

namespace status = detail::status;

constexpr const char *prefixes[] = {"", "rtm:", "chaos:", "single-user:"};

/// A hardware transaction is a single step, which the schedule may make abort. An abort leaves no
/// trace, so one at the start stands for one at any point.
struct rtm_model : detail::step::direct {
  static unsigned begin() noexcept {
    constexpr unsigned aborts[] = {status::conflict | status::may_retry, status::capacity};
    require(!atomically, "a hardware transaction is left open");
    detail::step::before(nullptr);
    if (const unsigned choice = choose(1 + std::size(aborts)))
      return aborts[choice - 1];
    atomically.emplace();
    return status::started;
  }
  static void end() noexcept {
    require(atomically.has_value(), "there is no hardware transaction to end");
    atomically.reset();
  }

  template <class Body> static unsigned run(Body body) noexcept {
    if (const unsigned result = begin(); result != status::started)
      return result;
    // The body gives up before its first store or not at all, so there is nothing to roll back.
    const bool commits = body();
    end();
    return commits ? status::committed : status::explicit_abort;
  }

  static inline std::optional<uninterrupted> atomically;
};

constexpr detail::hardware_brackets rtm_brackets{rtm_model::begin, rtm_model::end};

const operation *operation_named(const std::string &name) {
  for (const operation &each : all_operations())
    if (name == each.name)
      return &each;
  throw std::invalid_argument("there is no operation '" + name + "'");
}

void reset_runtime(mode runs_in) {
  // The runtime reads its switches once, when it is first used.
  [[maybe_unused]] static const bool started =
      (detail::attach(), detail::detach_thread(), detail::free_descriptors(), true);
  detail::global_clock = {};
  detail::gate = {};
  detail::pointer_links = {};
  detail::single_user = {};
  detail::settings = {runs_in == mode::chaos, false,
                      runs_in == mode::chaos ? detail::turn_setting::never
                                             : detail::turn_setting::when_useful};
  detail::hardware_commit = runs_in == mode::rtm ? detail::commit_with<rtm_model> : nullptr;
  detail::block_hardware = runs_in == mode::rtm ? &rtm_brackets : nullptr;
}

/// Whether no garbage is left whose end a program could notice.
bool is_garbage_unnoticed() {
  for (const detail::descriptor &thread : detail::on_roster<detail::descriptor>())
    if (thread.garbage.oldest_noticed() != detail::garbage_list::none)
      return false;
  return true;
}

[[noreturn]] void fail_for_sleepers() {
  const auto current_value = [](const void *variable) {
    return static_cast<std::int64_t>(static_cast<const detail::cell *>(variable)->value());
  };
  fail(recorded.has_lost_wake_up(current_value) ? "lost wake-up" : "deadlock");
}

} // namespace

scenario scenario::parse(const std::string &text) {
  scenario result;
  const std::size_t start = text.find(':') + 1;
  const auto *prefix = std::find(std::begin(prefixes), std::end(prefixes), text.substr(0, start));
  if (prefix == std::end(prefixes))
    throw std::invalid_argument("there is no mode '" + text.substr(0, start) + "'");
  result.runs_in = static_cast<mode>(prefix - prefixes);
  std::istringstream all(text.substr(start));
  for (std::string thread; std::getline(all, thread, '/');) {
    result.threads.emplace_back();
    std::istringstream names(thread);
    for (std::string name; std::getline(names, name, ',');)
      result.threads.back().push_back(operation_named(name));
  }
  if (result.threads.empty() || result.threads.size() > most_threads)
    throw std::invalid_argument("a scenario has 1 to " + std::to_string(most_threads) + " threads");
  return result;
}

scenario scenario::random(std::uint64_t seed) {
  constexpr mode modes[] = {mode::software, mode::software, mode::rtm,
                            mode::rtm,      mode::chaos,    mode::single_user};
  std::mt19937_64 random(seed);
  scenario result;
  result.runs_in = modes[random() % std::size(modes)];
  result.threads.resize(2 + random() % (most_threads - 1));
  for (std::vector<const operation *> &thread : result.threads) {
    // The first thread gives the signal, so it must not wait for it.
    const needs most = &thread == result.threads.data() ? needs::nothing : needs::signal;
    for (const std::size_t length = 1 + random() % 3; thread.size() < length;)
      if (const operation &next = all_operations()[random() % all_operations().size()];
          next.requirement <= most)
        thread.push_back(&next);
  }
  result.threads[0].push_back(operation_named(random() % 2 == 0 ? "signal" : "quick-signal"));
  return result;
}

std::vector<scenario> scenario::all_pairs() {
  std::vector<scenario> pairs;
  for (const operation &first : all_operations()) {
    for (const operation &second : all_operations()) {
      if (&second < &first || first.requirement != needs::nothing ||
          second.requirement == needs::no_priority)
        continue;
      pairs.push_back({mode::software, {{&first}, {&second}}});
      if (second.requirement == needs::signal)
        pairs.back().threads[0].push_back(operation_named("signal"));
    }
  }
  return pairs;
}

std::string scenario::text() const {
  std::string result = prefixes[static_cast<int>(runs_in)];
  for (const std::vector<const operation *> &thread : threads) {
    for (const operation *each : thread)
      result.append(each->name).push_back(',');
    result.back() = '/';
  }
  result.pop_back();
  return result;
}

bool scenario::uses_list() const {
  static const std::vector<operation> users = edit_operations();
  for (const std::vector<const operation *> &thread : threads)
    for (const operation *each : thread)
      for (const operation &user : users)
        if (each->run == user.run)
          return true;
  return false;
}

void scenario::execute() const {
  const bool needs_list = uses_list();
  reset_runtime(runs_in);
  reset_scheduler();
  recorded.clear();
  heap::open();
  {
    // An idle user, or else a thread would be the only user until a preemption has let another one
    // start.
    std::optional<detail::visitor> company;
    if (runs_in != mode::single_user)
      company.emplace();
    const auto shared = std::make_unique<world>();
    if (needs_list) {
      make_list_editable(*shared);
      detail::detach_thread();
    }
    std::size_t running = threads.size();
    const std::size_t sleepers = run_threads(threads.size(), [&](std::size_t index) {
      for (const operation *each : threads[index]) {
        client self(*shared, each->name);
        each->run(self, *shared);
      }
      if (running == 1)
        require(is_garbage_unnoticed(), "a destructor is late");
      detail::detach_thread();
      --running;
    });
    if (sleepers != 0)
      fail_for_sleepers();
    client self(*shared, "take-stock");
    take_stock(self, *shared);
  }
  detail::detach_thread();
  detail::free_descriptors();
  heap::close();
  const verdict found = recorded.check();
  require(found != verdict::not_serializable, "not strictly serializable");
  require(found != verdict::not_opaque, "not opaque");
}

} // namespace schedule
