// The structure of blocks: their alternatives, the jumps that leave them, and what they return.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"
#include "analysis/plan/Paths.h"

#include "clang/AST/StmtCXX.h"

using namespace clang;

namespace stmcc {
namespace {

/// The loop or switch that a `break` or `continue` refers to.
const Stmt *targetOf(const Code &In, const Stmt *Jump) {
  const Stmt *Around = In.parent(Jump);
  while (Around && !isLoop(Around) && !(isa<SwitchStmt>(Around) && isa<BreakStmt>(Jump)))
    Around = In.parent(Around);
  return Around;
}

TypeLoc leafOf(TypeLoc Type) {
  while (!Type.getAs<QualifiedTypeLoc>() || Type.getType()->isPointerType()) {
    if (!Type.getAs<QualifiedTypeLoc>() && !Type.getAs<PointerTypeLoc>() &&
        !Type.getAs<ReferenceTypeLoc>())
      break;
    Type = Type.getNextTypeLoc();
  }
  return Type;
}

class BlockPlanner {
public:
  BlockPlanner(Analyser &A, const Code &In, const Uses &All) : A(A), In(In), All(All) {}

  void run() {
    for (const Stmt *Node : In.nodes())
      if (isRetry(Node))
        planRetry(Node);
      else if (In.blockAround(Node))
        planJump(Node);
    for (const Stmt *Node : In.nodes())
      if (std::optional<Block> Marked = asBlock(Node))
        planBlock(*Marked);
  }

private:
  void planRetry(const Stmt *Node) {
    const Stmt *Innermost = In.blockAround(Node);
    if (!Innermost) {
      bool InLambda = In.lambda() && In.enclosing()->blockAround(In.lambda());
      A.Report.error(Node->getBeginLoc(),
                     InLambda ? "'retry' cannot leave a lambda; give the lambda an atomic block of "
                                "its own"
                              : "'retry' must stand in an atomic block of the same function");
      return;
    }
    for (const Stmt *Around = Innermost; Around; Around = In.blockAround(Around)) {
      Block Marked = *asBlock(Around);
      if (Marked.Options.Irrevocable) {
        A.Report.error(Node->getBeginLoc(),
                       "'retry' cannot discard an irrevocable block, which runs exactly once");
        A.Report.note(Marked.Keyword, "wait in an ordinary block, and enter this one afterwards");
        break;
      }
      if (!In.contains(Marked.Alternatives.back(), Node))
        break;
    }
    Exit &Planned = A.Result.Exits[Node->getSourceRange()];
    Planned.Leaves = {Innermost->getSourceRange()};
  }

  void planJump(const Stmt *Node) {
    Exit Planned;
    const Stmt *Target = nullptr;
    if (isa<BreakStmt, ContinueStmt>(Node)) {
      Planned.How = isa<BreakStmt>(Node) ? Exit::Kind::Break : Exit::Kind::Continue;
      Target = targetOf(In, Node);
    } else if (const auto *Goto = dyn_cast<GotoStmt>(Node)) {
      Planned.How = Exit::Kind::Goto;
      Planned.Name = Goto->getLabel()->getName();
      Target = Goto->getLabel()->getStmt();
    } else if (const auto *Return = dyn_cast<ReturnStmt>(Node)) {
      Planned.How = Exit::Kind::Return;
      planValue(Node, Return->getRetValue(), Planned);
    } else if (const auto *CoReturn = dyn_cast<CoreturnStmt>(Node)) {
      Planned.How = Exit::Kind::CoReturn;
      planValue(Node, CoReturn->getOperand(), Planned);
    } else {
      if (isa<IndirectGotoStmt>(Node))
        A.Report.error(Node->getBeginLoc(), "a computed goto cannot stand in an atomic block, "
                                            "which must commit if it is left; use a switch");
      return;
    }
    for (const Stmt *Around = In.blockAround(Node); Around && !In.contains(Around, Target);
         Around = In.blockAround(Around))
      Planned.Leaves.push_back(Around->getSourceRange());
    if (!Planned.Leaves.empty())
      record(Node, Planned);
  }

