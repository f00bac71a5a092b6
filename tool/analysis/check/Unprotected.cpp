// Plain data that a block changes for good, whether it is the function's own block or a callee's.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"

#include "clang/AST/ASTLambda.h"

using namespace clang;

namespace stmcc {
namespace {

using Kind = Object::Kind;

/// What to make atomic, or null.
const ValueDecl *declarationOf(const Code &In, const Place &Where) {
  const ValueDecl *Root = variableOf(In, Where.In);
  if (!Where.Member || cast<CXXRecordDecl>(Where.Member->getParent())->isLambda())
    return Root;
  // Where the whole variable can be made atomic, that is the better advice.
  bool IsWhole = Where.In->Is == Kind::Global && isBestAtomicAsWhole(Root) && !Where.IsElement;
  return IsWhole ? Root : Where.Member;
}

/// Irrevocable blocks run once and exclude each other, but not the other blocks.
bool needsProtection(Analyser &A, const Code &In, const Write &Made, const ValueDecl *Changed) {
  for (const Stmt *Inner = In.blockAround(Made.Site); Inner; Inner = In.blockAround(Inner))
    if (asBlock(Inner)->Options.Irrevocable) {
      if (!Changed || Made.How >= Write::Kind::Release)
        return false;
      if (A.SharedWithRevocable.contains(Changed))
        return true;
      A.Relies.LoneWrites.emplace_back(Changed, Made.Path);
      return false;
    }
  return true;
}

void suggestAtomic(Analyser &A, const ValueDecl *Changed) {
  if (!isa_and_nonnull<DeclaratorDecl>(Changed) || isLibrary(Changed))
    return;
  SmallVector<FixItHint, 1> Fix;
  if (SourceLocation Start = specifierPlace(Changed); Start.isValid())
    Fix.push_back(FixItHint::CreateInsertion(Start, "atomic "));
  A.Report.note(Changed->getLocation(), "declare it 'atomic', or change it in 'stm::after_commit'",
                Fix);
}

/// A lambda of \p In's that a callee runs is best reported in its own text.
void startInLambda(Analyser &A, const Code &In, Occurrence &What) {
  for (size_t I = 0; I + 1 < What.Path.size(); ++I)
    if (const Code *Lambda = A.Index.codeOf(What.Path[I].Callee);
        Lambda && Lambda->enclosing() == &In) {
      What.Path.erase(What.Path.begin(), What.Path.begin() + I + 1);
      return;
    }
}

/// Whether more than one thread, or more than one block, uses the local that a thread changes.
bool isContested(Analyser &A, const Code &In, const Write &Made) {
  if (Made.IsPerThread || (Made.To.IsElement && !Made.Captor))
    return false;
  if (Made.On == Threads::Several ||
      llvm::any_of(A.Origin.follow(In, Made.To.In).Writes, [&](const Write &Other) {
        return Other.Site != Made.Site && Other.To.Member == Made.To.Member &&
               (Other.On != Threads::This || Other.Checked == Status::Borrowed);
      }))
    return !Made.To.In->Type.isNull() && (Made.Captor || !Made.To.In->Type->isArrayType());
  llvm::SmallPtrSet<const Stmt *, 2> Blocks;
  if (const VarDecl *Variable = variableBehind(variableOf(In, Made.To.In));
      Variable && !Made.To.Member)
    for (const Mention &Use : A.Index.mentionsOf(Variable))
      if (const Stmt *Block = Use.In->outermostBlockAround(Use.Name))
        Blocks.insert(Block);
  return Blocks.size() > 1;
}

/// Whether putting back a copy of a \p Type moves elements that changing it would not.
bool losesNodes(QualType Type) {
  return containsType(Type, [](QualType Part) {
    StringRef Name = standardName(Part);
    return Name.ends_with("list") || Name.contains("multi");
  });
}

/// Whether a callee's block was wrong to take the object for its caller's own.
bool isMisplaced(Analyser &A, const Code &In, const Write &Made) {
  const Object *Changed = Made.To.In;
  if (Made.Checked == Status::Unchecked && !Made.Captor)
    return Changed->Is != Kind::Atomic && !(Changed->isSymbolic() && Made.IsTracked);
  if (Changed->isSymbolic() || Changed->Is == Kind::Atomic)
    return false;
  if (!Changed->isMadeHere())
    return true;
  if (Made.On != Threads::This)
    return isContested(A, In, Made);
  return Changed->Is == Kind::Allocated && Made.IsPublished;
}

} // namespace

SourceLocation specifierPlace(const ValueDecl *Changed) {
  const auto *Declared = dyn_cast<DeclaratorDecl>(Changed);
  return Declared && Declared->getInnerLocStart().isFileID() && isCopyable(Declared->getType())
             ? Declared->getInnerLocStart()
             : SourceLocation();
}

bool isBestAtomicAsWhole(const ValueDecl *Global) {
  return !hasAtomicParts(Global->getType()) && !Global->getType()->isArrayType();
}

void warnAboutWrite(Analyser &A, const Code &In, const Write &Made) {
  const ValueDecl *Changed = declarationOf(In, Made.To);
  SourceLocation Loc = Made.Path.front().Loc;
  // What rests on a guess or a presumption is for the link to find out.
  if (Made.How == Write::Kind::Possible || Made.Checked == Status::Settled || Made.Guess ||
      Made.To.IsPresumed || !needsProtection(A, In, Made, Changed) ||
      !A.ReportedWrites.insert({Loc, Made.To.In}).second)
    return;

  std::string Subject = Made.Path.size() > 1 ? describe(Made.Path.front().Callee) : "this";
  if (Made.How == Write::Kind::Allocation) {
    A.Report.warn(Warning::Unproven, Loc,
                  Subject + " uses a memory resource that was there before the block, and that may "
                            "be neither safe to share nor able to take its memory back");
    A.explain(Made.Path, "it is used here");
    return A.Report.note(
        Loc, "if it is, vouch for it by putting this in a function that is marked '[[stm::safe]]'");
  }
  if (Made.How == Write::Kind::Release) {
    A.Report.warn(Warning::Unproven, Loc,
                  Subject +
                      " may destroy or free an object that was there before the block, which a "
                      "discarded attempt would not get back");
    A.explain(Made.Path, "it is given up here");
    return A.Report.note(Loc, "use 'delete' in the block, or free it in 'stm::after_commit'");
  }
  std::string Name = Changed ? "'" + displayName(Changed) + "'" : "plain data";
  A.Report.warn(Warning::Unprotected, Loc,
                Subject + " writes to " + Name +
                    ", which outlives the block and is not atomic, so the write is neither "
                    "isolated nor sure to happen once");
  A.explain(Made.Path, "the write is here");
  if (!Changed)
    A.Report.note(Made.Path.back().Loc, NoDeclarationAdvice);
  suggestAtomic(A, Changed);
}

void checkStoredLambdas(Analyser &A, const Code &In) {
  const Frame &Facts = A.Origin.frameOf(In);
  for (const Stmt *Node : In.nodes())
    for (const FunctionDecl *Operator : isa<LambdaExpr>(Node)
                                            ? functionsBehind(cast<Expr>(Node))
                                            : SmallVector<const FunctionDecl *, 2>()) {
      const Code *Lambda = A.Index.codeOf(Operator);
      if (!Lambda || !Lambda->runs() || isHandler(*Lambda))
        continue;
      auto IsSeenToRun = [&](const auto &Site) {
        return llvm::any_of(Site.second.Writes, [&](const Write &Each) {
          return Each.Captor == Operator && Each.On != Threads::This && !Each.Guess;
        });
      };
      for (const Write &Made : A.Origin.summaryOf(Operator).Does.Writes) {
        const ValueDecl *Captured = variableOf(*Lambda, Made.To.In);
        if (Made.Checked != Status::Borrowed || Made.IsPerThread || Made.Guess || !Captured ||
            Made.How == Write::Kind::Possible || !captureReferringTo(*Lambda, Made.To.In) ||
            !A.Origin.mayBeStored(Operator) || llvm::any_of(Facts.BySite, IsSeenToRun))
          continue;
        A.Report.warn(Warning::Unproven, Made.Path.front().Loc,
                      "this writes to '" + Captured->getName() +
                          "', which is not atomic, in a lambda that is kept where several threads "
                          "may run it");
        suggestAtomic(A, Captured);
      }
    }
}

void checkCallees(Analyser &A, const Code &In) {
  const Frame &Facts = A.Origin.frameOf(In);
  for (const auto &[Site, Raw] : Facts.BySite) {
    auto IsLeft = [](const auto &Each) {
      return Each.Checked == Status::Unchecked || Each.Checked == Status::Borrowed;
    };
    if (In.blockAround(Site) ||
        (llvm::none_of(Raw.Writes, IsLeft) && llvm::none_of(Raw.Events, IsLeft)))
      continue;
    Effects Does = Facts.effectsAt(In, Site);
    for (Event &Each : llvm::make_filter_range(Does.Events, IsLeft)) {
      startInLambda(A, In, Each);
      warnAboutEvent(A, In, Each);
    }
    for (Write &Made : llvm::make_filter_range(Does.Writes, IsLeft))
      if (isMisplaced(A, In, Made)) {
        startInLambda(A, In, Made);
        warnAboutWrite(A, In, Made);
      } else if (Made.To.In->Is == Kind::Local && Made.How == Write::Kind::Certain &&
                 !Made.Appends && !Made.To.IsElement && !Made.Guess &&
                 losesNodes(Made.To.In->Type)) {
        checkDangling(A, In, Site, Made, Made.To.In->Type);
      }
  }
}

} // namespace stmcc
