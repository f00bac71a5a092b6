// Lists the data that some code touches, the functions that it calls, and what it does that a block
// must not.

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"
#include "syntax/Markers.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

/// As deep as a container's own functions are likely to be wrapped.
constexpr unsigned MaxContainerWrappers = 3;

const CXXRecordDecl *usersRecord(QualType T) {
  const CXXRecordDecl *Record = recordOf(T);
  return Record && !isLibrary(Record) ? Record : nullptr;
}

class Recorder {
public:
  Recorder(Surveyor &S, const Code &In, Nodes Part)
      : S(S), In(In), Included(Part.begin(), Part.end()) {
    Result.Function = S.Calls.keyOf(In.owner());
    for (const Stmt *Node : Part)
      visit(Node);
  }

  Activity Result;

private:
  void visit(const Stmt *Node) {
    if (auto Found = S.Synchronising.find(Node); Found != S.Synchronising.end())
      for (const Key &Primitive : Found->second)
        Result.Synchronises.emplace_back(Primitive, S.place(Node->getBeginLoc()));
    std::optional<Call> Called = asCall(Node);
    std::optional<LockCall> Waiting =
        Called ? S.Locks.asLockCall(Node, Operation::Wait) : std::nullopt;
    if (isRetry(Node) || Waiting || S.Waiting.contains(Node))
      Result.Waits.push_back(S.place(Node->getBeginLoc()));
    if (Waiting)
      visitWait(*Waiting);
    if (auto Use = S.FlagUses.find(Node); Use != S.FlagUses.end())
      visitFlag(cast<Expr>(Node), Use->second);
    Result.MaySpin |= maySpin(Node);
    if (S.Understood.contains(Node) || isRetry(Node))
      return;

    if (Called)
      visitCall(*Called);
    else if (const ValueDecl *Named = variableNamedBy(Node))
      visitName(cast<Expr>(Node), Named);
    else if (const auto *Declarations = dyn_cast<DeclStmt>(Node))
      visitDeclarations(Declarations);
    else if (const auto *Temporary = dyn_cast<CXXBindTemporaryExpr>(Node))
      addDestructors(S, Temporary->getType(), Temporary->getExprLoc(), Result.Calls);
    else if (const auto *Delete = dyn_cast<CXXDeleteExpr>(Node))
      addLateEnd(S, Delete->getDestroyedType(), Delete->getExprLoc(), Result);
    else if (isa<AsmStmt, AtomicExpr>(Node))
      hazard(Node->getBeginLoc(), "this cannot be undone or repeated");
    else if (std::optional<Block> Marked = asBlock(Node); Marked && Marked->Options.Irrevocable)
      hazard(Marked->Keyword, "this block is irrevocable");
    if (const auto *E = dyn_cast<Expr>(Node); E && E->isGLValue())
      visitObject(E);
    // A helper's wait changes its condition variable, and memory is freed only on commit.
    if (S.Waiting.contains(Node) ||
        (Called && Called->isLibrary() && isAmong(Called->Name, "free deallocate")))
      return;
    for (const Write &Made : S.Analysis.frameOf(In).effectsAt(In, Node).Writes)
      visitWrite(Made);
  }

  void hazard(SourceLocation Loc, const Twine &Text) {
    Result.Hazards.push_back({S.place(Loc), Text.str()});
  }

  bool maySpin(const Stmt *Node) {
    if (const auto *While = dyn_cast<WhileStmt>(Node))
      return !anyNode(While->getBody(), [&](const Stmt *Inner) {
        return loopThatOnlyWaits(In, Inner) == While && S.Locks.asLockCall(Inner, Operation::Wait);
      });
    return isa<DoStmt, GotoStmt>(Node) || (isa<ForStmt>(Node) && !isCounted(cast<ForStmt>(Node)));
  }

