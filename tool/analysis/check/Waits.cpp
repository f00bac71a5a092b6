// -Wstm-unwakeable: waits that the change which they wait for cannot end.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

bool isJump(const Stmt *Node) {
  return isa<ReturnStmt, CoreturnStmt, BreakStmt, GotoStmt, CXXThrowExpr>(Node);
}

const ValueDecl *declarationNamedBy(const Stmt *Node) {
  if (const auto *Member = dyn_cast<MemberExpr>(Node))
    return Member->getMemberDecl();
  const auto *Name = dyn_cast<DeclRefExpr>(Node);
  return Name ? Name->getDecl() : nullptr;
}

/// Finds the part of a condition that changes without a commit.
class ForeignStateFinder {
public:
  explicit ForeignStateFinder(Analyser &A) : A(A) {}

  /// Describes it, and sets `Where`. Empty if there is none.
  StringRef search(const Code &In, const Stmt *Root) {
    for (const Stmt *Node : In.nodesOf(Root))
      if (StringRef What = searchNode(In, Node); !What.empty())
        return What;
    return {};
  }

  SourceLocation Where;

private:
  StringRef searchNode(const Code &In, const Stmt *Node) {
    Where = Node->getBeginLoc();
    if (std::optional<Call> Called = asCall(Node); Called && Called->Callee) {
      const Code *Body = A.Index.codeOf(Called->Callee);
      if (Body && Body->runs() && Body->body() && Seen.insert(Called->Callee).second)
        return search(*Body, Body->body());
      return Called->isLibrary() && !isRuntime(Called->Callee) ? describeLibrary(In, *Called) : "";
    }
    if (isa<DeclRefExpr>(Node) && isStopRequested(declarationNamedBy(Node)))
      return "a stop token that is asked through a pointer to a member";
    const auto *Load = dyn_cast<CastExpr>(Node);
    if (!Load || Load->getCastKind() != CK_LValueToRValue)
      return {};
    const Expr *Read = Load->getSubExpr()->IgnoreParens();
    if (Read->getType().isVolatileQualified())
      return "a volatile variable";
    const auto *Local = dyn_cast_or_null<VarDecl>(declarationNamedBy(Read));
    if (const Stmt *Around = In.outermostBlockAround(Node);
        Local && In.hasLocal(Local) && (!Around || In.declaresIn(Around, Local)))
      return Local->getInit() && In.has(Local->getInit()) && Seen.insert(Local).second
                 ? search(In, Local->getInit())
                 : "";
    return isPlainFlag(In, Read) ? "a flag that is not atomic" : "";
  }

  static StringRef describeLibrary(const Code &In, const Call &Called) {
    if (In.isDiscarded(Called.Node))
      return {};
    StringRef Class = Called.Object ? standardName(Called.objectType()) : "";
    if (isAmong(Class, "atomic __atomic_base __atomic_float atomic_flag atomic_ref"))
      return "a 'std::atomic'";
    if (isAmong(Called.Name, "now time clock_gettime gettimeofday"))
      return "the clock";
    return Called.Object && isAmong(Called.Name, "expired try_wait use_count wait_for wait_until")
               ? "an object of the standard library"
               : "";
  }

  /// A `bool` that other threads can reach, and that is set after its initialisation.
  bool isPlainFlag(const Code &In, const Expr *Read) const {
    const ValueDecl *Flag = declarationNamedBy(Read);
    if (!Flag || !Read->getType()->isBooleanType() || atomicNamedBy(Read))
      return false;
    // A class with no atomic field may be the value of an atomic variable.
    if (const auto *Member = dyn_cast<MemberExpr>(Read)) {
      const Expr *Object = Member->getBase()->IgnoreParenImpCasts();
      if (!isa<CXXThisExpr>(Object) || !hasAtomicParts(Object->getType()->getPointeeType()))
        return false;
    } else if (const auto *Variable = dyn_cast<VarDecl>(Flag);
               !Variable || In.hasLocal(Variable) || Variable->getTLSKind() != VarDecl::TLS_None) {
      return false;
    }
    return llvm::any_of(A.Index.Codes, [&](const Code &Other) {
      return &Other != &In && !isa<CXXConstructorDecl>(Other.owner()) &&
             llvm::any_of(Other.nodes(), [&](const Stmt *Node) {
               const auto *Assignment = dyn_cast<BinaryOperator>(Node);
               return Assignment && Assignment->isAssignmentOp() &&
                      declarationNamedBy(Assignment->getLHS()) == Flag;
             });
    });
  }

  Analyser &A;
  llvm::SmallPtrSet<const Decl *, 4> Seen;
};

/// The conditions that lead to \p Retry within \p Root, and those that could have left before it.
SmallVector<const Expr *, 2> conditionsBefore(const Code &In, const Stmt *Root, const Stmt *Retry) {
  SmallVector<const Expr *, 2> Found;
  for (const Stmt *Node : In.nodesOf(Root)) {
    if (Node == Retry)
      break;
    const Expr *Condition = conditionOf(Node);
    if (Condition && In.has(Condition) &&
        (In.contains(Node, Retry) || llvm::any_of(In.nodesOf(Node), llvm::IsaPred<ReturnStmt>)))
      Found.push_back(Condition);
  }
  return Found;
}

