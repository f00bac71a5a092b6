// Sorts the files of a project into programs. A compilation database has no link commands, so this
// goes by `main`, by CMake's names for objects, and by the rule that no symbol is defined twice.

#ifndef STMCC_CHECK_PROGRAMS_H
#define STMCC_CHECK_PROGRAMS_H

#include "check/Reading.h"

namespace stmcc::checker {

struct Selection {
  /// Indices of units, in rising order.
  std::vector<size_t> Members;
  bool HasMain = false;
};

/// Each `main` gets the files of its CMake target, and then the files that belong to no program,
/// the nearest first, unless they define something again. Files that are left over make up
/// libraries in the same way, so every unit is in at least one selection.
std::vector<Selection> sortIntoPrograms(llvm::ArrayRef<Unit> Units);

} // namespace stmcc::checker

#endif // STMCC_CHECK_PROGRAMS_H
