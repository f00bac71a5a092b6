// Turns locks into transactions, and infers what must be atomic. It all happens in memory:
//
//   Parsing    reads each translation unit, and has Survey reduce it to Facts
//   Locks      tells Survey which types and calls are locks, and what they do
//   Targets    asks the compiler's call graph of those units where each call leads
//   Tracing    finds the data that code touches, so that Demands can sum up each block and region
//   LateEnds   tells Demands where copies and late destructors would show
//   Plan       chooses the mutexes that go and the variables that become atomic
//   Bundles    offers Plan one value for all of a mutex's data, where its fields will not do
//   Forecast   tells Plan which of them would be a loss
//   Rewriting  turns that into Edits
//
// The edited units are then read again with the compiler's own checks, and Linking adds those of
// the link. Trial bans whatever draws a new error or warning, and the plan is made anew.

#ifndef STMCC_MIGRATE_MIGRATION_H
#define STMCC_MIGRATE_MIGRATION_H

#include "migrate/Plan.h"

#include "clang/Tooling/CompilationDatabase.h"

namespace stmcc::migrate {

struct Progress {
  /// "reading" or "checking".
  llvm::StringRef Doing;
  llvm::StringRef File;
  size_t Done, Total;
};

struct Request {
  /// The units to migrate, and the rest of the project, which changes only as they require.
  std::vector<clang::tooling::CompileCommand> Named, Others;
  bool IsWholeProject = false;
  /// Text to use in place of what is on disk.
  Texts Unsaved;
  /// If set, only the mutex that is declared or locked on this line is converted, and only this
  /// file may change.
  std::optional<Place> Cursor;
  /// The units in other languages. What they include does not change.
  std::vector<clang::tooling::CompileCommand> Foreign;
  /// Whether to convert a mutex although the result is likely to be slower. A Cursor implies it.
  bool AcceptsLosses = false;
  /// Whether output at the end of a region may move to after the commit.
  bool DefersOutput = false;
  /// How many units to read at once.
  unsigned Jobs = 1;
  /// If set, it is told of each unit that has been read, by one thread at a time.
  std::function<void(const Progress &)> OnProgress;
};

/// What became of one mutex.
struct Verdict {
  std::string Name;
  Place Where;
  /// Why it stays; empty if it goes.
  std::string WhyKept;
  std::optional<Forecast> Expected;
};

struct Outcome {
  /// Every file that was read, and the new text of those that change.
  Texts Before, After;
  /// The names of the mutexes that go.
  std::vector<std::string> Converted;
  /// These refer to the text in Before.
  std::vector<Reason> Errors, Warnings;
  std::vector<Verdict> Verdicts;
};

Outcome migrate(const Request &Asked);

} // namespace stmcc::migrate

#endif
