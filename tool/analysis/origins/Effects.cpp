#include "analysis/origins/Effects.h"

#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "syntax/Markers.h"

#include "clang/AST/StmtCXX.h"

#include <set>

using namespace clang;

namespace stmcc {
namespace {

Chain through(SourceLocation Loc, const FunctionDecl *Callee, const Chain &Rest) {
  Chain Path{{Loc, Callee}};
  llvm::append_range(Path, Rest);
  return Path;
}

bool isStatic(const ValueDecl *D) {
  const VarDecl *Variable = variableBehind(D);
  return Variable && !Variable->hasLocalStorage();
}

/// Whether only plain statements stand between \p Node and the end of the process. What such code
/// prints is printed once.
bool precedesEndOfProcess(const Code &In, const Stmt *Node) {
  const Stmt *Statement = isa<Expr>(Node) ? In.fullExpression(cast<Expr>(Node)) : Node;
  const auto *Braces = dyn_cast_or_null<CompoundStmt>(In.parent(Statement));
  if (!Braces)
    return false;
  for (const Stmt *Later :
       llvm::make_range(llvm::find(Braces->body(), Statement), Braces->body_end())) {
    if (!isa<Expr>(Later) || isRetry(Later))
      return false;
    if (std::optional<Call> Called = asCall(asWritten(cast<Expr>(Later)));
        Called && endsProcess(*Called))
      return true;
  }
  return false;
}

/// Whether a `retry` at \p Node goes past every block between it and \p Root, which may be null.
bool retryLeaves(const Code &In, const Stmt *Node, const Stmt *Root) {
  for (const Stmt *Around = In.blockAround(Node); Around && (!Root || In.contains(Root, Around));
       Around = In.blockAround(Around))
    if (!In.contains(asBlock(Around)->Alternatives.back(), Node))
      return false;
  return true;
}

class Collector {
public:
  /// With no \p Root, the whole of \p In.
  Collector(EffectAnalysis &Analysis, const Code &In, const Stmt *Root)
      : Analysis(Analysis), Index(Analysis.Flows.Index), In(In), Root(Root) {}

  void visitAll() {
    for (const Stmt *Node : Root ? In.nodesOf(Root) : In.nodes())
      visit(Node);
  }

  void visitCall(const Call &Called) {
    if (Called.isIndirect()) {
      Result.Unknown = Result.CallsIndirectly = true;
      Result.RunsCallablesInBlock |= In.blockAround(Called.Node) != nullptr;
      Result.OpaqueCalls.push_back({{Called.Node->getExprLoc()}});
      // The first value of the pointer is only the likely callee, which must not lead to an error.
      size_t Certain = Result.AtomicWrites.size();
      enterCallable(Called.Node,
                    Called.Callee ? Called.Object : cast<CallExpr>(Called.Node)->getCallee());
      Result.AtomicWrites.resize(Certain);
      presumeCallablesRun(Called);
    } else if (isIo(Called.Callee)) {
      Result.Unknown = true;
      addSideEffect(Called, "is marked 'stm::io'");
    } else if (Called.isLibrary()) {
      visitLibraryCall(Called);
    } else {
      visitUserCall(Called);
    }
  }

  Effects Result;

private:
  void visit(const Stmt *Node) {
    if (isRetry(Node))
      return addRetry(Node, {{Node->getBeginLoc()}});
    if (isAccess(In, Node))
      return visitAccess(cast<Expr>(Node));
    if (std::optional<Block> Inner = asBlock(Node)) {
      Result.MayDiscard |= Inner->Options.NoWait;
      Result.RunsIrrevocably |= Inner->Options.Irrevocable;
      if (Inner->Options.Irrevocable && Node != Root) {
        Result.Unknown = true;
        Result.Unwinds.push_back({{Inner->Keyword}});
      }
    } else if (std::optional<Call> Called = asCall(Node))
      visitCall(*Called);
    else if (const auto *Name = dyn_cast<DeclRefExpr>(Node))
      visitName(Name);
    else if (const auto *Member = dyn_cast<MemberExpr>(Node))
      Result.PlainNames.insert(Member->getMemberDecl());
    else if (isa<CXXThisExpr>(Node) && (Root || In.lambda()))
      addWritesFrom(cast<Expr>(Node), nullptr, 0);
    else if (const auto *Statement = dyn_cast<DeclStmt>(Node))
      visitDeclarations(Statement);
    else if (const auto *Temporary = dyn_cast<CXXBindTemporaryExpr>(Node))
      visitDestruction(Node, Temporary->getType());
    else if (const auto *Default = dyn_cast<CXXDefaultArgExpr>(Node))
      import(Node, nullptr, Index.initialiserOf(Default->getParam()));
    else if (const auto *Initialiser = dyn_cast<CXXDefaultInitExpr>(Node))
      import(Node, nullptr, Index.initialiserOf(Initialiser->getField()));
    else if (isa<CXXNewExpr>(Node))
      Result.Allocates = true;
    else if (const auto *Delete = dyn_cast<CXXDeleteExpr>(Node))
      (Delete->getDestroyedType().isDestructedType() ? Result.Unknown : Result.Allocates) = true;
    else if (isa<AsmStmt, CoroutineSuspendExpr>(Node))
      Result.Unknown = true;
    if (const auto *E = dyn_cast<Expr>(Node); E && !E->getType().isNull())
      Result.Observable |= isa<AtomicExpr, CXXThrowExpr>(E) || E->getType().isVolatileQualified();
  }

