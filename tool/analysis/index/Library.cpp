#include "analysis/index/Library.h"

#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"

#include "clang/AST/ASTContext.h"
#include "clang/AST/DeclTemplate.h"

using namespace clang;

namespace stmcc {
namespace {

bool emplaces(const Call &Called) { return Called.Name.contains("emplace"); }

bool hasUserOperations(const CXXRecordDecl *Record) {
  if (Record->isLambda())
    return false;
  for (const CXXMethodDecl *Method : Record->methods()) {
    const auto *Constructor = dyn_cast<CXXConstructorDecl>(Method);
    bool MayBeCalledUnseen =
        Constructor ? Constructor->isCopyOrMoveConstructor() || Constructor->isDefaultConstructor()
                    : !Method->getIdentifier() || Method->isVirtual();
    if (MayBeCalledUnseen && Method->isUserProvided())
      return true;
  }
  return llvm::any_of(Record->fields(), [](const FieldDecl *Field) {
    const Expr *Initialiser = Field->getInClassInitializer();
    return Initialiser && anyNode(Initialiser, [](const Stmt *Node) {
             std::optional<Call> Called = asCall(Node);
             return atomicNamedBy(Node) || (Called && !Called->isLibrary());
           });
  });
}

bool runsUserCode(QualType T, llvm::SmallPtrSetImpl<const Type *> &Pointers) {
  return containsType(T.getNonReferenceType(), [&](QualType Part) {
    const CXXRecordDecl *Record = recordOf(Part);
    if (Record && !isLibrary(Record) && (hasUserOperations(Record) || hasAtomicParts(Part)))
      return true;
    if (standardName(Part) == "function" || (Record && isRuntime(Record)))
      return true;
    // An algorithm reaches the elements through an iterator, and an owner destroys its object.
    return isPointerLike(Part) && Pointers.insert(Part.getTypePtr()).second &&
           llvm::any_of(Part->isPointerType() ? SmallVector<QualType, 4>{Part->getPointeeType()}
                                              : typeArguments(Part),
                        [&](QualType Target) { return runsUserCode(Target, Pointers); });
  });
}

} // namespace

bool isAmong(StringRef Name, StringRef Words) {
  return !Name.empty() && llvm::is_contained(llvm::split(Words, ' '), Name);
}

bool returnsItsArgument(const Call &Called) {
  return Called.Arguments.size() == 1 &&
         Called.isStandard({"move", "forward", "forward_like", "as_const", "move_if_noexcept"});
}

bool isAccessor(const CXXMethodDecl *Method) {
  if (const auto *Conversion = dyn_cast<CXXConversionDecl>(Method); Conversion && isLibrary(Method))
    return true;
  if (Method->getRefQualifier() == RQ_RValue)
    return isLibrary(Method) && Method->getReturnType()->isReferenceType();
  return llvm::any_of(Method->getParent()->lookup(Method->getDeclName()), [&](const NamedDecl *D) {
    const auto *Twin = dyn_cast_or_null<CXXMethodDecl>(D->getUnderlyingDecl()->getAsFunction());
    // A getter and a setter may share a name, but not a signature.
    return Twin && Twin->isConst() && Twin->getNumParams() == Method->getNumParams() &&
           !Method->getReturnType()->isVoidType();
  });
}

bool appends(const Call &Called) {
  return Called.Object &&
         isAmong(standardName(Called.objectType()), "vector deque list basic_string") &&
         (isAmong(Called.Name, "push_back emplace_back append") ||
          Called.operatorKind() == OO_PlusEqual);
}

bool isAlgorithm(const Call &Called) {
  // These decide where a statement is divided, which programs rely on. What they do to their
  // arguments is read from their bodies.
  constexpr StringRef Names =
      "accumulate addressof adjacent_difference adjacent_find advance all all_of any_cast any_of "
      "as_bytes back_inserter begin binary_search cbegin cend contains contains_subrange copy "
      "copy_backward copy_if copy_n count count_if crbegin cref crend data distance drop "
      "drop_while elements empty end ends_with equal equal_range erase erase_if exclusive_scan "
      "fill fill_n filter find find_end find_first_of find_if find_if_not find_last find_last_if "
      "fold_left fold_right for_each for_each_n front_inserter generate generate_n get get_if "
      "holds_alternative includes inclusive_scan inner_product inplace_merge inserter iota is_heap "
      "is_heap_until is_partitioned is_permutation is_sorted is_sorted_until iter_swap join keys "
      "lexicographical_compare lexicographical_compare_three_way lower_bound make_heap "
      "make_reverse_iterator max_element merge min_element minmax_element mismatch move "
      "move_backward next next_permutation none_of nth_element partial_sort partial_sort_copy "
      "partial_sum partition partition_copy partition_point pop_heap prev prev_permutation "
      "push_heap rbegin reduce ref remove remove_copy remove_copy_if remove_if rend replace "
      "replace_copy replace_copy_if replace_if reverse reverse_copy rotate rotate_copy sample "
      "search search_n set_difference set_intersection set_symmetric_difference set_union "
      "shift_left shift_right shuffle size sort sort_heap split ssize stable_partition stable_sort "
      "starts_with swap_ranges take take_while to_address transform transform_reduce "
      "uninitialized_copy unique unique_copy upper_bound values zip";
  return Called.Callee && !Called.Object && isStandard(Called.Callee) &&
         !returnsItsArgument(Called) && isAmong(Called.Name, Names);
}

bool adoptsArgument(const Call &Called, unsigned Index) {
  QualType Raw = Called.Arguments[Index]->getType();
  if (!Raw->isPointerType() || !Raw->getPointeeType()->isObjectType() || !Called.isLibrary() ||
      asWritten(Called.Arguments[Index])->getType()->isNullPtrType())
    return false;
  if (Called.isConstructor() || Called.Name == "reset")
    return Index == 0 && isSmartPointer(Called.isConstructor() ? Called.Node->getType()
                                        : Called.Object        ? Called.objectType()
                                                               : Raw);
  if (!Called.Object || !emplaces(Called))
    return false;
  const CXXRecordDecl *Pointee = recordOf(Raw->getPointeeType());
  SmallVector<QualType, 4> Held = typeArguments(Called.objectType());
  // In a map from raw pointers to owners, only the last argument is the owned one.
  if (Index + 1 != Called.Arguments.size() && !Held.empty() && Held[0]->isPointerType())
    return false;
  return llvm::any_of(Held, [&](QualType Owner) {
    if (!isSmartPointer(Owner) || typeArguments(Owner).empty())
      return false;
    QualType Owned(typeArguments(Owner)[0]->getBaseElementTypeUnsafe(), 0);
    return Called.Callee->getASTContext().hasSameUnqualifiedType(Owned, Raw->getPointeeType()) ||
           (Pointee && recordOf(Owned) && Pointee->isDerivedFrom(recordOf(Owned)));
  });
}

bool isAllocationFunction(const Code &In) {
  if (In.enclosing())
    return isAllocationFunction(*In.enclosing());
  const FunctionDecl *Function = In.function();
  if (!Function)
    return false;
  if (llvm::is_contained({OO_New, OO_Array_New, OO_Delete, OO_Array_Delete},
                         Function->getOverloadedOperator()))
    return true;
  StringRef Name = simpleName(Function);
  const auto *Method = dyn_cast<CXXMethodDecl>(Function);
  if (!Method)
    return Function->isExternC() &&
           llvm::is_contained({"malloc", "calloc", "realloc", "aligned_alloc", "free"}, Name);
  if (Name == "do_allocate" || Name == "do_deallocate")
    return Method->isVirtual();
  if (!llvm::is_contained({"allocate", "allocate_at_least", "deallocate", "construct", "destroy"},
                          Name))
    return false;
  auto HasValueType = [](const CXXRecordDecl *Class) {
    return !Class->lookup(&Class->getASTContext().Idents.get("value_type")).empty();
  };
  const CXXRecordDecl *Class = Method->getParent();
  return HasValueType(Class) ||
         !Class->forallBases([&](const CXXRecordDecl *Base) { return !HasValueType(Base); });
}

bool mayRetry(const FunctionDecl *Function) {
  StringRef Name = simpleName(Function);
  const auto *Method = dyn_cast<CXXMethodDecl>(Function);
  if (!Method)
    return Name.starts_with("retry");
  if (Name.ends_with("_for") || Name.ends_with("_until") || isAmong(Name, "acquire wait") ||
      (Name == "pop" && simpleName(Method->getParent()) == "subscription"))
    return true;
  SmallVector<QualType, 4> Arguments = typeArguments(Method->getFunctionObjectParameterType());
  return simpleName(Method->getParent()) == "channel" &&
         (Name == "pop" ||
          (isAmong(Name, "emplace push") && simpleName(recordOf(Arguments.back())) == "fifo"));
}

bool asksStopToken(const Call &Called) { return Called.Object && isStopRequested(Called.Callee); }

bool isStopRequested(const Decl *Named) {
  const auto *Method = dyn_cast_or_null<CXXMethodDecl>(Named);
  return Method && simpleName(Method) == "stop_requested" &&
         isAmong(standardName(Method->getFunctionObjectParameterType()), "stop_source stop_token");
}

bool takesVariables(const Call &Called) {
  if (Called.Object)
    return isAmong(Called.Name, "contains waits_for") &&
           isAmong(simpleName(recordOf(Called.objectType())), "held_variables waiting_block");
  return Called.isRuntime({"commute", "lock", "retry_all", "retry_on"});
}

bool runsUserCode(QualType T) {
  llvm::SmallPtrSet<const Type *, 4> Pointers;
  return runsUserCode(T, Pointers);
}

bool registersHandler(const Call &Called) {
  return Called.isRuntime({"before_commit", "on_commit", "after_commit", "on_abort"});
}

} // namespace stmcc
