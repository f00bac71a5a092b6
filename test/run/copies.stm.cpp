// The transaction's copy of a value is as good as the value, and inner blocks restore it in place.
// RUN: %stmcc -std=c++17 -Wall -Wextra -Werror -Wno-stm-unprotected %s -o %t && %run %t
#include "Inputs/discarded.h"
#include "Inputs/expect.h"

#include <map>
#include <memory>
#include <memory_resource>
#include <queue>
#include <set>
#include <string>
#include <unordered_map>

void capacity() {
  atomic std::vector<std::string> words;
  atomic std::string text;
  words.reserve(100), text.reserve(200);
  words.push_back("a"), text += "b";
  DISCARDED(words.shrink_to_fit());
  atomic {
    words.push_back("c");
    DISCARDED(words.shrink_to_fit());
  }
  expect(words.capacity() >= 100 && text.capacity() >= 200);
}

void allocators() {
  std::pmr::synchronized_pool_resource pool;
  atomic std::pmr::vector<int> numbers(&pool);
  atomic std::pmr::map<int, int> entries(&pool);
  atomic {
    numbers.push_back(1);
    entries[1] = 1;
    DISCARDED(numbers.push_back(2), entries[2] = 2);
  }
  numbers = std::pmr::vector<int>(3);
  expect(numbers.get_allocator().resource() == &pool && numbers.size() == 3);
  expect(entries.get_allocator().resource() == &pool && entries.size() == 1);
}

template <class Compare> struct Ranking {
  std::set<int, Compare> members;
};

void values_without_assignment() {
  auto descending = [sign = -1](int a, int b) { return a * sign < b * sign; };
  using Compare = decltype(descending);
  using Set = std::set<int, Compare>;
  atomic Set tracked(descending);
  atomic Ranking<Compare> ranking{Set(descending)};
  atomic std::priority_queue<int, std::vector<int>, Compare> heap(descending);
  Set local(descending);
  Ranking<Compare> local_ranking{local};
  atomic {
    tracked.insert(1), ranking.members.insert(1), heap.push(1);
    DISCARDED(tracked.insert(2), ranking.members.insert(2), heap.push(0));
  }
  auto change = [](Ranking<Compare> &target) { target.members.insert(3); };
  DISCARDED(local.insert(3), change(local_ranking));
  expect(*tracked.begin() == 1 && *ranking.members.begin() == 1 && heap.top() == 1);
  expect(local.empty() && local_ranking.members.empty());
}

atomic std::vector<std::string> names;
atomic std::map<int, std::string> ordered;
atomic std::unordered_map<int, std::vector<int>> hashed;

[[stm::safe]] void change_in_vain() {
  DISCARDED(names[0] = "other", names.push_back("more"), ordered[1] = "other", ordered[0] = "more",
            ordered.erase(2), hashed[1][0] = 2, hashed[2]);
}

void references_across_a_discard() {
  names.reserve(2);
  atomic {
    names.push_back("first");
    ordered = {{1, "one"}, {2, "two"}};
    hashed[1] = {1};
    std::string &name = names[0];
    auto entry = ordered.find(1);
    int &number = hashed[1][0];
    change_in_vain();
    name += "!", entry->second += "!", number += 10;
  }
  expect(names.size() == 1 && names[0] == "first!" && hashed.size() == 1 && hashed[1][0] == 11);
  expect(ordered.size() == 2 && ordered[1] == "one!" && ordered[2] == "two");
}

atomic long words[100];

[[stm::safe]] void write_in_vain(long *word) {
  stm::atomically([word] { *word = -1, stm::cancel(); });
}

void references_to_words() {
  stm::var<long> library(1);
  atomic {
    long *first = &words[0];
    long &own = library.write();
    for (int i = 0; i < 100; ++i)
      words[i] += 1;
    write_in_vain(first);
    write_in_vain(&own);
    write_in_vain(&words[1]);
  }
  expect(words[0] == 1 && words[1] == 1 && library == 1);
}

struct Link {
  atomic std::shared_ptr<Link> next;
};
void append(atomic std::shared_ptr<Link> &at) {
  if (at)
    append(at->next);
  else
    at = std::make_shared<Link>();
}

int main() {
  capacity();
  allocators();
  values_without_assignment();
  references_across_a_discard();
  references_to_words();
  atomic std::shared_ptr<Link> head;
  atomic { append(head), append(head); }
  expect(head->next && !head->next->next);
}
