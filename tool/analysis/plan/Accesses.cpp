// Decides for each use of an atomic variable whether it is read, viewed, overwritten or changed.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

#include "clang/AST/StmtCXX.h"

using namespace clang;

namespace stmcc {
namespace {

using Mode = Access::Mode;
using Route = Access::Route;

/// Whether \p Called gives its object the value of the argument, whatever it held before.
bool overwrites(const Call &Called) {
  QualType Class = Called.objectType();
  const CXXMethodDecl *Method = Called.method();
  if (!Method)
    return false;
  // These keep the deleter, and only a change in place can do that.
  if (standardName(Class) == "unique_ptr" && !Method->isMoveAssignmentOperator()) {
    const CXXRecordDecl *Deleter = typeArguments(Class).back()->getAsCXXRecordDecl();
    if (!Deleter || !Deleter->hasDefinition() || !Deleter->isEmpty() ||
        !Deleter->hasDefaultConstructor())
      return false;
  }
  if (isSmartPointer(Class))
    return Called.operatorKind() == OO_Equal ||
           (Called.Name == "reset" && Called.Arguments.size() <= 1);
  // The references into a value that is changed in place must show an assignment too.
  if (hasAtomicParts(Class) || !isCopyable(Class) || Method->getParent() != recordOf(Class))
    return false;
  if (!Method->isCopyAssignmentOperator() && !Method->isMoveAssignmentOperator())
    return Called.operatorKind() == OO_Equal && standardName(Class) == "basic_string" &&
           Called.Arguments[0]->getType()->isPointerType();
  return !containsType(Class, [](QualType Part) {
    const CXXRecordDecl *Record = recordOf(Part);
    return Record && !isLibrary(Record) &&
           llvm::any_of(Record->methods(), [](const CXXMethodDecl *Member) {
             return Member->getOverloadedOperator() == OO_Equal && Member->isUserProvided();
           });
  });
}

bool initialisesAtomicReference(const InitListExpr *List, const Expr *Element) {
  for (auto [Field, Initialiser] : fieldsOf(List))
    if (Initialiser == Element)
      return isAtomicReference(Field);
  return false;
}

class AccessPlanner {
public:
  AccessPlanner(Analyser &A, const Code &In) : A(A), In(In), InsideBlock(runsInsideBlock(A, In)) {}

  Uses run() {
    for (const Stmt *Node : In.nodes())
      if (isAccess(In, Node))
        classify(cast<Expr>(Node));

    std::vector<Use> Calls = findGetterCalls(A, In);
    SmallVector<Use *> Every;
    for (Use &Used : llvm::make_second_range(All))
      Every.push_back(&Used);
    llvm::append_range(Every, llvm::make_pointer_range(Calls));
    planViews(A, In, Every);

    llvm::SmallSetVector<const Expr *, 8> Statements;
    for (Use *Used : Every)
      if (Used->Plan.Via == Route::Caller)
        A.Result.Prologues[In.body()->getSourceRange()].IsGetter = true;
      else if (In.blockAround(Used->Name) && Used->Plan.How != Mode::Argument)
        Used->Plan.Via = Route::Transaction;
      else if (!Used->isCall())
        Statements.insert(In.fullExpression(Used->Name));
    for (const Expr *Full : Statements)
      if (!In.blockAround(Full))
        planStatement(A, In, Full, All, Calls);

    for (Use *Used : Every) {
      placeHolder(*Used);
      checkEscapes(A, In, *Used);
    }
    for (auto &[Name, Used] : All) {
      discardArms(Used);
      record(Used.Name, Used.Plan);
    }
    checkHolding(A, In, Every);
    recordGetterCalls(A, In, Calls);
    return std::move(All);
  }

private:
  void classify(const Expr *Name) {
    const ValueDecl *Variable = atomicNamedBy(Name);
    if (const auto *Element = dyn_cast<ArraySubscriptExpr>(Name)) {
      const Expr *Array = Element->getBase()->IgnoreParenImpCasts();
      if (pointsAmongElements(Name)) {
        planArray(Array, A.Origin.follow(In, Name));
        return leaveAlone(Array);
      }
      leaveAlone(Array);
    }
    if (wantsVariable(In, Name))
      return leaveAlone(Name);
    const Flow &Fate = A.Origin.follow(In, Name);
    if (Name->getType()->isArrayType()) {
      planArray(Name, Fate);
      return leaveAlone(Name);
    }

    Use Used{Name, Variable, &Fate, {}};
    Used.Plan.Name = displayName(Variable);
    Used.Plan.Footprint = footprintOf(Variable);
    Used.Plan.IsScalar =
        Name->getType()->isScalarType() &&
        A.Context.getTypeSize(Name->getType()) <= A.Context.getTypeSize(A.Context.VoidPtrTy);
    Used.Plan.IsRvalue = Name->isXValue();
    Used.Plan.MaybePlain = In.isInstantiation() && !A.AlwaysAtomic.count(Name->getSourceRange());
    if (const auto *Named = dyn_cast<DeclRefExpr>(Name))
      Used.Plan.MaybePlain |= Named->getDecl()->getType()->isReferenceType() &&
                              Named->getDecl()->getType()->getContainedAutoType();
    Used.Plan.PointerFree = !containsType(Name->getType(), [](QualType Part) {
      return isHandle(Part) || standardName(Part) == "function" || standardName(Part) == "any";
    });
    Used.Plan.How = modeOf(Used);
    All.insert({Name, std::move(Used)});
  }

