// The members of the library's containers that a block may call and still have a footprint. Such a
// member uses no atomic variables but its container's, opens no block that could be discarded
// after a write, and runs no code of the user's but what its template names.

#include "analysis/Passes.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

struct Members {
  StringRef Class;
  StringRef Reading;
  StringRef Changing;
};

constexpr Members Classes[] = {
    {"keyed", "begin cbegin cend contains count empty end find size", "emplace erase insert"},
    {"mapping", "at get", "emplace insert_or_assign take try_emplace"},
    {"ordered", "lower_bound upper_bound", ""},
    {"vector", "at back begin cbegin cend empty end front size",
     "emplace_back pop_back push_back try_pop_back"},
    {"channel", "empty is_closed peek size", "close emplace pop push try_pop try_push"},
    {"queue", "capacity front full", ""},
    {"priority_queue", "top", ""},
    {"element", "load read", "write"},
};

/// Whether copying and destroying \p Type, or the elements that it stands for, can run no code that
/// the calls in the library's text do not show.
bool isPlain(QualType Type) {
  const CXXRecordDecl *Record = recordOf(Type);
  if (!Record)
    return !Type.getNonReferenceType()->isRecordType() &&
           !Type.getNonReferenceType()->isFunctionPointerType() &&
           !Type.getNonReferenceType()->isFunctionType();
  if (standardName(Type) == "allocator")
    return true;
  if (!isRuntime(Record))
    return (isStandard(Record) || !isLibrary(Record)) && isCopyable(Type) && endsSilently(Type) &&
           !hasAtomicParts(Type) && !Record->isPolymorphic() &&
           llvm::all_of(isStandard(Record) ? typeArguments(Type) : SmallVector<QualType, 4>(),
                        isPlain);
  for (; Record; Record = dyn_cast<CXXRecordDecl>(Record->getDeclContext()))
    if (simpleName(Record) == "var" ||
        !llvm::all_of(typeArguments(QualType(Record->getTypeForDecl(), 0)), isPlain))
      return false;
  return true;
}

MemberUse useOf(const Call &Called, const CXXRecordDecl *Class) {
  StringRef Name = simpleName(Class);
  if (isAmong(Name, "arrow index_iterator node_iterator") ||
      (Called.operatorKind() == OO_Subscript && isAmong(Name, "mapping vector")))
    return MemberUse::Reads;
  // Even to read it, the element of a map is inserted.
  if (Name == "element" && Called.method() && Called.Name.empty())
    return MemberUse::Changes;
  // The other forms take a range, and are blocks.
  if (Called.Name == "insert" &&
      (Called.Arguments.size() != 1 ||
       standardName(Called.Arguments[0]->getType()) == "initializer_list"))
    return MemberUse::Unknown;
  const Members *Known =
      llvm::find_if(Classes, [&](const Members &Each) { return Each.Class == Name; });
  if (Known == std::end(Classes))
    return MemberUse::Unknown;
  if (isAmong(Called.Name, Known->Reading))
    return Name == "element" ? MemberUse::Changes : MemberUse::Reads;
  return isAmong(Called.Name, Known->Changing) ? MemberUse::Changes : MemberUse::Unknown;
}

} // namespace

MemberUse useOfContainer(const Call &Called) {
  if (!Called.Callee || !isRuntime(Called.Callee))
    return MemberUse::Unknown;
  // A friend that is defined in its class counts too.
  const auto *Class = dyn_cast<CXXRecordDecl>(Called.Callee->getLexicalDeclContext());
  return Class && isPlain(QualType(Class->getTypeForDecl(), 0)) ? useOf(Called, Class)
                                                                : MemberUse::Unknown;
}

} // namespace stmcc