  void visitAccess(const Expr *Name) {
    const ValueDecl *Variable = atomicNamedBy(Name);
    std::optional<Call> Given = asCall(In.writtenParent(Name));
    if (Given && Given->Object && takesVariables(*Given))
      return;
    Result.Touched.insert(Variable);
    if (const Write *Made = Analysis.Flows.follow(In, Name).directWrite()) {
      Result.Written.insert(Variable);
      if (Made->How != Write::Kind::Possible)
        Result.AtomicWrites.push_back(Made->Path);
    }
    addWritesFrom(Name, Variable, 1);
  }

  void visitName(const DeclRefExpr *Name) {
    const ValueDecl *Named = Name->getDecl();
    if (!variableBehind(Named) || atomicNamedBy(Name) || isLibrary(Named) || isPrivate(Named))
      return;
    if (isStatic(Named)) {
      Result.PlainNames.insert(Named);
      Result.ReturnsShared |= !Analysis.Flows.follow(In, Name).Returned.empty();
    }
    // Streams are reported as side effects.
    if (!isStream(Name->getType()) || isStringStream(Name->getType()))
      addWritesFrom(Name, Named, 0);
  }

  /// A function's parameters are followed from each call instead.
  bool isPrivate(const ValueDecl *Variable) const {
    return Root ? In.declaresIn(Root, Variable) : In.hasLocal(Variable);
  }

  void addWritesFrom(const Expr *Source, const ValueDecl *Variable, unsigned FromDepth) {
    for (const Write &Made : Analysis.Flows.follow(In, Source).Writes)
      if (Made.To.Depth >= FromDepth && isInside(Made) && !changesOnlyAtomics(Made))
        Result.PlainWrites.push_back({Variable, Source, Made});
  }

  /// Assigning or swapping such objects is as transactional as assigning their fields.
  static bool changesOnlyAtomics(const Write &Made) {
    const CXXRecordDecl *Record = Made.Target ? recordOf(Made.Target->getType()) : nullptr;
    return Record && !isLibrary(Record) && Record->getNumBases() == 0 && !Made.To.IsHandle &&
           Made.Path.size() == 1 && llvm::all_of(Record->fields(), isAtomic);
  }

  /// An alias can carry a pointer out of the root, to writes that are no part of it.
  bool isInside(const Write &Made) const {
    const Stmt *Site = Made.Site;
    const Code *Around = Made.In;
    for (; Around && Around != &In; Around = Around->enclosing())
      Site = Around->lambda();
    return Around && (!Root || In.contains(Root, Site));
  }

  void visitDeclarations(const DeclStmt *Statement) {
    for (const Decl *Declared : Statement->decls()) {
      const auto *Variable = dyn_cast<VarDecl>(Declared);
      if (!Variable)
        continue;
      if (Variable->hasLocalStorage()) {
        visitDestruction(Statement, Variable->getType());
      } else if (Variable->getInit()) {
        Effects Once = Analysis.of(In, Variable->getInit());
        if ((Once.Allocates && hasAtomicParts(Variable->getType())) || !Once.Written.empty())
          addSideEffect(Statement, "initialises a static variable through transactions",
                        {{Variable->getLocation()}});
      }
    }
  }

  void visitDestruction(const Stmt *Site, QualType Type) {
    containsType(Type, [&](QualType Part) {
      const CXXRecordDecl *Record = Part->isReferenceType() ? nullptr : recordOf(Part);
      const CXXDestructorDecl *Destructor = Record ? Record->getDestructor() : nullptr;
      if (isSmartPointer(Part) || standardName(Part) == "function")
        Result.Unknown |= runsUserCode(Part);
      else if (Destructor && Destructor->isUserProvided() && !isLibrary(Record))
        enter(Site, Destructor);
      return false;
    });
  }

