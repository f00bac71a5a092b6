// Puts the migration's questions about calls to the compiler's call graph, and judges whether an
// answer is complete.

#ifndef STMCC_MIGRATE_TARGETS_H
#define STMCC_MIGRATE_TARGETS_H

#include "migrate/Facts.h"
#include "program/CallGraph.h"

namespace stmcc::migrate {

class Targets {
public:
  /// \p HasUnreadUnits says that the program is known to have more than \p Known.
  Targets(const Facts &Known, bool HasUnreadUnits);

  /// The functions that \p Made is known to reach.
  llvm::SmallVector<FunctionKey, 2> of(const Invocation &Made) const;
  /// Why \p Made may do more than the bodies of those functions show, if it may.
  std::optional<std::string> doubtAbout(const Invocation &Made) const;

  /// The functions with a direct or virtual call that may reach \p Callee.
  std::set<FunctionKey> callersOf(FunctionKey Callee) const;
  /// Whether \p Callee becomes a value, and so may have other callers too.
  bool isCallable(FunctionKey Callee) const { return Graph.isCallable(Entries.at(Callee)); }
  /// Whether some function is called by name and has no body in view.
  bool hasGaps() const { return HasGaps; }

private:
  bool lacksBody(FunctionKey Callee) const;
  std::optional<std::string> doubtAboutCallback(const Invocation &Made) const;

  const Facts &Known;
  program::Whole Program;
  /// It remembers its answers.
  mutable program::CallGraph Graph;
  llvm::DenseMap<FunctionKey, program::FunctionId> Entries;
  bool HasGaps = false;
  /// No other code can store a callback.
  bool IsWholeProgram = false;
};

} // namespace stmcc::migrate

#endif
