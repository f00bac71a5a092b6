#include "analysis/plan/Editors.h"

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

/// A record finds its element by the key, long after the change and perhaps on another thread. So
/// the order of keys must depend on nothing but their own values, or the addresses that they are.
bool keepsOrder(QualType Keyed, const Call &Called, const Effects &Does) {
  SmallVector<QualType, 4> Parts = typeArguments(Keyed);
  QualType Key = Parts.front();
  if (standardName(Keyed).ends_with("map"))
    Parts.erase(Parts.begin() + 1);
  auto IsUsers = [](QualType Part) { return recordOf(Part) && !isLibrary(recordOf(Part)); };
  bool HasUsersFunction = llvm::any_of(llvm::drop_begin(Parts), IsUsers);
  if (Key->isPointerType() || isSmartPointer(Key))
    return !HasUsersFunction;
  if (containsType(Key, [](QualType Part) {
        return isPointerLike(Part) || Part->isReferenceType() ||
               (recordOf(Part) && recordOf(Part)->hasMutableFields());
      }))
    return false;
  // The effects show what the comparison reads, if this member calls it.
  if (Called.Name == "begin" || (Called.Name == "erase" && isIterator(Called.parameterType(0))))
    return !HasUsersFunction && !containsType(Key, IsUsers);
  return llvm::none_of(Does.PlainNames, [](const ValueDecl *Named) {
    bool IsConstant = Named->getType().isConstant(Named->getASTContext()) &&
                      !containsType(Named->getType(), isPointerLike);
    return isa<VarDecl>(Named) && !isLibrary(Named) && !IsConstant &&
           !isSelfSynchronised(Named->getType());
  });
}

/// The editor takes what is added to a string as one argument, or as a count with a character or a
/// pointer, and never in braces.
bool canForwardText(const Call &Called) {
  ArrayRef<const Expr *> Text = Called.Arguments.drop_front(Called.Name == "insert" ? 1 : 0);
  if (Text.size() > 2 ||
      (Text.size() == 2 && Called.Callee->getPrimaryTemplate() && !isPosition(Called, 0)))
    return false;
  return llvm::none_of(Called.Arguments, [](const Expr *Argument) {
    const Expr *Bare = Argument->IgnoreImplicit();
    const auto *Made = dyn_cast<CXXConstructExpr>(Bare);
    return isa<InitListExpr, CXXStdInitializerListExpr>(Bare) ||
           (Made && Made->isListInitialization());
  });
}

Yield yieldOfSequence(StringRef Class, const Call &Called) {
  if (Class == "priority_queue")
    return isAmong(Called.Name, "push emplace pop") ? Yield::Nothing : Yield::NotRecorded;
  if (Class == "basic_string" && !canForwardText(Called))
    return Yield::NotRecorded;
  if (Called.operatorKind() == OO_Subscript ||
      isAmong(Called.Name, "at front back top emplace_back emplace_front") ||
      (Called.Name == "emplace" && isAmong(Class, "queue stack")))
    return Yield::OneElement;
  if (isAmong(Called.Name, "insert emplace erase"))
    return isPosition(Called, 0) ? Yield::Position : Yield::Nothing;
  if (Called.Name == "splice" || Called.Name == "reserve")
    return Called.Arguments.size() == (Called.Name == "splice" ? 3 : 1) ? Yield::Nothing
                                                                        : Yield::NotRecorded;
  bool Appends =
      Class == "basic_string" && (Called.operatorKind() == OO_PlusEqual || Called.Name == "append");
  return Appends || isAmong(Called.Name,
                            "clear resize push_back push_front push pop_back pop_front pop")
             ? Yield::Nothing
             : Yield::NotRecorded;
}

/// The editor has no overloads for transparent comparisons, ranges or nodes.
Yield yieldOfKeyed(const Call &Called) {
  bool IsTemplate = Called.Callee->getPrimaryTemplate();
  if (isAmong(Called.Name, "clear reserve"))
    return Yield::Nothing;
  if (Called.Name == "erase")
    return Called.Arguments.size() != 1 || IsTemplate ? Yield::NotRecorded
           : isIterator(Called.Node->getType())       ? Yield::Position
                                                      : Yield::Nothing;
  if (Called.operatorKind() == OO_Subscript || isAmong(Called.Name, "at find begin"))
    return !IsTemplate && (Called.Name != "begin" || Called.Arguments.empty()) ? Yield::OneElement
                                                                               : Yield::NotRecorded;
  if (isAmong(Called.Name, "try_emplace insert_or_assign"))
    return standardName(Called.Node->getType()) == "pair" ? Yield::OneElement : Yield::NotRecorded;
  bool TakesNode = llvm::any_of(Called.Callee->parameters(), [](const ParmVarDecl *Parameter) {
    return standardName(Parameter->getType().getNonReferenceType())
        .contains_insensitive("node_handle");
  });
  return isAmong(Called.Name, "insert emplace emplace_hint") && !TakesNode &&
                 !Called.Node->getType()->isVoidType()
             ? Yield::OneElement
             : Yield::NotRecorded;
}

