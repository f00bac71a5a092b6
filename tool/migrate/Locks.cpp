#include "migrate/Locks.h"

#include "analysis/index/Code.h"
#include "analysis/index/Contracts.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

/// Boost.Interprocess and its like, whose locks reach beyond the process, lie further down.
bool isStandardOrBoost(const Decl *D) {
  const auto *Space = dyn_cast<NamespaceDecl>(D->getDeclContext());
  return isStandard(D) ||
         (Space && Space->getName() == "boost" && Space->getParent()->isTranslationUnit());
}

bool isAbseil(const CXXRecordDecl *Record, StringRef Name) {
  return Record && simpleName(Record) == Name && outermostNamespace(Record) == "absl";
}

bool isLockable(const CXXRecordDecl *Record) {
  const auto *Capability = Record->getAttr<CapabilityAttr>();
  return Capability && !Capability->getName().equals_insensitive("role");
}

template <class Attribute> bool isAboutItself(const CXXMethodDecl *Method) {
  const auto *Found = Method->getMostRecentDecl()->getAttr<Attribute>();
  return Found && (isa<CXXConstructorDecl>(Method) ||
                   llvm::all_of(Found->args(), llvm::IsaPred<CXXThisExpr>));
}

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

Operation operationOfPthreads(StringRef Name) {
  if (!Name.consume_front("pthread_"))
    return Operation::Other;
  return llvm::StringSwitch<Operation>(Name)
      .Cases("mutex_lock", "rwlock_rdlock", "rwlock_wrlock", Operation::Lock)
      .Cases("mutex_unlock", "rwlock_unlock", Operation::Unlock)
      .Case("cond_wait", Operation::Wait)
      .Cases("cond_signal", "cond_broadcast", Operation::Notify)
      .Cases("mutex_init", "rwlock_init", "cond_init", Operation::Nothing)
      .Cases("mutex_destroy", "rwlock_destroy", "cond_destroy", Operation::Nothing)
      .Default(Operation::Other);
}

