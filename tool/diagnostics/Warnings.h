// The `-Wstm-...` warnings, and the options and pragmas that control them. Clang 19 cannot
// register a warning group, so this follows its rules for ours.

#ifndef STMCC_DIAGNOSTICS_WARNINGS_H
#define STMCC_DIAGNOSTICS_WARNINGS_H

#include "clang/Basic/Diagnostic.h"
#include "llvm/ADT/StringRef.h"

#include <cstdint>

namespace stmcc {

enum class Warning : std::uint8_t {
  SideEffect,
  Unprotected,
  Split,
  Escape,
  Noexcept,
  OpaqueCall,
  Unproven,
  Unwakeable
};

/// The name after `-W`, such as "stm-split".
llvm::StringRef warningName(Warning Kind);

/// Whether \p Option, given without its `-W`, is ours: "stm", "no-stm-split", "error=stm-escape".
///
/// Clang calls such options unknown when it sets up a diagnostics engine. To avoid that, keep them
/// out of DiagnosticOptions::Warnings until the engine exists, and put them back afterwards.
bool isStmWarningOption(llvm::StringRef Option);

/// The same after `-R`: "stm-copy" or "no-stm-copy".
bool isStmRemarkOption(llvm::StringRef Option);

/// How to report \p Kind at \p Loc: Ignored, Warning or Error.
clang::DiagnosticsEngine::Level warningLevel(const clang::DiagnosticsEngine &Engine, Warning Kind,
                                             clang::SourceLocation Loc);

/// The same where there is no engine. \p Options are without their `-W`, and "w" stands for `-w`.
clang::DiagnosticsEngine::Level warningLevel(llvm::ArrayRef<std::string> Options, unsigned Pragmas,
                                             Warning Kind);
/// What the pragmas say of each of our warnings at \p Loc; 0 if nothing.
unsigned pragmasAt(const clang::DiagnosticsEngine &Engine, clang::SourceLocation Loc);
/// Those of the engine's options that bear on our warnings.
std::vector<std::string> ownWarningOptions(const clang::DiagnosticsEngine &Engine);

/// " [-Werror,-Wstm-split]" or the like.
std::string optionSuffix(Warning Kind, clang::DiagnosticsEngine::Level Severity);

/// Applies `#pragma clang diagnostic ACTION "-WGROUP"` at \p Loc, if the group holds any of ours.
/// Clang's own `push` and `pop` cover the result.
void applyWarningPragma(clang::DiagnosticsEngine &Engine, clang::SourceLocation Loc,
                        llvm::StringRef Action, llvm::StringRef Group);

} // namespace stmcc

#endif
