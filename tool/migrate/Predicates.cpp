// Spells out what a wait waits for, as an expression that can stand in the block.

#include "analysis/index/Types.h"
#include "migrate/Survey.h"

#include "clang/AST/ASTLambda.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

using Speller = llvm::function_ref<std::string(const Expr *)>;

/// The expression that a predicate returns, if it can stand in the predicate's place.
const Expr *inlinable(const Expr *Predicate) {
  const auto *Lambda = dyn_cast<LambdaExpr>(asWritten(Predicate));
  const CompoundStmt *Body = Lambda ? Lambda->getCompoundStmtBody() : nullptr;
  const auto *Return =
      Body && Body->size() == 1 ? dyn_cast<ReturnStmt>(Body->body_back()) : nullptr;
  if (!Return || llvm::any_of(Lambda->captures(), [&](const LambdaCapture &Capture) {
        return Lambda->isInitCapture(&Capture) || Capture.getCaptureKind() == LCK_StarThis;
      }))
    return nullptr;
  return Return->getRetValue();
}

std::string negationOf(const Expr *Condition, Speller TextOf) {
  const Expr *Bare = asWritten(Condition);
  if (const Expr *Operand = operandOfNot(Bare); Operand && Bare->getBeginLoc().isFileID())
    return TextOf(Operand->IgnoreParens());
  const auto *Binary = dyn_cast<BinaryOperator>(Bare);
  if (Binary && Binary->getOperatorLoc().isFileID()) {
    // A NaN is neither less nor greater.
    if ((Binary->isEqualityOp() || Binary->isRelationalOp()) &&
        !Binary->getLHS()->getType()->isFloatingType())
      return TextOf(Binary->getLHS()) + " " +
             Binary->getOpcodeStr(Binary->negateComparisonOp(Binary->getOpcode())).str() + " " +
             TextOf(Binary->getRHS());
    auto Term = [&](const Expr *E) {
      const Expr *Operand = operandOfNot(asWritten(E));
      const auto *Inner = dyn_cast<BinaryOperator>(asWritten(Operand ? Operand : E));
      bool IsLoose =
          Inner && Inner->isLogicalOp() && (Operand || Inner->getOpcode() != Binary->getOpcode());
      if (Operand && isa<AbstractConditionalOperator>(asWritten(Operand)))
        IsLoose = true;
      return IsLoose ? "(" + negationOf(E, TextOf) + ")" : negationOf(E, TextOf);
    };
    if (Binary->isLogicalOp())
      return Term(Binary->getLHS()) + (Binary->getOpcode() == BO_LOr ? " && " : " || ") +
             Term(Binary->getRHS());
  }
  bool IsPrimary = isa<DeclRefExpr, MemberExpr, CallExpr, ArraySubscriptExpr>(Bare) &&
                   !isa<CXXOperatorCallExpr>(Bare) && Bare->getBeginLoc().isFileID();
  return IsPrimary ? "!" + TextOf(Bare) : "!(" + TextOf(Condition) + ")";
}

std::string spell(const AbseilCondition &Asked, Speller TextOf) {
  if (Asked.Flag)
    return TextOf(Asked.Flag);
  if (!Asked.Object)
    return TextOf(Asked.Named) + "(" + (Asked.Argument ? TextOf(Asked.Argument) : "") + ")";
  const Expr *Object = objectBehind(Asked.Object);
  std::string Prefix = isa<CXXThisExpr>(Object)             ? ""
                       : Object->getType()->isPointerType() ? TextOf(Object) + "->"
                                                            : TextOf(Object) + ".";
  if (isLambdaCallOperator(Asked.Function))
    return TextOf(Object) + "()";
  return Prefix + Asked.Function->getNameAsString() + "()";
}

} // namespace

bool isWrittenAsBool(const Expr *Condition) {
  return !Condition->IgnoreParens()->IgnoreUnlessSpelledInSource()->getType()->isRecordType();
}

const Expr *operandOfNot(const Stmt *Node) {
  const auto *Not = dyn_cast_or_null<UnaryOperator>(Node);
  return Not && Not->getOpcode() == UO_LNot ? Not->getSubExpr() : nullptr;
}

std::optional<AbseilCondition> asAbseilCondition(const Expr *Predicate) {
  const Expr *Written = Predicate->IgnoreImplicit();
  if (const auto *Cast = dyn_cast<CXXFunctionalCastExpr>(Written))
    Written = Cast->getSubExpr()->IgnoreImplicit();
  std::optional<Call> Made = asCall(Written);
  if (!Made || !Made->isConstructor() || Made->copies() || Made->Arguments.empty() ||
      outermostNamespace(Made->Callee) != "absl")
    return std::nullopt;
  auto IsName = [](const Expr *E) {
    return isa<CXXThisExpr>(objectBehind(E)) || variableNamedBy(objectBehind(E));
  };
  auto FunctionIn = [](const Expr *E) {
    const auto *Name = dyn_cast<DeclRefExpr>(objectBehind(E));
    return Name ? dyn_cast<FunctionDecl>(Name->getDecl()) : nullptr;
  };
  const Expr *First = Made->Arguments.front(), *Last = Made->Arguments.back();
  const Expr *Behind = objectBehind(First);
  AbseilCondition Found;
  if (First != Last && FunctionIn(First) && IsName(Last)) {
    Found.Function = FunctionIn(First);
    Found.Named = Behind;
    Found.Argument = Last;
  } else if (First != Last && FunctionIn(Last) && IsName(First)) {
    Found.Function = FunctionIn(Last);
    Found.Object = First;
  } else if (First == Last && IsName(First) && Behind->getType()->isBooleanType()) {
    Found.Flag = Behind;
  } else if (const CXXRecordDecl *Closure = Behind->getType()->getAsCXXRecordDecl();
             First == Last && IsName(First) && Closure && Closure->isLambda() &&
             !Closure->isGenericLambda()) {
    Found.Function = Closure->getLambdaCallOperator();
    Found.Object = First;
  } else {
    return std::nullopt;
  }
  return Found;
}

std::optional<PredicateText> spellPredicate(const LockCall &Waiting, Speller TextOf) {
  if (std::optional<AbseilCondition> Asked = asAbseilCondition(Waiting.Predicate))
    return PredicateText{spell(*Asked, TextOf), "!" + spell(*Asked, TextOf)};
  if (functionsBehind(Waiting.Predicate).empty())
    return std::nullopt;
  const Expr *Inlined = inlinable(Waiting.Predicate);
  if (!Inlined) {
    std::string Asking = TextOf(asWritten(Waiting.Predicate)) + "()";
    return PredicateText{Asking, "!" + Asking};
  }
  bool IsBool = Inlined->IgnoreImpCasts()->getType()->isBooleanType();
  const Expr *Negated = operandOfNot(asWritten(Inlined));
  return PredicateText{IsBool ? TextOf(Inlined) : "bool(" + TextOf(Inlined) + ")",
                       negationOf(Inlined, TextOf), !Negated || isWrittenAsBool(Negated)};
}

} // namespace stmcc::migrate