/// A class that is one atomic flag and no more.
bool isSpinLock(const CXXRecordDecl *Record) {
  if (!llvm::hasSingleElement(Record->fields()))
    return false;
  QualType Flag = Record->field_begin()->getType();
  return !Flag->isReferenceType() &&
         (standardName(Flag) == "atomic_flag" ||
          (standardName(Flag) == "atomic" && typeArguments(Flag)[0]->isBooleanType()));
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

QualType withoutPointer(QualType T) {
  return T->isPointerType() || T->isReferenceType() ? T->getPointeeType() : T;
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
      return Child != If->getThen() && Child != If->getElse();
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

Operation Vocabulary::operationOfLibrary(const FunctionDecl *Function) {
  StringRef Name = simpleName(Function);
  const auto *Method = dyn_cast<CXXMethodDecl>(Function);
  if (!Method)
    return Function->isExternC() ? operationOfPthreads(Name) : Operation::Other;
  if (isAbseil(Method->getParent(), "Mutex") && Name == "Await")
    return Operation::Wait;
  if (std::optional<Operation> Stated = operationByAttribute(Function))
    return *Stated;
  switch (roleOf(Method->getParent())) {
  case Role::None:
    return Operation::Other;
  case Role::Condition:
    return isAmong(Name, "wait wait_for wait_until Wait")            ? Operation::Wait
           : isAmong(Name, "notify_one notify_all Signal SignalAll") ? Operation::Notify
                                                                     : Operation::Other;
  case Role::Mutex:
  case Role::Guard:
    return isAmong(Name, "lock lock_shared")       ? Operation::Lock
           : isAmong(Name, "unlock unlock_shared") ? Operation::Unlock
                                                   : Operation::Other;
  }
  llvm_unreachable("all roles are listed");
}

Operation Vocabulary::operationOf(const FunctionDecl *Function) {
  if (isLibrary(Function))
    return operationOfLibrary(Function);
  Conduct Found = conductOf(Function);
  return Found.IsUnclear || Found.HasEffects ? Operation::Other : Found.Does;
}

void Vocabulary::teach(const FunctionDecl *Function) {
  if (isa<CXXMethodDecl>(Function) && mayBeDefinedElsewhere(Function) && !Function->isTemplated())
    Taught.emplace(entryOf(Function), operationOf(Function));
}

bool Vocabulary::hasOperation(const CXXRecordDecl *Record, Operation Wanted) {
  return llvm::any_of(Record->methods(), [&](const CXXMethodDecl *Method) {
    return Method->getIdentifier() && Method->getNumParams() <= 1 && !Method->isDeleted() &&
           operationOf(Method) == Wanted;
  });
}

bool Vocabulary::comesAndGoesQuietly(const CXXRecordDecl *Record) {
  return llvm::all_of(Record->methods(), [&](const CXXMethodDecl *Method) {
    const auto *Constructor = dyn_cast<CXXConstructorDecl>(Method);
    // Copying is sometimes forbidden by declaring it and no more.
    if (!isa<CXXConstructorDecl, CXXDestructorDecl>(Method) || !Method->isUserProvided() ||
        (Constructor && Constructor->isCopyConstructor() && !Constructor->isDefined()))
      return true;
    return operationOf(Method) == Operation::Nothing;
  });
}

Vocabulary::Role Vocabulary::roleOfUsers(const CXXRecordDecl *Record) {
  SmallVector<QualType> Parts;
  for (const CXXBaseSpecifier &Base : Record->bases())
    Parts.push_back(Base.getType());
  for (const FieldDecl *Field : Record->fields())
    Parts.push_back(Field->getType());
  SmallVector<Role> Inside;
  bool RefersToMutex = false, HasData = false;
  for (QualType Part : Parts) {
    const CXXRecordDecl *Class = Part->getAsCXXRecordDecl();
    if (withoutPointer(Part) != Part)
      RefersToMutex |= roleOf(withoutPointer(Part)) == Role::Mutex;
    else if (Role Own = roleOf(Part); Own != Role::None)
      Inside.push_back(Own);
    else
      HasData |= Part.isDestructedType() && !(Class && Class->isEmpty() && endsSilently(Part));
  }
  if (Record->hasAttr<ScopedLockableAttr>() || (RefersToMutex && Inside.empty()) ||
      Inside == SmallVector<Role>{Role::Guard}) {
    const CXXDestructorDecl *Destructor = Record->getDestructor();
    Operation Ends = Destructor ? operationOf(Destructor) : Operation::Nothing;
    bool Unlocks = Ends == (Inside.empty() ? Operation::Unlock : Operation::Nothing) ||
                   (Record->hasAttr<ScopedLockableAttr>() && Ends == Operation::Unlock);
    return Unlocks && !HasData ? Role::Guard : Role::None;
  }

  bool OnlyInherits = Record->field_empty() && Inside.size() == 1;
  auto Offers = [&](Operation First, Operation Second) {
    return (OnlyInherits || (hasOperation(Record, First) && hasOperation(Record, Second))) &&
           comesAndGoesQuietly(Record);
  };
  if (!HasData && Inside == SmallVector<Role>{Role::Condition})
    return Offers(Operation::Wait, Operation::Notify) ? Role::Condition : Role::None;
  bool LooksLikeMutex = !HasData && llvm::all_of(Record->fields(), [&](const FieldDecl *Field) {
    return Field->getAccess() != AS_public || Parts.size() == 1;
  }) && (Inside == SmallVector<Role>{Role::Mutex} || Record->isEmpty() || isSpinLock(Record));
  // One that only refers to a mutex may share it with others.
  return (LooksLikeMutex || isLockable(Record)) && !RefersToMutex &&
                 Offers(Operation::Lock, Operation::Unlock)
             ? Role::Mutex
             : Role::None;
}

Vocabulary::Role Vocabulary::roleOf(const CXXRecordDecl *Record) {
  Record = Record ? Record->getDefinition() : nullptr;
  if (!Record || Record->isDependentContext() || Record->isInvalidDecl() || Record->isLambda())
    return Role::None;
  if (auto [Entry, IsNew] = Roles.try_emplace(Record, Role::None); !IsNew)
    return Entry->second;

  const TypedefNameDecl *Alias = Record->getTypedefNameForAnonDecl();
  StringRef Name = Alias ? Alias->getName() : simpleName(Record);
  Role Found = Role::None;
  if (!isLibrary(Record))
    Found = roleOfUsers(Record);
  else if (isAmong(Name, "pthread_mutex_t pthread_rwlock_t") || isLockable(Record) ||
           (isStandardOrBoost(Record) && Name.ends_with("mutex")))
    Found = Role::Mutex;
  else if (Name == "pthread_cond_t" || isAbseil(Record, "CondVar") ||
           (isStandardOrBoost(Record) && Name.starts_with("condition_variable")))
    Found = Role::Condition;
  else if (Record->hasAttr<ScopedLockableAttr>() ||
           (isStandardOrBoost(Record) &&
            isAmong(Name, "lock_guard scoped_lock unique_lock shared_lock shared_lock_guard")))
    Found = Role::Guard;
  return Roles[Record] = Found;
}

Vocabulary::Role Vocabulary::roleOf(QualType T) {
  return T.isNull() || T->isReferenceType() ? Role::None : roleOf(T->getAsCXXRecordDecl());
}

Variable::Kind Vocabulary::kindOf(QualType T) {
  if (T.isNull() || T->isReferenceType())
    return Variable::Kind::Data;
  T = QualType(T->getBaseElementTypeUnsafe(), 0);
  if (isAmong(standardName(T), "array vector") && !typeArguments(T).empty())
    return kindOf(typeArguments(T)[0]);
  Role Found = roleOf(T);
  return Found == Role::Mutex       ? Variable::Kind::Mutex
         : Found == Role::Condition ? Variable::Kind::Condition
                                    : Variable::Kind::Data;
}

bool Vocabulary::isGuard(QualType T) { return roleOf(T) == Role::Guard; }

bool Vocabulary::neverLocks(QualType T) {
  const CXXRecordDecl *Record = recordOf(T);
  return Record && Record->isEmpty();
}

bool Vocabulary::isInLockClass(const Decl *D) {
  for (const DeclContext *Scope = D->getDeclContext(); Scope; Scope = Scope->getParent())
    if (roleOf(dyn_cast<CXXRecordDecl>(Scope)) != Role::None)
      return true;
  return false;
}

std::optional<LockCall> Vocabulary::asLockCall(const Stmt *Node) {
  const auto *E = dyn_cast_or_null<Expr>(Node);
  if (const auto *Cast = dyn_cast_or_null<CastExpr>(E); Cast && Cast->getCastKind() == CK_ToVoid)
    E = Cast->getSubExpr();
  std::optional<Call> Called = E ? asCall(E->IgnoreImplicit()->IgnoreParens()) : std::nullopt;
  if (!Called || !Called->Callee || Called->isConstructor())
    return std::nullopt;
  ArrayRef<const Expr *> Rest = Called->Arguments;
  const Expr *Subject = Called->Object;
  if (!Subject && Called->isLibrary() && !Rest.empty()) {
    Subject = Rest.front();
    Rest = Rest.drop_front();
  }
  if (!Subject || roleOf(withoutPointer(Subject->getType())) == Role::None)
    return std::nullopt;
  LockCall Made{operationOf(Called->Callee), *Called, Subject};
  bool IsSetUp = Made.What == Operation::Nothing && !Called->Object;
  if (Made.What == Operation::Other ||
      (Made.What == Operation::Nothing && Called->Object && !Called->Node->getType()->isVoidType()))
    return std::nullopt;
  if (Made.What != Operation::Wait)
    return Rest.empty() || IsSetUp ? std::optional(Made) : std::nullopt;

  auto TakeIf = [&](bool IsNext) {
    const Expr *Taken = IsNext ? Rest.front() : nullptr;
    Rest = Rest.drop_front(IsNext);
    return Taken;
  };
  Made.Held =
      Called->Name == "Await"
          ? Subject
          : TakeIf(!Rest.empty() && roleOf(withoutPointer(Rest[0]->getType())) != Role::None);
  if (Called->isLibrary()) {
    Made.StopToken = TakeIf(!Rest.empty() && standardName(Rest[0]->getType()) == "stop_token");
    Made.Limit = TakeIf(!Rest.empty() && isAmong(Called->Name, "wait_for wait_until"));
    Made.Predicate = TakeIf(!Rest.empty());
  }
  return Rest.empty() ? std::optional(Made) : std::nullopt;
}

std::optional<LockCall> Vocabulary::asLockCall(const Stmt *Node, Operation Wanted) {
  std::optional<LockCall> Made = asLockCall(Node);
  return Made && Made->What == Wanted ? Made : std::nullopt;
}

const Expr *objectBehind(const Expr *E) {
  for (;;) {
    E = E->IgnoreParenImpCasts();
    const auto *Unary = dyn_cast<UnaryOperator>(E);
    if (!Unary || Unary->getOpcode() != UO_AddrOf)
      return E;
    E = Unary->getSubExpr();
  }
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