  void visitLibraryCall(const Call &Called) {
    if (StringRef What = sideEffectOf(Called); !What.empty())
      addSideEffect(Called, What);
    if (isRuntime(Called.Callee)) {
      Result.Unknown |= !Called.isRuntime({"in_transaction"});
      if (mayRetry(Called))
        addRetry(Called.Node, {{Called.Node->getExprLoc(), Called.Callee}});
      if (Called.isRuntime({"cancel", "abort"})) {
        Result.MayDiscard = true;
        if (!In.blockAround(Called.Node))
          Result.Unwinds.push_back({{Called.Node->getExprLoc(), Called.Callee}});
      }
    }
    Result.Observable |= Called.Object ? isSelfSynchronised(Called.objectType())
                                       : Called.Name.starts_with("atomic_") || endsProcess(Called);
    const CXXMethodDecl *Method = Called.method();
    bool OnlyLooks =
        Method && Called.Arguments.empty() && (Method->isConst() || isAccessor(Method));
    if (!OnlyLooks && !returnsItsArgument(Called) &&
        !(Method && isPointerLike(Called.objectType()) && Method->isConst()))
      Result.Unknown |= mayRunUserCode(Called);
    if (!OnlyLooks && isStandard(Called.Callee) && mayRunUserCode(Called))
      enterUsedOperations(Called);
    for (const CXXConstructorDecl *Constructor : constructorsRunBy(Called))
      enter(Called.Node, Constructor);
    if (runsCallables(Called))
      enterCallables(Called);
  }

  static bool mayRunUserCode(const Call &Called) {
    if (Called.Object && Called.operatorKind() == OO_Subscript &&
        !standardName(Called.objectType()).ends_with("map"))
      return false;
    bool StepsOrCompares = Called.operatorKind() != OO_None && Called.operatorKind() != OO_Equal;
    auto Involves = [&](QualType Type) {
      if (isHandle(Type) && (StepsOrCompares || Called.copies()))
        return false;
      return runsUserCode(Type) || Type->isFunctionType() || Type->isFunctionPointerType();
    };
    return (Called.Object && Involves(Called.objectType())) || Involves(Called.Node->getType()) ||
           llvm::any_of(Called.Arguments, [&](const Expr *E) { return Involves(E->getType()); });
  }

  /// Enters the members, of \p Type and of its parts, that \p Runs accepts and that are in use.
  void enterMembers(const Expr *Site, QualType Type,
                    llvm::function_ref<bool(const CXXMethodDecl *)> Runs) {
    containsType(Type, [&](QualType Part) {
      const CXXRecordDecl *Record = Part->isReferenceType() ? nullptr : recordOf(Part);
      if (Record && !isLibrary(Record))
        for (const CXXMethodDecl *Member : Record->methods())
          if (Member->isUserProvided() && Member->isUsed() && Runs(Member))
            enter(Site, Member);
      return false;
    });
  }

  /// A member that the compiler or a container provides calls the same member of each part.
  void enterCounterparts(const Call &Called, QualType Class) {
    const auto *Wanted = dyn_cast<CXXConstructorDecl>(Called.Callee);
    enterMembers(Called.Node, Class, [&](const CXXMethodDecl *Member) {
      const auto *Constructor = dyn_cast<CXXConstructorDecl>(Member);
      if (!Wanted || !Constructor)
        return !Wanted && Called.operatorKind() != OO_None &&
               Member->getOverloadedOperator() == Called.operatorKind();
      return Wanted->isDefaultConstructor()
                 ? Constructor->isDefaultConstructor() && !Called.isLibrary()
                 : Wanted->isCopyConstructor() && Constructor->isCopyConstructor();
    });
  }

  /// The library compares the user's objects, and copies those that it is given to keep.
  void enterUsedOperations(const Call &Called) {
    if (Called.copies())
      return enterCounterparts(Called, Called.Node->getType());
    bool Stores = Called.Object && (Called.Name.starts_with("push") || Called.Name == "insert");
    for (const Expr *Argument : returnsItsArgument(Called) ? std::nullopt : Called.Arguments) {
      QualType Type = Argument->getType();
      while (isIterator(Type) && !typeArguments(Type).empty())
        Type = typeArguments(Type)[0];
      enterMembers(Called.Node,
                   Type->isPointerType() && isAlgorithm(Called) ? Type->getPointeeType() : Type,
                   [&](const CXXMethodDecl *Member) {
                     const auto *Constructor = dyn_cast<CXXConstructorDecl>(Member);
                     if (Constructor)
                       return Stores && Argument->isLValue() && Constructor->isCopyConstructor();
                     return llvm::is_contained({OO_Less, OO_EqualEqual, OO_Spaceship},
                                               Member->getOverloadedOperator());
                   });
    }
  }