  void leaveAlone(const Expr *Name) {
    Access Untouched;
    Untouched.How = Mode::Variable;
    record(Name, Untouched);
    if (const auto *Element = dyn_cast<ArraySubscriptExpr>(Name))
      leaveAlone(Element->getBase()->IgnoreParenImpCasts());
  }

  /// `&a[0]` is often meant as the whole array.
  bool pointsAmongElements(const Expr *Element) {
    const auto *Address = dyn_cast_or_null<UnaryOperator>(In.writtenParent(Element));
    return Address && Address->getOpcode() == UO_AddrOf && A.Origin.follow(In, Element).Offsets;
  }

  void planArray(const Expr *Array, const Flow &Fate) {
    const Expr *Full = In.fullExpression(Array);
    std::string Name = "'" + displayName(atomicNamedBy(Array)) + "'";
    if (const CXXForRangeStmt *Loop = In.loopOver(Full); Loop && asWritten(Full) == Array)
      return planArrayLoop(Array, Loop, Fate);
    if (Fate.Escape || Fate.Return || !Fate.Aliases.empty()) {
      A.Report.error(Array->getExprLoc(), "a pointer or reference into atomic array " + Name +
                                              " cannot be kept, because each element is a "
                                              "variable of its own; use a subscript or range-for");
      return;
    }
    const Write *Made = Array->getType().isConstant(A.Context) ? nullptr : Fate.firstWrite();
    if (Made && !In.blockAround(Array) && !InsideBlock)
      warnAboutLoan(A, In, Array);
    A.Result.Wraps.insert({Array->getSourceRange(), Made ? Wrap::ArrayLoan : Wrap::ArrayView});
    A.Result.ArrayHolders[Array->getSourceRange()] = bodyAround(Array);
  }

  void planArrayLoop(const Expr *Array, const CXXForRangeStmt *Loop, const Flow &Fate) {
    const VarDecl *Variable = Loop->getLoopVariable();
    if (arrayAliasedBy(Variable) || isAtomicReference(Variable))
      return;
    if (A.Context.getAsArrayType(Array->getType())->getElementType()->isArrayType() ||
        (Variable->getType()->isReferenceType() && Fate.firstWrite()))
      A.Report.error(Variable->getLocation(),
                     "this loop variable cannot refer to the elements of atomic array '" +
                         displayName(atomicNamedBy(Array)) + "'; declare it as 'auto &'");
    else
      A.Result.Wraps.insert({Array->getSourceRange(), Wrap::ArrayValues});
  }

