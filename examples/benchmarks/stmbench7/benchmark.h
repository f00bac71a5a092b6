// What the driver, the operations and the three kinds of synchronisation know of each other.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

namespace sb7 {

/// SplitMix64. Each operation gets a generator of its own, so a repeated attempt makes the same
/// choices as the first.
class Random {
public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  std::uint64_t next() {
    std::uint64_t bits = state_ += 0x9e3779b97f4a7c15;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
  }

  int below(std::size_t limit) { return static_cast<int>(((next() >> 32) * limit) >> 32); }
  int between(int least, int most) { return least + below(most - least + 1); }

private:
  std::uint64_t state_;
};

struct Size {
  int composite_parts;
  int atomic_parts; // In each composite part.
};

struct Design;

std::shared_ptr<Design> make_design(Size size, std::uint64_t seed);

/// What the successful operations must have done to a design, for finding lost updates.
struct History {
  long composite_parts;
  long manual_edits;
};

/// Throws std::logic_error if an invariant is broken. No operation may be running.
void check_invariants(const Design &design, History history);

/// Thrown by an operation that cannot be done, as when a random id names nothing. The operation
/// must then have no effect.
struct Failure {};

enum class Category { long_traversal, short_traversal, short_operation, modification };

/// The parts of a design that change, as bits. `structure` is all links, ids and indexes but the
/// one by date, which goes with `atomic_parts`.
namespace region {
enum : unsigned {
  structure = 1 << 0,
  complex_assemblies = 1 << 1,
  base_assemblies = 1 << 2,
  composite_parts = 1 << 3,
  atomic_parts = 1 << 4,
  documents = 1 << 5,
  manual = 1 << 6,
};
inline constexpr int count = 7;
} // namespace region

struct Operation {
  const char *name;
  Category category;
  /// Returns a sum over what it saw, so that no read can be optimised away.
  long (*run)(Design &, Random &);
  /// Only medium-grained locking needs more than whether `writes` is empty.
  unsigned reads;
  unsigned writes;
};

std::span<const Operation> all_operations();

/// Runs the operation as if it were alone. Each program links one of the three definitions.
long execute(const Operation &operation, Design &design, std::uint64_t seed);

} // namespace sb7
