#include "analysis/index/Types.h"

#include "syntax/Language.h"
#include "syntax/Markers.h"

#include "clang/AST/ASTContext.h"
#include "clang/AST/DeclTemplate.h"

using namespace clang;

namespace stmcc {
namespace {

bool isStandardOneOf(QualType T, std::initializer_list<StringRef> Names) {
  return llvm::is_contained(Names, standardName(T));
}

bool isOrDerivesFrom(const CXXRecordDecl *Record,
                     llvm::function_ref<bool(const CXXRecordDecl *)> Test) {
  return Record && (Test(Record) || llvm::any_of(Record->bases(), [&](const auto &Base) {
                      return isOrDerivesFrom(recordOf(Base.getType()), Test);
                    }));
}

void appendTypes(ArrayRef<TemplateArgument> Arguments, SmallVectorImpl<QualType> &Types) {
  for (const TemplateArgument &Argument : Arguments) {
    if (Argument.getKind() == TemplateArgument::Type)
      Types.push_back(Argument.getAsType());
    else if (Argument.getKind() == TemplateArgument::Pack)
      appendTypes(Argument.pack_elements(), Types);
  }
}

/// The types of what an object holds by value. A library class counts as holding its type
/// arguments, whatever pointers it uses for that.
SmallVector<QualType, 4> partsOf(QualType T) {
  const CXXRecordDecl *Record = T->isReferenceType() ? nullptr : recordOf(T);
  if (!Record)
    return {};
  if (isStandard(Record) || isRuntime(Record)) {
    if (isPointerLike(T) || standardName(T) == "function")
      return {};
    SmallVector<QualType, 4> Arguments = typeArguments(T);
    llvm::erase_if(Arguments, [](QualType Argument) {
      return isStandardOneOf(Argument, {"allocator", "less", "greater", "hash", "equal_to"});
    });
    return Arguments;
  }
  SmallVector<QualType, 4> Parts;
  for (const CXXBaseSpecifier &Base : Record->bases())
    Parts.push_back(Base.getType());
  for (const FieldDecl *Field : Record->fields())
    Parts.push_back(Field->getType());
  return Parts;
}

bool containsType(QualType T, llvm::function_ref<bool(QualType)> Test,
                  llvm::SmallPtrSetImpl<const Type *> &Seen) {
  T = QualType(T->getBaseElementTypeUnsafe(), 0).getCanonicalType();
  if (!Seen.insert(T.getTypePtr()).second)
    return false;
  return Test(T) ||
         llvm::any_of(partsOf(T), [&](QualType Part) { return containsType(Part, Test, Seen); });
}

bool isContainer(QualType T) {
  return isStandardOneOf(T, {"vector", "deque", "list", "forward_list", "basic_string", "queue",
                             "stack", "priority_queue", "map", "set", "multimap", "multiset",
                             "unordered_map", "unordered_set", "unordered_multimap",
                             "unordered_multiset"});
}

bool lacksCopyConstructor(QualType T) {
  const CXXRecordDecl *Record = T->isReferenceType() ? nullptr : recordOf(T);
  if (!Record)
    return false;
  if (Record->isAbstract())
    return true;
  if (Record->needsImplicitCopyConstructor())
    return Record->hasUserDeclaredMoveConstructor() || Record->hasUserDeclaredMoveAssignment() ||
           (!Record->needsOverloadResolutionForCopyConstructor() &&
            Record->defaultedCopyConstructorIsDeleted());
  return llvm::none_of(Record->ctors(), [](const CXXConstructorDecl *Constructor) {
    return Constructor->isCopyConstructor() && !Constructor->isDeleted() &&
           Constructor->getAccess() == AS_public;
  });
}

bool isCopyable(QualType T, llvm::SmallPtrSetImpl<const CXXRecordDecl *> &Seen) {
  const CXXRecordDecl *Record = recordOf(T);
  if (!Record || !Seen.insert(Record).second || ownsPointees(Record))
    return true;
  return !lacksCopyConstructor(T) && llvm::all_of(partsOf(T), [&](QualType Part) {
    const CXXRecordDecl *Base = recordOf(Part);
    // A base may be abstract, or keep its copy constructor protected.
    if (Base && Record->isDerivedFrom(Base) && !isStandard(Base))
      return ownsPointees(Base) || llvm::all_of(Base->fields(), [&](const FieldDecl *Field) {
               return Field->getType()->isReferenceType() || isCopyable(Field->getType(), Seen);
             });
    return Part->isReferenceType() || isCopyable(Part, Seen);
  });
}

} // namespace

StringRef outermostNamespace(const Decl *D) {
  StringRef Name;
  for (const DeclContext *Scope = D->getDeclContext(); Scope; Scope = Scope->getParent())
    if (const auto *Namespace = dyn_cast<NamespaceDecl>(Scope))
      Name = Namespace->getName();
  return Name;
}

bool isLibrary(const Decl *D) {
  if (const auto *Function = dyn_cast<FunctionDecl>(D)) {
    if (Function->getBuiltinID() != 0)
      return true;
    if (const FunctionDecl *Pattern = Function->getTemplateInstantiationPattern())
      D = Pattern;
  } else if (const auto *Record = dyn_cast<CXXRecordDecl>(D)) {
    if (const CXXRecordDecl *Pattern = Record->getTemplateInstantiationPattern())
      D = Pattern;
  }
  return !isUserCode(D->getASTContext().getSourceManager(), D->getLocation());
}

bool isStandard(const Decl *D) {
  return llvm::is_contained({"std", "__gnu_cxx", "__gnu_debug"}, outermostNamespace(D)) &&
         isLibrary(D);
}

bool isRuntime(const Decl *D) {
  if (outermostNamespace(D) != "stm" || !isLibrary(D))
    return false;
  // These are plain values, whose code means what it says.
  const auto *Method = dyn_cast<CXXMethodDecl>(D);
  StringRef Class = simpleName(Method ? Method->getParent() : dyn_cast<CXXRecordDecl>(D));
  return Class != "uncopied" && Class != "guarded";
}

bool guardsPointees(QualType T) {
  const CXXRecordDecl *Record = recordOf(T);
  return simpleName(Record) == "guarded" && outermostNamespace(Record) == "stm";
}

StringRef simpleName(const NamedDecl *D) { return D && D->getIdentifier() ? D->getName() : ""; }

StringRef standardName(QualType T) {
  const CXXRecordDecl *Record = T.getNonReferenceType()->getAsCXXRecordDecl();
  return Record && isStandard(Record) ? simpleName(Record) : "";
}

const CXXRecordDecl *recordOf(QualType T) {
  const auto *Record = T.getNonReferenceType()->getBaseElementTypeUnsafe()->getAsCXXRecordDecl();
  return Record ? Record->getDefinition() : nullptr;
}

SmallVector<QualType, 4> typeArguments(QualType T) {
  SmallVector<QualType, 4> Types;
  if (const auto *Specialization = dyn_cast_or_null<ClassTemplateSpecializationDecl>(
          T.getNonReferenceType()->getAsCXXRecordDecl()))
    appendTypes(Specialization->getTemplateArgs().asArray(), Types);
  return Types;
}

bool containsType(QualType T, llvm::function_ref<bool(QualType)> Test) {
  llvm::SmallPtrSet<const Type *, 8> Seen;
  return containsType(T, Test, Seen);
}

bool isSmartPointer(QualType T) {
  const CXXRecordDecl *Record = T.getNonReferenceType()->getAsCXXRecordDecl();
  StringRef Name = simpleName(Record);
  return llvm::is_contained({"unique_ptr", "shared_ptr", "weak_ptr", "__shared_ptr", "__weak_ptr",
                             "__shared_ptr_access"},
                            Name) &&
         (isStandard(Record) || outermostNamespace(Record) == "boost");
}

bool isIterator(QualType T) {
  return isOrDerivesFrom(recordOf(T), [](const CXXRecordDecl *Record) {
    IdentifierTable &Names = Record->getASTContext().Idents;
    return !Record->lookup(&Names.get("iterator_category")).empty() ||
           !Record->lookup(&Names.get("iterator_concept")).empty();
  });
}

bool isProxyReference(QualType T) {
  return isStandardOneOf(
      T, {"_Bit_reference", "__bit_reference", "__bit_const_reference", "reference"});
}

bool isHandle(QualType T) {
  T = T.getNonReferenceType();
  if (T->isPointerType())
    return !T->isFunctionPointerType();
  if (!T->isRecordType())
    return false;
  return isIterator(T) || isProxyReference(T) || standardName(T).ends_with("_view") ||
         isStandardOneOf(T, {"span", "reference_wrapper", "subrange", "view_interface"});
}

bool isPointerLike(QualType T) { return isHandle(T) || isSmartPointer(T); }

bool mayHoldHandle(QualType T) {
  return containsType(T.getNonReferenceType(),
                      [](QualType Part) { return Part->isReferenceType() || isHandle(Part); });
}

bool grantsWriting(QualType T) {
  if (T->isReferenceType() || T->isPointerType())
    return !T->getPointeeType().isConstQualified();
  StringRef Name = standardName(T);
  if (Name == "basic_string_view" || Name.contains("const_iterator"))
    return false;
  SmallVector<QualType, 4> Arguments = typeArguments(T);
  if (Arguments.empty() || !isPointerLike(T))
    return mayHoldHandle(T);
  return isPointerLike(Arguments[0]) ? grantsWriting(Arguments[0])
                                     : !Arguments[0].isConstQualified();
}

bool ownsPointees(const CXXRecordDecl *Record) {
  return Record && !isStandard(Record) &&
         llvm::any_of(Record->ctors(), [](const CXXConstructorDecl *Constructor) {
           return Constructor->isCopyConstructor() && Constructor->isUserProvided() &&
                  Constructor->getAccess() == AS_public;
         });
}

bool isSelfSynchronised(QualType T) {
  T = T.getNonReferenceType();
  if (T.isVolatileQualified() || T->isAtomicType())
    return true;
  const CXXRecordDecl *Record = recordOf(T);
  if (!Record)
    return false;
  StringRef Name = standardName(QualType(Record->getTypeForDecl(), 0));
  if (Name.starts_with("atomic") || Name.starts_with("__atomic"))
    return true;
  // The runtime's plain values, such as statistics, are not transactional.
  return isRuntime(Record) && !Record->isAggregate() && !isIterator(T);
}

bool isLibraryVariable(QualType T) {
  const CXXRecordDecl *Record = T->getAsCXXRecordDecl();
  return Record && simpleName(Record) == "var" && isRuntime(Record);
}

bool isSynchronisation(QualType T) {
  StringRef Name = standardName(T);
  return Name.ends_with("mutex") || Name == "__basic_future" || Name.ends_with("_lock") ||
         Name.ends_with("future") || Name.starts_with("condition_variable") ||
         isStandardOneOf(T, {"lock_guard", "thread", "jthread", "promise", "packaged_task", "latch",
                             "barrier", "counting_semaphore", "once_flag", "stop_source"});
}

bool isStream(QualType T) {
  return isOrDerivesFrom(recordOf(T), [](const CXXRecordDecl *Record) {
    return isStandard(Record) &&
           llvm::is_contained({"ios_base", "basic_streambuf"}, simpleName(Record));
  });
}

bool isStringStream(QualType T) {
  StringRef Name = standardName(T);
  return Name.ends_with("stringstream") || Name.ends_with("spanstream") ||
         Name == "basic_stringbuf";
}

bool containsContainer(QualType T) { return containsType(T, isContainer); }

bool isBulky(QualType T) {
  // Copying more takes longer than a contended lock does.
  constexpr int64_t MaxSmallBytes = 512;
  const CXXRecordDecl *Record = recordOf(T);
  if (!Record || Record->isInvalidDecl() || Record->isDependentType())
    return false;
  return Record->getASTContext().getTypeSizeInChars(Record->getTypeForDecl()).getQuantity() >
             MaxSmallBytes ||
         containsType(T.getNonReferenceType(), [](QualType Part) {
           return isContainer(Part) || (!Part->isReferenceType() && !isPointerLike(Part) &&
                                        ownsPointees(recordOf(Part)));
         });
}

bool endsSilently(QualType T) {
  return !containsType(T, [](QualType Part) {
    const CXXRecordDecl *Record = Part->isReferenceType() ? nullptr : recordOf(Part);
    if (!Record || Record->hasTrivialDestructor())
      return Part->isRecordType() && !Record;
    if (isStandard(Record))
      return !isContainer(Part) &&
             !isStandardOneOf(Part, {"pair", "tuple", "optional", "variant", "array"});
    const CXXDestructorDecl *Destructor = Record->getDestructor();
    return Destructor && (Destructor->isUserProvided() || Destructor->isVirtual());
  });
}

bool isCopyable(QualType T) {
  llvm::SmallPtrSet<const CXXRecordDecl *, 8> Seen;
  return isCopyable(T.getNonReferenceType(), Seen);
}

bool isMovable(QualType Type) {
  const CXXRecordDecl *Record = Type->isRecordType() ? recordOf(Type) : nullptr;
  return !Record || isCopyable(Type) || Record->hasSimpleMoveConstructor() ||
         llvm::any_of(Record->ctors(), [](const CXXConstructorDecl *Constructor) {
           return Constructor->isMoveConstructor() && !Constructor->isDeleted();
         });
}

bool hasAtomicParts(QualType T) {
  return containsType(T.getNonReferenceType(), [](QualType Part) {
    const CXXRecordDecl *Record = Part->isReferenceType() ? nullptr : recordOf(Part);
    return Record && ((isRuntime(Record) && isSelfSynchronised(Part)) ||
                      llvm::any_of(Record->fields(), isAtomic));
  });
}

} // namespace stmcc
