// Ordinary use of Abseil draws no warning, and a discarded attempt leaves no trace.
// RUN: %stmcc -std=c++20 -Werror -Werror=stm-unproven %s -o %t \
// RUN:   $(pkg-config --libs absl_flat_hash_map absl_btree absl_str_format absl_statusor) && %run %t
#include "../run/Inputs/discarded.h"
#include "../run/Inputs/expect.h"

#include <absl/container/btree_map.h>
#include <absl/container/flat_hash_map.h>
#include <absl/container/inlined_vector.h>
#include <absl/status/statusor.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_split.h>

atomic absl::flat_hash_map<std::string, int> counts;
atomic absl::btree_map<int, int> ordered;
atomic absl::InlinedVector<int, 2> few;
atomic std::string text = "a,b";
absl::flat_hash_map<int, int> unchanging{{1, 2}};

absl::StatusOr<int> count_of(const std::string &word) {
  atomic {
    auto found = counts.find(word);
    if (found == counts.end())
      return absl::NotFoundError(absl::StrCat("no ", word));
    return found->second;
  }
}

void change() {
  for (absl::string_view word : absl::StrSplit(text, ','))
    counts[word] += unchanging.find(1)->second;
  ++ordered[1], few.push_back(1);
  absl::StrAppend(&text, absl::StrFormat(",%d", few.size()));
}

int main() {
  atomic { change(); }
  DISCARDED(change(), counts.begin()->second = 9, ordered.erase(1));
  expect(*count_of("a") == 2 && *count_of("b") == 2 && !count_of("1").ok());
  expect(ordered.at(1) == 1 && few.size() == 1 && text == "a,b,1");
}
