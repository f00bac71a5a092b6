// Reads one translation unit as stmcc would, with some files replaced by text in memory.

#ifndef STMCC_MIGRATE_PARSING_H
#define STMCC_MIGRATE_PARSING_H

#include "migrate/Facts.h"
#include "program/Check.h"

#include "clang/Tooling/CompilationDatabase.h"

namespace stmcc::migrate {

/// An error or warning, of Clang's or of the compiler's own analysis.
struct Problem : Reason {
  /// It only says that something is not used.
  bool IsAboutDisuse = false;
  /// A cure that changes no behaviour.
  Edits Fixes = {};
};

struct Reading {
  /// Clang's errors. If there are any, nothing else but Files is filled in.
  std::vector<Reason> Errors;
  std::vector<Problem> Problems;
  Facts Known;
  /// What stmcc would leave for the link.
  program::Encoded Summary;
  /// The user's files that the unit consists of.
  Texts Files;
};

/// \p Position is that of the unit among those whose facts are joined.
Reading read(const clang::tooling::CompileCommand &Command, const Texts &Replaced,
             unsigned Position);

} // namespace stmcc::migrate

#endif
