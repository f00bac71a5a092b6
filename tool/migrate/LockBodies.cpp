// Works out what a function of the user's does to a lock, from its attributes and its body.

#include "analysis/index/Code.h"
#include "analysis/index/Contracts.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Locks.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

template <class Attribute> bool isAboutItself(const CXXMethodDecl *Method) {
  const auto *Found = Method->getMostRecentDecl()->getAttr<Attribute>();
  return Found && (isa<CXXConstructorDecl>(Method) ||
                   llvm::all_of(Found->args(), llvm::IsaPred<CXXThisExpr>));
}

/// Spin locks and stand-ins have no known lock inside, so their functions go by their names.
std::optional<Operation> operationByName(const FunctionDecl *Function) {
  const auto *Method = dyn_cast<CXXMethodDecl>(Function);
  if (!Method || !Method->param_empty() || !Method->getBody())
    return std::nullopt;
  bool IsStandIn = Method->getParent()->isEmpty() && Method->getBody()->children().empty();
  if (!IsStandIn && !isSpinLock(Method->getParent()))
    return std::nullopt;
  std::string Name = simpleName(Method).lower();
  if (isAmong(Name, "lock lock_shared"))
    return Operation::Lock;
  return isAmong(Name, "unlock unlock_shared") ? std::optional(Operation::Unlock) : std::nullopt;
}

/// The same in every unit.
std::string entryOf(const FunctionDecl *Function) {
  return Function->getQualifiedNameAsString() + " " +
         Function->getType().getCanonicalType().getAsString();
}

bool mayBeDefinedElsewhere(const FunctionDecl *Function) {
  return !Function->isInlined() && !Function->isTemplateInstantiation() &&
         Function->hasExternalFormalLinkage();
}

const Stmt *lastOf(const Stmt *Statement) {
  while (const auto *Braces = dyn_cast_or_null<CompoundStmt>(Statement))
    Statement = Braces->body_back();
  const auto *E = dyn_cast_or_null<Expr>(Statement);
  return E ? asWritten(E) : Statement;
}

bool callsAnywhere(const Stmt *Body, llvm::function_ref<bool(StringRef)> IsWanted) {
  return anyNode(Body, [&](const Stmt *Node) {
    std::optional<Call> Called = asCall(Node);
    return Called && IsWanted(Called->Name);
  });
}

} // namespace

std::optional<Operation> operationByAttribute(const FunctionDecl *Function) {
  const auto *Method = dyn_cast<CXXMethodDecl>(Function);
  if (!Method ||
      !(isLockable(Method->getParent()) || Method->getParent()->hasAttr<ScopedLockableAttr>()))
    return std::nullopt;
  if (isAboutItself<AcquireCapabilityAttr>(Method))
    return Operation::Lock;
  if (isAboutItself<ReleaseCapabilityAttr>(Method))
    return Operation::Unlock;
  if (isAboutItself<AssertCapabilityAttr>(Method) ||
      isAboutItself<AssertExclusiveLockAttr>(Method) ||
      isAboutItself<AssertSharedLockAttr>(Method) ||
      (isLockable(Method->getParent()) && isa<CXXConstructorDecl, CXXDestructorDecl>(Method)))
    return Operation::Nothing;
  return std::nullopt;
}

class Vocabulary::BodyReader {
public:
  BodyReader(Vocabulary &Locks, const FunctionDecl *Function) : Locks(Locks), Function(Function) {}

