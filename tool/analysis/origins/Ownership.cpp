#include "analysis/origins/Ownership.h"

#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"

#include "clang/AST/ASTContext.h"
#include "clang/AST/DeclTemplate.h"
#include "llvm/ADT/SetVector.h"

using namespace clang;

namespace stmcc {
namespace {

QualType elementOf(QualType T) { return {T->getBaseElementTypeUnsafe(), 0}; }

QualType typeOf(const CXXRecordDecl *Record) { return {Record->getTypeForDecl(), 0}; }

/// A library's class, or one from a header's template, as when the library is found with `-I`. Its
/// template arguments tell its elements from its own machinery.
bool isGeneric(const CXXRecordDecl *Record) {
  if (isLibrary(Record))
    return true;
  if (Record->isLambda() ||
      Record->getASTContext().getSourceManager().isInMainFile(Record->getLocation()))
    return false;
  for (const DeclContext *Scope = Record; Scope; Scope = Scope->getParent())
    if (const auto *Namespace = dyn_cast<NamespaceDecl>(Scope);
        isa<ClassTemplateSpecializationDecl>(Scope) ||
        (Namespace &&
         (Namespace->getName().ends_with("detail") || Namespace->getName().ends_with("internal"))))
      return true;
  return false;
}

bool isSame(QualType A, QualType B) {
  return A->getCanonicalTypeUnqualified() == B->getCanonicalTypeUnqualified();
}

/// Bytes that are aligned to take an object of another type.
bool isRawStorage(const FieldDecl *Field) {
  QualType Element = elementOf(Field->getType());
  return Field->getType()->isArrayType() && (Element->isCharType() || Element->isStdByteType()) &&
         (Field->hasAttrs() || Field->getParent()->isUnion() || isLibrary(Field));
}

/// Whether \p Test holds for a type argument, at any depth, of \p Record or a class around it.
bool anyArgument(const CXXRecordDecl *Record, llvm::function_ref<bool(QualType)> Test,
                 unsigned Levels = 3) {
  for (; Record && Levels > 0; Record = dyn_cast<CXXRecordDecl>(Record->getDeclContext()))
    for (QualType Argument : typeArguments(typeOf(Record)))
      if (Test(Argument) || anyArgument(Argument->getAsCXXRecordDecl(), Test, Levels - 1))
        return true;
  return false;
}

bool names(const Expr *E, const FieldDecl *Field) {
  E = E->IgnoreParenImpCasts();
  if (const auto *Member = dyn_cast<MemberExpr>(E))
    return Member->getMemberDecl()->getDeclName() == Field->getDeclName();
  const auto *Dependent = dyn_cast<CXXDependentScopeMemberExpr>(E);
  return Dependent && Dependent->getMember() == Field->getDeclName();
}

/// Whether \p Method gives \p Field a pointer that somebody else keeps too: that of the object that
/// it copies, or in the user's constructors an argument.
bool sharesPointer(const CXXMethodDecl *Method, const FieldDecl *Field) {
  const FunctionDecl *Definition = nullptr;
  const auto *Constructor = dyn_cast<CXXConstructorDecl>(Method);
  bool Copies = Constructor ? Constructor->isCopyConstructor() : Method->isCopyAssignmentOperator();
  if (!(Copies || (Constructor && !isGeneric(Method->getParent()))) ||
      !Method->hasBody(Definition) ||
      (Copies && !Method->getParamDecl(0)->getType()->isReferenceType()))
    return false;
  auto IsShared = [&](const Expr *Value) {
    if (isa<ParenListExpr, InitListExpr, CXXConstructExpr>(Value) && !Value->children().empty())
      Value = cast<Expr>(*Value->child_begin());
    const auto *Named = dyn_cast<DeclRefExpr>(Value->IgnoreParenImpCasts());
    return Copies ? names(Value, Field) : Named && isa<ParmVarDecl>(Named->getDecl());
  };
  if (Constructor)
    for (const CXXCtorInitializer *Initialiser : cast<CXXConstructorDecl>(Definition)->inits())
      if (const FieldDecl *Target = Initialiser->getAnyMember();
          Target && Target->getDeclName() == Field->getDeclName() &&
          IsShared(Initialiser->getInit()))
        return true;
  return Definition->getBody() && anyNode(Definition->getBody(), [&](const Stmt *Node) {
           const auto *Assignment = dyn_cast<BinaryOperator>(Node);
           return Assignment && Assignment->getOpcode() == BO_Assign &&
                  names(Assignment->getLHS(), Field) && IsShared(Assignment->getRHS());
         });
}

/// A template's members are read as written, since few of them may be instantiated.
bool isShared(const FieldDecl *Field) {
  const auto *Record = cast<CXXRecordDecl>(Field->getParent());
  const CXXRecordDecl *Pattern = Record->getTemplateInstantiationPattern();
  return llvm::any_of((Pattern ? Pattern : Record)->methods(),
                      [&](const CXXMethodDecl *Method) { return sharesPointer(Method, Field); });
}

QualType targetOf(QualType Pointer) {
  return Pointer->isPointerType() ? Pointer->getPointeeType()
                                  : elementOf(typeArguments(Pointer)[0]);
}

Zone zoneBeyond(const FieldDecl *Field) {
  const auto *Record = cast<CXXRecordDecl>(Field->getParent());
  auto IsArgument = [&](QualType T) {
    return anyArgument(Record, [&](QualType Argument) { return isSame(Argument, T); });
  };
  QualType Target = targetOf(elementOf(Field->getType()));
  if (!Target->isPointerType())
    return IsArgument(Target) ? Zone::Payload : Zone::Representation;

  // libc++'s deque has a class for its table. Its vector only lends that class an allocator.
  if (standardName(typeOf(Record)) == "__split_buffer" &&
      !typeArguments(typeOf(Record))[1]->isReferenceType())
    return Zone::TableOfElements;
  QualType Entry = Target->getPointeeType();
  const CXXRecordDecl *Node = Entry->getAsCXXRecordDecl();
  const CXXRecordDecl *Template = Record;
  while (Template && typeArguments(typeOf(Template)).empty())
    Template = dyn_cast<CXXRecordDecl>(Template->getDeclContext());
  if (Template && isSame(typeArguments(typeOf(Template))[0], Entry))
    return isGeneric(Record) ? Zone::TableOfElements : Zone::Payload;
  if (IsArgument(Target))
    return Zone::Payload;
  if (Entry->isArithmeticType() && !Entry.isConstQualified())
    return Zone::TableOfElements;
  return Node && (isGeneric(Record) || Node->getDeclContext() == Record) ? Zone::TableOfNodes
                                                                         : Zone::Payload;
}

void findUncaptured(const Stmt *Node, const DeclContext *Lambda,
                    llvm::SmallSetVector<const VarDecl *, 2> &Found) {
  const auto *Name = dyn_cast<DeclRefExpr>(Node);
  const auto *Variable =
      Name && Name->isNonOdrUse() == NOUR_Constant ? dyn_cast<VarDecl>(Name->getDecl()) : nullptr;
  if (Variable && Variable->hasLocalStorage() && Variable->getType()->isReferenceType() &&
      Variable->getInit() && !Lambda->Encloses(Variable->getDeclContext()) &&
      !isAtomicVariable(Variable) && !isLibrary(Variable))
    Found.insert(Variable);
  for (const Stmt *Child : Node->children())
    if (Child)
      findUncaptured(Child, Lambda, Found);
}

/// Whether the initialiser of \p Reference names an atomic variable, itself or through another.
bool refersToAtomic(const VarDecl *Reference) {
  return anyNode(Reference->getInit(), [&](const Stmt *Node) {
    const auto *Name = dyn_cast<DeclRefExpr>(Node);
    const auto *Other = Name ? dyn_cast<VarDecl>(Name->getDecl()) : nullptr;
    return atomicNamedBy(Node) || (Other && Other != Reference && Other->isLocalVarDecl() &&
                                   Other->getInit() && refersToAtomic(Other));
  });
}

} // namespace

const Ownership::Captures &Ownership::capturesOf(const CXXRecordDecl *Closure) {
  auto [Entry, IsNew] = Closures.try_emplace(Closure);
  Captures &All = Entry->second;
  if (!IsNew)
    return All;
  for (auto [Capture, Field] : llvm::zip(Closure->captures(), Closure->fields()))
    All.emplace_back(Capture.capturesVariable() ? Capture.getCapturedVar() : nullptr, Field);
  const CXXMethodDecl *Operator = Closure->getLambdaCallOperator();
  llvm::SmallSetVector<const VarDecl *, 2> Uncaptured;
  if (!isLibrary(Closure) && Operator->getBody())
    findUncaptured(Operator->getBody(), Closure, Uncaptured);
  for (const VarDecl *Variable : Uncaptured)
    if (refersToAtomic(Variable))
      All.emplace_back(Variable, FieldDecl::Create(Closure->getASTContext(),
                                                   const_cast<CXXRecordDecl *>(Closure), {}, {},
                                                   Variable->getIdentifier(), Variable->getType(),
                                                   nullptr, nullptr, false, ICIS_NoInit));
  return All;
}

bool isPointerValue(QualType T) {
  return T->isPointerType() || T->isReferenceType() || T->isMemberFunctionPointerType() ||
         (T->isRecordType() && isSmartPointer(T));
}

bool Ownership::isOwner(const CXXRecordDecl *Record) {
  auto [Entry, IsNew] = Owners.try_emplace(Record);
  if (IsNew)
    Entry->second = Record->hasDefinition() && Record->hasNonTrivialDestructor() &&
                    !simpleName(Record).contains_insensitive("iterator") &&
                    llvm::any_of(Record->ctors(), [](const CXXConstructorDecl *Constructor) {
                      return Constructor->isCopyConstructor() && Constructor->isUserProvided();
                    });
  return Entry->second;
}

/// Some libraries lay their nodes out as bytes. If the elements have no pointers, none is needed.
Zone Ownership::zoneOfOwner(const CXXRecordDecl *Record) {
  bool IsClosed = isGeneric(Record) && !isStandard(Record) &&
                  !typeArguments(typeOf(Record)).empty() &&
                  !anyArgument(
                      Record,
                      [&](QualType Part) {
                        const CXXRecordDecl *Class = recordOf(Part);
                        return isPointerValue(Part) ||
                               (Class && holdsPointers(Part) &&
                                (isStandard(Class) || !isGeneric(Class) || isHandle(Part)));
                      },
                      4);
  return IsClosed ? Zone::Closed : Zone::Representation;
}

Zone Ownership::zoneOf(const FieldDecl *Field) {
  const auto *Record = cast<CXXRecordDecl>(Field->getParent());
  QualType Type = elementOf(Field->getType());
  if (Type->isReferenceType() || isRawStorage(Field) || Record->isLambda())
    return Zone::Payload;
  // Libraries wrap their own pointers in such a pair to save the room of an empty allocator.
  if (isa<SubstTemplateTypeParmType>(
          Field->getType()->isArrayType()
              ? Field->getType()->getAsArrayTypeUnsafe()->getElementType()
              : Field->getType()))
    return simpleName(Record).contains_insensitive("compressed") ? Zone::Inherited : Zone::Payload;
  bool IsPointer = isPointerValue(Type) && !Type->isMemberPointerType();
  if (isOwner(Record))
    return (IsPointer ? !isShared(Field) : isGeneric(Record)) ? zoneOfOwner(Record) : Zone::Payload;
  bool IsLink = IsPointer && isSame(targetOf(Type), typeOf(Record));
  return IsLink || isGeneric(Record) ? Zone::Inherited : Zone::Payload;
}

/// Maps reach one entry both as a `pair<const K, V>` and as a `pair<K, V>`.
const FieldDecl *Ownership::slotOf(const FieldDecl *Field) {
  if (standardName(typeOf(cast<CXXRecordDecl>(Field->getParent()))) != "pair")
    return Field;
  const Type *Held = Field->getType()->getCanonicalTypeUnqualified().getTypePtr();
  return PairSlots.try_emplace({Held, Field->getFieldIndex()}, Field).first->second;
}

const Ownership::Role &Ownership::roleOf(const FieldDecl *Field) {
  auto [Entry, IsNew] = Roles.try_emplace(Field);
  Role &Found = Entry->second;
  if (!IsNew)
    return Found;
  const auto *Record = cast<CXXRecordDecl>(Field->getParent());
  QualType Type = elementOf(Field->getType());
  Found.Slot = isPointerValue(Type) ? slotOf(Field) : nullptr;
  Found.IsMember = Record->isLambda() || !isLibrary(Record);
  Found.IsElement = Record->isUnion() || isRawStorage(Field);
  Found.Within = zoneOf(Field);
  Found.CanOwn = Type->isObjectPointerType() || Type->isVoidPointerType() ||
                 (!Type->isReferenceType() && standardName(Type) == "unique_ptr");
  if (Found.CanOwn)
    Found.Beyond = zoneBeyond(Field);
  return Found;
}

Place Ownership::member(Place Whole, const FieldDecl *Field) {
  const Role &Is = roleOf(Field);
  Whole.Slot = Is.Slot;
  Whole.IsAnySlot = false;
  Whole.IsElement |= Is.IsElement;
  if (Is.IsMember)
    Whole.Member = Field;
  if (Is.Within != Zone::Inherited && Whole.Within != Zone::Closed)
    Whole.Within = Is.Within;
  return Whole;
}

Place Ownership::base(Place Whole, const CXXRecordDecl *Derived) {
  if (Derived && isOwner(Derived) && Whole.Within != Zone::Closed) {
    auto [Known, IsNew] = OwnerZones.try_emplace(Derived);
    if (IsNew)
      Known->second = zoneOfOwner(Derived);
    Whole.Within = Known->second;
  }
  return Whole;
}

std::optional<Place> Ownership::ownedBy(Place Pointer) {
  if (Pointer.Within > Zone::Payload &&
      enterOwned(Pointer, Pointer.Slot ? &roleOf(Pointer.Slot) : nullptr))
    return Pointer;
  return std::nullopt;
}

bool Ownership::hidesPointers(const CXXRecordDecl *Record) {
  return isOwner(Record) || isRuntime(Record) ||
         llvm::any_of(Record->fields(), [](const FieldDecl *Field) {
           return isRawStorage(Field) && (Field->hasAttrs() || Field->getParent()->isUnion());
         });
}

bool Ownership::holdsPointers(QualType T) {
  T = elementOf(T);
  if (isPointerValue(T))
    return true;
  const CXXRecordDecl *Record = recordOf(T);
  if (!Record)
    return false;
  // A class that contains itself, through a container, holds what its other parts do.
  if (auto [Entry, IsNew] = Holders.try_emplace(Record); !IsNew)
    return Entry->second;
  auto Holds = [&](QualType Part) { return holdsPointers(Part); };
  StringRef Name = standardName(T);
  bool Found = false;
  if (Name == "function" || Name == "any" || Record->isLambda())
    Found = true;
  else if (isOwner(Record) && isStandard(Record) && !isHandle(T))
    Found = anyArgument(Record, Holds, 1);
  else if (!isStream(T))
    Found =
        (!isOwner(Record) && hidesPointers(Record)) ||
        llvm::any_of(Record->bases(), [&](const auto &Base) { return Holds(Base.getType()); }) ||
        llvm::any_of(Record->fields(), [&](const auto *Field) { return Holds(Field->getType()); });
  return Holders[Record] = Found;
}

} // namespace stmcc
