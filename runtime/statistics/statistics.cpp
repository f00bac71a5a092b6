#include "statistics/statistics.h"

#include <stm/detail/attempt/transaction.h>
#include <stm/stats.h>

#include <algorithm>
#include <cinttypes>
#include <cstdio>
#include <cstring>

namespace stm::detail {
namespace {

/// Names are copied, as the library that they came from may be unloaded before the report.
char *copy_of(const char *text) {
  const std::size_t size = std::strlen(text) + 1;
  return static_cast<char *>(std::memcpy(reallocate(nullptr, size), text, size));
}

struct block_record {
  block_statistics counts{};
  log<contested_variable> variables;
};

/// Sorted by place. On the heap, so that it outlives the destructors of statics.
log<block_record *> *all_records = nullptr;

block_record &record_of(const site &block) {
  if (all_records == nullptr)
    all_records = ::new (reallocate(nullptr, sizeof *all_records)) log<block_record *>;
  const auto order = [&](const block_record *record) {
    if (record->counts.line != block.line)
      return record->counts.line < block.line ? -1 : 1;
    return std::strcmp(record->counts.file, block.file);
  };
  const std::size_t index =
      std::partition_point(all_records->begin(), all_records->end(),
                           [&](const block_record *record) { return order(record) < 0; }) -
      all_records->begin();
  if (index == all_records->size() || order((*all_records)[index]) != 0) {
    all_records->reserve(1);
    const char *file = copy_of(block.file);
    auto *record = ::new (reallocate(nullptr, sizeof(block_record))) block_record;
    record->counts.file = file;
    record->counts.line = block.line;
    all_records->push_reserved(record);
    std::rotate(all_records->begin() + index, all_records->end() - 1, all_records->end());
  }
  return *(*all_records)[index];
}

/// Without memory a count is lost, which is better than failing the transaction.
template <class F> void count(const site &block, F update) noexcept {
  const guard hold(statistics_lock);
  try {
    update(record_of(block));
  } catch (const std::bad_alloc &) {
  }
}

block_statistics summary_of(block_record &record) noexcept {
  std::sort(record.variables.begin(), record.variables.end(),
            [](const auto &a, const auto &b) { return a.conflicts > b.conflicts; });
  block_statistics summary = record.counts;
  std::copy_n(record.variables.begin(),
              std::min(record.variables.size(), block_statistics::max_contested),
              summary.contested);
  return summary;
}

bool is_worse(const block_statistics &a, const block_statistics &b) noexcept {
  return a.conflicts != b.conflicts ? a.conflicts > b.conflicts : a.commits > b.commits;
}

void print(const block_statistics &block) noexcept {
  std::fprintf(stderr, block.line != 0 ? "stm: %s:%u" : "stm: %s", block.file, block.line);
  std::fprintf(stderr, ": %" PRIu64 " commits, %" PRIu64 " conflicts, %" PRIu64 " waits",
               block.commits, block.conflicts, block.waits);
  if (block.copies != 0)
    std::fprintf(stderr, ", %" PRIu64 " whole copies", block.copies);
  const contested_variable paths[] = {{"read-only", block.read_only},
                                      {"lock-first", block.lock_first},
                                      {"software", block.software},
                                      {"hardware", block.hardware},
                                      {"exclusive", block.exclusive}};
  const auto print_list = [](const char *title, const auto &items) {
    for (const auto &[name, times] : items)
      if (times != 0)
        std::fprintf(stderr, "%s%s %" PRIu64, std::exchange(title, ", "), name, times);
  };
  print_list("; path: ", paths);
  print_list("; fought over: ", block.contested);
  std::fputc('\n', stderr);
}

} // namespace

void count_commit(const site &block, commit_path path) noexcept {
  count(block, [&](block_record &record) {
    block_statistics &counts = record.counts;
    std::uint64_t *const paths[] = {&counts.read_only, &counts.lock_first, &counts.software,
                                    &counts.hardware, &counts.exclusive};
    ++counts.commits;
    ++*paths[static_cast<std::size_t>(path)];
  });
}

void count_conflict(const site &block, const char *variable) noexcept {
  const char *name = variable != nullptr ? variable : "(unnamed)";
  count(block, [&](block_record &record) {
    ++record.counts.conflicts;
    for (contested_variable &known : record.variables) {
      if (std::strcmp(known.name, name) == 0) {
        ++known.conflicts;
        return;
      }
    }
    record.variables.reserve(1);
    record.variables.push_reserved({copy_of(name), 1});
  });
}

void count_copy(const site &block) noexcept {
  count(block, [](block_record &record) { ++record.counts.copies; });
}

void count_wait(const site &block) noexcept {
  count(block, [](block_record &record) { ++record.counts.waits; });
}

void report_statistics() noexcept {
  const guard hold(statistics_lock);
  if (all_records == nullptr)
    return;
  std::sort(all_records->begin(), all_records->end(),
            [](const auto *a, const auto *b) { return is_worse(a->counts, b->counts); });
  for (block_record *record : *all_records) {
    print(summary_of(*record));
    for (const contested_variable &variable : record->variables)
      deallocate(const_cast<char *>(variable.name));
    deallocate(const_cast<char *>(record->counts.file));
    record->~block_record();
    deallocate(record);
  }
  all_records->~log();
  deallocate(std::exchange(all_records, nullptr));
}

} // namespace stm::detail

stm::statistics::statistics() {
  using namespace detail;
  own_transaction(); // Reads the environment, if nobody has.
  enabled = settings.stats;
  const guard hold(statistics_lock);
  if (all_records == nullptr || all_records->empty())
    return;
  blocks_ =
      static_cast<block_statistics *>(reallocate(nullptr, all_records->size() * sizeof *blocks_));
  for (block_record *record : *all_records) {
    const block_statistics &block = blocks_[size_++] = summary_of(*record);
    commits += block.commits;
    conflicts += block.conflicts;
    waits += block.waits;
  }
  std::sort(blocks_, blocks_ + size_, is_worse);
}

stm::statistics::~statistics() { detail::deallocate(blocks_); }
