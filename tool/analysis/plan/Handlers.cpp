// Functions that the runtime keeps and calls later: handlers, the function of `stm::commute`, and
// the predicates of `stm::retry_on`. They need captures that last, and `on_commit` needs locks.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

void warnIfCalledInBlock(Analyser &A, const Code &In, const LambdaCapture &Written) {
  for (const Mention &Caller : A.Index.mentionsOf(In.function()))
    if (Caller.In->blockAround(Caller.Name)) {
      A.Report.warn(
          Warning::Escape, Written.getLocation(),
          "'" + Written.getCapturedVar()->getName() +
              "' is gone by the time that this function runs, when " + describe(In.function()) +
              " is called in another block; capture it by value, or let the caller own it");
      return A.Report.note(Caller.Name->getExprLoc(), "it is called in a block here");
    }
}

/// By the time that \p Kept runs, a local of the block is dead, and so are the parameters of a
/// function that an outer block called. A copy serves as well if nobody changes the original.
void planCaptures(Analyser &A, const Code &In, const Call &Keeps, const LambdaExpr *Kept) {
  const SourceManager &Sources = A.Context.getSourceManager();
  for (const LambdaCapture &Written : Kept->captures()) {
    const auto *Local =
        Written.capturesVariable() ? dyn_cast<VarDecl>(Written.getCapturedVar()) : nullptr;
    if (!Local || Written.getCaptureKind() != LCK_ByRef ||
        (Local->getType()->isReferenceType() && !isCopiedForHandlers(Local)) || !In.hasLocal(Local))
      continue;
    QualType Type = Local->getType();
    auto IsChanged = [&](llvm::function_ref<bool(SourceLocation)> Where) {
      return llvm::any_of(A.Index.mentionsOf(Local), [&](const Mention &Use) {
        return llvm::any_of(A.Origin.follow(*Use.In, Use.Name).Writes,
                            [&](const Write &Made) { return Where(Made.Site->getBeginLoc()); });
      });
    };
    bool Dies = In.declaresIn(In.outermostBlockAround(Kept), Local);
    bool Copies = isCopyable(Type) && !Type->isArrayType() && !isAtomicVariable(Local) &&
                  !isSelfSynchronised(Type) &&
                  (Dies || Type->isScalarType() || standardName(Type) == "basic_string");
    if (!registersHandler(Keeps)) {
      // These stand for a computation at the point of the call, so they want the value there.
      Copies &=
          !IsChanged([&](SourceLocation Loc) { return A.isWithin(Loc, Kept->getSourceRange()); });
    } else {
      Copies &= !IsChanged([&](SourceLocation Loc) {
        return !Dies || Sources.isBeforeInTranslationUnit(Kept->getBeginLoc(), Loc);
      });
    }
    if (Copies) {
      A.Result.Captures[Kept->getIntroducerRange()][Local->getNameAsString()] = {
          Capture::Kind::Copy, Written.isExplicit() ? Written.getLocation() : SourceLocation()};
    } else if (Dies) {
      A.Report.error(Written.getLocation(),
                     "'" + Local->getName() +
                         "' dies with the block, before this function runs; capture it by value");
      A.Report.note(Local->getLocation(), "or declare it before the block");
    } else {
      warnIfCalledInBlock(A, In, Written);
    }
  }
}

bool runsUnconditionally(const Code &Handler, const Stmt *Node) {
  return llvm::none_of(Handler.nodes(), [&](const Stmt *Other) {
    const auto *Binary = dyn_cast<BinaryOperator>(Other);
    bool Branches = isa<IfStmt, SwitchStmt, AbstractConditionalOperator>(Other) || isLoop(Other) ||
                    (Binary && Binary->isLogicalOp());
    return Branches && Handler.nodesOf(Other).begin() < Handler.nodesOf(Node).begin();
  });
}

/// Finds the variables that an `on_commit` handler uses, as far as they can be named before it.
class LockFinder {
public:
  LockFinder(Analyser &A, const Code &Handler, Model::HandlerLocks &Locks)
      : A(A), Handler(Handler), Locks(Locks) {}