  Mode modeOf(Use &Used) {
    const Expr *Name = Used.Name;
    if (isReadByValue(In, Name) || In.isDiscarded(Name))
      return isCopyable(Name->getType()) ? Mode::Load
             : In.isDiscarded(Name)      ? Mode::View
                                         : Mode::Write;
    if (Name->getType().isConstQualified())
      return modeOfReference(Used);

    const Stmt *Parent = In.writtenParent(Name);
    if (isa_and_nonnull<MemberExpr>(Parent))
      Parent = In.writtenParent(Parent);
    std::optional<Call> Called = asCall(Parent);
    if (Called && Called->Object && Called->Object->IgnoreParenImpCasts() == Name &&
        overwrites(*Called) && In.isDiscarded(Called->Node)) {
      Used.Operation = Called->Node;
      return Mode::Assign;
    }
    if (Called && Called->isIndirect())
      if (std::optional<unsigned> Index = Called->indexOf(In.asOperand(Name));
          Index && grantsWriting(Called->parameterType(*Index)) &&
          Called->parameterType(*Index)->isLValueReferenceType() &&
          !bindsAtomicReference(*Called, *Index).has_value() &&
          A.Referred.contains(Name->getType().getCanonicalType().getTypePtr())) {
        Used.Plan.Via = Route::Scope;
        return Mode::Argument;
      }

    Parent = In.writtenParent(Name);
    const auto *Binary = dyn_cast_or_null<BinaryOperator>(Parent);
    const auto *Unary = dyn_cast_or_null<UnaryOperator>(Parent);
    if ((Binary && Binary->isAssignmentOp() && Binary->getLHS()->IgnoreParens() == Name) ||
        (Unary && Unary->isIncrementDecrementOp())) {
      const auto *Operation = cast<Expr>(Parent);
      if (Operation->isPRValue() || In.isDiscarded(Operation) || isReadByValue(In, Operation)) {
        Used.Operation = Operation;
        return Binary && Binary->getOpcode() == BO_Assign ? Mode::Assign : Mode::Write;
      }
    }
    return modeOfReference(Used);
  }

  /// A view is of the committed value, so it needs proof that nothing writes through it.
  Mode modeOfReference(Use &Used) {
    const Write *Made = Used.Fate->firstWrite();
    if (!Made) {
      Used.Plan.IsConst = endsInConst(Used.Name);
      return Mode::View;
    }
    // A getter in another file may be what a `readonly` block calls.
    Used.Plan.IsOptional = Used.Name->getType().isConstQualified() || onlyMayWrite(*Made);
    return Mode::Write;
  }

  /// Whether a const operand in the place of \p E would select the same functions and types.
  bool endsInConst(const Expr *E) const {
    const auto *Member = dyn_cast_or_null<MemberExpr>(In.parent(In.withWrapping(E)));
    if (Member && isa<FieldDecl>(Member->getMemberDecl()) && !atomicNamedBy(Member))
      return (isReadByValue(In, Member) && Member->getType()->isScalarType()) ||
             endsInConst(Member);
    return Member && In.withWrapping(E)->getType().isConstQualified();
  }

  /// A write whose value nobody uses may be translated to a void expression, and then the other
  /// arm of a conditional must be void too.
  void discardArms(const Use &Used) {
    for (const Stmt *Node = Used.Name; Used.writes() && isa_and_nonnull<Expr>(Node);
         Node = In.parent(Node))
      if (const auto *Choice = dyn_cast<ConditionalOperator>(Node);
          Choice && In.isDiscarded(Choice) && !Choice->getType()->isVoidType())
        for (const Expr *Arm : {Choice->getTrueExpr(), Choice->getFalseExpr()})
          A.Result.Wraps.insert({A.spanOf(Arm), Wrap::Discarded});
  }

  Span bodyAround(const Stmt *Node) const {
    return In.body() && In.contains(In.body(), Node) ? Span(In.body()->getSourceRange()) : Span();
  }