  Conduct read() {
    if (const auto *Constructor = dyn_cast<CXXConstructorDecl>(Function))
      for (const CXXCtorInitializer *Initialiser : Constructor->inits())
        visit(Initialiser->getInit(), /*IsCertain=*/true);
    visit(Function->getBody(), /*IsCertain=*/true);
    return Result;
  }

private:
  /// Whether \p Branch only reports that something failed which does not fail in a correct program.
  bool handlesFailure(const Stmt *Branch, const Stmt *Choice) const {
    const Stmt *Last = lastOf(Branch);
    if (std::optional<Call> Called = asCall(Last))
      return Called->Callee && Called->Callee->isNoReturn();
    // An exception that depends on the lock's own notes is a feature that callers may rely on.
    const auto *If = dyn_cast<IfStmt>(Choice);
    return isa_and_nonnull<CXXThrowExpr>(Last) && If && If->getCond() &&
           !anyNode(If->getCond(), [&](const Stmt *Node) {
             const auto *Member = dyn_cast<MemberExpr>(Node);
             const auto *Name = dyn_cast<DeclRefExpr>(Node);
             const auto *Named = Name ? dyn_cast<VarDecl>(Name->getDecl()) : nullptr;
             return (Named && Named->hasGlobalStorage()) ||
                    (Member && isa<FieldDecl>(Member->getMemberDecl()) &&
                     Locks.roleOf(withoutPointer(Member->getType())) == Role::None);
           });
  }

  static bool alwaysRuns(const Stmt *Child, const Stmt *Parent) {
    if (const auto *If = dyn_cast<IfStmt>(Parent))
      return If->isConstexpr() || (Child != If->getThen() && Child != If->getElse());
    if (const auto *Choice = dyn_cast<AbstractConditionalOperator>(Parent))
      return Child == Choice->getCond();
    if (const auto *Binary = dyn_cast<BinaryOperator>(Parent); Binary && Binary->isLogicalOp())
      return Child == Binary->getLHS();
    if (const auto *Do = dyn_cast<DoStmt>(Parent)) {
      const Expr *Repeats = Do->getCond()->IgnoreParenImpCasts();
      const auto *Number = dyn_cast<IntegerLiteral>(Repeats);
      const auto *Truth = dyn_cast<CXXBoolLiteralExpr>(Repeats);
      return (Number && Number->getValue().isZero()) || (Truth && !Truth->getValue());
    }
    return !isLoop(Parent) && !isa<SwitchStmt, CXXCatchStmt>(Parent);
  }

  void visit(const Stmt *Node, bool IsCertain) {
    if (!Node)
      return;
    forEachChild(Node, [&](const Stmt *Child) {
      if (alwaysRuns(Child, Node))
        visit(Child, IsCertain);
      else if (!handlesFailure(Child, Node))
        visit(Child, /*IsCertain=*/false);
    });
    const auto *Binary = dyn_cast<BinaryOperator>(Node);
    const auto *Unary = dyn_cast<UnaryOperator>(Node);
    if (std::optional<Call> Called = asCall(Node))
      visitCall(*Called, IsCertain && !MayHaveLeft);
    else if (const auto *Default = dyn_cast<CXXDefaultInitExpr>(Node))
      visit(Default->getExpr(), IsCertain);
    else if (Binary && Binary->isAssignmentOp())
      visitWrite(Binary->getLHS());
    else if (Unary && Unary->isIncrementDecrementOp())
      visitWrite(Unary->getSubExpr());
    else if (const auto *Declarations = dyn_cast<DeclStmt>(Node))
      visitLocals(Declarations);
    else if (isa<DeclRefExpr, MemberExpr>(Node))
      visitName(cast<Expr>(Node));
    else if (isa<ReturnStmt, GotoStmt>(Node))
      MayHaveLeft = true;
    else if (isa<CXXThrowExpr>(Node))
      Result.HasEffects = true;
    else if (isa<AsmStmt, AtomicExpr, CXXNewExpr, CXXDeleteExpr, LambdaExpr>(Node))
      Result.IsUnclear = true;
  }