  void addSpelled() {
    for (const Stmt *Node : Handler.nodes()) {
      const auto *E = dyn_cast<Expr>(Node);
      if (E && isLockable(E) && !isOnlyAskedAbout(E))
        addVariable(E);
      else if (std::optional<Call> Called = asCall(Node))
        addFieldsUsedBy(*Called);
    }
  }

  void addGlobals(SourceLocation Before) {
    for (const ValueDecl *Touched : A.Origin.effectsOf(Handler, nullptr).Touched) {
      const auto *Global = dyn_cast<VarDecl>(Touched);
      if (!Global || Spelled.contains(Global) || !Global->getDeclContext()->isFileContext() ||
          isa<VarTemplateSpecializationDecl>(Global) ||
          A.Context.getSourceManager().isBeforeInTranslationUnit(
              Before, Global->getFirstDecl()->getLocation()))
        continue;
      PrintingPolicy Policy = A.Context.getPrintingPolicy();
      Policy.SuppressUnwrittenScope = true;
      std::string Name = "::";
      llvm::raw_string_ostream Stream(Name);
      Global->printQualifiedName(Stream, Policy);
      Locks.Named.insert(Name);
    }
  }

private:
  bool isLockable(const Expr *E) const {
    return isAccess(Handler, E) ||
           (isa<DeclRefExpr, MemberExpr, ArraySubscriptExpr, CXXOperatorCallExpr>(E) &&
            E->isLValue() && isLibraryVariable(E->getType()));
  }

  bool isOnlyAskedAbout(const Expr *E) const {
    std::optional<Call> Called = asCall(Handler.writtenParent(E));
    return Called && Called->Object && takesVariables(*Called);
  }

  /// An element whose index is not known yet takes its whole array with it.
  void addVariable(const Expr *E) {
    while (!isSpellable(E, runsUnconditionally(Handler, E))) {
      const auto *Element = dyn_cast<ArraySubscriptExpr>(E);
      E = Element ? Element->getBase()->IgnoreParenImpCasts() : nullptr;
      if (!E || !E->getType()->isArrayType())
        return;
    }
    Locks.Spelled[E->getSourceRange()].insert("");
    Spelled.insert(atomicNamedBy(E));
  }

  void addFieldsUsedBy(const Call &Called) {
    const Code *Body = A.Index.codeOf(Called.Callee);
    if (!Body)
      return;
    if (Called.Object)
      addFields(Called.Object, *Body, nullptr);
    for (auto [Argument, Parameter] : llvm::zip(Called.Arguments, Body->function()->parameters()))
      if (Parameter->getType()->isReferenceType() || Parameter->getType()->isPointerType())
        addFields(Argument, *Body, Parameter);
  }

  void addFields(const Expr *Object, const Code &Callee, const ParmVarDecl *Parameter) {
    Object = Object->IgnoreParenImpCasts();
    if (const auto *Arrow = dyn_cast<CXXOperatorCallExpr>(Object);
        Arrow && Arrow->getOperator() == OO_Arrow)
      Object = Arrow->getArg(0)->IgnoreParenImpCasts();
    bool IsThis = isa<CXXThisExpr>(Object), IsPointer = isPointerLike(Object->getType());
    bool Sure = runsUnconditionally(Handler, Object);
    if (!isSpellable(Object, Sure) || (IsPointer && !IsThis && !Sure) || atomicNamedBy(Object))
      return;
    llvm::SmallSetVector<const FieldDecl *, 4> Fields;
    llvm::SmallPtrSet<const Code *, 4> Seen;
    collectFields(Callee, Parameter, Fields, Seen);
    for (const FieldDecl *Field : Fields)
      if (IsThis && (Field->getAccess() != AS_private ||
                     Field->getParent() == Object->getType()->getPointeeCXXRecordDecl()))
        Locks.Named.insert("this->" + Field->getNameAsString());
      else if (!IsThis && Field->getAccess() == AS_public)
        Locks.Spelled[Object->getSourceRange()].insert((IsPointer ? "->" : ".") +
                                                       Field->getNameAsString());
  }