  void enterCallables(const Call &Called) {
    for (const Expr *Argument : Called.Arguments)
      enterCallable(Called.Node, Argument);
  }

  void enterCallable(const Expr *Site, const Expr *Callable) {
    for (const FunctionDecl *Function : functionsBehind(Callable))
      if (!isLibrary(Function))
        enter(Site, Function);
  }

  /// A callee that cannot be seen may run a lambda or only store it. So nothing is reported, but
  /// the locals that it would change are saved.
  void presumeCallablesRun(const Call &Called) {
    Collector Presumed(Analysis, In, Root);
    Presumed.enterCallables(Called);
    for (PlainWrite &Plain : Presumed.Result.PlainWrites) {
      Plain.Made.How = Write::Kind::Possible;
      Result.PlainWrites.push_back(std::move(Plain));
    }
  }

  void visitUserCall(const Call &Called) {
    const CXXMethodDecl *Method = Called.method();
    if (Called.Callee->isDefaulted() || Called.Callee->isImplicit()) {
      const auto *Special = dyn_cast<CXXMethodDecl>(Called.Callee);
      if (Special || !Called.Arguments.empty())
        Result.Unknown |= runsUserCode(Special ? Special->getFunctionObjectParameterType()
                                               : Called.Arguments[0]->getType());
      if (Special)
        enterCounterparts(Called, Special->getFunctionObjectParameterType());
      return;
    }
    if (Method && Method->isVirtual() &&
        !Method->getDevirtualizedMethod(Called.Object, /*IsAppleKext=*/false)) {
      Result.Unknown = true;
      for (const FunctionDecl *Overrider : Index.withOverriders(Method))
        if (!Overrider->isPureVirtual())
          enter(Called.Node, Overrider);
      return presumeCallablesRun(Called);
    }
    Effects Inside = enter(Called.Node, Called.Callee);
    if (Inside.CallsIndirectly && !Called.isConstructor())
      enterCallables(Called);
    else if (Inside.Unknown || !Index.codeOf(Called.Callee))
      presumeCallablesRun(Called);
    if (Inside.ReturnsShared) {
      Result.ReturnsShared |= !Analysis.Flows.follow(In, Called.Node).Returned.empty();
      addWritesFrom(Called.Node, nullptr, 0);
    }
  }

  Effects enter(const Stmt *Site, const FunctionDecl *Callee) {
    if (const Code *Body = Index.codeOf(Callee))
      return import(Site, Callee, Body);
    Result.Unknown = true;
    if (!isSafe(Callee) && !Callee->isDefaulted())
      Result.OpaqueCalls.push_back({{locationOf(Site), Callee}});
    return {};
  }

  Effects import(const Stmt *Site, const FunctionDecl *Callee, const Code *Body) {
    if (!Body)
      return {};
    Effects Inside = Analysis.summaryOf(*Body);
    auto Extend = [&](const Chain &Path) {
      return Callee ? through(locationOf(Site), Callee, Path) : Path;
    };
    if (!Callee || !isSafe(Callee)) {
      for (const SideEffect &Effect : Inside.SideEffects)
        addSideEffect(Site, Effect.What, Extend(Effect.Path));
      for (const Chain &Path : Inside.OpaqueCalls)
        Result.OpaqueCalls.push_back(Extend(Path));
    }
    for (PlainWrite Plain : Inside.PlainWrites) {
      bool IsCaptured = Plain.Root && !isStatic(Plain.Root) && !isAtomicVariable(Plain.Root);
      if (IsCaptured ? isPrivate(Plain.Root) : Callee && isSafe(Callee))
        continue;
      if (const LambdaCapture *Capture = Body->captureOf(Plain.Root)) {
        // A copy is part of the closure, which its caller changes.
        if (Capture->getCaptureKind() == LCK_ByCopy && Plain.Made.To.Depth == 0)
          continue;
        Plain.Captor = Body;
      }
      Plain.Source = Plain.Made.Target = nullptr;
      Plain.Made.In = &In;
      Plain.Made.Site = dyn_cast<Expr>(Site);
      Plain.Made.Path = Extend(Plain.Made.Path);
      Result.PlainWrites.push_back(std::move(Plain));
    }
    for (const Chain &Path : Inside.AtomicWrites)
      Result.AtomicWrites.push_back(Extend(Path));
    for (const Chain &Path : Inside.Unwinds)
      Result.Unwinds.push_back(Extend(Path));
    for (const Chain &Path : Inside.Retries)
      addRetry(Site, Extend(Path));
    Result.Touched.set_union(Inside.Touched);
    Result.Written.set_union(Inside.Written);
    Result.PlainNames.insert(Inside.PlainNames.begin(), Inside.PlainNames.end());
    Result.Unknown |= Inside.Unknown;
    Result.CallsIndirectly |= Inside.CallsIndirectly;
    Result.RunsCallablesInBlock |=
        Inside.RunsCallablesInBlock || (Inside.CallsIndirectly && In.blockAround(Site));
    Result.Observable |= Inside.Observable;
    Result.MayDiscard |= Inside.MayDiscard;
    Result.Allocates |= Inside.Allocates;
    Result.RunsIrrevocably |= Inside.RunsIrrevocably;
    return Inside;
  }