  /// Whatever lies outside the lock could be changed by a call, where no assignment shows it.
  void visitName(const Expr *Name) {
    const auto *Member = dyn_cast<MemberExpr>(Name);
    const ValueDecl *Named = Member ? Member->getMemberDecl() : cast<DeclRefExpr>(Name)->getDecl();
    QualType Type = Named->getType();
    if (const auto *Stored = dyn_cast<VarDecl>(Named); Stored && Stored->hasGlobalStorage())
      Result.HasEffects |= !Type.isConstQualified() &&
                           !(Stored->getTLSKind() != VarDecl::TLS_None && Type->isScalarType());
    else if (isa<FieldDecl>(Named) && withoutPointer(Type) != Type)
      Result.HasEffects |= !withoutPointer(Type).isConstQualified() &&
                           Locks.roleOf(withoutPointer(Type)) == Role::None &&
                           !isOwnClass(withoutPointer(Type));
  }

  /// The role of such a class is still being worked out.
  bool isOwnClass(QualType T) const {
    const CXXRecordDecl *Record = recordOf(T);
    return Record && Record->Encloses(Function);
  }

  void visitWrite(const Expr *Target) {
    Target = Target->IgnoreParenImpCasts();
    const auto *Name = dyn_cast<DeclRefExpr>(Target);
    const auto *Local = Name ? dyn_cast<VarDecl>(Name->getDecl()) : nullptr;
    const auto *Member = dyn_cast<MemberExpr>(Target);
    bool IsOwn =
        Member ? isa<FieldDecl>(Member->getMemberDecl()) &&
                     (isa<CXXThisExpr>(Member->getBase()->IgnoreParenImpCasts()) ||
                      Locks.roleOf(withoutPointer(Member->getBase()->getType())) == Role::Mutex)
               : Local && Local->hasLocalStorage() && !Local->getType()->isReferenceType();
    Result.HasEffects |= !IsOwn;
  }

  void visitLocals(const DeclStmt *Declarations) {
    for (const Decl *D : Declarations->decls()) {
      const auto *Local = dyn_cast<VarDecl>(D);
      const CXXRecordDecl *Record =
          Local && !Local->getType()->isReferenceType() ? recordOf(Local->getType()) : nullptr;
      if (!Record || Record->hasTrivialDestructor())
        continue;
      // A guard that is told to forget its mutex is how a raw mutex is given to a wait.
      if (Locks.isGuard(Local->getType()))
        Result.IsUnclear |=
            !callsAnywhere(Function->getBody(), [](StringRef Name) { return Name == "release"; });
      else if (!isLibrary(Record) && Record->getDestructor())
        add(Locks.conductOf(Record->getDestructor()), /*IsCertain=*/true);
    }
  }

  void visitCall(const Call &Called, bool IsCertain) {
    const CXXMethodDecl *Method = Called.method();
    if (Called.isIndirect() || (Method && Method->isVirtual() && !Called.isLibrary())) {
      Result.HasEffects = true;
    } else if (Called.isLibrary()) {
      visitLibraryCall(Called, IsCertain);
    } else if (!isa<CXXMethodDecl>(Called.Callee) && mayBeDefinedElsewhere(Called.Callee)) {
      // Only some units have its body, and all must come to one conclusion.
      Result.IsUnclear = true;
    } else {
      add(Locks.conductOf(Called.Callee), IsCertain);
    }
  }

  void visitLibraryCall(const Call &Called, bool IsCertain) {
    if (Called.isConstructor() && Locks.isGuard(Called.Node->getType())) {
      if (Called.Arguments.size() == 1)
        return add({Operation::Lock}, IsCertain);
      Result.IsUnclear |= Called.Arguments.size() != 2 ||
                          standardName(Called.Arguments[1]->getType()) != "adopt_lock_t";
      return;
    }
    if (std::optional<LockCall> Made = Locks.asLockCall(Called.Node)) {
      Result.IsUnclear |= Made->Limit || Made->Predicate;
      Result.HasEffects |= !setsUpPrivateLock(Called, Function->getBody());
      return add({Made->What}, IsCertain);
    }
    if (Called.Name.starts_with("pthread_") && Called.Name.contains("attr_"))
      return;
    if (Called.isStandard({"yield", "get_id", "release"}) ||
        (Called.isConstructor() && Locks.roleOf(Called.Node->getType()) != Role::None))
      return;
    Contract Known = contractOf(Called.Callee, Vouchers({}));
    bool IsOnLock =
        Called.Object && Locks.roleOf(withoutPointer(Called.objectType())) != Role::None;
    if (IsOnLock || Called.Name.starts_with("pthread_mutex_") || Known.Is == Contract::Kind::Unseen)
      Result.IsUnclear |= Called.Name != "native_handle";
    else
      Result.HasEffects |= !Known.SideEffect.empty() && Known.SideEffect != "sleeps";
    Result.IsUnclear |= Known.SideEffect == "sleeps";
  }

