// A block that hands a pointer back waits for the transactions that may still use its object, as
// plain code may now change that. Often the code only reads it and deletes it:
//
//     Node *n = stack.pop();
//     sum += n->value;
//     delete n;
//
// Then the wait is put off while those statements run, and is left to the `delete`, which need not
// wait at all. stm/detail/core/debt.h checks that the deleted object is the one that was unlinked.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

const VarDecl *localPointerIn(const Code &In, const Expr *E) {
  const auto *Name = dyn_cast<DeclRefExpr>(E->IgnoreParenImpCasts());
  const auto *Variable = Name ? dyn_cast<VarDecl>(Name->getDecl()) : nullptr;
  return Variable && In.hasLocal(Variable) && Variable->getType()->isPointerType() &&
                 !isAtomicVariable(Variable)
             ? Variable
             : nullptr;
}

/// A variable that is named cannot be part of an object on the heap.
bool isNamedScalar(const Expr *E) {
  const auto *Name = dyn_cast<DeclRefExpr>(E->IgnoreParenImpCasts());
  return Name && isa<VarDecl>(Name->getDecl()) && Name->getDecl()->getType()->isScalarType();
}

/// Whether \p Node by itself can neither change nor free an object that older transactions read.
bool isHarmless(Analyser &A, const Code &In, const Stmt *Node) {
  if (const auto *Statement = dyn_cast<DeclStmt>(Node))
    return llvm::all_of(Statement->decls(), [](const Decl *Declared) {
      const auto *Variable = dyn_cast<VarDecl>(Declared);
      return Variable && Variable->hasLocalStorage() && !isAtomicVariable(Variable) &&
             Variable->getType()->isScalarType();
    });
  if (const auto *Binary = dyn_cast<BinaryOperator>(Node))
    return !Binary->isAssignmentOp() || isNamedScalar(Binary->getLHS()) ||
           (atomicNamedBy(Binary->getLHS()) && Binary->getType()->isArithmeticType());
  if (const auto *Unary = dyn_cast<UnaryOperator>(Node))
    return Unary->getOpcode() != UO_Coawait &&
           (!Unary->isIncrementDecrementOp() || isNamedScalar(Unary->getSubExpr()) ||
            (atomicNamedBy(Unary->getSubExpr()) && Unary->getType()->isArithmeticType()));
  if (std::optional<Call> Called = asCall(Node)) {
    if (!Called->Callee || Called->isConstructor() || Called->isIndirect())
      return false;
    if (Called->Object && isAmong(standardName(Called->objectType()), "atomic __atomic_base"))
      return llvm::none_of(Called->Arguments, [](const Expr *E) { return E->isGLValue(); });
    Effects Does = A.Origin.effectsOfCall(In, *Called);
    return Does.isPure() && Does.Events.empty() && !Does.CallsIndirectly && !Does.MayBlock &&
           !Called->Node->getType()->isRecordType() &&
           llvm::all_of(Called->Arguments,
                        [](const Expr *E) { return E->getType()->isArithmeticType(); });
  }
  return !asBlock(Node) && !isRetry(Node) &&
         isa<CompoundStmt, IfStmt, NullStmt, ReturnStmt, BreakStmt, ContinueStmt, DeclRefExpr,
             MemberExpr, CXXThisExpr, ArraySubscriptExpr, ConditionalOperator, ParenExpr, CastExpr,
             IntegerLiteral, FloatingLiteral, CharacterLiteral, CXXBoolLiteralExpr,
             CXXNullPtrLiteralExpr, GNUNullExpr, CXXDefaultArgExpr, ConstantExpr>(Node);
}

/// Where there is a \p Source, nothing else may be a transaction, whose end could run destructors
/// with blocks that would take the debt.
bool isHarmlessBut(Analyser &A, const Code &In, const Stmt *Root, const Stmt *Source,
                   const Stmt *Delete) {
  return llvm::all_of(In.nodesOf(Root), [&](const Stmt *Node) {
    if (Node == Source || Node == Delete ||
        (Source && asBlock(Source) && In.contains(Source, Node)))
      return true;
    return isHarmless(A, In, Node) && !(Source && atomicNamedBy(Node));
  });
}

/// Whether \p Node is a block that hands pointers back, and only in locals that \p Accepts.
bool handsBackOnly(Analyser &A, const Code &In, const Stmt *Node,
                   llvm::function_ref<bool(const ValueDecl *)> Accepts) {
  auto Planned =
      asBlock(Node) ? A.Result.Blocks.find(Node->getSourceRange()) : A.Result.Blocks.end();
  if (Planned == A.Result.Blocks.end() || !Planned->second.Path.HandsBack)
    return false;
  Effects Does = A.Origin.effectsOf(In, Node);
  return !Does.Unknown && !Does.CallsIndirectly &&
         llvm::all_of(Does.Writes, [&](const Write &Made) {
           const ValueDecl *Variable = variableOf(In, Made.To.In);
           return Variable && In.hasLocal(Variable) && Variable->getType()->isScalarType() &&
                  (Variable->getType()->isArithmeticType() || Accepts(Variable));
         });
}

