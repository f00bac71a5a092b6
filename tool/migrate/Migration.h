// Turns locks into transactions, and infers what must be atomic. It all happens in memory:
//
//   Parsing    reads each translation unit, and has Survey reduce it to Facts
//   Targets    asks the compiler's call graph of those units where each call leads
//   Tracing    finds the data that code touches, so that Demands can sum up each block and region
//   Plan       chooses the mutexes that go and the variables that become atomic
//   Rewriting  turns that into Edits
//
// The edited units are then read again with the compiler's own checks, and Linking adds those of
// the link. Whatever draws a new error or warning is banned, and the plan is made anew.

#ifndef STMCC_MIGRATE_MIGRATION_H
#define STMCC_MIGRATE_MIGRATION_H

#include "migrate/Facts.h"

#include "clang/Tooling/CompilationDatabase.h"

namespace stmcc::migrate {

struct Request {
  /// The units to migrate, and the rest of the project, which changes only as they require.
  std::vector<clang::tooling::CompileCommand> Named, Others;
  bool IsWholeProject = false;
  /// Text to use in place of what is on disk.
  Texts Unsaved;
  /// If set, only the mutex that is declared or locked on this line is converted, and only this
  /// file may change.
  std::optional<Place> Cursor;
};

struct Outcome {
  /// Every file that was read, and the new text of those that change.
  Texts Before, After;
  /// The names of the mutexes that go.
  std::vector<std::string> Converted;
  /// Both refer to the text in Before.
  std::vector<Reason> Errors, Warnings;
};

Outcome migrate(const Request &Asked);

} // namespace stmcc::migrate

#endif
