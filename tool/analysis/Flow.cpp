#include "analysis/Flow.h"

#include "analysis/Atomics.h"
#include "analysis/Call.h"
#include "analysis/Library.h"
#include "analysis/Types.h"

#include "clang/AST/StmtCXX.h"

#include <set>

using namespace clang;

namespace stmcc {
namespace {

/// Beyond this, one more pointer makes no difference to anyone who asks.
constexpr unsigned MaxDepth = 2;
/// A summary keeps this many writes of each kind; the rest would only repeat a diagnostic.
constexpr unsigned MaxWritesPerKind = 2;

Relation asHandle(Relation R) {
  R.IsHandle = true;
  return R;
}

Relation asObject(Relation R) {
  R.IsHandle = false;
  return R;
}

Relation asElement(Relation R) {
  R.InElement = true;
  return R;
}

/// The relation of a pointer that has been read from the object.
Relation loaded(Relation R) {
  if (!R.Owning) {
    R.Depth = std::min(R.Depth + 1, MaxDepth);
    R.Field = nullptr;
    R.Part = R.Container = nullptr;
  }
  R.InElement = R.Owning;
  R.Owning = false;
  return asHandle(R);
}

/// Whether a \p Holder can keep a \p Handle, as opposed to copying what that points to.
bool canKeep(ASTContext &Context, QualType Holder, QualType Handle) {
  return containsType(Holder.getNonReferenceType(), [&](QualType Part) {
    if (!Handle->isPointerType() || !Part->isPointerType())
      return Context.hasSameUnqualifiedType(Part, Handle) ||
             (Part->isRecordType() && isHandle(Part)) ||
             (isSmartPointer(Part) && isSmartPointer(Handle));
    return Part->isVoidPointerType() || Context.hasSimilarType(Part, Handle) ||
           (recordOf(Part->getPointeeType()) && recordOf(Handle->getPointeeType()));
  });
}

bool isCapturedByCopy(const Mention &Use, const VarDecl *Variable) {
  for (const Code *In = Use.In; In->lambda() && !In->hasLocal(Variable); In = In->enclosing())
    for (const LambdaCapture &Capture : In->lambda()->captures())
      if (Capture.capturesVariable() && Capture.getCapturedVar() == Variable &&
          Capture.getCaptureKind() == LCK_ByCopy && !In->lambda()->isInitCapture(&Capture))
        return true;
  return false;
}

bool hasMutableField(const CXXRecordDecl *Record) {
  return !isLibrary(Record) && llvm::any_of(Record->fields(), [](const FieldDecl *Field) {
    return Field->isMutable() && !isAtomicVariable(Field) &&
           !isSelfSynchronised(Field->getType()) && !isSynchronisation(Field->getType());
  });
}

/// One query. `arrive` takes an expression with its relation, and the `leave...` functions work
/// out the relation of its parent.
class Follower {
public:
  /// What the \p Summarised function returns goes on in its caller, and so does not escape.
  Follower(FlowAnalysis &Analysis, const Code &Start, const Code *Summarised)
      : Analysis(Analysis), Context(Analysis.Index.Context), In(&Start), Summarised(Summarised) {}