/// Whether \p Node calls a function that does nothing but run such a block and return a pointer.
bool callsUnlinker(Analyser &A, const Stmt *Node) {
  std::optional<Call> Called = asCall(Node);
  if (!Called || !Called->Callee || Called->isIndirect() ||
      (Called->method() && Called->method()->isVirtual()) ||
      !Called->Callee->getReturnType()->isPointerType() ||
      llvm::any_of(Called->Callee->parameters(),
                   [](const ParmVarDecl *Each) { return Each->getType()->isRecordType(); }))
    return false;
  const Code *Body = A.Index.codeOf(Called->Callee);
  if (!Body || !Body->runs() || !Body->body() || Body->body() != Body->function()->getBody())
    return false;
  const auto *Found = llvm::find_if(Body->body()->body(),
                                    [](const Stmt *Each) { return asBlock(Each).has_value(); });
  return Found != Body->body()->body_end() &&
         handsBackOnly(A, *Body, *Found, [](const ValueDecl *) { return true; }) &&
         isHarmlessBut(A, *Body, Body->body(), *Found, nullptr) &&
         llvm::none_of(Body->nodes(), [&](const Stmt *Each) {
           // A pointer that it stored anywhere else would outlive the call.
           const auto *Binary = dyn_cast<BinaryOperator>(Each);
           return Binary && Binary->isAssignmentOp() && Binary->getType()->isPointerType() &&
                  !Body->contains(*Found, Each);
         });
}

/// The block or call in \p Statement that gives \p Delete its operand, or null.
const Stmt *sourceIn(Analyser &A, const Code &In, const Stmt *Statement,
                     const CXXDeleteExpr *Delete) {
  const VarDecl *Pointer = localPointerIn(In, Delete->getArgument());
  if (asBlock(Statement))
    return Pointer &&
                   llvm::none_of(In.nodesOf(Statement), llvm::IsaPred<ReturnStmt, CoreturnStmt>) &&
                   handsBackOnly(A, In, Statement,
                                 [&](const ValueDecl *Each) { return Each == Pointer; })
               ? Statement
               : nullptr;
  for (const Stmt *Node : In.nodesOf(Statement)) {
    if (!isa<CallExpr>(Node))
      continue;
    const Stmt *User = In.writtenParent(Node);
    const auto *Assignment = dyn_cast_or_null<BinaryOperator>(User);
    bool IsOperand = User == Delete ||
                     (Pointer && In.initialised(In.asOperand(cast<Expr>(Node))) == Pointer) ||
                     (Pointer && Assignment && Assignment->getOpcode() == BO_Assign &&
                      localPointerIn(In, Assignment->getLHS()) == Pointer);
    if (IsOperand && callsUnlinker(A, Node))
      return Node;
  }
  return nullptr;
}

/// No jump may pass a declaration that is added there.
bool canDeclareIn(const Code &In, const CompoundStmt *Scope) {
  return !isa_and_nonnull<StmtExpr>(In.parent(Scope)) &&
         llvm::none_of(In.nodesOf(Scope), llvm::IsaPred<LabelStmt, SwitchCase>);
}

std::optional<Debt> debtFor(Analyser &A, const Code &In, const CXXDeleteExpr *Delete) {
  if (In.blockAround(Delete) || !In.function() ||
      (In.function()->isConstexprSpecified() && !In.lambda()))
    return std::nullopt;
  for (const Stmt *Last = Delete; In.parent(Last); Last = In.parent(Last)) {
    const auto *Scope = dyn_cast<CompoundStmt>(In.parent(Last));
    if (!Scope || !canDeclareIn(In, Scope))
      continue;
    const Stmt *Source = nullptr;
    for (const auto *At = llvm::find(Scope->body(), Last); !Source; --At) {
      Source = sourceIn(A, In, *At, Delete);
      if (!isHarmlessBut(A, In, *At, Source, Delete))
        return std::nullopt;
      if (Source)
        return Debt{(*At)->getSourceRange(), Last->getSourceRange()};
      if (At == Scope->body_begin())
        break;
    }
  }
  return std::nullopt;
}

} // namespace

void planDebts(Analyser &A) {
  std::set<Span> Seen;
  for (const Code &In : A.Index.Codes)
    for (const Stmt *Node : In.runs() ? In.nodes() : std::nullopt) {
      const auto *Delete = dyn_cast<CXXDeleteExpr>(Node);
      auto Planned = Delete ? A.Result.Deletions.find(A.spanOf(Delete)) : A.Result.Deletions.end();
      if (Planned == A.Result.Deletions.end())
        continue;
      // The instantiations of a template must agree.
      std::optional<Debt> Own = debtFor(A, In, Delete), &Merged = Planned->second.Settles;
      if (Seen.insert(Planned->first).second)
        Merged = Own;
      else if (Merged && !(Own && Own->First == Merged->First))
        Merged.reset();
    }
}

} // namespace stmcc