/// Whether \p Test holds for \p Type and for all that lies in the same bytes.
bool allInside(QualType Type, llvm::function_ref<bool(QualType)> Test) {
  Type = QualType(Type->getBaseElementTypeUnsafe(), 0);
  auto Holds = [&](QualType Part) { return allInside(Part, Test); };
  const CXXRecordDecl *Record = Type->isReferenceType() ? nullptr : recordOf(Type);
  if (!Test(Type))
    return false;
  if (!Record || isStandard(Record))
    return !isAmong(standardName(Type), "pair tuple optional variant array") ||
           llvm::all_of(typeArguments(Type), Holds);
  return llvm::all_of(Record->bases(), [&](const auto &Base) { return Holds(Base.getType()); }) &&
         llvm::all_of(Record->fields(), [&](const auto *Field) { return Holds(Field->getType()); });
}

bool hasOwnCopyOrMove(const CXXRecordDecl *Record) {
  return llvm::any_of(Record->methods(), [](const CXXMethodDecl *Method) {
    const auto *Constructor = dyn_cast<CXXConstructorDecl>(Method);
    return Method->isUserProvided() &&
           (Constructor ? Constructor->isCopyOrMoveConstructor()
                        : isa<CXXDestructorDecl>(Method) || Method->isCopyAssignmentOperator() ||
                              Method->isMoveAssignmentOperator());
  });
}

bool movesWithoutUsersCode(QualType Part) {
  const CXXRecordDecl *Record = recordOf(Part);
  if (Part->isReferenceType() || !Record || Record->isTriviallyCopyable())
    return !Part->isReferenceType();
  if (isStandard(Record))
    return hasEditor(Part) || isSmartPointer(Part) ||
           isAmong(standardName(Part), "pair tuple optional variant array function");
  return !hasOwnCopyOrMove(Record) && !Record->isPolymorphic();
}

bool startsWithoutUsersCode(QualType Part) {
  const CXXRecordDecl *Record = recordOf(Part);
  return !Record || isStandard(Record) ||
         (!Record->hasUserProvidedDefaultConstructor() &&
          llvm::all_of(Record->fields(), [](const FieldDecl *Field) {
            const Expr *First = Field->getInClassInitializer();
            return First ? !First->HasSideEffects(Field->getASTContext())
                         : !Field->hasInClassInitializer();
          }));
}

/// Moving a deque allocates, and moving a map copies its comparison.
bool movesWithoutThrowing(QualType Part) {
  return !isAmong(standardName(Part), "deque queue stack") &&
         !(isKeyed(Part) &&
           llvm::any_of(
               llvm::drop_begin(typeArguments(Part), standardName(Part).ends_with("map") ? 2 : 1),
               [](QualType Helper) { return recordOf(Helper) && !recordOf(Helper)->isEmpty(); }));
}

/// The runtime moves the struct from box to box, and that must go unnoticed. Where the move could
/// throw, it assigns to a new struct instead.
bool isEditableStruct(QualType Type) {
  return hasSeparateFields(Type) && !isStandard(recordOf(Type)) && containsContainer(Type) &&
         allInside(Type, movesWithoutUsersCode) &&
         (allInside(Type, movesWithoutThrowing) || allInside(Type, startsWithoutUsersCode));
}

} // namespace

bool isKeyed(QualType Type) {
  return isAmong(standardName(Type), "map set multimap multiset unordered_map unordered_set "
                                     "unordered_multimap unordered_multiset");
}

bool hasEditor(QualType Type) {
  return isKeyed(Type) ||
         isAmong(standardName(Type), "vector deque list basic_string queue stack priority_queue");
}

bool hasSeparateFields(QualType Type) {
  const CXXRecordDecl *Record = Type->isRecordType() ? recordOf(Type) : nullptr;
  if (!Record || isStandard(Record))
    return standardName(Type) == "pair";
  return !Record->isUnion() && !Record->isLambda() && !hasOwnCopyOrMove(Record) &&
         llvm::all_of(Record->bases(), [](const CXXBaseSpecifier &Base) {
           return hasSeparateFields(Base.getType());
         });
}

bool isEditable(QualType Type) {
  if (!hasEditor(Type) && !isEditableStruct(Type))
    return false;
  // The elements of a `vector<bool>` have no address.
  return isCopyable(Type) && !hasAtomicParts(Type) && !containsType(Type, [](QualType Part) {
           return standardName(Part) == "vector" && typeArguments(Part).front()->isBooleanType();
         });
}

Yield yieldOf(QualType Container, const Call &Called, const Effects &Does) {
  // The elements' own code must not meet the container half-changed, nor make the runtime copy it.
  if (!hasEditor(Container) || Does.usesTransactions())
    return Yield::NotRecorded;
  if (!isKeyed(Container))
    return yieldOfSequence(standardName(Container), Called);
  return keepsOrder(Container, Called, Does) ? yieldOfKeyed(Called) : Yield::NotRecorded;
}

bool isPosition(const Call &Called, unsigned Index) {
  if (!Called.method() || !Called.Object || Index >= Called.Arguments.size() ||
      !isIterator(Called.parameterType(Index)) || !hasEditor(Called.objectType()) ||
      isAmong(standardName(Called.objectType()), "queue stack priority_queue"))
    return false;
  if (Called.Name == "erase" || Called.Name == "splice")
    return true;
  if (isKeyed(Called.objectType()))
    return Index == 0 && (Called.Name == "emplace_hint" ||
                          (Called.Name == "insert" && Called.Arguments.size() == 2 &&
                           !Called.Node->getType()->isVoidType()));
  return Index == 0 && isAmong(Called.Name, "insert emplace");
}

} // namespace stmcc
