// A class that allocates and frees its own memory is copied, restored and destroyed as a whole when
// an attempt is discarded. The transaction must leave that memory alone, as it does a container's.

#include "analysis/plan/Custody.h"

#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

using Role = MemoryFunction::Role;

std::optional<MemoryFunction> asCFunction(const Call &Called) {
  if (!Called.Callee->isExternC() || Called.Arguments.empty())
    return std::nullopt;
  StringRef Name = Called.Name;
  Name.consume_front("__builtin_");
  if (llvm::is_contained({"malloc", "calloc", "aligned_alloc", "strdup", "strndup"}, Name))
    return MemoryFunction{Role::Allocates, Name};
  if (Name == "realloc" || Name == "free")
    return MemoryFunction{Name == "free" ? Role::Frees : Role::Resizes, Name, Called.Arguments[0]};
  return std::nullopt;
}

std::optional<MemoryFunction> asGlobalOperator(const Call &Called) {
  switch (Called.Callee->getOverloadedOperator()) {
  case OO_New:
    return MemoryFunction{Role::Allocates, "operator_new"};
  case OO_Array_New:
    return MemoryFunction{Role::Allocates, "operator_new_array"};
  case OO_Delete:
    return MemoryFunction{Role::Frees, "operator_delete", Called.Arguments[0]};
  default:
    return MemoryFunction{Role::Frees, "operator_delete_array", Called.Arguments[0]};
  }
}

std::optional<MemoryFunction> asAllocatorCall(const Call &Called) {
  const auto *Method = dyn_cast<CXXMethodDecl>(Called.Callee);
  bool ThroughTraits = Method && isStandard(Method) &&
                       simpleName(Method->getParent()).ends_with("_traits") &&
                       !Called.Arguments.empty();
  if (!ThroughTraits && !Called.Object)
    return std::nullopt;
  QualType Allocator = ThroughTraits ? Called.Arguments[0]->getType() : Called.objectType();
  ArrayRef<const Expr *> Arguments = Called.Arguments.drop_front(ThroughTraits ? 1 : 0);
  if (Arguments.empty())
    return std::nullopt;
  if (Called.Name == "allocate")
    return MemoryFunction{Role::Allocates, Called.Name, nullptr, Allocator};
  if (Called.Name == "deallocate")
    return MemoryFunction{Role::Frees, Called.Name, Arguments[0], Allocator};
  if (Called.Name == "construct" || Called.Name == "destroy")
    return MemoryFunction{Called.Name == "destroy" ? Role::Destroys : Role::Constructs, Called.Name,
                          Arguments[0], Allocator};
  return std::nullopt;
}

const FieldDecl *plainField(const Decl *D) {
  const auto *Field = dyn_cast_or_null<FieldDecl>(D);
  return Field && !isAtomicVariable(Field) ? Field : nullptr;
}

const FieldDecl *plainMember(const Expr *E) {
  const auto *Member = dyn_cast<MemberExpr>(E->IgnoreParenCasts());
  return Member ? plainField(Member->getMemberDecl()) : nullptr;
}

/// \p E with all around it that only passes its value on.
const Expr *withConversions(const Code &In, const Expr *E) {
  while (In.parent(E) != In.writtenParent(E) ||
         isa_and_nonnull<InitListExpr, ConditionalOperator, CastExpr>(In.parent(E)))
    E = cast<Expr>(In.parent(E));
  return E;
}

bool usesAtomics(const Code &In) {
  return llvm::any_of(In.nodes(), [](const Stmt *Node) { return atomicNamedBy(Node); });
}

bool hasOwnDestructor(const CXXRecordDecl *Class) {
  const CXXDestructorDecl *Destructor = Class->getDestructor();
  return Destructor && Destructor->isUserProvided();
}

/// Whether \p Test holds for a node of \p Function or of the user's functions that it calls. It is
/// given null for a function that cannot be seen.
bool reaches(const Analyser &A, const FunctionDecl *Function,
             llvm::function_ref<bool(const Stmt *)> Test) {
  llvm::SmallSetVector<const FunctionDecl *, 8> Reached;
  Reached.insert(Function);
  for (size_t I = 0; I < Reached.size(); ++I) {
    const Code *Body = A.Index.codeOf(Reached[I]);
    if (!Body && !(Reached[I] && Reached[I]->isDefaulted()) && Test(nullptr))
      return true;
    for (const Stmt *Node : Body ? Body->nodes() : std::nullopt) {
      if (Test(Node))
        return true;
      if (std::optional<Call> Called = asCall(Node); Called && !Called->isLibrary())
        Reached.insert(Called->Callee);
    }
  }
  return false;
}

std::optional<Role> roleOf(const Stmt *Node) {
  std::optional<Call> Called = asCall(Node);
  std::optional<MemoryFunction> Function = Called ? asMemoryFunction(*Called) : std::nullopt;
  return Function ? std::optional(Function->Does) : std::nullopt;
}