  /// `for (...; i != limit; ++i)` and the like, where no `std::atomic` has a say.
  static bool isCounted(const ForStmt *For) {
    auto FirstOperand = [](const Expr *E) -> const ValueDecl * {
      E = E ? asWritten(E) : nullptr;
      if (const auto *Rewritten = dyn_cast_or_null<CXXRewrittenBinaryOperator>(E))
        return variableNamedBy(asWritten(Rewritten->getLHS()));
      if (const auto *Binary = dyn_cast_or_null<BinaryOperator>(E);
          Binary && Binary->isComparisonOp())
        return variableNamedBy(asWritten(Binary->getLHS()));
      if (const auto *Unary = dyn_cast_or_null<UnaryOperator>(E);
          Unary && Unary->isIncrementDecrementOp())
        return variableNamedBy(asWritten(Unary->getSubExpr()));
      const auto *Operator = dyn_cast_or_null<CXXOperatorCallExpr>(E);
      return Operator ? variableNamedBy(asWritten(Operator->getArg(0))) : nullptr;
    };
    const ValueDecl *Counter = FirstOperand(For->getCond());
    return Counter && Counter == FirstOperand(For->getInc()) &&
           !anyNode(For->getCond(), [](const Stmt *Part) {
             std::optional<Call> Called = asCall(Part);
             return (isa<Expr>(Part) && isFlagType(cast<Expr>(Part)->getType())) ||
                    (Called && !Called->isLibrary());
           });
  }

  void visitFlag(const Expr *Name, const FlagUse &Use) {
    Result.Flags.push_back(Use);
    for (const Stmt *Loop = In.loopAround(Name); Loop; Loop = In.loopAround(Loop))
      if (Included.contains(Loop) && maySpin(Loop))
        hazard(Name->getExprLoc(),
               "this loop may poll a 'std::atomic', and a block would never see it change");
  }

  void visitWait(const LockCall &Waiting) {
    if (Waiting.StopToken)
      Result.StopRequests.push_back(S.place(Waiting.StopToken->getExprLoc()));
    std::optional<AbseilCondition> Asked =
        Waiting.Predicate ? asAbseilCondition(Waiting.Predicate) : std::nullopt;
    if (!Asked)
      return callCallables(Waiting.Called);
    if (Asked->Flag)
      return touch(Touch::Kind::Read, originOf(S, In, Asked->Flag), Asked->Flag,
                   Asked->Flag->getType());
    Invocation Made = invocationOf(S, Asked->Function, Waiting.Predicate->getExprLoc());
    for (const Expr *Pointer : {Asked->Object, Asked->Argument})
      Made.Arguments.push_back(Pointer ? targetOf(S, In, Pointer)
                                       : Origin::of(Origin::Kind::Private));
    Result.Calls.push_back(std::move(Made));
  }

  /// Whether \p E is only the way to a `std::atomic` that is used simply.
  bool isWithinFlagUse(const Stmt *E) const {
    while (E && !S.FlagUses.contains(E))
      E = isa_and_nonnull<ParenExpr, ImplicitCastExpr>(In.parent(E)) ? In.parent(E) : nullptr;
    return E;
  }

  void visitObject(const Expr *E) {
    const CXXRecordDecl *Record = recordOf(E->getType());
    if (isSelfSynchronised(E->getType()) && !(Record && isRuntime(Record)) && !isWithinFlagUse(E))
      hazard(E->getExprLoc(), Twine("this uses ") +
                                  (Record ? "a 'std::atomic'" : "a volatile object") +
                                  ", which a block can neither isolate, undo nor wait for");
  }

  /// A stop source is as safe to share as a lock is.
  bool isLock(QualType Type) {
    return S.Locks.kindOf(Type) != Variable::Kind::Data || S.Locks.isGuard(Type) ||
           isAmong(standardName(Type), "stop_source stop_token");
  }