  void add(Conduct Part, bool IsCertain) {
    Result.IsUnclear |= Part.IsUnclear || Part.Does == Operation::Other;
    Result.HasEffects |= Part.HasEffects;
    if (Part.Does == Operation::Nothing)
      return;
    // A guard's destructor may ask whether it still holds the lock.
    Result.IsUnclear |=
        Result.Does != Operation::Nothing || (!IsCertain && !isa<CXXDestructorDecl>(Function));
    Result.Does = Part.Does;
  }

  Vocabulary &Locks;
  const FunctionDecl *Function;
  Conduct Result;
  bool MayHaveLeft = false;
};

Vocabulary::Conduct Vocabulary::conductOf(const FunctionDecl *Function) {
  Function = Function->getCanonicalDecl();
  // A recursion meets the first value.
  if (auto [Entry, IsNew] = Conducts.try_emplace(Function, Conduct{Operation::Other}); !IsNew)
    return Entry->second;

  std::optional<Operation> Stated = operationByAttribute(Function);
  const FunctionDecl *Definition = nullptr;
  Conduct Found;
  if (Function->hasBody(Definition) && Definition->getBody() && !Definition->isInvalidDecl() &&
      !Definition->isTemplated()) {
    Found = BodyReader(*this, Definition).read();
    if (!Stated)
      Stated = operationByName(Definition);
    // The notes that an annotated lock keeps about its holder are its own affair.
    const auto *Method = dyn_cast<CXXMethodDecl>(Function);
    if (!Stated && Method && isLockable(Method->getParent()) && Method->getAccess() == AS_private &&
        Found.Does == Operation::Nothing)
      Stated = Operation::Nothing;
    if (Stated)
      Found = {*Stated, /*IsUnclear=*/false, Found.HasEffects};
  } else if (!Function->isDefaulted() && !Function->isTrivial()) {
    Found.Does = Stated.value_or(Operation::Other);
    if (mayBeDefinedElsewhere(Function)) {
      if (auto Told = Elsewhere.find(entryOf(Function)); Told != Elsewhere.end())
        Found.Does = Told->second;
      Assumed[entryOf(Function)] = Found.Does;
    }
  } else if (Stated) {
    Found.Does = *Stated;
  }
  return Conducts[Function] = Found;
}

void Vocabulary::teach(const FunctionDecl *Function) {
  if (isa<CXXMethodDecl>(Function) && mayBeDefinedElsewhere(Function) && !Function->isTemplated())
    Taught.emplace(entryOf(Function), operationOf(Function));
}

bool setsUpPrivateLock(const Call &SetUp, const Stmt *Body) {
  if (!SetUp.Name.ends_with("_init") || SetUp.Arguments.size() < 2 ||
      SetUp.Arguments[1]->IgnoreParenImpCasts()->isNullPointerConstant(
          SetUp.Callee->getASTContext(), Expr::NPC_ValueDependentIsNotNull))
    return true;
  const auto *Name = dyn_cast<DeclRefExpr>(objectBehind(SetUp.Arguments[1]));
  const auto *Options = Name ? dyn_cast<VarDecl>(Name->getDecl()) : nullptr;
  return Options && Options->isLocalVarDecl() && Options->getType()->isRecordType() && Body &&
         !callsAnywhere(Body, [](StringRef Callee) {
           return Callee.contains("attr_setpshared") || Callee.contains("attr_setrobust");
         });
}

} // namespace stmcc::migrate
