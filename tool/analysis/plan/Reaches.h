// Which atomic variables a transaction uses, through all its calls, and whether it moves.

#ifndef STMCC_ANALYSIS_PLAN_REACHES_H
#define STMCC_ANALYSIS_PLAN_REACHES_H

#include "analysis/Passes.h"

namespace stmcc {

/// What one piece of code and its callees use.
struct Usage {
  struct Variable {
    const clang::ValueDecl *Declared;
    /// As the code itself names it. Null for a global, or a field of `*this`, that a callee names.
    const clang::Expr *Name;
    bool Writes = false;
    /// It makes a change that no editor records.
    bool IsUnrecorded = false;
  };

  uint64_t Footprint = 0;
  std::vector<Variable> Variables;
  /// There are no other Variables.
  bool IsListed = true;
  /// A write goes through one of its `atomic T&` parameters.
  bool WritesReferences = false;
  bool Moves = false, Excludes = false, ReadsClock = false;
  /// Of the values that may die in it: some destructors cannot be seen, or use atomic variables.
  bool HidesDestructors = false, UsesInDestructors = false;
  /// The accesses that write.
  std::set<Span> Writers;

  bool isSeen() const { return Footprint != Reach::AnyFootprint; }
};

/// The Model's accesses must be final.
class UsageFinder {
public:
  explicit UsageFinder(Analyser &A) : A(A) {}

  Usage of(const Instance &Each);

private:
  const Usage *ofCallee(const Call &Called);
  const Usage *ofFunction(const clang::FunctionDecl *Function);
  void addDestructors(Usage &All, clang::QualType Type,
                      llvm::SmallPtrSetImpl<const clang::Type *> &Seen);
  void addAccess(Usage &All, const Code &In, const clang::Expr *Name);
  void addCall(Usage &All, const Code &In, const Call &Called, const Usage &Callee);
  void addMember(Usage &All, const Call &Called);
  static void addEffects(Usage &All, const Effects &Does);

  Analyser &A;
  /// Empty while it is being found.
  std::map<const Code *, std::optional<Usage>> Callees;
};

/// Sections.cpp: the list with which \p Each can run as a critical section, or none.
std::vector<Reach::Variable> listSection(Analyser &A, const Instance &Each, const Usage &Uses);

} // namespace stmcc

#endif