void checkRetry(Analyser &A, const Code &In, const Stmt *Retry) {
  const Stmt *Outermost = In.outermostBlockAround(Retry), *Root = Outermost ? Outermost : In.body();
  // With a time limit it polls, and with another alternative it may not wait at all.
  if (!Root || (Outermost && !In.contains(asBlock(Outermost).value().Alternatives.back(), Retry)) ||
      llvm::any_of(In.nodesOf(Root), [](const Stmt *Node) {
        std::optional<Call> Called = asCall(Node);
        return Called && Called->isRuntime({"retry_for", "retry_until"});
      }))
    return;
  ForeignStateFinder Finder(A);
  for (const Expr *Condition : conditionsBefore(In, Root, Retry))
    if (StringRef What = Finder.search(In, Condition); !What.empty()) {
      A.Report.warn(Warning::Unwakeable, Retry->getBeginLoc(),
                    "this wait depends on " + What + ", whose change does not wake it");
      A.Report.note(Finder.Where,
                    What == "the clock"
                        ? "it is read here; wait with 'stm::retry_until' instead"
                        : "it is read here; use an atomic variable or a 'std::stop_token'");
      return;
    }
}

/// Whether \p Node could make one round of a loop differ from the next.
bool makesProgress(Analyser &A, const Code &In, const Stmt *Loop, const Stmt *Node) {
  const Expr *Target = nullptr;
  if (const auto *Binary = dyn_cast<BinaryOperator>(Node); Binary && Binary->isAssignmentOp())
    Target = Binary->getLHS();
  if (const auto *Unary = dyn_cast<UnaryOperator>(Node); Unary && Unary->isIncrementDecrementOp())
    Target = Unary->getSubExpr();
  // A count of the rounds that nothing in the loop looks at changes nothing.
  if (Target)
    return !isa<DeclRefExpr>(Target) || !In.isDiscarded(cast<Expr>(Node)) ||
           !Target->getType()->isArithmeticType() || atomicNamedBy(Target) ||
           llvm::count_if(In.nodesOf(Loop), [&](const Stmt *Other) {
             return declarationNamedBy(Other) == declarationNamedBy(Target);
           }) > 1;
  std::optional<Call> Called = isRetry(Node) ? std::nullopt : asCall(Node);
  if (!Called)
    return isRetry(Node);
  if (!Called->Callee)
    return true;
  if (Called->isLibrary() &&
      (Called->isConstructor() ||
       isAmong(Called->Name,
               "yield sched_yield sleep sleep_for usleep _mm_pause __builtin_ia32_pause") ||
       isa<UserDefinedLiteral>(Node)))
    return false;
  if (isRuntime(Called->Callee))
    return !Called->Object || !isAmong(Called->Name, "contains empty full is_closed load size");
  Effects Does = A.Origin.effectsOfCall(In, *Called);
  return Does.Unknown || Does.CallsIndirectly || Does.Observable || Does.MayDiscard ||
         !Does.Written.empty() || !Does.Writes.empty() || !Does.Events.empty();
}

void checkLoop(Analyser &A, const Code &In, const Stmt *Loop) {
  const Expr *Condition = conditionOf(Loop);
  bool IsEndless = !Condition;
  if (Condition && Condition->EvaluateAsBooleanCondition(IsEndless, A.Context) && !IsEndless)
    return;
  ArrayRef<const Stmt *> Nodes = In.nodesOf(Loop);
  bool LeavesAnyway = llvm::any_of(Nodes, [&](const Stmt *Node) {
    return isJump(Node) && (In.parent(Node) == Loop || In.parent(In.parent(Node)) == Loop) &&
           !isa<IfStmt>(In.parent(Node));
  });
  if (LeavesAnyway ||
      llvm::any_of(Nodes, [&](const Stmt *Node) { return makesProgress(A, In, Loop, Node); }))
    return;
  Effects Does = A.Origin.effectsOf(In, Loop);
  if ((Does.Touched.empty() && !Does.Unknown) ||
      !ForeignStateFinder(A).search(In, Condition ? Condition : Loop).empty() ||
      (!In.blockAround(Loop) && !runsInsideBlock(A, In)))
    return;
  A.Report.warn(Warning::Unwakeable, Loop->getBeginLoc(),
                "this loop waits for an atomic variable to change, which a block never sees; use "
                "'if (...) retry;'");
}

} // namespace

void checkWaits(Analyser &A, const Code &In) {
  for (const Stmt *Node : In.nodes()) {
    std::optional<Call> Called = asCall(Node);
    if (isRetry(Node) || (Called && !Called->Object && Called->isRuntime({"retry"})))
      checkRetry(A, In, Node);
    else if (isa<WhileStmt, DoStmt, ForStmt>(Node))
      checkLoop(A, In, Node);
  }
}

} // namespace stmcc