  void arrive(const Expr *E, Relation R) {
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

  void followMentions(ArrayRef<Mention> Mentions, const VarDecl *Variable, Relation R) {
    if (!Followed.insert({Variable, R.IsHandle, R.Depth}).second)
      return;
    bool Aliases = Variable && R.Depth == 0 && !R.Presumed;
    if (Aliases && (!R.IsHandle || standardName(Variable->getType()) != "pair"))
      Result.Aliases.insert(Variable);
    const Code *Saved = In;
    for (const Mention &Use : Mentions) {
      if ((!R.IsHandle && isCapturedByCopy(Use, Variable)) || (R.Depth > 0 && isHandler(*Use.In)))
        continue;
      Relation AtUse = R;
      if (Use.In != Saved)
        AtUse.Part = AtUse.Container = nullptr;
      if (const auto *Name = dyn_cast<DeclRefExpr>(Use.Name);
          Name && isa<BindingDecl>(Name->getDecl())) {
        if (atomicNamedBy(Name) || (R.IsHandle && !bindingKeeps(Name, AtUse)))
          continue;
      }
      const auto *Member = dyn_cast_or_null<MemberExpr>(Use.In->writtenParent(Use.Name));
      if (R.IsHandle && Member && !Member->isArrow() && Member->getMemberDecl()->getType()->isArithmeticType())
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

  Flow Result;

private:
  static bool isWriteResult(const Expr *E) {
    if (const auto *Unary = dyn_cast<UnaryOperator>(E))
      return Unary->isIncrementDecrementOp();
    return isa<BinaryOperator>(E);
  }

  /// A binding into a handle is a handle again, or the object if the handle holds references.
  static bool bindingKeeps(const DeclRefExpr *Name, Relation &R) {
    if (Name->getDecl()->getType()->isReferenceType())
      R = asObject(R);
    return !R.IsHandle || mayHoldHandle(Name->getType());
  }

  void write(Write::Kind How, const Expr *Site, const Relation &R) {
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

  void write(Change Changed, const Expr *Site, const Relation &R) {
    if (Changed != Change::None)
      write(Changed == Change::Certain ? Write::Kind::Change : Write::Kind::Possible, Site, R);
  }

  /// The reference or handle goes where it cannot be followed.
  void loseSight(const Expr *Site, QualType Through, const Relation &R) {
    if (R.Depth == 0)
      Result.Offsets = true;
    if (grantsWriting(Through))
      write(Write::Kind::Possible, Site, R);
  }

  void escape(const Expr *Site, QualType Through, const Relation &R) {
    if (R.Depth > 0)
      return;
    loseSight(Site, Through, R);
    if (!Result.Escape && !R.Presumed)
      Result.Escape = Site;
  }

  QualType typeOfAccess(const Expr *E, const Relation &R) const {
    return R.IsHandle ? E->getType() : Context.getLValueReferenceType(E->getType());
  }

  void initialise(const ValueDecl *Target, const Expr *E, Relation R) {
    if (!R.IsHandle && !Target->getType()->isReferenceType())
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

  /// The handle \p E is stored in \p Destination or a part of it.
  void store(const Expr *E, const Expr *Destination, const Relation &R) {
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

  void leave(const Expr *E, const Stmt *Parent, const Relation &R) {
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
      if (In != Summarised)
        escape(E, typeOfAccess(E, R), R);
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

  void leaveCast(const CastExpr *Cast, const Relation &R) {
    QualType To = Cast->getType();
    if (Cast->getCastKind() == CK_ArrayToPointerDecay)
      arrive(Cast, asHandle(R));
    else if (Cast->getCastKind() == CK_LValueToRValue && !R.IsHandle) {
      if (isHandle(To))
        arrive(Cast, loaded(R));
    } else if (R.IsHandle ? mayHoldHandle(To) || isSmartPointer(To) : Cast->isGLValue())
      arrive(Cast, R);
  }

  void leaveMember(const Expr *E, const MemberExpr *Member, Relation R) {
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

  void leaveUnary(const UnaryOperator *Unary, const Relation &R) {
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

  void leaveBinary(const Expr *E, const BinaryOperator *Binary, const Relation &R) {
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

  void leaveCall(const Expr *E, const Call &Called, const Relation &R) {
    if (Called.Object == E)
      return leaveAsObject(E, Called, R);
    std::optional<unsigned> Index = Called.indexOf(E);
    if (!Index)
      return;
    if (Called.copies() && !Analysis.Index.codeOf(Called.Callee))
      return leaveCopy(E, Called, R);
    if (Called.isLibrary() && !Called.isIndirect())
      return leaveLibraryArgument(E, Called, *Index, R);

    size_t FirstWrite = Result.Writes.size();
    if (Called.operatorKind() == OO_Equal && Called.Callee->isDefaulted()) {
      if (R.IsHandle)
        store(E, Called.Object, R);
      else
        write(changeToArgument(Called, *Index), Called.Node, R);
    } else if (!enterCallee(Called, Index, R)) {
      QualType Type = Called.parameterType(*Index);
      loseSight(Called.Node, R.IsHandle ? E->getType() : Type, R);
      presumeResult(E, Called, R);
    }
    if (isAtomicReference(Called.parameter(*Index)))
      for (Write &Made : llvm::drop_begin(Result.Writes, FirstWrite))
        Made.ThroughAtomicReference = Made.To.Depth == R.Depth;
  }

  void leaveCopy(const Expr *E, const Call &Called, const Relation &R) {
    if (R.IsHandle)
      return arrive(Called.Node, R);
    write(changeToArgument(Called, 0), Called.Node, R);
    if (isPointerLike(E->getType()))
      arrive(Called.Node, loaded(R));
  }

  /// A callee that cannot be seen may return what it was given, if the types allow.
  void presumeResult(const Expr *E, const Call &Called, Relation R) {
    if (R.Depth > 0 && Called.Object != E)
      return;
    R.Presumed = Called.Object != E;
    if (Called.Node->isGLValue())
      arrive(Called.Node, asElement(asObject(R)));
    else if (isHandle(Called.Node->getType()))
      arrive(Called.Node, asElement(asHandle(R)));
  }

  /// \p E is the object of a member call.
  void leaveAsObject(const Expr *E, const Call &Called, const Relation &R) {
    const CXXMethodDecl *Method = Called.method();
    if (!Method)
      return loseSight(Called.Node, typeOfAccess(E, R), R);
    if (!R.IsHandle &&
        (isSelfSynchronised(Called.objectType()) || isSynchronisation(Called.objectType())))
      return;
    if (R.IsHandle)
      return leaveHandleMember(Called, R);
    if (Called.isLibrary() || Method->isDefaulted())
      return leaveLibraryMember(Called, R);
    if (enterCallee(Called, std::nullopt, asHandle(R)))
      return;
    if (Method->isConst() ? hasMutableField(Method->getParent()) : !isAccessor(Method))
      write(Write::Kind::Possible, Called.Node, R);
    presumeResult(E, Called, R);
  }

  /// A member of an iterator, a view, or something that holds one.
  void leaveHandleMember(const Call &Called, const Relation &R) {
    QualType Class = Called.objectType();
    QualType Yield = Called.Node->getType();
    if (isProxyReference(Class) &&
        (!Called.method()->isConst() || Called.operatorKind() == OO_Equal))
      write(Write::Kind::Change, Called.Node, R);
    bool YieldsItself = Context.hasSameUnqualifiedType(Yield, Class);
    bool Refers = isPointerLike(Class) && !YieldsItself;
    if (Refers && Called.Node->isGLValue())
      arrive(Called.Node, asElement(asObject(R)));
    else if (YieldsItself || (Refers ? isPointerLike(Yield) : mayHoldHandle(Yield)))
      arrive(Called.Node, R);
  }

  void leaveLibraryMember(const Call &Called, const Relation &R) {
    const CXXMethodDecl *Method = Called.method();
    QualType Class = Called.objectType();
    QualType Yield = Called.Node->getType();
    bool YieldsItself = Context.hasSameUnqualifiedType(Yield, Class);
    if (!Method->isConst() && !isAccessor(Method))
      write(appends(Called) ? Write::Kind::Append : Write::Kind::Change, Called.Node, R);
    followCallables(Called, R);
    if (isPointerLike(Class) && !(YieldsItself && Called.Node->isGLValue()))
      leaveHandleMember(Called, loaded(R));
    else if (Called.Node->isGLValue())
      arrive(Called.Node, YieldsItself ? R : asElement(R));
    else if (Called.Name == "value_or") {
      if (isPointerLike(Yield))
        arrive(Called.Node, loaded(R));
    } else if (!YieldsItself && pointsIntoArgument(Yield))
      arrive(Called.Node, asElement(asHandle(R)));
  }

  /// A handle, or the pair of an iterator and a flag that `insert` returns.
  static bool pointsIntoArgument(QualType Yield) {
    return isHandle(Yield) ||
           (!standardName(Yield).empty() && llvm::any_of(typeArguments(Yield), [&](QualType Part) {
             return Part->isReferenceType() || isIterator(Part);
           }));
  }

  void leaveLibraryArgument(const Expr *E, const Call &Called, unsigned Index, const Relation &R) {
    if (returnsItsArgument(Called))
      return arrive(Called.Node, R);
    QualType Yield = Called.Node->getType();
    if (!R.IsHandle) {
      write(changeToArgument(Called, Index), Called.Node, R);
      // A pointer that is passed by reference is still read, and may be kept or written through.
      if (isPointerLike(E->getType()) && !Called.isStandard({"swap", "addressof", "ref"}) &&
          !Called.Node->isGLValue())
        return leaveLibraryArgument(E, Called, Index, loaded(R));
      followCallables(Called, R);
      if (Called.Object)
        return;
      if (Called.Node->isGLValue()) {
        if (isStream(Yield) == isStream(E->getType()))
          arrive(Called.Node, asElement(R));
      } else if (Called.isConstructor() ? isHandle(Yield) || holdsReference(Yield)
                                        : pointsIntoArgument(Yield)) {
        if (holdsReference(Yield) && R.Depth == 0)
          loseSight(Called.Node, Called.parameterType(Index), R);
        arrive(Called.Node, asHandle(R));
      }
      return;
    }
    write(changeThroughArgument(Called, Index), Called.Node, R);
    Result.Offsets |= R.Depth == 0;
    followCallables(Called, asObject(R));
    if (Called.Object) {
      if (canKeep(Context, Called.objectType(), E->getType()) && !Called.method()->isConst() &&
          (isPointerLike(Called.objectType()) || !isIterator(E->getType())))
        store(E, Called.Object, R);
    } else if (Called.Node->isGLValue() && !mayHoldHandle(Yield) && !isStream(Yield)) {
      arrive(Called.Node, asElement(asObject(R)));
    } else if (canKeep(Context, Yield, E->getType()) && (R.Depth == 0 || isPointerLike(Yield))) {
      arrive(Called.Node, R);
    }
  }

  static bool holdsReference(QualType T) {
    return llvm::any_of(typeArguments(T), [](QualType Part) { return Part->isReferenceType(); });
  }

  /// An algorithm hands the object, or its elements, to the functions that come with it.
  void followCallables(const Call &Called, const Relation &R) {
    if (!runsCallables(Called))
      return;
    bool Seen = false;
    for (const Expr *Argument : Called.Arguments)
      for (const FunctionDecl *Function : functionsBehind(Argument))
        if (const Code *Body = Analysis.Index.codeOf(Function)) {
          Seen = true;
          if (isa<CXXMethodDecl>(Function) && Function->getIdentifier())
            importWrites(Analysis.followInto(*Body, nullptr, asHandle(R)), Called, Function,
                         asHandle(R));
          for (const ParmVarDecl *Parameter : Body->function()->parameters())
            followElementInto(Called, *Body, Parameter, R);
        }
    if (!Seen && Called.isStandard({"for_each", "for_each_n", "visit", "apply", "invoke"}))
      write(Write::Kind::Possible, Called.Node, asHandle(R));
  }

  void followElementInto(const Call &Called, const Code &Body, const ParmVarDecl *Parameter,
                         const Relation &R) {
    bool ByReference = Parameter->getType()->isReferenceType();
    if (ByReference || isPointerLike(Parameter->getType()))
      importWrites(Analysis.followInto(Body, Parameter, ByReference ? R : loaded(R)), Called,
                   Body.function(), asHandle(R));
  }

  /// Follows an argument, or with no \p Index the object, through the callee's body. False if
  /// there may be a body that cannot be seen.
  bool enterCallee(const Call &Called, std::optional<unsigned> Index, const Relation &R) {
    if (Called.isIndirect() || (Index && !Called.parameter(*Index)))
      return false;
    const CXXMethodDecl *Method = Called.method();
    bool Dispatches = Method && Method->isVirtual() &&
                      !Method->getDevirtualizedMethod(Called.Object, /*IsAppleKext=*/false);
    bool AllSeen = !Dispatches;
    for (const FunctionDecl *Callee : Dispatches
                                          ? Analysis.Index.withOverriders(Method)
                                          : SmallVector<const FunctionDecl *, 2>{Called.Callee}) {
      const Code *Body = Analysis.Index.codeOf(Callee);
      if (!Body) {
        AllSeen = false;
        continue;
      }
      Flow Inside =
          Analysis.followInto(*Body, Index ? Body->function()->getParamDecl(*Index) : nullptr, R);
      importWrites(Inside, Called, Callee, Index ? R : asObject(R));
      Result.Offsets |= Inside.Offsets;
      if (Inside.Escape && !Result.Escape && !R.Presumed)
        Result.Escape = Called.Node;
      for (Relation Back : Inside.Returned) {
        Back.Presumed |= R.Presumed;
        Back.InElement = true;
        Back.Part = nullptr;
        Back.Container = Back.Depth == R.Depth ? R.Container : nullptr;
        arrive(Called.Node, Back);
      }
    }
    return AllSeen;
  }

  void importWrites(const Flow &Inside, const Call &Called, const FunctionDecl *Callee,
                    const Relation &R) {
    for (const Write &Inner : Inside.Writes) {
      write(Inner.How == Write::Kind::Possible ? Inner.How : Write::Kind::Change, Called.Node, R);
      Write &Outer = Result.Writes.back();
      if (Inner.To.Depth != R.Depth)
        Outer.Target = nullptr;
      Outer.To.Depth = Inner.To.Depth;
      Outer.To.Field = Inner.To.Field || Inner.To.Depth != R.Depth ? Inner.To.Field : R.Field;
      Outer.InCalleesBlock = Inner.InCalleesBlock;
      Outer.Path.front().Callee = Callee;
      llvm::append_range(Outer.Path, Inner.Path);
    }
  }

  FlowAnalysis &Analysis;
  ASTContext &Context;
  const Code *In;
  const Code *Summarised;
  std::set<std::tuple<const VarDecl *, bool, unsigned>> Followed;
};

void condense(Flow &Summary, bool IsReferenceParameter, unsigned Depth) {
  std::map<std::tuple<bool, unsigned, bool>, unsigned> Counts;
  for (Write &Made : Summary.Writes)
    // A block restores what it assigns through a reference parameter, and so says nothing.
    Made.InCalleesBlock |=
        Made.In->blockAround(Made.Site) && !(IsReferenceParameter && Made.To.Depth == Depth);
  llvm::erase_if(Summary.Writes, [&](const Write &Made) {
    return ++Counts[{Made.How == Write::Kind::Possible, Made.To.Depth, Made.InCalleesBlock}] >
           MaxWritesPerKind;
  });
  std::set<std::pair<bool, unsigned>> Seen;
  llvm::erase_if(Summary.Returned,
                 [&](const Relation &R) { return !Seen.insert({R.IsHandle, R.Depth}).second; });
  Summary.Reached.clear();
  Summary.Aliases.clear();
  Summary.AliasMentions.clear();
  Summary.ElementMentions.clear();
}

} // namespace

const Write *Flow::directWrite() const {
  const Write *Found = nullptr;
  for (const Write &Made : Writes)
    if (Made.To.Depth == 0 &&
        (!Found || (Found->How == Write::Kind::Possible && Made.How != Write::Kind::Possible)))
      Found = &Made;
  return Found;
}

const Flow &FlowAnalysis::follow(const Code &In, const Expr *From) {
  if (auto Found = Answers.find({&In, From}); Found != Answers.end())
    return Found->second;
  Follower Query(*this, In, nullptr);
  Relation Start;
  Start.IsHandle = From->isPRValue();
  Query.arrive(From, Start);
  return Answers[{&In, From}] = std::move(Query.Result);
}

Flow FlowAnalysis::followInto(const Code &Function, const ParmVarDecl *Parameter,
                              const Relation &As) {
  Relation Start;
  Start.IsHandle = As.IsHandle;
  Start.Depth = As.Depth;
  Start.Owning = As.Owning;
  auto Compute = [&] {
    Follower Query(*this, Function, &Function);
    Query.followMentions(Parameter ? Index.mentionsOf(Parameter)
                                   : Index.mentionsOfThis(Function.function()),
                         Parameter, Start);
    condense(Query.Result, Parameter && Parameter->getType()->isReferenceType(), As.Depth);
    return std::move(Query.Result);
  };
  auto Guess = [&] {
    Flow Recursive;
    QualType Yield = Function.function()->getReturnType();
    Relation Back = Yield->isReferenceType() ? asObject(Start) : asHandle(Start);
    Back.Presumed = true;
    if (Yield->isReferenceType() || isHandle(Yield))
      Recursive.Returned.push_back(Back);
    return Recursive;
  };
  return Summaries.get({&Function, Parameter, As.IsHandle, As.Depth, As.Owning}, Compute, Guess);
}

ArrayRef<const Stmt *> nodesWhileUsed(const Code &In, const Expr *Origin,
                                      ArrayRef<Mention> Mentions) {
  auto RepeatsOrigin = [&](const Stmt *Loop) {
    const Stmt *Body = nullptr;
    forEachChild(Loop, [&](const Stmt *Child) { Body = Child; });
    return In.contains(isa<DoStmt>(Loop) ? Loop : Body, Origin);
  };
  ArrayRef<const Stmt *> First = In.nodesOf(In.fullExpression(Origin));
  const Stmt *const *End = First.end();
  for (Mention Alias : Mentions) {
    while (Alias.In != &In && Alias.In->enclosing())
      Alias = {Alias.In->enclosing(), Alias.In->lambda()};
    if (Alias.In != &In)
      continue;
    const Stmt *Last = In.fullExpression(Alias.Name);
    for (const Stmt *Around = Last; Around; Around = In.parent(Around))
      if (isLoop(Around) && !RepeatsOrigin(Around))
        Last = Around;
    End = std::max(End, In.nodesOf(Last).end());
  }
  return {First.begin(), End};
}

bool isHandler(const Code &Body) {
  if (!Body.lambda())
    return false;
  const Stmt *Parent = Body.enclosing()->writtenParent(Body.lambda());
  while (isa_and_nonnull<CXXConstructExpr>(Parent))
    Parent = Body.enclosing()->writtenParent(Parent);
  std::optional<Call> Called = asCall(Parent);
  return (Called && registersHandler(*Called)) || isHandler(*Body.enclosing());
}

} // namespace stmcc