  /// Whether \p Called changes a container of this \p Type without making or ending an element.
  bool onlyRelinks(const Call &Called, QualType Type, unsigned WrappersLeft) const {
    if (Called.isLibrary())
      return Called.method() && simpleName(Called.method()->getParent()) == "list"
                 ? Called.isStandard({"splice", "swap", "sort", "merge", "reverse"})
                 : Called.isStandard({"swap"}) && !Type.isNull() &&
                       isAmong(standardName(Type),
                               "vector deque list queue map set unordered_map unordered_set");
    const Code *Body = Called.isIndirect() || (Called.method() && Called.method()->isVirtual())
                           ? nullptr
                           : S.Index.codeOf(Called.Callee);
    return Body && Body->runs() && WrappersLeft > 0 &&
           llvm::all_of(Body->nodes(), [&](const Stmt *Node) {
             std::optional<Call> Inner = asCall(Node);
             return S.Analysis.frameOf(*Body).effectsAt(*Body, Node).Writes.empty() ||
                    (Inner && onlyRelinks(*Inner, {}, WrappersLeft - 1));
           });
  }

  void visitWrite(const Write &Made) {
    const Expr *Operand = Made.Operand ? Made.Operand->IgnoreParenImpCasts() : nullptr;
    if (std::optional<Call> Moved = asCall(Operand); Moved && returnsItsArgument(*Moved))
      Operand = Moved->Arguments[0]->IgnoreParenImpCasts();
    Places Named = Operand ? S.Analysis.valueOf(In, Operand) : Places();
    std::optional<Call> Called = asCall(Made.Site);
    // What a container does to its elements is part of its own change.
    bool ShiftsElements = Called && Called->Object && Called->isLibrary() && Made.To.IsElement &&
                          Made.Path.size() == 1 &&
                          Called->Object->IgnoreParenImpCasts() == Operand &&
                          !isPointerLike(Called->objectType());
    bool IsOperand = llvm::any_of(Named, [&](const stmcc::Place &Each) {
      return Each.In == Made.To.In && (Each.Member == Made.To.Member || ShiftsElements);
    });
    // The user's functions are followed later, into other files too, and name their own fields.
    bool IsByUser = Made.Path.size() > 1 || (Called && Called->Callee && !Called->isLibrary() &&
                                             !Called->Callee->isDefaulted());
    if (!Operand || (IsByUser && (!IsOperand || Made.How == Write::Kind::Possible)))
      return;
    // The nodes that `splice` relinks are those of the two lists, which it changes anyway.
    if (Called && Called->isStandard({"splice"}) && isIterator(Operand->getType()))
      return;
    Touch::Kind How =
        Made.How == Write::Kind::Possible ? Touch::Kind::MayWrite : Touch::Kind::Write;
    QualType Type = Operand->getType();
    if (isLock(Type))
      return;
    size_t Earlier = Result.Touches.size();
    if (IsOperand && Operand->isGLValue()) {
      touch(How, originOf(S, In, Operand), Operand, Type);
    } else {
      Origin Part = originOf(S, In, Made.Site, Made.To);
      Part.IsWhole = false;
      touch(How, Part, Operand, Type->isPointerType() ? Type->getPointeeType() : Type);
    }
    for (Touch &Added : llvm::drop_begin(Result.Touches, Earlier)) {
      Added.Relinks = Called && onlyRelinks(*Called, Type, MaxContainerWrappers);
      Added.IsWholesale =
          Called &&
          (isAlgorithm(*Called) ||
           (Added.Object.IsWhole && (Called->copies() || Called->operatorKind() == OO_Equal ||
                                     isAmong(Called->Name, "swap exchange assign clear"))));
    }
  }

  void visitName(const Expr *Name, const ValueDecl *Named) {
    QualType Type = Name->getType();
    if (!isLibrary(Named) && !isLock(Type) && !isSelfSynchronised(Type) &&
        !Named->getType().isConstQualified() && Name->isGLValue())
      touch(Touch::Kind::Read, originOf(S, In, Name), Name, Type);
  }

