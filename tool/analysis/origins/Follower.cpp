#include "analysis/origins/Follower.h"

#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"

#include "clang/AST/StmtCXX.h"

using namespace clang;

namespace stmcc {
namespace {

bool isCapturedByCopy(const Mention &Use, const VarDecl *Variable) {
  for (const Code *In = Use.In; In->lambda() && !In->hasLocal(Variable); In = In->enclosing())
    if (const LambdaCapture *Capture = In->captureOf(Variable);
        Capture && Capture->getCaptureKind() == LCK_ByCopy && !In->lambda()->isInitCapture(Capture))
      return true;
  return false;
}

bool isWriteResult(const Expr *E) {
  if (const auto *Unary = dyn_cast<UnaryOperator>(E))
    return Unary->isIncrementDecrementOp();
  return isa<BinaryOperator>(E);
}

/// A binding into a handle is a handle again, or the object if the handle holds references.
bool bindingKeeps(const DeclRefExpr *Name, Relation &R) {
  if (Name->getDecl()->getType()->isReferenceType())
    R = asObject(R);
  return !R.IsHandle || mayHoldHandle(Name->getType());
}

} // namespace

void Follower::arrive(const Expr *E, Relation R) {
  if (!R.IsHandle && (isSelfSynchronised(E->getType()) || isSynchronisation(E->getType())))
    return;
  if (!R.IsHandle && E->isLValue() && !E->refersToBitField() &&
      !isa<ImplicitCastExpr, ParenExpr, FullExpr, ConditionalOperator>(E) && !isWriteResult(E)) {
    R.Part = E;
    if (!R.InElement)
      R.Container = E;
  }
  if (R.Depth == 0)
    Result.Reached.insert(E);
  if (const ValueDecl *Target = In->initialised(E))
    initialise(Target, E, R);
  else if (const Stmt *Parent = In->parent(E))
    leave(E, Parent, R);
}

void Follower::followMentions(ArrayRef<Mention> Mentions, const VarDecl *Variable, Relation R) {
  if (!Followed.insert({Variable, R.IsHandle, R.Depth, R.InCopy}).second)
    return;
  bool Aliases = Variable && R.Depth == 0 && !R.Presumed;
  if (Aliases && (!R.IsHandle || standardName(Variable->getType()) != "pair"))
    Result.Aliases.insert(Variable);
  const Code *Saved = In;
  for (const Mention &Use : Mentions) {
    if (!R.IsHandle && isCapturedByCopy(Use, Variable))
      continue;
    // What a handler does is no part of the code that registers it, but it keeps the reference.
    if (isHandler(*Use.In) && !isHandler(Start)) {
      if (R.Depth == 0 && !R.Presumed && !Result.Escape &&
          !(Variable && isCopiedForHandlers(Variable)))
        Result.Escape = Use.Name;
      continue;
    }
    Relation AtUse = R;
    if (Use.In != Saved)
      AtUse.Part = AtUse.Container = nullptr;
    if (const auto *Name = dyn_cast<DeclRefExpr>(Use.Name);
        Name && isa<BindingDecl>(Name->getDecl())) {
      if (atomicNamedBy(Name) || (R.IsHandle && !bindingKeeps(Name, AtUse)))
        continue;
    }
    const auto *Member = dyn_cast_or_null<MemberExpr>(Use.In->writtenParent(Use.Name));
    if (R.IsHandle && Member && !Member->isArrow() &&
        Member->getMemberDecl()->getType()->isArithmeticType())
      continue;
    if (Aliases) {
      Result.Aliases.insert(Variable);
      Result.AliasMentions.push_back(Use);
      if (R.InElement)
        Result.ElementMentions.push_back(Use);
    }
    In = Use.In;
    arrive(Use.Name, AtUse);
  }
  In = Saved;
}

void Follower::write(Write::Kind How, const Expr *Site, const Relation &R) {
  if (R.InCopy)
    return;
  Write &Added = Result.Writes.emplace_back();
  Added.How = How;
  Added.In = In;
  Added.Site = Site;
  Added.To = R;
  Added.Target = R.IsHandle ? R.Container : R.Part;
  if (R.IsHandle)
    Added.To.InElement = false;
  Added.Path = {{Site->getExprLoc()}};
}

void Follower::write(Change Changed, const Expr *Site, const Relation &R) {
  if (Changed != Change::None)
    write(Changed == Change::Certain ? Write::Kind::Change : Write::Kind::Possible, Site, R);
}

void Follower::loseSight(const Expr *Site, QualType Through, const Relation &R) {
  if (R.Depth == 0)
    Result.Offsets = true;
  if (grantsWriting(Through))
    write(Write::Kind::Possible, Site, R);
}

void Follower::escape(const Expr *Site, QualType Through, const Relation &R) {
  if (R.Depth > 0)
    return;
  loseSight(Site, Through, R);
  if (!Result.Escape && !R.Presumed)
    Result.Escape = Site;
}

QualType Follower::typeOfAccess(const Expr *E, const Relation &R) const {
  return R.IsHandle ? E->getType() : Context.getLValueReferenceType(E->getType());
}

void Follower::initialise(const ValueDecl *Target, const Expr *E, Relation R) {
  if (!R.IsHandle && !Target->getType()->isReferenceType() && !E->isPRValue())
    return;
  const auto *Variable = dyn_cast<VarDecl>(Target);
  if (isa<ParmVarDecl>(Target)) {
    loseSight(E, Target->getType(), R);
  } else if (Variable && Variable->hasLocalStorage()) {
    followMentions(Analysis.Index.mentionsOf(Variable), Variable, R);
  } else if (isa<FieldDecl>(Target) && isa<CXXConstructorDecl>(In->owner())) {
    // The new object is the constructor's result.
    if (R.Depth == 0) {
      loseSight(E, Target->getType(), R);
      Result.Returned.push_back(asHandle(R));
    }
  } else {
    escape(E, typeOfAccess(E, R), R);
  }
}

void Follower::store(const Expr *E, const Expr *Destination, const Relation &R) {
  const Expr *Root = asWritten(Destination);
  for (bool Inside = true; Inside && !atomicNamedBy(Root);) {
    const auto *Member = dyn_cast<MemberExpr>(Root);
    const auto *Element = dyn_cast<ArraySubscriptExpr>(Root);
    std::optional<Call> Accessor = asCall(Root);
    const Expr *Base = Member     ? Member->getBase()
                       : Element  ? Element->getBase()
                       : Accessor ? Accessor->Object
                                  : nullptr;
    Inside = Base && !isPointerLike(asWritten(Base)->getType());
    if (Inside)
      Root = asWritten(Base);
  }
  const auto *Name = dyn_cast<DeclRefExpr>(Root);
  const VarDecl *Variable = Name ? variableBehind(Name->getDecl()) : nullptr;
  if (!Variable || !Variable->hasLocalStorage() || Variable->getType()->isReferenceType() ||
      atomicNamedBy(Root))
    return escape(E, E->getType(), R);
  if (Root != asWritten(Destination) || !isPointerLike(Root->getType())) {
    // What is done with one member or element cannot be told from the others.
    if (R.Depth > 0)
      return;
    loseSight(E, E->getType(), R);
  }
  followMentions(Analysis.Index.mentionsOf(Variable), Variable, R);
}

void Follower::leave(const Expr *E, const Stmt *Parent, const Relation &R) {
  if (const auto *Cast = dyn_cast<CastExpr>(Parent))
    return leaveCast(Cast, R);
  if (const auto *Member = dyn_cast<MemberExpr>(Parent))
    return leaveMember(E, Member, R);
  if (const auto *Unary = dyn_cast<UnaryOperator>(Parent))
    return leaveUnary(Unary, R);
  if (const auto *Binary = dyn_cast<BinaryOperator>(Parent))
    return leaveBinary(E, Binary, R);
  if (std::optional<Call> Called = asCall(Parent))
    return leaveCall(E, *Called, R);
  if (const auto *Element = dyn_cast<ArraySubscriptExpr>(Parent)) {
    Result.Offsets |= R.Depth == 0 && !E->IgnoreParenImpCasts()->getType()->isArrayType();
    if (Element->getBase() == E)
      arrive(Element, asElement(asObject(R)));
  } else if (const auto *Choice = dyn_cast<AbstractConditionalOperator>(Parent)) {
    if (Choice->getCond() != E)
      arrive(Choice, R);
  } else if (isa<ParenExpr, FullExpr, MaterializeTemporaryExpr, CXXBindTemporaryExpr,
                 CXXRewrittenBinaryOperator, CXXStdInitializerListExpr, GenericSelectionExpr,
                 ChooseExpr>(Parent)) {
    arrive(cast<Expr>(Parent), R);
  } else if (const auto *List = dyn_cast<InitListExpr>(Parent); List && List->isTransparent()) {
    arrive(List, R);
  } else if (isa<InitListExpr, CXXParenListInitExpr, CXXNewExpr>(Parent)) {
    if (R.Depth == 0) {
      loseSight(E, typeOfAccess(E, R), R);
      arrive(cast<Expr>(Parent), asHandle(R));
    }
  } else if (isa<ReturnStmt>(Parent)) {
    Result.Returned.push_back(R);
    if (In != &Start) {
      escape(E, typeOfAccess(E, R), R);
    } else if (For == Purpose::Answer && R.Depth == 0) {
      loseSight(E, typeOfAccess(E, R), R);
      Result.Return = R.Presumed ? Result.Return : E;
    }
  } else if (isa<CXXThrowExpr, CoreturnStmt>(Parent)) {
    if (R.IsHandle)
      escape(E, E->getType(), R);
  } else if (const auto *Outer = dyn_cast_or_null<StmtExpr>(In->parent(Parent))) {
    if (R.IsHandle && !In->isDiscarded(E))
      arrive(Outer, R);
  } else if (isa<AsmStmt, AtomicExpr, CoroutineSuspendExpr, VAArgExpr>(Parent) ||
             (isa<Expr>(Parent) && cast<Expr>(Parent)->isInstantiationDependent())) {
    if (!isa<AtomicExpr>(Parent) || R.Depth == 0)
      loseSight(E, typeOfAccess(E, R), R);
  }
}

void Follower::leaveCast(const CastExpr *Cast, const Relation &R) {
  QualType To = Cast->getType();
  if (Cast->getCastKind() == CK_ArrayToPointerDecay)
    arrive(Cast, asHandle(R));
  else if (Cast->getCastKind() == CK_LValueToRValue && !R.IsHandle) {
    if (isHandle(To))
      arrive(Cast, loaded(R));
  } else if (R.IsHandle ? mayHoldHandle(To) || isSmartPointer(To) : Cast->isGLValue())
    arrive(Cast, R);
}

void Follower::leaveMember(const Expr *E, const MemberExpr *Member, Relation R) {
  if (isa<CXXMethodDecl>(Member->getMemberDecl())) {
    if (std::optional<Call> Called = asCall(In->writtenParent(Member)); Called && Called->Object)
      leaveAsObject(E, *Called, Member->isArrow() ? asObject(R) : R);
    return;
  }
  const auto *Field = dyn_cast<FieldDecl>(Member->getMemberDecl());
  if (!Field || isAtomicVariable(Field))
    return;
  bool IsReference = Field->getType()->isReferenceType();
  if (R.IsHandle && !Member->isArrow()) {
    if (IsReference)
      arrive(Member, asObject(R));
    else if (mayHoldHandle(Field->getType()))
      arrive(Member, R);
    return;
  }
  R.Owning = !IsReference && ownsPointees(dyn_cast<CXXRecordDecl>(Field->getParent()));
  if (IsReference)
    R = loaded(R);
  else if (!isLibrary(Field))
    R.Field = Field;
  arrive(Member, asObject(R));
}

void Follower::leaveUnary(const UnaryOperator *Unary, const Relation &R) {
  if (Unary->isIncrementDecrementOp()) {
    if (R.IsHandle)
      Result.Offsets |= R.Depth == 0;
    else
      write(Write::Kind::Assignment, Unary, R);
    if (R.IsHandle || Unary->isPrefix())
      arrive(Unary, R);
    else if (isHandle(Unary->getType()))
      arrive(Unary, loaded(R));
  } else if (Unary->getOpcode() == UO_Deref) {
    arrive(Unary, asObject(R));
  } else if (Unary->getOpcode() == UO_AddrOf) {
    if (!R.IsHandle)
      arrive(Unary, asHandle(R));
    else if (R.Depth == 0)
      loseSight(Unary, Unary->getSubExpr()->getType(), R);
  } else if (Unary->isGLValue() || isHandle(Unary->getType())) {
    arrive(Unary, R);
  }
}

void Follower::leaveBinary(const Expr *E, const BinaryOperator *Binary, const Relation &R) {
  bool OnLeft = Binary->getLHS() == E;
  if (Binary->isAssignmentOp() && OnLeft) {
    if (!R.IsHandle)
      write(Write::Kind::Assignment, Binary, R);
    Result.Offsets |= R.IsHandle && R.Depth == 0 && Binary->isCompoundAssignmentOp();
    arrive(Binary, R);
  } else if (Binary->isAssignmentOp()) {
    if (R.IsHandle) {
      store(E, Binary->getLHS(), R);
      arrive(Binary, R);
    }
  } else if (Binary->isCommaOp()) {
    if (!OnLeft)
      arrive(Binary, R);
  } else if (Binary->isPtrMemOp() && OnLeft) {
    if (Binary->isGLValue())
      arrive(Binary, asObject(R));
    else
      loseSight(Binary, typeOfAccess(E, R), R);
  } else if (Binary->getType()->isPointerType() && R.IsHandle) {
    Result.Offsets |= R.Depth == 0;
    arrive(Binary, asElement(R));
  }
}

} // namespace stmcc
