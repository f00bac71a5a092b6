// Reports our errors and warnings through Clang's diagnostics engine.

#ifndef STMCC_DIAGNOSTICS_REPORTER_H
#define STMCC_DIAGNOSTICS_REPORTER_H

#include "diagnostics/Warnings.h"

#include "clang/Basic/Diagnostic.h"
#include "llvm/ADT/ArrayRef.h"
#include "llvm/ADT/Twine.h"

#include <set>
#include <string>
#include <utility>

namespace stmcc {

/// Drops an error or warning that repeats the place and text of an earlier one, so a template can
/// be checked once for each instantiation. System headers are not exempt: the caller decides what
/// is the user's code.
class Reporter {
public:
  explicit Reporter(clang::DiagnosticsEngine &Engine) : Engine(Engine) {}

  void error(clang::SourceLocation Loc, const llvm::Twine &Message,
             llvm::ArrayRef<clang::FixItHint> Fixes = {});

  /// Appends `[-Wstm-...]`, and follows the command line and `#pragma clang diagnostic`.
  void warn(Warning Kind, clang::SourceLocation Loc, const llvm::Twine &Message,
            llvm::ArrayRef<clang::FixItHint> Fixes = {});

  /// Only under `-Rstm-copy`.
  void remarkOnCopy(clang::SourceLocation Loc, const llvm::Twine &Message);

  /// Belongs to the last error or warning, and is dropped if that was.
  void note(clang::SourceLocation Loc, const llvm::Twine &Message,
            llvm::ArrayRef<clang::FixItHint> Fixes = {});

  /// The errors and warnings so far.
  const auto &reported() const { return Reported; }

private:
  using Level = clang::DiagnosticsEngine::Level;

  void report(Level Severity, clang::SourceLocation Loc, const std::string &Message,
              llvm::ArrayRef<clang::FixItHint> Fixes);
  void emit(Level Severity, clang::SourceLocation Loc, llvm::StringRef Message,
            llvm::ArrayRef<clang::FixItHint> Fixes);

  clang::DiagnosticsEngine &Engine;
  std::set<std::pair<clang::SourceLocation, std::string>> Reported;
  bool ParentDropped = false;
};

} // namespace stmcc

#endif