bool allocatesMemory(const Analyser &A, const Stmt *Node) {
  if (std::optional<Role> Does = roleOf(Node))
    return Does == Role::Allocates || Does == Role::Resizes;
  std::optional<Call> Called = asCall(Node);
  return Called && Called->Node->getType()->isPointerType() && callsMemoryHelper(A, *Called);
}

/// The code of \p Class, of its bases and of the classes derived from it.
SmallVector<const Code *> codeOfFamily(Analyser &A, const CXXRecordDecl *Class) {
  auto ForEachBase = [](const CXXRecordDecl *Derived, auto Visit) {
    Derived->forallBases([&](const CXXRecordDecl *Base) { return Visit(Base), true; });
  };
  if (A.CodeOfClasses.empty())
    for (const Code &Member : A.Index.Codes)
      if (const CXXRecordDecl *Owner = Member.runs() ? classOf(Member) : nullptr) {
        A.CodeOfClasses[Owner].push_back(&Member);
        ForEachBase(Owner,
                    [&](const CXXRecordDecl *Base) { A.CodeOfClasses[Base].push_back(&Member); });
      }
  SmallVector<const Code *> Found = A.CodeOfClasses.lookup(Class);
  ForEachBase(Class, [&](const CXXRecordDecl *Base) {
    for (const Code *Member : A.CodeOfClasses.lookup(Base))
      if (classOf(*Member) == Base)
        Found.push_back(Member);
  });
  return Found;
}

ClassMemory survey(Analyser &A, const CXXRecordDecl *Class) {
  ClassMemory Found;
  Found.HasDestructor =
      hasOwnDestructor(Class) || !Class->forallBases([](const CXXRecordDecl *Base) {
        return isLibrary(Base) || !hasOwnDestructor(Base);
      });
  Found.UsesAtomics = hasAtomicParts(A.Context.getRecordType(Class));
  if (!Found.HasDestructor)
    return Found;
  // What another file allocates, the destructor here must still free at once.
  if (llvm::any_of(Class->ctors(), [](const CXXConstructorDecl *Constructor) {
        return Constructor->isUserProvided() && !Constructor->hasBody() &&
               !Constructor->isTemplateInstantiation();
      }))
    Found.GivenMemory.insert(nullptr);
  for (const Code *Related : codeOfFamily(A, Class)) {
    const Code &Member = *Related;
    const CXXRecordDecl *Other = classOf(Member);
    Found.UsesAtomics |= usesAtomics(Member);
    for (const Stmt *Node : Member.nodes())
      if (isa<CXXNewExpr>(Node) && Other == Class)
        Found.GivenObjects.insert(fieldGivenDirectly(Member, cast<Expr>(Node)));
      else if (allocatesMemory(A, Node))
        Found.GivenMemory.insert(fieldGiven(A, Member, cast<Expr>(Node)));
  }
  return Found;
}

Deleter deleterAmong(const Analyser &A, ArrayRef<const FunctionDecl *> Functions) {
  auto AnyReaches = [&](llvm::function_ref<bool(const Stmt *)> Test) {
    return llvm::any_of(Functions, [&](const FunctionDecl *F) { return reaches(A, F, Test); });
  };
  if (Functions.empty())
    return Deleter::Unseen;
  if (llvm::all_of(Functions, isLibrary))
    return Deleter::Library;
  if (AnyReaches([](const Stmt *Node) {
        std::optional<Call> Called = asCall(Node);
        return isa_and_nonnull<CXXDeleteExpr>(Node) || roleOf(Node) == Role::Frees ||
               (Called && Called->Object && standardName(Called->objectType()) == "default_delete");
      }))
    return Deleter::Frees;
  return AnyReaches([](const Stmt *Node) {
    std::optional<Call> Called = asCall(Node);
    // The library of another author may free it, and so may another smart pointer.
    return !Node || (Called && Called->isLibrary() &&
                     (Called->isIndirect() || Called->isConstructor() || Called->Name == "reset" ||
                      !(isStandard(Called->Callee) || isRuntime(Called->Callee))));
  })
             ? Deleter::Unseen
             : Deleter::Keeps;
}

Deleter deleterOfType(const Analyser &A, QualType Type) {
  const CXXRecordDecl *Record = recordOf(Type);
  if (standardName(Type) == "default_delete")
    return Deleter::Library;
  SmallVector<const FunctionDecl *, 2> Functions;
  if (!Record || isLibrary(Record))
    return Deleter::Unseen;
  for (const NamedDecl *Member :
       Record->lookup(A.Context.DeclarationNames.getCXXOperatorName(OO_Call))) {
    if (const auto *Template = dyn_cast<FunctionTemplateDecl>(Member))
      Functions.append(Template->spec_begin(), Template->spec_end());
    else if (const auto *Function = dyn_cast<FunctionDecl>(Member))
      Functions.push_back(Function);
  }
  return deleterAmong(A, Functions);
}

} // namespace

