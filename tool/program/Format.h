// The bytes of a summary: the sizes of the tables, and then each structure's fields in order.
// Keys take 8 bytes, other numbers are ULEB128, and a string or list follows its length.

#ifndef STMCC_PROGRAM_FORMAT_H
#define STMCC_PROGRAM_FORMAT_H

#include "program/Unit.h"

#include <array>
#include <string>

namespace stmcc::program {

std::string encode(const Unit &Summary);
std::string encode(const Body &Code);

/// Turns the Ids of one unit into those of a whole program.
struct Numbering {
  /// By Table: how many entries the earlier units have, and how many this one has.
  std::array<unsigned, 6> Before{}, Count{};
  /// If not empty, what each of the unit's fields becomes.
  std::vector<FieldId> Fields;
  /// Different for each unit.
  std::uint64_t Salt = 0;
};

/// The Numbering::Salt of the unit at \p Position. A unit counts its own keys in far fewer bits.
inline std::uint64_t saltOf(unsigned Position) { return std::uint64_t{Position} << 43; }

inline bool belongsToOneUnit(Key Name) { return static_cast<std::uint64_t>(Name) % 2 != 0; }

/// What \p Name is in the whole program. Adding keeps a function's cells where cellOf finds them.
inline Key salted(Key Name, std::uint64_t Salt) {
  return belongsToOneUnit(Name) ? Key(static_cast<std::uint64_t>(Name) + 2 * Salt) : Name;
}

/// False if the bytes are not well formed. The strings of the result point into them. Decoding a
/// unit fills in the counts that its bodies need.
bool decode(llvm::StringRef Bytes, Numbering &Numbers, Unit &Result);
bool decode(llvm::StringRef Bytes, Numbering &Numbers, Body &Result);

} // namespace stmcc::program

#endif