  static SourceLocation locationOf(const Stmt *Site) {
    if (const auto *Statement = dyn_cast<DeclStmt>(Site))
      return (*Statement->decl_begin())->getLocation();
    return cast<Expr>(Site)->getExprLoc();
  }

  void addRetry(const Stmt *Site, Chain Path) {
    Result.MayDiscard = true;
    Result.AllRetries.push_back(Path);
    if (retryLeaves(In, Site, Root))
      Result.Retries.push_back(std::move(Path));
  }

  void addSideEffect(const Call &Called, StringRef What) {
    addSideEffect(Called.Node, What, {{Called.Node->getExprLoc(), Called.Callee}});
  }

  void addSideEffect(const Stmt *Site, StringRef What, Chain Path) {
    Result.Observable = true;
    // A `readonly` block says nothing about them, yet runs again with the block around it.
    for (const Stmt *Inner = In.blockAround(Site); Inner && Inner != Root;
         Inner = In.blockAround(Inner))
      if (!asBlock(Inner)->Options.ReadOnly)
        return;
    if (!precedesEndOfProcess(In, Site))
      Result.SideEffects.push_back({What, Site, std::move(Path)});
  }

  EffectAnalysis &Analysis;
  const Program &Index;
  const Code &In;
  const Stmt *Root;
};

template <class T> void keepFirst(std::vector<T> &Items) {
  if (Items.size() > 1)
    Items.erase(Items.begin() + 1, Items.end());
}

void condense(Effects &Summary) {
  keepFirst(Summary.SideEffects);
  keepFirst(Summary.AtomicWrites);
  keepFirst(Summary.Retries);
  keepFirst(Summary.Unwinds);
  Summary.AllRetries.clear();
  keepFirst(Summary.OpaqueCalls);
  std::set<std::tuple<const ValueDecl *, const FieldDecl *, bool, bool, bool>> Seen;
  for (PlainWrite &Plain : Summary.PlainWrites)
    if (Plain.Made.Site && (!Plain.Root || isStatic(Plain.Root) || Plain.Made.To.Depth > 0))
      Plain.Made.Unreported |= Plain.Made.In->blockAround(Plain.Made.Site) != nullptr;
  llvm::erase_if(Summary.PlainWrites, [&](const PlainWrite &Plain) {
    const Write &Made = Plain.Made;
    return !Seen.insert({Plain.Root, Made.To.Field, Made.To.Depth > 0, Made.Unreported,
                         Made.How == Write::Kind::Possible})
                .second;
  });
}

} // namespace

Effects EffectAnalysis::of(const Code &In, const Stmt *Root) {
  Collector Walk(*this, In, Root);
  Walk.visitAll();
  return std::move(Walk.Result);
}

Effects EffectAnalysis::ofCall(const Code &In, const Call &Called) {
  Collector Walk(*this, In, Called.Node);
  Walk.visitCall(Called);
  return std::move(Walk.Result);
}

Effects EffectAnalysis::summaryOf(const Code &Body) {
  auto Compute = [&] {
    Effects Summary = of(Body, nullptr);
    condense(Summary);
    return Summary;
  };
  return Summaries.get(&Body, Compute, [] { return Effects(); });
}

} // namespace stmcc