  void touch(Touch::Kind How, Origin Object, const Expr *Name, QualType Type) {
    if (Object.Root == Origin::Kind::Private)
      return;
    if (How == Touch::Kind::Write && Object.Root == Origin::Kind::Shared && Object.Path.empty() &&
        usersRecord(Type))
      return touchFields(How, Object, Name, usersRecord(Type));
    Activity Ends;
    if (How == Touch::Kind::Write && !Object.Path.empty())
      addBookkeeping(S, Type, Name->getExprLoc(), Ends);
    Result.Touches.push_back({How, std::move(Object), S.place(Name->getExprLoc())});
    if (Ends.hasLifetimes())
      Result.Touches.back().Ends = std::make_shared<const Activity>(std::move(Ends));
  }

  void touchFields(Touch::Kind How, const Origin &Object, const Expr *Name,
                   const CXXRecordDecl *Record) {
    for (const CXXBaseSpecifier &Base : Record->bases())
      if (const CXXRecordDecl *Inherited = usersRecord(Base.getType()))
        touchFields(How, Object, Name, Inherited);
    for (const FieldDecl *Field : Record->fields()) {
      if (Field->getType()->isReferenceType())
        continue;
      Origin Part = Object;
      Part.Path.push_back(S.variableKey(Field));
      Part.IsWhole = true;
      touch(How, Part, Name, Field->getType());
      if (const CXXRecordDecl *Inner = usersRecord(Field->getType()))
        touchFields(How, Part, Name, Inner);
    }
  }

  void visitDeclarations(const DeclStmt *Statement) {
    for (const Decl *D : Statement->decls())
      if (const auto *Local = dyn_cast<VarDecl>(D); Local && Local->hasLocalStorage())
        addDestructors(S, Local->getType(), Local->getLocation(), Result.Calls);
  }

  void visitCall(const Call &Called) {
    SourceLocation Loc = Called.Node->getExprLoc();
    if (Called.isIndirect())
      return visitIndirectCall(Called);
    if (isIo(Called.Callee))
      hazard(Loc, describe(Called.Callee) + " is marked 'stm::io'");
    if (Called.isLibrary())
      return visitLibraryCall(Called);
    if (Called.Callee->isDefaulted() || Called.Callee->isImplicit())
      return visitMemberwise(Called);
    Invocation Made = invocationOf(S, Called.Callee, Loc);
    Made.Arguments = argumentsOf(S, In, Called);
    const CXXMethodDecl *Method = Called.method();
    if (Method && Method->isVirtual() &&
        !Method->getDevirtualizedMethod(Called.Object, /*IsAppleKext=*/false))
      Made.How = Invocation::Kind::Virtual;
    else
      Made.How = Invocation::Kind::Direct;
    Result.Calls.push_back(std::move(Made));
  }

  void visitIndirectCall(const Call &Called) {
    Result.Calls.push_back({FunctionKey::None, "a callback", S.place(Called.Node->getExprLoc()),
                            argumentsOf(S, In, Called), Invocation::Kind::Indirect,
                            S.Calls.sourcesOf(In, Called)});
  }

  /// A defaulted copy, assignment or comparison reads every field.
  void visitMemberwise(const Call &Called) {
    for (const Expr *Argument : Called.Arguments)
      if (const CXXRecordDecl *Record = usersRecord(Argument->getType()))
        if (Origin Source = originOf(S, In, Argument); Source.Root == Origin::Kind::Shared)
          touchFields(Touch::Kind::Read, Source, Argument, Record);
  }

