#include "analysis/index/Library.h"

#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"
#include "syntax/Markers.h"

#include "clang/AST/ASTContext.h"
#include "clang/AST/Attr.h"
#include "clang/AST/DeclTemplate.h"
#include "clang/Basic/Builtins.h"

using namespace clang;

namespace stmcc {
namespace {

/// Whether \p Name is one of the space-separated \p Words.
bool isAmong(StringRef Name, StringRef Words) {
  return !Name.empty() && llvm::is_contained(llvm::split(Words, ' '), Name);
}

constexpr StringRef ReadingAlgorithms =
    "accumulate adjacent_find advance all_of any_of binary_search contains contains_subrange count "
    "count_if distance ends_with equal equal_range find find_end find_first_of find_if find_if_not "
    "find_last find_last_if fold_left fold_right for_each for_each_n includes inner_product "
    "is_heap is_heap_until is_partitioned is_permutation is_sorted is_sorted_until "
    "lexicographical_compare lexicographical_compare_three_way lower_bound max max_element min "
    "min_element minmax minmax_element mismatch next none_of partition_point prev reduce search "
    "search_n starts_with transform_reduce upper_bound";

/// These read a range and write to the iterator that follows it.
constexpr StringRef CopyingAlgorithms =
    "adjacent_difference copy copy_backward copy_if copy_n exclusive_scan inclusive_scan merge "
    "partial_sum partition_copy remove_copy remove_copy_if replace_copy replace_copy_if "
    "reverse_copy rotate_copy sample set_difference set_intersection set_symmetric_difference "
    "set_union transform uninitialized_copy unique_copy";

constexpr StringRef WritingAlgorithms =
    "fill fill_n generate generate_n inplace_merge iota iter_swap make_heap move move_backward "
    "next_permutation nth_element partial_sort partial_sort_copy partition pop_heap "
    "prev_permutation push_heap remove remove_if replace replace_if reverse rotate shift_left "
    "shift_right shuffle sort sort_heap stable_partition stable_sort swap_ranges unique";

constexpr StringRef WritingFunctions = "back_inserter erase erase_if exchange format_to from_chars "
                                       "front_inserter getline inserter make_move_iterator swap "
                                       "tie to_chars";

/// These hand out a part or a view of their argument.
constexpr StringRef FreeAccessors =
    "addressof all any_cast as_bytes begin cbegin cend crbegin crend cref data drop drop_while "
    "elements empty end filter get get_if holds_alternative join keys make_reverse_iterator rbegin "
    "ref rend size split ssize take take_while to_address values zip";

constexpr StringRef WritingCFunctions =
    "bzero frexp memcpy memmove memset modf qsort snprintf sprintf sscanf stpcpy strcat strcpy "
    "strftime strncat strncpy strtod strtof strtol strtoll strtoul strtoull vsnprintf vsprintf "
    "wmemcpy wmemset";

constexpr StringRef HarmlessCFunctions =
    "__ctype_b_loc __errno_location abs atof atoi atol atoll bcmp bsearch clock clock_gettime "
    "difftime div getenv gettimeofday gmtime_r htonl htons isalnum isalpha isblank "
    "iscntrl isdigit isgraph islower isprint ispunct isspace isupper isxdigit labs ldiv llabs "
    "lldiv memchr memcmp memmem memrchr ntohl ntohs pthread_equal pthread_self rand_r sched_yield "
    "strcasecmp strchr strcmp strcoll strcspn strerror strlen strncasecmp strncmp strnlen strpbrk "
    "strrchr strspn strstr strtok_r time tolower toupper wcscmp wcslen";

constexpr StringRef StdioFunctions =
    "dprintf fclose fflush fgetc fgets fopen fprintf fputc fputs fread fscanf fwrite getc getchar "
    "perror print printf println putc putchar puts scanf vfprintf vprintf";

bool isInNamespace(const Decl *D, StringRef Name) {
  for (const DeclContext *Scope = D->getDeclContext(); Scope; Scope = Scope->getParent())
    if (const auto *Namespace = dyn_cast<NamespaceDecl>(Scope);
        Namespace && Namespace->getName() == Name)
      return true;
  return false;
}

bool isStandardFreeFunction(const Call &Called) {
  return Called.Callee && !Called.Object && !Called.isConstructor() && isStandard(Called.Callee);
}

bool isCFunctionAmong(const Call &Called, StringRef Words) {
  StringRef Name = Called.Name;
  Name.consume_front("__builtin_");
  return !Called.Object && isAmong(Name, Words);
}

/// `std::views::reverse` and `std::views::transform` share their names with algorithms.
bool isViewAdaptor(const Call &Called) {
  return isInNamespace(Called.Callee, "views") ||
         standardName(Called.Node->getType()).ends_with("_view");
}

/// Whether the parameter is a `T&&` that takes lvalues only in order to pass them on.
bool isForwarding(const Call &Called, unsigned Index) {
  const FunctionTemplateDecl *Template = Called.Callee->getPrimaryTemplate();
  if (!Template || Template->getTemplatedDecl()->param_empty())
    return false;
  ArrayRef<ParmVarDecl *> Parameters = Template->getTemplatedDecl()->parameters();
  return Parameters[std::min<size_t>(Index, Parameters.size() - 1)]
      ->getType()
      .getNonPackExpansionType()
      ->isRValueReferenceType();
}

/// The output of a copying algorithm is its last iterator.
bool isOutput(const Call &Called, unsigned Index) {
  auto IsHandle = [](const Expr *Argument) { return isHandle(Argument->getType()); };
  unsigned Outputs = Called.Name == "partition_copy" ? 2 : 1;
  return IsHandle(Called.Arguments[Index]) &&
         unsigned(llvm::count_if(Called.Arguments.drop_front(Index), IsHandle)) <= Outputs;
}

bool constructorKeepsWritable(const Call &Called, const Expr *Argument) {
  return llvm::any_of(constructorsRunBy(Called), [&](const CXXConstructorDecl *Constructor) {
    return llvm::any_of(Constructor->parameters(), [&](const ParmVarDecl *Parameter) {
      QualType Type = Parameter->getType();
      return Type->isLValueReferenceType() && grantsWriting(Type) &&
             Constructor->getASTContext().hasSameUnqualifiedType(Type.getNonReferenceType(),
                                                                 Argument->getType());
    });
  });
}

bool emplaces(const Call &Called) {
  return Called.Name.contains("emplace") ||
         isAmong(Called.Name, "allocate_shared construct_at make_optional make_shared make_unique");
}

/// Whether the call copies or reads the lvalues that it takes by forwarding reference. What the
/// invokers among these let their callables do is followed separately.
bool onlyReadsForwarded(const Call &Called) {
  if (Called.Object || Called.isConstructor() || isRuntime(Called.Callee))
    return Called.operatorKind() != OO_Call;
  return Called.operatorKind() != OO_None || Called.Name.starts_with("make_") ||
         Called.Name.starts_with("bind") || Called.Name.contains("format") || emplaces(Called) ||
         isAmong(Called.Name, ReadingAlgorithms) || isAmong(Called.Name, CopyingAlgorithms) ||
         isAmong(Called.Name, "apply async exchange invoke print println to tuple_cat visit");
}

/// The stream at the start of a chain such as `out << a << b`.
const Expr *streamOf(const Call &Called) {
  const Expr *Stream = Called.Object;
  for (const Expr *Argument : Called.Arguments)
    if (!Stream && isStream(Argument->getType()))
      Stream = Argument;
  if (!Stream || !isStream(Stream->getType()->isPointerType() ? Stream->getType()->getPointeeType()
                                                              : Stream->getType()))
    return nullptr;
  Stream = asWritten(Stream);
  std::optional<Call> Inner = asCall(Stream);
  const Expr *Earlier = Inner && Stream->isGLValue() ? streamOf(*Inner) : nullptr;
  return Earlier ? Earlier : Stream;
}

StringRef sideEffectOfStandard(const Call &Called) {
  const CXXMethodDecl *Method = Called.method();
  QualType Class = Called.isConstructor() ? Called.Node->getType()
                   : Method               ? Called.objectType()
                                          : QualType();
  bool Inert = (Method && Method->isConst() && !Called.Name.starts_with("wait")) ||
               (Called.isConstructor() && (Called.Arguments.empty() || Called.copies()));
  if (!Class.isNull() && isSynchronisation(Class) && !Inert) {
    StringRef Name = standardName(Class);
    if (Name.contains("lock") || Name.contains("mutex"))
      return "takes or releases a lock";
    return Name.ends_with("thread") ? "starts or waits for a thread" : "synchronises with threads";
  }
  if (Called.isConstructor())
    return !Inert && standardName(Class).ends_with("fstream") ? "opens a file" : "";
  if (const Expr *Stream = streamOf(Called); Stream && !Inert && !isStringStream(Stream->getType()))
    return Called.operatorKind() == OO_GreaterGreater || Called.Name.starts_with("get") ||
                   Called.Name == "read"
               ? "reads from a stream"
               : "writes to a stream";
  if (Method)
    return isSelfSynchronised(Class) && Called.Name == "wait" ? "sleeps" : "";
  if (Called.Name.starts_with("sleep_") || Called.Name.starts_with("atomic_wait"))
    return "sleeps";
  if (isAmong(Called.Name, "lock try_lock call_once"))
    return "takes or releases a lock";
  if (Called.Name == "async")
    return "starts or waits for a thread";
  if (isAmong(Called.Name, StdioFunctions))
    return "does I/O";
  if (isInNamespace(Called.Callee, "filesystem") && !Called.Name.empty())
    return "uses the file system";
  return "";
}

bool isHarmlessBuiltin(const FunctionDecl *Function) {
  unsigned ID = Function->getBuiltinID();
  if (ID == 0)
    return false;
  const Builtin::Context &Builtins = Function->getASTContext().BuiltinInfo;
  if (!Builtins.isLibFunction(ID) && !Builtins.isPredefinedLibFunction(ID))
    return true;
  return Builtins.isConst(ID) || Builtins.isPure(ID) || Builtins.isConstantEvaluated(ID) ||
         Builtins.isConstWithoutErrnoAndExceptions(ID) || Builtins.isConstWithoutExceptions(ID);
}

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
  return isStandardFreeFunction(Called) && !returnsItsArgument(Called) &&
         !isAmong(Called.Name, "min max minmax") &&
         (isAmong(Called.Name, ReadingAlgorithms) || isAmong(Called.Name, CopyingAlgorithms) ||
          isAmong(Called.Name, WritingAlgorithms) || isAmong(Called.Name, FreeAccessors) ||
          isAmong(Called.Name, "back_inserter front_inserter inserter erase erase_if"));
}

Change changeToArgument(const Call &Called, unsigned Index) {
  QualType Type = Called.parameterType(Index);
  const Expr *Argument = Called.Arguments[Index];
  if (!Type->isReferenceType() || !grantsWriting(Type))
    return Change::None;
  if (takesVariables(Called))
    return Called.Name == "commute" && Index == 0 ? Change::Certain : Change::None;
  if (isStandardFreeFunction(Called)) {
    if (isAmong(Called.Name, FreeAccessors) || isViewAdaptor(Called))
      return Change::None;
    if (isAmong(Called.Name, WritingAlgorithms) && Index == 0)
      return Change::Certain;
    if (isAmong(Called.Name, WritingFunctions) && !isForwarding(Called, Index))
      return Change::Certain;
    if (Called.Name == "forward_as_tuple")
      return Change::Possible;
  }
  if (Argument->isXValue())
    return Argument->getType().isTriviallyCopyableType(Called.Callee->getASTContext())
               ? Change::None
               : Change::Certain;
  bool Known = isStandard(Called.Callee) || isRuntime(Called.Callee);
  if (Known && isForwarding(Called, Index) && Called.operatorKind() != OO_GreaterGreater)
    return onlyReadsForwarded(Called) && !constructorKeepsWritable(Called, Argument)
               ? Change::None
               : Change::Possible;
  if (Called.isConstructor() && isHandle(Called.Node->getType()))
    return Change::None;
  return Known ? Change::Certain : Change::Possible;
}

Change changeThroughArgument(const Call &Called, unsigned Index) {
  const Expr *Argument = Called.Arguments[Index];
  if (!grantsWriting(Argument->getType()))
    return Change::None;
  if (isCFunctionAmong(Called, WritingCFunctions))
    return Called.parameter(Index) || Called.Name.contains("scanf") ? Change::Certain
                                                                    : Change::None;
  if (!isStandard(Called.Callee) && !isRuntime(Called.Callee))
    return Called.parameter(Index) || Called.Name.contains("scanf") ? Change::Possible
                                                                    : Change::None;
  if (!isStandardFreeFunction(Called))
    return Called.Object && isStream(Called.objectType()) && Called.operatorKind() != OO_LessLess
               ? Change::Certain
               : Change::None;
  if (isViewAdaptor(Called))
    return Change::None;
  if (isAmong(Called.Name, CopyingAlgorithms))
    return isOutput(Called, Index) ? Change::Certain : Change::None;
  // The value that `fill` or `remove` takes by reference may itself be a pointer.
  bool IsValue = Called.parameterType(Index)->isLValueReferenceType() && Index > 0;
  if (isAmong(Called.Name, WritingAlgorithms) && !IsValue)
    return Change::Certain;
  return isAmong(Called.Name, "format_to make_move_iterator to_chars") ? Change::Certain
                                                                       : Change::None;
}

bool runsCallables(const Call &Called) {
  if (Called.isConstructor() || registersHandler(Called) || Called.Name == "async")
    return false;
  if (!Called.Object)
    return !Called.Name.starts_with("make_") && !Called.Name.starts_with("bind") &&
           !returnsItsArgument(Called) && !isAmong(Called.Name, "swap exchange ref cref atexit") &&
           !(isRuntime(Called.Callee) && !isAmong(Called.Name, "atomically commute"));
  // Only the listeners of a transaction run inside it.
  if (Called.Name.starts_with("listen") && isRuntime(Called.Callee) && !Called.Arguments.empty())
    return simpleName(dyn_cast_or_null<NamedDecl>(
               Called.Arguments[0]->getReferencedDeclOfCallee())) == "transaction";
  return isAmong(Called.Name, "and_then for_each merge or_else remove_if sort transform unique "
                              "update visit");
}

SmallVector<const CXXConstructorDecl *, 2> constructorsRunBy(const Call &Called) {
  SmallVector<const CXXConstructorDecl *, 2> Constructors;
  if (!emplaces(Called))
    return Constructors;
  QualType Made = Called.Object ? Called.objectType() : Called.Node->getType();
  for (QualType Type : Made->isPointerType() ? SmallVector<QualType, 4>{Made->getPointeeType()}
                                             : typeArguments(Made)) {
    const CXXRecordDecl *Record = Type->isRecordType() ? recordOf(Type) : nullptr;
    if (!Record || isLibrary(Record))
      continue;
    for (const CXXConstructorDecl *Constructor : Record->ctors())
      if (Constructor->isUserProvided() && !Constructor->isCopyOrMoveConstructor() &&
          Constructor->isReferenced() &&
          Constructor->getMinRequiredArguments() <= Called.Arguments.size())
        Constructors.push_back(Constructor);
  }
  return Constructors;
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

bool endsProcess(const Call &Called) {
  return Called.isLibrary() &&
         isCFunctionAmong(Called, "_Exit _exit __assert_fail abort quick_exit terminate trap "
                                  "unreachable");
}

StringRef sideEffectOf(const Call &Called) {
  const FunctionDecl *Callee = Called.Callee;
  if (isSafe(Callee) || isRuntime(Callee) || endsProcess(Called))
    return "";
  if (isStandard(Callee))
    return sideEffectOfStandard(Called);
  if (isCFunctionAmong(Called, StdioFunctions))
    return "does I/O";
  if (isCFunctionAmong(Called, "sleep usleep nanosleep"))
    return "sleeps";
  if (Called.Name.starts_with("pthread_mutex_") || Called.Name.starts_with("pthread_rwlock_"))
    return "takes or releases a lock";
  if (isCFunctionAmong(Called, "malloc calloc realloc free aligned_alloc strdup strndup") ||
      Callee->isReplaceableGlobalAllocationFunction())
    return "";
  const auto *Method = dyn_cast<CXXMethodDecl>(Callee);
  if (isHarmlessBuiltin(Callee) || isCFunctionAmong(Called, HarmlessCFunctions) ||
      isCFunctionAmong(Called, WritingCFunctions) || Callee->isConstexpr() ||
      Callee->hasAttr<ConstAttr>() || Callee->hasAttr<PureAttr>() ||
      (Method && Method->isDefaulted()))
    return "";
  return "may have side effects";
}

bool mayRetry(const Call &Called) {
  if (!Called.Object)
    return Called.Name.starts_with("retry");
  StringRef Class = simpleName(recordOf(Called.objectType()));
  return Called.Name.ends_with("_for") || Called.Name.ends_with("_until") ||
         isAmong(Called.Name, "acquire wait") ||
         (Class.ends_with("queue") && Called.Name == "pop") ||
         (Class == "queue" && isAmong(Called.Name, "emplace push"));
}

bool takesVariables(const Call &Called) {
  if (Called.Object)
    return Called.Name == "contains" &&
           simpleName(recordOf(Called.objectType())) == "held_variables";
  return Called.isRuntime({"commute", "lock", "retry_all", "retry_on"});
}

bool runsUserCode(QualType T) {
  llvm::SmallPtrSet<const Type *, 4> Pointers;
  return runsUserCode(T, Pointers);
}

bool registersHandler(const Call &Called) {
  return Called.isRuntime({"after_commit", "on_commit", "on_abort"});
}

} // namespace stmcc