  void planValue(const Stmt *Return, const Expr *Operand, Exit &Planned) {
    for (const Stmt *Around = Return; Around; Around = In.parent(Around))
      if (const auto *If = dyn_cast<IfStmt>(Around))
        Planned.UnderConstexprIf |= If->isConstexpr();
    if (!Operand)
      return;
    Planned.Carries = Exit::Value::Held;
    if (!In.runs())
      return;
    if (Operand->getType()->isVoidType()) {
      Planned.Carries = Exit::Value::MaybeVoid;
      return;
    }
    if (const VarDecl *Local = deferredLocal(In, Return)) {
      Planned.Carries = Exit::Value::Deferred;
      Planned.Name = Local->getName();
      return;
    }
    const auto *Named = dyn_cast<DeclRefExpr>(asWritten(Operand));
    Planned.MovesOperand =
        Named && !atomicNamedBy(Named) && anyNode(Operand, [&](const Stmt *Node) {
          const auto *Cast = dyn_cast<ImplicitCastExpr>(Node);
          return Cast && Cast->isXValue() && Cast->getSubExpr()->IgnoreParens() == Named;
        });
    if (isa<CoreturnStmt>(Return) && isa<InitListExpr>(Operand))
      A.Report.error(Operand->getBeginLoc(),
                     "name the type of this braced list: in an atomic block, the operand of "
                     "'co_return' is kept until the commit");
    else if (!In.function()->getReturnType()->isReferenceType() && !isMovable(Operand->getType()))
      A.Report.error(Operand->getBeginLoc(),
                     "a value that cannot be moved cannot be returned from an atomic block, which "
                     "must keep it until the commit; build it after the block");
  }

  void record(const Stmt *Node, const Exit &Planned) {
    auto [Entry, IsNew] = A.Result.Exits.try_emplace(SourceRange(Node->getBeginLoc()), Planned);
    Exit &Merged = Entry->second;
    if (IsNew)
      return;
    if (Planned.Carries > Merged.Carries && Merged.Carries != Exit::Value::MaybeVoid) {
      Merged.Carries = Planned.Carries;
      Merged.Name = Planned.Name;
    }
    Merged.MovesOperand |= Planned.MovesOperand;
  }

  void planBlock(const Block &Marked) {
    auto [Entry, IsNew] = A.Result.Blocks.try_emplace(Marked.Statement->getSourceRange());
    BlockPlan &Plan = Entry->second;
    if (IsNew) {
      Plan.Keyword = Marked.Keyword;
      Plan.Options = Marked.Options;
      for (const CompoundStmt *Alternative : Marked.Alternatives)
        Plan.Alternatives.push_back(Alternative->getSourceRange());
    }
    const FunctionDecl *Function = In.function();
    if (!Function || (Function->isConstexprSpecified() && !In.lambda()) ||
        Function->isConsteval()) {
      A.Report.error(Marked.Keyword, "an atomic block cannot run at compile time; remove "
                                     "'constexpr' from the function");
      return;
    }
    if (!In.blockAround(Marked.Statement))
      planResult(Marked, Plan);
    if (!In.runs())
      return;

    Effects Does = A.Origin.effectsOf(In, Marked.Statement);
    Plan.MayWait |= Does.Unknown || Does.MayDiscard;
    Plan.HandsBack |= returnsFrom(Marked.Statement) && mayHoldHandle(Function->getReturnType());
    // What follows a move is no hazard, and the moves have yet to be found.
    if (mayMove(Does))
      A.BlocksToCheck.push_back({&In, Marked.Statement});
    else
      checkHazards(A, In, Marked, Does);
    planRestoration(A, In, Marked, Does, Plan);
    narrowPaths(A, In, Marked, Does, All);
  }

  bool mayMove(const Effects &Does) const {
    auto IsUncopyable = [](const ValueDecl *Each) {
      return Each && !isCopyable(valueTypeOf(Each));
    };
    return llvm::any_of(Does.Written, IsUncopyable) ||
           llvm::any_of(Does.Writes, [&](const Write &Made) {
             return IsUncopyable(variableOf(In, Made.To.In));
           });
  }