  /// The atomic fields that \p Callee and the members it calls use, of its object or \p Parameter.
  void collectFields(const Code &Callee, const ParmVarDecl *Parameter,
                     llvm::SmallSetVector<const FieldDecl *, 4> &Fields,
                     llvm::SmallPtrSetImpl<const Code *> &Seen) const {
    if (!Seen.insert(&Callee).second)
      return;
    for (const Mention &Use :
         Parameter ? A.Index.mentionsOf(Parameter) : A.Index.mentionsOfThis(Callee.function())) {
      const auto *Member = dyn_cast_or_null<MemberExpr>(Use.In->writtenParent(Use.Name));
      const auto *Field = Member ? dyn_cast<FieldDecl>(Member->getMemberDecl()) : nullptr;
      if (Field && (isAtomicVariable(Field) || isLibraryVariable(Field->getType())))
        Fields.insert(Field);
      else if (const Code *Next =
                   Member ? A.Index.codeOf(dyn_cast<CXXMethodDecl>(Member->getMemberDecl()))
                          : nullptr)
        collectFields(*Next, nullptr, Fields, Seen);
    }
  }

  /// Whether \p E means the same just before the handler is made. Unless it is \p Sure to run, it
  /// must not follow a pointer, which might be null.
  bool isSpellable(const Expr *E, bool Sure) const {
    E = E->IgnoreParenImpCasts();
    if (const auto *Named = dyn_cast<DeclRefExpr>(E)) {
      const VarDecl *Variable = variableBehind(Named->getDecl());
      return !Variable ||
             (!Variable->isInitCapture() && Variable->getDeclContext() != Handler.function());
    }
    auto IsOperand = [&](const Expr *Part) {
      Part = Part->IgnoreParenImpCasts();
      return isSpellable(Part, Sure) &&
             (!atomicNamedBy(Part) || Part->getType()->isArrayType() ||
              Part->getType()->isScalarType() || isSmartPointer(Part->getType()));
    };
    if (const auto *Member = dyn_cast<MemberExpr>(E))
      return isa<CXXThisExpr>(Member->getBase()->IgnoreParenImpCasts()) ||
             ((Sure || !Member->isArrow()) && IsOperand(Member->getBase()));
    if (const auto *Element = dyn_cast<ArraySubscriptExpr>(E))
      return Sure && IsOperand(Element->getBase()) && IsOperand(Element->getIdx());
    if (std::optional<Call> Called = asCall(E))
      return Sure && Called->Object && Called->isLibrary() &&
             (Called->method()->isConst() || isAccessor(Called->method())) &&
             IsOperand(Called->Object) && llvm::all_of(Called->Arguments, IsOperand);
    return isa<IntegerLiteral, CXXThisExpr>(E);
  }

  Analyser &A;
  const Code &Handler;
  Model::HandlerLocks &Locks;
  llvm::SmallPtrSet<const ValueDecl *, 4> Spelled;
};

void planLocks(Analyser &A, const Code &In, const Call &Registers) {
  for (const Stmt *Around = In.blockAround(Registers.Node); Around; Around = In.blockAround(Around))
    if (asBlock(Around)->Options.ReadOnly)
      return;
  Model::HandlerLocks Locks;
  for (const FunctionDecl *Function : functionsBehind(Registers.Arguments[0]))
    if (const Code *Handler = A.Index.codeOf(Function)) {
      LockFinder Finder(A, *Handler, Locks);
      if (isa<LambdaExpr>(asWritten(Registers.Arguments[0])))
        Finder.addSpelled();
      Finder.addGlobals(Registers.Node->getBeginLoc());
    }
  if (!Locks.Spelled.empty() || !Locks.Named.empty())
    A.Result.CommitHandlers.try_emplace(Registers.Node->getSourceRange(), std::move(Locks));
}

} // namespace

void planHandlers(Analyser &A, const Code &In) {
  for (const Stmt *Node : In.nodes()) {
    std::optional<Call> Called = asCall(Node);
    if (!Called || Called->Arguments.empty() ||
        !(registersHandler(*Called) || Called->isRuntime({"commute", "retry_on", "retry_all"})))
      continue;
    for (const FunctionDecl *Function : functionsBehind(Called->Arguments.back()))
      if (const Code *Kept = A.Index.codeOf(Function);
          Kept && Kept->enclosing() == &In && In.function())
        planCaptures(A, In, *Called, Kept->lambda());
    if (isAmong(Called->Name, "before_commit on_commit"))
      planLocks(A, In, *Called);
  }
}

} // namespace stmcc