std::optional<MemoryFunction> asMemoryFunction(const Call &Called) {
  if (!Called.Callee || Called.isConstructor())
    return std::nullopt;
  if (Called.Callee->isReplaceableGlobalAllocationFunction())
    return asGlobalOperator(Called);
  if (Called.isStandard({"construct_at", "destroy_at"}))
    return MemoryFunction{Called.Name == "destroy_at" ? Role::Destroys : Role::Constructs,
                          Called.Name, Called.Arguments[0]};
  return Called.Callee->isExternC() ? asCFunction(Called) : asAllocatorCall(Called);
}

const CXXRecordDecl *classOf(const Code &In) {
  if (In.enclosing())
    return classOf(*In.enclosing());
  return isa<CXXMethodDecl, FieldDecl>(In.owner())
             ? dyn_cast<CXXRecordDecl>(In.owner()->getDeclContext())
             : nullptr;
}

const FieldDecl *plainFieldNamedBy(const Expr *E) {
  const auto *Name = dyn_cast<DeclRefExpr>(E->IgnoreParenCasts());
  const auto *Local = Name ? dyn_cast<VarDecl>(Name->getDecl()) : nullptr;
  return plainMember(Local && Local->isLocalVarDecl() && Local->getInit() ? Local->getInit() : E);
}

const FieldDecl *fieldGivenDirectly(const Code &In, const Expr *E) {
  E = withConversions(In, E);
  if (const ValueDecl *Target = In.initialised(E))
    return plainField(Target);
  const auto *Assignment = dyn_cast_or_null<BinaryOperator>(In.parent(E));
  return Assignment && Assignment->getOpcode() == BO_Assign && Assignment->getRHS() == E
             ? plainMember(Assignment->getLHS())
             : nullptr;
}

const FieldDecl *fieldGiven(const Analyser &A, const Code &In, const Expr *E) {
  const auto *Local = dyn_cast_or_null<VarDecl>(In.initialised(withConversions(In, E)));
  if (!Local)
    return fieldGivenDirectly(In, E);
  for (const Mention &Use : A.Index.mentionsOf(Local))
    if (const FieldDecl *Field = fieldGivenDirectly(*Use.In, Use.Name))
      return Field;
  return nullptr;
}

const ClassMemory &memoryOf(Analyser &A, const CXXRecordDecl *Class) {
  auto [Entry, IsNew] = A.MemoryOfClasses.try_emplace(Class);
  if (IsNew && Class)
    Entry->second = survey(A, Class);
  return Entry->second;
}

bool managesObject(Analyser &A, const Code &In, const FieldDecl *Field, QualType Object) {
  if (isAllocationFunction(In))
    return true;
  const CXXRecordDecl *Class = classOf(In);
  if (!Class || !hasOwnDestructor(Class))
    return false;
  const ClassMemory::Fields &Given = memoryOf(A, Class).GivenObjects;
  bool IsPlain = !hasAtomicParts(A.Context.getRecordType(Class)) && !hasAtomicParts(Object);
  return (IsPlain && !Given.empty() && !usesAtomics(In)) || (Field && Given.contains(Field));
}

bool managesMemory(Analyser &A, const Code &In, const FieldDecl *Field) {
  if (isAllocationFunction(In))
    return true;
  const ClassMemory &Class = memoryOf(A, classOf(In));
  return (!Class.UsesAtomics && !Class.GivenMemory.empty()) ||
         (Field && Class.GivenMemory.contains(Field));
}

bool callsMemoryHelper(const Analyser &A, const Call &Called) {
  auto IsPointer = [](const Expr *E) { return E->getType()->isPointerType(); };
  if (!Called.Callee || Called.isLibrary() || Called.isConstructor() ||
      Called.Callee->isConstexpr() ||
      (!IsPointer(Called.Node) && llvm::none_of(Called.Arguments, IsPointer)))
    return false;
  return reaches(A, Called.Callee, [](const Stmt *Node) { return !Node || roleOf(Node); });
}

Deleter deleterOf(const Analyser &A, const Call &Called, unsigned Index) {
  bool IsOfOwner = Called.isConstructor() || Called.Name == "reset";
  if (IsOfOwner && Index + 1 < Called.Arguments.size() &&
      !isa<CXXDefaultArgExpr>(Called.Arguments[Index + 1])) {
    const Expr *Given = Called.Arguments[Index + 1];
    return standardName(Given->getType()) == "default_delete"
               ? Deleter::Library
               : deleterAmong(A, functionsBehind(Given));
  }
  QualType Owner = Called.isConstructor() ? Called.Node->getType() : Called.objectType();
  if (!IsOfOwner) {
    SmallVector<QualType, 4> Held = typeArguments(Owner);
    Owner = *llvm::find_if(Held, isSmartPointer);
  }
  return standardName(Owner) == "unique_ptr" ? deleterOfType(A, typeArguments(Owner).back())
                                             : Deleter::Library;
}

} // namespace stmcc