  bool returnsFrom(const Stmt *Statement) const {
    return llvm::any_of(In.nodesOf(Statement), llvm::IsaPred<ReturnStmt>);
  }

  /// Only the text of the function can name its result for every instantiation.
  void planResult(const Block &Marked, BlockPlan &Plan) {
    const FunctionDecl *Function = In.function();
    QualType Actual = Function->getReturnType();
    if (llvm::any_of(In.nodesOf(Marked.Statement), llvm::IsaPred<CoreturnStmt>)) {
      Plan.Returns = BlockPlan::Result::Deduced;
      return;
    }
    if (!returnsFrom(Marked.Statement))
      return;
    Plan.EndsFunction = In.body()->body_back() == Marked.Statement && !Function->isMain();
    bool IsDeduced = Function->getDeclaredReturnType()->getContainedDeducedType() ||
                     (In.lambda() && !In.lambda()->hasExplicitResultType());
    if (!In.isPattern() && !In.isInstantiation() && Actual->isBuiltinType() &&
        !Actual->isNullPtrType()) {
      Plan.Returns = BlockPlan::Result::Printed;
      Plan.AnnouncesResult =
          IsDeduced && llvm::any_of(A.Index.mentionsOf(Function),
                                    [&](const Mention &Use) { return Use.In == &In; });
      Plan.ResultText = Actual.getCanonicalType().getAsString(A.Context.getPrintingPolicy());
      return;
    }
    TypeLoc Written = writtenResultOf(Function);
    if (IsDeduced || !Written || A.isWithin(Function->getLocation(), Written.getSourceRange())) {
      Plan.Returns =
          std::max(Plan.Returns, Actual->isReferenceType() ? BlockPlan::Result::DeducedReference
                                                           : BlockPlan::Result::Deduced);
    } else if (Plan.Returns == BlockPlan::Result::None || In.isPattern()) {
      Plan.Returns = BlockPlan::Result::Spelled;
      Plan.ResultType = Written.getSourceRange();
      Plan.ResultText = leafOf(Written).getType().isLocalConstQualified() ? "const" : "";
    }
  }

  static TypeLoc writtenResultOf(const FunctionDecl *Function) {
    if (isa<CXXConversionDecl>(Function)) {
      const TypeSourceInfo *Named = Function->getNameInfo().getNamedTypeInfo();
      return Named ? Named->getTypeLoc() : TypeLoc();
    }
    FunctionTypeLoc Type = Function->getFunctionTypeLoc();
    if (!Type || Type.getReturnLoc().getSourceRange().isInvalid())
      return {};
    return Type.getReturnLoc();
  }

  Analyser &A;
  const Code &In;
  const Uses &All;
};

} // namespace

const VarDecl *deferredLocal(const Code &In, const Stmt *Node) {
  const auto *Return = dyn_cast_or_null<ReturnStmt>(Node);
  const Stmt *Outermost = Return ? In.outermostBlockAround(Return) : nullptr;
  if (!Outermost || !Return->getRetValue())
    return nullptr;
  for (const Stmt *Around = Return; Around != Outermost; Around = In.parent(Around))
    if (const auto *If = dyn_cast<IfStmt>(Around); If && If->isConstexpr())
      return nullptr;
  const Expr *Operand = asWritten(Return->getRetValue());
  if (std::optional<Call> Moved = asCall(Operand);
      Moved && Moved->isStandard({"move"}) && Moved->Arguments.size() == 1)
    Operand = asWritten(Moved->Arguments[0]);
  const auto *Named = dyn_cast<DeclRefExpr>(Operand);
  const auto *Local = Named ? dyn_cast<VarDecl>(Named->getDecl()) : nullptr;
  if (!Local || !In.hasLocal(Local) || In.declaresIn(Outermost, Local) || isAtomicVariable(Local) ||
      !Local->getType()->isRecordType() || hasAtomicParts(Local->getType()))
    return nullptr;
  return Local;
}

void planBlocks(Analyser &A, const Code &In, const Uses &All) { BlockPlanner(A, In, All).run(); }

} // namespace stmcc
