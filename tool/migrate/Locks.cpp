#include "migrate/Locks.h"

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

} // namespace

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

bool isLockable(const CXXRecordDecl *Record) {
  const auto *Capability = Record->getAttr<CapabilityAttr>();
  return Capability && !Capability->getName().equals_insensitive("role");
}

bool isSpinLock(const CXXRecordDecl *Record) {
  if (!llvm::hasSingleElement(Record->fields()))
    return false;
  QualType Flag = Record->field_begin()->getType();
  // A flag that is only stored keeps nobody out.
  bool OnlyStores = llvm::any_of(Record->methods(), [](const CXXMethodDecl *Method) {
    return simpleName(Method).lower() == "lock" && Method->getBody() &&
           !anyNode(Method->getBody(), isLoop);
  });
  return !OnlyStores && !Flag->isReferenceType() &&
         (standardName(Flag) == "atomic_flag" ||
          (standardName(Flag) == "atomic" && typeArguments(Flag)[0]->isBooleanType()));
}

QualType withoutPointer(QualType T) {
  return T->isPointerType() || T->isReferenceType() ? T->getPointeeType() : T;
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

} // namespace stmcc::migrate
