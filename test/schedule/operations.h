// The things that a scenario's threads do. Between them they use every mechanism of the runtime,
// and any of them may run beside any other.
#pragma once

#include <vector>

namespace schedule {

class client;
struct node;
struct world;

enum class needs : unsigned char {
  nothing,
  signal,      ///< It waits for a thread that ends with the operation `signal`.
  no_priority, ///< It stalls with the token, so no other thread may need that.
  no_stall,    ///< It waits for all other transactions.
};

struct operation {
  const char *name;
  void (*run)(client &, world &);
  needs requirement = needs::nothing;
};

const std::vector<operation> &all_operations();

// Its parts, each in a file of its own, and the steps that they share.
std::vector<operation> variable_operations();
std::vector<operation> object_operations();
std::vector<operation> waiting_operations();
std::vector<operation> edit_operations();
std::vector<operation> section_operations();
std::vector<operation> turn_operations();
void increment(client &self, world &shared);
void walk(client &self, world &shared);
node *unlink_first(client &self, world &shared);
/// For a node that plain code has taken back.
void dispose_of(node *taken);

/// Its first value never is.
void make_list_editable(world &shared);

/// Records the final state, and frees the nodes that are left.
void take_stock(client &self, world &shared);

} // namespace schedule
