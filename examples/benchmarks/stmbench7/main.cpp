// The command line and the report.
#include "driver.h"

#include <charconv>
#include <cinttypes>
#include <cstdio>
#include <stdexcept>
#include <string>
#include <string_view>

namespace sb7 {
namespace {

constexpr const char *usage = R"(Options:
  --threads N             by default 1
  --seconds S             by default 1
  --operations N          in all, in place of --seconds
  --reads PERCENT         by default 90
  --no-long-traversals
  --no-modifications
  --no-manual             leaves out OP4, OP5 and OP11, which work on a megabyte of text
  --size small|full       50 composite parts of 20 atomic parts (the default), or 500 of 200
  --composite-parts N     overrides the size's
  --seed N
  --json                  prints one JSON object in place of the tables
)";

struct Options {
  Settings settings;
  bool json = false;
  bool help = false;
};

template <class T> T number(const std::string &option, std::string_view text, T least, T most) {
  T value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size() || !(value >= least) || value > most)
    throw std::invalid_argument(option + " cannot be '" + std::string(text) + "'");
  return value;
}

Size size_named(const std::string &name) {
  if (name == "small")
    return Settings().size;
  if (name == "full")
    return {500, 200};
  throw std::invalid_argument("--size cannot be '" + name + "'");
}

Options parse(std::span<char *> words) {
  Options options;
  Settings &settings = options.settings;
  int composite_parts = 0;
  for (auto word = words.begin(); word != words.end(); ++word) {
    const std::string option = *word;
    const auto value = [&] {
      if (++word == words.end())
        throw std::invalid_argument(option + " needs a value");
      return *word;
    };
    if (option == "--threads")
      settings.threads = number(option, value(), 1, 1024);
    else if (option == "--seconds")
      settings.seconds = number(option, value(), 1e-3, 1e6);
    else if (option == "--operations")
      settings.operations = number(option, value(), 1L, 1L << 48);
    else if (option == "--reads")
      settings.read_percent = number(option, value(), 0, 100);
    else if (option == "--no-long-traversals")
      settings.long_traversals = false;
    else if (option == "--no-modifications")
      settings.modifications = false;
    else if (option == "--no-manual")
      settings.manual = false;
    else if (option == "--size")
      settings.size = size_named(value());
    else if (option == "--composite-parts")
      composite_parts = number(option, value(), 1, 1'000'000);
    else if (option == "--seed")
      settings.seed = number<std::uint64_t>(option, value(), 0, UINT64_MAX);
    else if (option == "--json")
      options.json = true;
    else if (option == "--help")
      options.help = true;
    else
      throw std::invalid_argument("there is no option '" + option + "'");
  }
  if (composite_parts != 0)
    settings.size.composite_parts = composite_parts;
  return options;
}

struct Row {
  const char *name;
  Tally tally;
};

std::vector<Row> by_operation(const Outcome &outcome) {
  std::vector<Row> rows;
  for (const Operation &operation : all_operations())
    rows.push_back({operation.name, outcome.tallies[rows.size()]});
  return rows;
}

/// The last row is the total.
std::vector<Row> by_class(const Outcome &outcome) {
  std::vector<Row> rows = {{"long traversals", {}},
                           {"short traversals", {}},
                           {"short operations", {}},
                           {"modifications", {}},
                           {"all", {}}};
  for (std::size_t index = 0; index < outcome.tallies.size(); ++index) {
    rows[static_cast<int>(all_operations()[index].category)].tally.add(outcome.tallies[index]);
    rows.back().tally.add(outcome.tallies[index]);
  }
  return rows;
}

void print_table(const char *heading, const std::vector<Row> &rows) {
  std::printf("%-16s %10s %10s %10s %10s\n", heading, "successes", "failures", "mean ms",
              "worst ms");
  for (const auto &[name, tally] : rows)
    if (const long count = tally.successes + tally.failures)
      std::printf("%-16s %10ld %10ld %10.4f %10.3f\n", name, tally.successes, tally.failures,
                  tally.seconds * 1e3 / count, tally.worst_seconds * 1e3);
  std::puts("");
}

void print_text(const Outcome &outcome) {
  const std::vector<Row> classes = by_class(outcome);
  print_table("operation", by_operation(outcome));
  print_table("class", classes);
  const Tally &all = classes.back().tally;
  std::printf("%.0f successful operations a second, over %.2f s\n", all.successes / outcome.seconds,
              outcome.seconds);
  std::printf("Peak memory: %ld KiB", outcome.final_kib);
  if (outcome.half_time_kib != 0)
    std::printf(", and %ld KiB at half time", outcome.half_time_kib);
  std::printf("\nChecksum: %" PRIu64 "\nThe invariants hold.\n", all.checksum);
}

void print_members(const char *key, const std::vector<Row> &rows) {
  std::printf(",\n \"%s\": {", key);
  const char *separator = "";
  for (const auto &[name, tally] : rows) {
    std::printf("%s\n  \"%s\": {\"successes\": %ld, \"failures\": %ld, \"worst_seconds\": %g}",
                separator, name, tally.successes, tally.failures, tally.worst_seconds);
    separator = ",";
  }
  std::printf("}");
}

void print_json(const Outcome &outcome) {
  const std::vector<Row> classes = by_class(outcome);
  std::printf(R"({"operations": %ld, "seconds": %g, "half_time_kib": %ld, "final_kib": %ld)",
              classes.back().tally.successes, outcome.seconds, outcome.half_time_kib,
              outcome.final_kib);
  print_members("by_operation", by_operation(outcome));
  print_members("by_class", classes);
  std::puts("}");
}

} // namespace
} // namespace sb7

int main(int count, char **words) {
  using namespace sb7;
  try {
    const Options options = parse({words + 1, words + count});
    if (options.help)
      std::fputs(usage, stdout);
    else
      (options.json ? print_json : print_text)(run(options.settings));
  } catch (const std::invalid_argument &error) {
    std::fprintf(stderr, "stmbench7: %s\n%s", error.what(), usage);
    return 2;
  } catch (const std::exception &error) {
    std::fprintf(stderr, "stmbench7: %s\n", error.what());
    return 1;
  }
}
