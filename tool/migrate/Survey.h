// Turns the AST of one translation unit into Facts, with the help of the compiler's analysis.

#ifndef STMCC_MIGRATE_SURVEY_H
#define STMCC_MIGRATE_SURVEY_H

#include "analysis/export/Outline.h"
#include "migrate/Facts.h"

namespace stmcc::migrate {

/// \p Skipped is the text that the preprocessor left out. \p Position is that of the unit among
/// those whose facts are joined.
Facts survey(clang::ASTContext &Context, llvm::ArrayRef<clang::SourceRange> Skipped,
             unsigned Position);

/// The real path of the file that holds \p Loc, or the macro call that produced it.
Place placeOf(const clang::SourceManager &Sources, clang::SourceLocation Loc);

struct Extent {
  unsigned Begin, End;
};

using Nodes = llvm::ArrayRef<const clang::Stmt *>;

/// What the parts of the survey share.
struct Surveyor {
  Surveyor(Analyser &A, unsigned Position)
      : Context(A.Context), Sources(Context.getSourceManager()), Index(A.Index), Analysis(A.Origin),
        Calls(A, Position) {}

  Place place(clang::SourceLocation Loc) const { return placeOf(Sources, Loc); }
  FileText file(clang::SourceLocation Loc) const;
  /// Nothing if the tokens are only a part of what a macro expands to.
  std::optional<Extent> extent(clang::SourceRange Range) const;
  /// With its semicolon.
  std::optional<Extent> statementExtent(const clang::Stmt *Statement) const;

  Key variableKey(const clang::ValueDecl *D) const;

  /// Whether \p E can be dropped, or evaluated again, without anyone noticing.
  bool isPure(const Code &In, const clang::Expr *E);
  void object(const Key &Subject, clang::SourceLocation Loc, const llvm::Twine &Text);

  clang::ASTContext &Context;
  const clang::SourceManager &Sources;
  Program &Index;
  Origins &Analysis;
  Outline Calls;
  std::vector<Place> SkippedText;
  Facts Result;

  /// The nodes that go when their mutex or condition variable does, in the code being surveyed.
  llvm::DenseSet<const clang::Stmt *> Understood;
  /// The statements among them that lock or notify, with what they name.
  llvm::DenseMap<const clang::Stmt *, std::vector<Key>> Synchronising;
};

// Origins.cpp: whose data an expression refers to.
Origin originOf(Surveyor &S, const Code &In, const clang::Expr *Object);
Origin originOf(Surveyor &S, const Code &In, const clang::Stmt *At, const stmcc::Place &Where);
Origin targetOf(Surveyor &S, const Code &In, const clang::Expr *Pointer);
/// The origin of each argument of \p Called, indexed like Origin::Index.
std::vector<Origin> argumentsOf(Surveyor &S, const Code &In, const Call &Called);
/// Whether the lambda behind \p Body runs only on the thread that made it.
bool runsInPlace(Surveyor &S, const Code &Body);

// Activities.cpp: what some nodes of \p In do.
Activity activityOf(Surveyor &S, const Code &In, Nodes Part);

// Variables.cpp: declarations, and the text that would change with them.
void surveyDeclarations(Surveyor &S);
/// The variable or field that \p Node names, if any.
const clang::ValueDecl *variableNamedBy(const clang::Stmt *Node);

// Primitives.cpp: mutexes and condition variables, and their uses outside regions.
/// Data, unless \p T is a mutex or condition variable or a fixed collection of them.
Variable::Kind kindOf(clang::QualType T);
/// The mutexes or condition variables that \p E may designate; none if that cannot be told.
std::vector<Key> primitivesBehind(Surveyor &S, const Code &In, const clang::Expr *E);
void markUnderstood(Surveyor &S, const Code &In, const clang::Stmt *Root);
/// Whether \p Statement does nothing but notify.
bool onlyNotifies(Surveyor &S, const Code &In, const clang::Stmt *Statement);
void surveyNotifications(Surveyor &S, const Code &In);
/// Objects to each mention in \p In that is not Understood.
void surveyOtherUses(Surveyor &S, const Code &In);

// Regions.cpp: the statements that a guard protects.
struct Region {
  /// The braces, or the `if` that declares the guard.
  const clang::Stmt *Scope = nullptr;
  /// The statements that take the locks, and those that run under them.
  std::vector<const clang::Stmt *> Prologue, Statements;
  /// Every node of Statements.
  std::vector<const clang::Stmt *> Body;
  llvm::SmallVector<const clang::VarDecl *, 2> Guards;
  /// What the block adds to the indentation of its lines.
  std::string Indentation;

  struct WaitSite {
    const clang::Stmt *Node;
    std::vector<const clang::Stmt *> Before, Condition;
  };
  std::vector<WaitSite> Waits;
  Transaction Summary;
};
/// The activities in each Summary are left for the caller, as they depend on all that is
/// Understood.
std::vector<Region> findRegions(Surveyor &S, const Code &In);
bool declaresGuard(const clang::Stmt *Statement);

// Waits.cpp: `wait`, `wait_for` and `wait_until`.
bool isWait(const Call &Called);
/// Adds the wait and its edits to \p Around, or says why it cannot be converted.
std::optional<Reason> convertWait(Surveyor &S, const Code &In, const Call &Waiting, Region &Around);

} // namespace stmcc::migrate

#endif
