// Ordinary use of Boost draws no warning, and a discarded attempt leaves no trace.
// RUN: %stmcc -std=c++20 -Werror -Werror=stm-unproven %s -o %t && %run %t
#include "../run/Inputs/discarded.h"
#include "../run/Inputs/expect.h"

#include <boost/algorithm/string/case_conv.hpp>
#include <boost/circular_buffer.hpp>
#include <boost/container/flat_map.hpp>
#include <boost/dynamic_bitset.hpp>
#include <boost/lexical_cast.hpp>
#include <boost/optional.hpp>
#include <boost/unordered_map.hpp>
#include <boost/variant.hpp>

atomic boost::circular_buffer<int> ring(2);
atomic boost::optional<std::string> name;
atomic boost::variant<int, std::string> choice = 0;
atomic boost::container::flat_map<int, int> flat;
atomic boost::unordered_map<int, int> hashed;
atomic boost::dynamic_bitset<> bits(1);

void change() {
  if (int *number = boost::get<int>(&choice))
    ring.push_back(++*number);
  name = "n" + boost::lexical_cast<std::string>(ring.back());
  boost::to_upper(*name);
  ++flat[1], ++hashed[1], bits[0].flip();
}

int main() {
  atomic { change(); }
  DISCARDED(change());
  DISCARDED(ring.front() = 9, hashed.begin()->second = 9, flat.begin()->second = 9);
  expect(ring.size() == 1 && ring[0] == 1 && *name == "N1" && boost::get<int>(choice) == 1);
  expect(flat.at(1) == 1 && hashed.at(1) == 1 && bits.test(0));
}
