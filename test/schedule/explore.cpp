// The schedule explorer's command line. docs/guarantees.md says what it checks.
#include "scenario.h"
#include "world.h"

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <stdexcept>

namespace schedule {
namespace {

using detail::step::safeguard;

constexpr const char *usage = R"(usage: explore [OPTION...] [SCENARIO...]

A scenario is [rtm:|chaos:|single-user:]OPERATION,.../OPERATION,... with a slash between threads.
  --bound=N         run each scenario in all schedules with up to N preemptions (default 1)
  --pairs[=MODE]    add a scenario for each pair of operations; MODE is rtm or single-user
  --random=COUNT    also run that many random scenarios, each in a few random schedules
  --seed=N          the first random scenario (default 1); each next one has the next number
  --schedule=LIST   run each scenario in this one schedule, as a failure prints it
  --without=NAME    leave a safeguard out of the runtime, to see the explorer notice
  --list            print the operations and safeguards
)";

const std::map<std::string, safeguard> safeguards = {
    {"passing-on-of-wake-up", safeguard::passing_on_of_wake_up},
    {"notice-of-waking", safeguard::notice_of_waking},
    {"watching-for-heir", safeguard::watching_for_heir},
    {"validation-at-commit", safeguard::validation_at_commit},
    {"validation-at-extension", safeguard::validation_at_extension},
    {"validation-before-sleep", safeguard::validation_before_sleep},
    {"wait-before-freeing", safeguard::wait_before_freeing},
    {"delay-of-garbage", safeguard::delay_of_garbage},
    {"check-before-helping", safeguard::check_before_helping},
    {"check-of-locks-in-hardware", safeguard::check_of_locks_in_hardware},
    {"wait-for-single-user", safeguard::wait_for_single_user},
    {"check-for-successor", safeguard::check_for_successor},
    {"wait-for-readers-of-box", safeguard::wait_for_readers_of_box},
    {"undo-for-old-readers", safeguard::undo_for_old_readers},
    {"wait-for-older-readers", safeguard::wait_for_older_readers},
    {"wait-for-related", safeguard::wait_for_related},
    {"collection-by-last-reader", safeguard::collection_by_last_reader},
    {"wait-for-block-in-turn", safeguard::wait_for_block_in_turn},
    {"wait-for-spinning-waiter", safeguard::wait_for_spinning_waiter},
    {"snapshot-for-clock", safeguard::snapshot_for_clock},
    {"wait-for-timed-section", safeguard::wait_for_timed_section},
    {"check-of-tick-after-lock", safeguard::check_of_tick_after_lock},
    {"gate-before-snapshot", safeguard::gate_before_snapshot},
    {"check-of-turn-after-load", safeguard::check_of_turn_after_load},
    {"linking-of-footprints", safeguard::linking_of_footprints},
    {"keeping-of-old-values", safeguard::keeping_of_old_values},
};

struct request {
  std::vector<scenario> scenarios;
  unsigned bound = 1;
  std::uint64_t random_count = 0;
  std::uint64_t seed = 1;
  std::optional<std::vector<deviation>> only_schedule;
  std::optional<safeguard> omitted;
};

choices decisions;
std::string replay_command;
std::string current_scenario;
std::size_t executions = 0;

void list_names() {
  std::puts("operations:");
  for (const operation &each : all_operations())
    std::printf("  %s\n", each.name);
  std::puts("safeguards:");
  for (const auto &each : safeguards)
    std::printf("  %s\n", each.first.c_str());
}

std::uint64_t parse_number(const std::string &text) {
  constexpr std::size_t most_digits = 18;
  if (text.empty() || text.size() > most_digits ||
      text.find_first_not_of("0123456789") != std::string::npos)
    throw std::invalid_argument("'" + text + "' is not a number");
  return std::stoull(text);
}

void parse_argument(const std::string &argument, request &wanted) {
  const std::string name = argument.substr(0, argument.find('='));
  const std::string value = argument.substr(std::min(name.size() + 1, argument.size()));
  if (name == "--bound") {
    wanted.bound = parse_number(value);
  } else if (name == "--pairs" && (value.empty() || value == "rtm" || value == "single-user")) {
    for (scenario &pair : scenario::all_pairs()) {
      pair.runs_in = value.empty()    ? mode::software
                     : value == "rtm" ? mode::rtm
                                      : mode::single_user;
      wanted.scenarios.push_back(pair);
    }
  } else if (name == "--random") {
    wanted.random_count = parse_number(value);
  } else if (name == "--seed") {
    wanted.seed = parse_number(value);
  } else if (name == "--schedule") {
    wanted.only_schedule = parse_schedule(value);
  } else if (name == "--without" && safeguards.count(value) != 0) {
    wanted.omitted = safeguards.at(value);
    replay_command += " " + argument;
  } else if (name == "--list") {
    list_names();
    std::exit(0);
  } else if (name[0] == '-') {
    throw std::invalid_argument("cannot understand '" + argument + "'");
  } else {
    wanted.scenarios.push_back(scenario::parse(argument));
  }
}

void execute(const scenario &each) {
  ++executions;
  each.execute();
}

void serve(const request &wanted) {
  constexpr std::uint64_t schedules_per_random_scenario = 8;
  set_up_scheduler(decisions, wanted.omitted);
  for (const scenario &each : wanted.scenarios) {
    current_scenario = each.text();
    if (wanted.only_schedule) {
      decisions.follow(*wanted.only_schedule);
      execute(each);
    } else {
      for_each_schedule(decisions, wanted.bound, [&] { execute(each); });
    }
  }
  for (std::uint64_t seed = wanted.seed; seed != wanted.seed + wanted.random_count; ++seed) {
    const scenario each = scenario::random(seed);
    current_scenario = each.text();
    std::mt19937_64 seeds(~seed);
    for (std::uint64_t i = 0; i < schedules_per_random_scenario; ++i) {
      decisions.improvise(seeds());
      execute(each);
    }
  }
  std::printf("passed: %zu schedules of %zu scenarios\n", executions,
              wanted.scenarios.size() + wanted.random_count);
}

} // namespace

void fail(const char *reason) noexcept {
  std::fprintf(stderr, "failed: %s\n", reason);
  recorded.print(stderr);
  std::fprintf(stderr, "replay: %s %s --schedule=", replay_command.c_str(),
               current_scenario.c_str());
  const char *separator = "";
  for (const deviation &each : decisions.deviations())
    std::fprintf(stderr, "%s%u:%u", std::exchange(separator, ","), each.point, each.option);
  std::fputs(decisions.deviations().empty() ? "none\n" : "\n", stderr);
  std::_Exit(1);
}

} // namespace schedule

int main(int count, char **arguments) {
  using namespace schedule;
  request wanted;
  replay_command = arguments[0];
  try {
    for (int i = 1; i < count; ++i)
      parse_argument(arguments[i], wanted);
    if (wanted.scenarios.empty() && wanted.random_count == 0)
      throw std::invalid_argument("there is nothing to explore");
  } catch (const std::invalid_argument &error) {
    std::fprintf(stderr, "explore: %s\n%s", error.what(), usage);
    return 2;
  }
  for (const int crash : {SIGSEGV, SIGBUS, SIGABRT})
    std::signal(crash, [](int /*signal*/) { fail("crash"); });
  serve(wanted);
}
