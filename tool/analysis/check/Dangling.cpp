// A restored container has its old elements, but not always at their old addresses.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

bool isContainer(QualType Type) {
  return standardName(Type) == "basic_string" ||
         llvm::any_of(typeArguments(Type),
                      [](QualType Argument) { return standardName(Argument) == "allocator"; });
}

/// An algorithm only rearranges the values of a vector, and so does putting them back.
bool mayMoveElements(const Write &Made, QualType Restored) {
  return Restored.isNull() || containsType(Restored, [&](QualType Part) {
           return isContainer(Part) &&
                  (!Made.To.IsElement || !isAmong(standardName(Part), "basic_string deque vector"));
         });
}

bool isCopiedWith(const Place &Element, const Write &Made, QualType Restored) {
  if (Restored.isNull() || !Element.Member || Element.Member == Made.To.Member)
    return !Element.Member || Element.Member == Made.To.Member ||
           Restored.isNull() == !Made.To.Member;
  return containsType(Restored, [&](QualType Part) {
    return declaresSameEntity(Part->getAsCXXRecordDecl(), Element.Member->getParent());
  });
}

void reportError(Analyser &A, SourceLocation Loc, const ValueDecl *Container, const Twine &Victim) {
  A.Report.error(Loc, "cannot restore " +
                          (Container ? "'" + displayName(Container) + "'" : "this") +
                          " if this block is discarded: that would leave " + Victim + " dangling");
}

} // namespace

void reportDangling(Analyser &A, SourceLocation Loc, const ValueDecl *Container,
                    const Mention &Alias) {
  const ValueDecl *Local = cast<DeclRefExpr>(Alias.Name)->getDecl();
  reportError(A, Loc, Container,
              Local->isImplicit() ? "the loop over it" : "'" + Local->getNameAsString() + "'");
  A.Report.note(Local->getLocation(),
                "keep an index or a key instead, or take the reference inside the block");
}

bool checkDangling(Analyser &A, const Code &In, const Stmt *Block, const Write &Made,
                   QualType Restored) {
  if (!mayMoveElements(Made, Restored))
    return false;
  const Object *Container = Made.To.In;
  const Flow &Fate = A.Origin.follow(In, Container);
  SourceLocation Loc = Made.Path.front().Loc;
  for (const Edge &Held : Fate.ElementHolders) {
    if (!isCopiedWith(Held.To, Made, Restored) || isMadeIn(In, Block, Held.From))
      continue;
    if (Held.From.In == Container) {
      const ValueDecl *Variable = variableOf(In, Container);
      if (Variable && !A.Origin.Layout.holdsPointers(Variable->getType().getNonReferenceType()))
        continue;
      reportError(A, Loc, variableOf(In, Container), "its pointers to its own elements");
      A.Report.note(Held.Site->getBeginLoc(),
                    "one is stored here; keep keys instead, or change it after the block");
      return true;
    }
    // A container of iterators still has those of the block's last run.
    bool IsOlder = In.contains(Block, Held.Site)
                       ? Held.From.IsElement && In.loopAround(Block)
                       : In.nodesOf(Held.Site).begin() < In.nodesOf(Block).begin();
    for (const Mention &Alias : IsOlder ? Fate.ElementMentions : SmallVector<Mention, 2>()) {
      const VarDecl *Variable = variableBehind(cast<DeclRefExpr>(Alias.Name)->getDecl());
      ObjectSet Kept;
      Kept.insert(A.Origin.Table.variable(Variable));
      A.Origin.frameOf(In).Heap.addReachable(Kept);
      if ((Kept.contains(Held.From.In) || isa<DecompositionDecl>(Variable)) &&
          !In.declaresIn(Block, Variable) &&
          (In.contains(Block, Held.Site) ||
           llvm::is_contained(nodesWhileUsed(In, Held.Site, Alias), Block)) &&
          (!Restored.isNull() || In.contains(Block, Alias.Name))) {
        reportDangling(A, Loc, variableOf(In, Container), Alias);
        return true;
      }
    }
  }
  return false;
}

} // namespace stmcc
