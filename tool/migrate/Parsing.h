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
  /// Where a change copies the whole of an atomic container.
  std::vector<Reason> Copies;
  /// The blocks that change a move-only value, and must keep all other blocks out to do so.
  std::vector<Place> Exclusions;
  /// Where a function that may run outside blocks reads an atomic value in place.
  std::vector<Place> LastingViews;
  Facts Known;
  /// See Vocabulary.
  Lexicon Taught, Assumed;
  /// What stmcc would leave for the link.
  program::Encoded Summary;
  /// The user's files that the unit consists of.
  Texts Files;
};

struct ReadingOptions {
  /// That of the unit among those whose facts are joined.
  unsigned Position = 0;
  bool DefersOutput = false;
  /// What the other units have taught.
  const Lexicon &Elsewhere;
};

/// Several threads may read at once.
Reading read(const clang::tooling::CompileCommand &Command, const Texts &Replaced,
             const ReadingOptions &Options);

/// Stands in for a unit that cannot be read, so that the others keep their positions.
Reading emptyReading();

/// "C++14" and so on, if \p Command asks for a dialect that has no blocks.
std::optional<std::string> outdatedDialectOf(const clang::tooling::CompileCommand &Command);

/// The files that a unit in another language, such as C, consists of.
std::set<std::string> filesOfForeign(const clang::tooling::CompileCommand &Command);

} // namespace stmcc::migrate

#endif
