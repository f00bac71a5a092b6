// Reads the keywords back from the AST, in template patterns and instantiations alike.
//
// Clang sees a block as a try statement with one handler for each alternative, and `retry` as a
// call of a builtin. A walk over statements must therefore ask asBlock and isRetry first, and
// enter a block only through its Alternatives.

#ifndef STMCC_SYNTAX_MARKERS_H
#define STMCC_SYNTAX_MARKERS_H

#include "clang/Basic/SourceLocation.h"
#include "llvm/ADT/SmallVector.h"

#include <optional>

namespace clang {
class CompoundStmt;
class Decl;
class FunctionDecl;
class Stmt;
} // namespace clang

namespace stmcc {

struct BlockOptions {
  bool Rollback = false;
  bool ReadOnly = false;
  bool Irrevocable = false;
  bool NoWait = false;
};

struct Block {
  /// The whole statement. Its tokens outside the alternatives all come from masks.
  const clang::Stmt *Statement = nullptr;
  /// Where the user wrote `atomic`.
  clang::SourceLocation Keyword;
  BlockOptions Options;
  llvm::SmallVector<const clang::CompoundStmt *, 2> Alternatives;
};

/// The block whose outermost node is \p Statement, which may be null.
std::optional<Block> asBlock(const clang::Stmt *Statement);

/// Whether \p Statement is the node that stands for `retry`, without its semicolon.
bool isRetry(const clang::Stmt *Statement);

/// Whether this very declaration, of whatever kind, carries the specifier. A redeclaration does
/// not inherit it; an instantiation does.
bool isAtomic(const clang::Decl *Declaration);

/// Where the user wrote the specifier of \p Declaration; invalid if it has none.
clang::SourceLocation atomicKeyword(const clang::Decl *Declaration);

/// Whether the expanded token at \p Loc came from the specifier's mask.
bool isSpecifierToken(const clang::SourceManager &Sources, clang::SourceLocation Loc);

/// Whether any declaration of \p Function, or of its template, has `[[stm::io]]`.
bool isIo(const clang::FunctionDecl *Function);

/// Whether any declaration of \p Function, or of its template, has `[[stm::safe]]`.
bool isSafe(const clang::FunctionDecl *Function);

} // namespace stmcc

#endif
