// Catches the misplaced keywords whose masks Clang accepts, or drops with only a warning.

#ifndef STMCC_SYNTAX_PLACEMENT_H
#define STMCC_SYNTAX_PLACEMENT_H

#include "clang/Basic/SourceLocation.h"
#include "llvm/ADT/DenseSet.h"
#include "llvm/ADT/SetVector.h"
#include "llvm/ADT/StringRef.h"

#include <vector>

namespace clang {
class CXXTryStmt;
class Decl;
class IdentifierInfo;
class VarDecl;
} // namespace clang

namespace stmcc {

class Reporter;

inline constexpr llvm::StringLiteral MisplacedSpecifier =
    "'atomic' belongs in the declaration of a variable, field or parameter; it is not part of a "
    "type";
inline constexpr llvm::StringLiteral MisplacedBlock =
    "an atomic block must be a statement in the body of a function";
inline constexpr llvm::StringLiteral MisplacedOrElse =
    "'orelse' must follow an atomic block or another 'orelse'";
inline constexpr llvm::StringLiteral MisplacedRetry =
    "'retry' must be a statement of its own in an atomic block";

class Placement {
public:
  Placement(const clang::SourceManager &Sources, Reporter &Report)
      : Sources(Sources), Report(Report) {}

  /// The parser is about to see the specifier at \p Keyword.
  void expectSpecifier(clang::SourceLocation Keyword) { Expected.push_back(Keyword); }

  /// Clang attached the specifier, one of whose tokens is at \p Loc, to \p Declaration.
  void attachSpecifier(const clang::Decl &Declaration, clang::SourceLocation Loc);

  /// Clang said that it ignores the specifier at \p Keyword.
  void dropSpecifier(clang::SourceLocation Keyword) { Dropped.push_back(Keyword); }

  void addFunctionWithBlock(const clang::Decl &Function) { Functions.insert(&Function); }

  /// Whether the local variable that \p Name means at \p Loc is atomic, as far as the order of
  /// declarations tells.
  bool isAtomicLocal(const clang::IdentifierInfo *Name, clang::SourceLocation Loc) const;

  /// Reports what was collected. After another error, a specifier that was never attached proves
  /// nothing, since the parser may have skipped it.
  void finish(bool AfterErrors);

private:
  void checkHandlers(const clang::CXXTryStmt &Try, const clang::Decl &Function);

  const clang::SourceManager &Sources;
  Reporter &Report;
  std::vector<clang::SourceLocation> Expected;
  std::vector<clang::SourceLocation> Dropped;
  llvm::DenseSet<clang::SourceLocation> Attached;
  std::vector<const clang::VarDecl *> Locals;
  llvm::SetVector<const clang::Decl *> Functions;
};

} // namespace stmcc

#endif