  void placeHolder(Use &Used) {
    if (Used.Plan.Via != Route::Scope && Used.Plan.Via != Route::SharedScope)
      return;
    const CXXForRangeStmt *Loop = In.loopOver(In.fullExpression(Used.Name));
    if (const CXXForRangeStmt *Calling = Used.isCall() ? loopThatCalls(In, Used.Name) : nullptr)
      Loop = Calling;
    if (Loop && (Used.isCall() || !Used.Fate->Aliases.empty())) {
      Used.Plan.Via = Route::NamedScope;
      Used.Plan.Holder = Used.KeptFor = Loop->getSourceRange();
    } else {
      Used.Plan.Holder = bodyAround(Used.Name);
    }
  }

  void record(const Expr *Name, const Access &Plan) {
    auto [Entry, IsNew] = A.Result.Accesses.try_emplace(Name->getSourceRange(), Plan);
    if (!IsNew)
      mergeAccess(A, Name, Entry->second, Plan);
  }

  Analyser &A;
  const Code &In;
  bool InsideBlock;
  Uses All;
};

/// The variable that holds the whole object of \p Name, if no pointer or reference is involved.
const VarDecl *enclosingVariable(const Expr *Name) {
  Name = Name->IgnoreParenImpCasts();
  if (const auto *Member = dyn_cast<MemberExpr>(Name))
    return Member->isArrow() || Member->getMemberDecl()->getType()->isReferenceType()
               ? nullptr
               : enclosingVariable(Member->getBase());
  const auto *Named = dyn_cast<DeclRefExpr>(Name);
  const auto *Variable = Named ? dyn_cast<VarDecl>(Named->getDecl()) : nullptr;
  return Variable && !Variable->getType()->isReferenceType() ? Variable : nullptr;
}

SmallVector<const ValueDecl *, 1> variablesOf(const Use &Used) {
  if (!Used.isCall())
    return {Used.Variable};
  return llvm::to_vector<1>(llvm::make_second_range(Used.Handouts));
}

bool mayBeSame(const ValueDecl *First, const ValueDecl *Second) {
  if (isAtomicReference(First) || isAtomicReference(Second))
    return First->getASTContext().hasSameUnqualifiedType(valueTypeOf(First), valueTypeOf(Second));
  return First->getCanonicalDecl() == Second->getCanonicalDecl();
}

bool mayBeUseOf(const Use &Used, const ValueDecl *Variable) {
  return llvm::any_of(variablesOf(Used),
                      [&](const ValueDecl *Own) { return mayBeSame(Own, Variable); });
}

} // namespace

QualType Use::type() const { return isCall() ? valueTypeOf(Variable) : Name->getType(); }

bool Use::isAmong(const llvm::SmallSetVector<const ValueDecl *, 2> &Variables) const {
  // What a call returns may go by another name here.
  return llvm::any_of(Variables, [&](const ValueDecl *Each) {
    return isa<CallExpr>(Name) || isa<FunctionDecl>(Each) ? mayBeUseOf(*this, Each)
                                                          : Each == Variable;
  });
}

bool Use::mayAlias(const Use &Other) const {
  const VarDecl *Mine = enclosingVariable(Name), *Theirs = enclosingVariable(Other.Name);
  if (Mine && Theirs && Mine->getCanonicalDecl() != Theirs->getCanonicalDecl())
    return false;
  return llvm::any_of(variablesOf(Other),
                      [&](const ValueDecl *Each) { return mayBeUseOf(*this, Each); });
}

bool wantsVariable(const Code &In, const Expr *Name) {
  if (const auto *Named = dyn_cast<DeclRefExpr>(Name)) {
    const ValueDecl *Variable = Named->getDecl();
    // A pointer to member is rejected elsewhere, a condition variable converts by itself, and
    // a parameter is still plain in the member initialisers.
    if (isa<FieldDecl>(Variable) || Named->getLocation() == Variable->getLocation())
      return true;
    if (const auto *Function = dyn_cast<CXXConstructorDecl>(Variable->getDeclContext());
        Function && isa<ParmVarDecl>(Variable) && !Variable->getType()->isReferenceType() &&
        Function->getBody() &&
        !Function->getASTContext().getSourceManager().isPointWithin(
            Named->getLocation(), Function->getBody()->getBeginLoc(),
            Function->getBody()->getEndLoc()))
      return true;
  }
  const Expr *Argument = In.asOperand(Name);
  while (isa_and_nonnull<ConditionalOperator>(In.parent(Argument)) && Argument->isGLValue())
    Argument = In.asOperand(cast<Expr>(In.parent(Argument)));
  if (isAtomicReference(In.initialised(Argument)) ||
      (isa_and_nonnull<ReturnStmt>(In.parent(Argument)) && isAtomicReference(In.function())))
    return true;
  if (const auto *List = dyn_cast_or_null<InitListExpr>(In.parent(Argument)))
    return List->isTransparent() ? isAtomicReference(In.initialised(List))
                                 : initialisesAtomicReference(List, Argument);
  std::optional<Call> Called = asCall(In.parent(Argument));
  std::optional<unsigned> Index = Called ? Called->indexOf(Argument) : std::nullopt;
  if (!Index || !Argument->isGLValue())
    return false;
  return isForwardedToAtomicReference(In, *Called) || takesVariables(*Called) ||
         (Name->getType()->isArrayType() && Called->isStandard({"size", "ssize", "empty"})) ||
         bindsAtomicReference(*Called, *Index).value_or(false);
}

bool onlyMayWrite(const Write &Made) {
  std::optional<Call> Called = asCall(Made.Site);
  return Made.How == Write::Kind::Possible && Called && Called->method() &&
         isAccessor(Called->method());
}

void mergeAccess(Analyser &A, const Expr *Name, Access &Merged, const Access &Plan) {
  if ((Merged.Via == Route::Caller) != (Plan.Via == Route::Caller))
    A.Report.error(Name->getExprLoc(),
                   "only some instantiations of this template return a reference into atomic "
                   "variable '" +
                       Plan.Name + "' from here; give those a function of their own");
  Merged.IsOptional |= Plan.IsOptional;
  Merged.IsConst &= Plan.IsConst;
  Merged.How = std::max(Merged.How, Plan.How);
  if (Plan.Via > Merged.Via) {
    Merged.Via = Plan.Via;
    Merged.Holder = Plan.Holder;
    Merged.HolderDeclares = Plan.HolderDeclares;
  }
  Merged.MaybePlain |= Plan.MaybePlain;
  Merged.PointerFree &= Plan.PointerFree;
  Merged.IsScalar &= Plan.IsScalar;
  Merged.Footprint |= Plan.Footprint;
  Merged.IsRvalue &= Plan.IsRvalue;
}

bool isReadByValue(const Code &In, const Expr *E) {
  E = In.withWrapping(E);
  const Stmt *Parent = In.parent(E);
  if (const auto *Choice = dyn_cast_or_null<ConditionalOperator>(Parent))
    return Choice->isGLValue() && E->getType()->isScalarType() && isReadByValue(In, Choice);
  if (const auto *Comma = dyn_cast_or_null<BinaryOperator>(Parent))
    return Comma->isCommaOp() && Comma->getRHS() == E && isReadByValue(In, Comma);
  if (const auto *Cast = dyn_cast_or_null<ImplicitCastExpr>(Parent))
    return Cast->getCastKind() == CK_LValueToRValue;
  std::optional<Call> Called = asCall(Parent);
  return Called && Called->copies() && Called->Arguments[0] == E;
}

bool isBoundToConstLocal(const Code &In, const Expr *E) {
  const auto *Variable = dyn_cast_or_null<VarDecl>(In.initialised(In.withWrapping(E)));
  return Variable && Variable->isLocalVarDecl() && !Variable->isImplicit() &&
         !Variable->isInitCapture() && Variable->getType()->isLValueReferenceType() &&
         !grantsWriting(Variable->getType());
}

Uses planAccesses(Analyser &A, const Code &In) { return AccessPlanner(A, In).run(); }

} // namespace stmcc