  void visitLibraryCall(const Call &Called) {
    SourceLocation Loc = Called.Node->getExprLoc();
    std::string Subject = Called.Callee->getIdentifier() ? describe(Called.Callee) : "this";
    if (startsKeptThread(S, In, Called))
      return Result.ThreadStarts.push_back(S.place(Loc));
    if (Called.Object && standardName(Called.objectType()) == "thread" &&
        isAmong(Called.Name, "joinable get_id"))
      return;
    Effects Does = S.Analysis.effectsOfCall(In, Called);
    if (S.Locks.asLockCall(Called.Node) ||
        (Called.isConstructor() && S.Locks.isGuard(Called.Node->getType())))
      return hazard(Loc, Subject + " takes or releases a lock that cannot be converted");
    // What the user's own functions do on the way is found when they are followed.
    auto Own = llvm::find_if(Does.Events, [](const Event &Each) {
      return Each.Is <= Event::Kind::Unproven && Each.Path.size() == 1;
    });
    if (Own != Does.Events.end() && Own->Is == Event::Kind::SideEffect)
      hazard(Loc, Subject + " " + Own->What + ", and a block may run more than once");
    else if (Own != Does.Events.end() || Called.Name.starts_with("__sync_"))
      hazard(Loc, Subject + " cannot be undone or repeated");
    else if (registersHandler(Called) || Called.isRuntime({"in_transaction", "quiesce"}))
      hazard(Loc, Subject + " would behave differently in a block");
    else if (Called.Object && Called.operatorKind() == OO_Call &&
             standardName(Called.objectType()).starts_with("_Bind"))
      hazard(Loc, "this calls code that is chosen at run time, and may have side effects");
    if (readsClock(Called.Callee))
      Result.ClockReads.push_back(S.place(Loc));
    if (isAmong(Called.Name, "expired use_count") ||
        (Called.Object && simpleName(Called.method()->getParent()).ends_with("weak_ptr")))
      Result.UntrackedReads.push_back(S.place(Loc));
    if (asksStopToken(Called))
      Result.StopRequests.push_back(S.place(Loc));
    bool RunsCallables = Does.CallsIndirectly;
    for (const FunctionDecl *Used : S.Analysis.reachedFrom(Called.Callee).Users) {
      const auto *Constructor = dyn_cast<CXXConstructorDecl>(Used);
      if (Constructor && Constructor->isUserProvided() && !Constructor->isCopyOrMoveConstructor())
        Result.Calls.push_back(invocationOf(S, Constructor, Loc));
      RunsCallables |= Used->getOverloadedOperator() == OO_Call;
    }
    bool TakesFunction = llvm::any_of(Called.Arguments, [](const Expr *Argument) {
      return Argument->getType()->isFunctionType() ||
             Argument->getType()->isFunctionPointerType() ||
             Argument->getType()->isMemberFunctionPointerType();
    });
    if (!registersHandler(Called) &&
        (RunsCallables || (TakesFunction && !Called.Object && !Called.isConstructor())))
      callCallables(Called);
  }

  /// An algorithm gives its functions the elements of the range that it was given.
  void callCallables(const Call &Called) {
    for (const Expr *Argument : Called.Arguments) {
      QualType Type = Argument->getType();
      if (standardName(Type) == "function" || Type->isFunctionPointerType())
        if (!Called.Name.empty() &&
            (functionsBehind(Argument).empty() || variableNamedBy(asWritten(Argument))))
          hazard(Argument->getExprLoc(),
                 "this calls code that is chosen at run time, and may have side effects");
      for (const FunctionDecl *Callee : functionsBehind(Argument)) {
        if (isLibrary(Callee) || (Callee->isTemplateInstantiation() && !Callee->isDefined()))
          continue;
        const Expr *Range = Called.Object ? Called.Object : Called.Arguments[0];
        Origin Element =
            isPointerLike(Range->getType()) ? targetOf(S, In, Range) : originOf(S, In, Range);
        Element.IsWhole = false;
        Invocation Made = invocationOf(S, Callee, Argument->getExprLoc());
        Made.Arguments.push_back(originOf(S, In, Argument));
        for (const ParmVarDecl *Parameter : Callee->parameters())
          Made.Arguments.push_back(
              Parameter->getType()->isReferenceType() ? Element : Origin::of(Origin::Kind::Shared));
        Result.Calls.push_back(std::move(Made));
      }
    }
  }

  Surveyor &S;
  const Code &In;
  llvm::DenseSet<const Stmt *> Included;
};

} // namespace

Activity activityOf(Surveyor &S, const Code &In, Nodes Part) {
  return std::move(Recorder(S, In, Part).Result);
}

} // namespace stmcc::migrate
