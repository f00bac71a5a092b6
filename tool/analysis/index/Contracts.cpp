#include "analysis/index/Contracts.h"

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "syntax/Markers.h"

#include "clang/AST/ASTContext.h"
#include "clang/AST/Attr.h"
#include "clang/Basic/Builtins.h"
#include "clang/Basic/SourceManager.h"
#include "llvm/ADT/SetVector.h"

using namespace clang;

namespace stmcc {
namespace {

using Kind = Contract::Kind;

/// The out-of-line functions of these headers work on their arguments alone, unless sideEffectOf
/// says otherwise. An entry is a part of the path.
constexpr StringRef SelfContainedHeaders =
    // C
    "/ctype.h /math.h /mathcalls /string.h /strings.h /wctype "
    // The standard library
    "/basic_string. /c++locale.h /charconv /chrono /codecvt /cxxabi /exception /fs_path.h /gslice "
    "/hash_bytes.h /hashtable_policy.h /locale_ /memory_resource /nested_exception.h /random. "
    "/stdexcept "
    "/stl_tree.h /system_error /typeinfo /c++/v1/ "
    // Others
    "/absl/base/internal/raw_logging /absl/container/ /absl/hash/ /absl/numeric/ /absl/status/ "
    "/absl/strings/ /absl/time/ /absl/types/ /fmt/";

/// The like in headers that also have others.
constexpr StringRef SelfContainedFunctions =
    "abs atof atoi atol atoll bsearch btowc clock clock_gettime difftime div getenv gettimeofday "
    "gmtime_r htonl htons inet_ntop inet_pton labs ldiv llabs lldiv localtime_r mbrtowc mbsrtowcs "
    "mktime ntohl ntohs pthread_equal pthread_self qsort rand_r sched_yield snprintf sprintf "
    "sscanf strftime strptime strtod strtof strtol strtold strtoll strtoul strtoull swprintf time "
    "timegm timespec_get vsnprintf vsprintf vsscanf vswprintf wcrtomb wcscat wcschr wcscmp wcscpy "
    "wcslen wcsncmp wcsncpy wcsrtombs wcsstr wcstod wcstof wcstol wcstold wcstoll wcstoul wcstoull "
    "mbstowcs wcstombs wctob wmemchr wmemcmp wmemcpy wmemmove wmemset localeconv getpid gettid "
    "hardware_concurrency";

constexpr StringRef StdioFunctions =
    "dprintf fclose fflush fgetc fgets fopen fprintf fputc fputs fread fscanf fwrite getc getchar "
    "perror print printf println putc putchar puts scanf vfprintf vprint vprintf";

StringRef plainName(const FunctionDecl *Function) {
  StringRef Name = simpleName(Function);
  Name.consume_front("__builtin_");
  return Name;
}

/// The class of a member; for a nested class of the library, the outermost.
QualType classOf(const FunctionDecl *Function) {
  const auto *Record = dyn_cast<CXXRecordDecl>(Function->getDeclContext());
  return Record ? QualType(Record->getTypeForDecl(), 0) : QualType();
}

bool isInNamespace(const Decl *D, StringRef Name) {
  for (const DeclContext *Scope = D->getDeclContext(); Scope; Scope = Scope->getParent())
    if (const auto *Namespace = dyn_cast<NamespaceDecl>(Scope);
        Namespace && Namespace->getName() == Name)
      return true;
  return false;
}

/// These have contracts, which hold wherever their headers are found.
bool isOfKnownLibrary(const FunctionDecl *Function) {
  return isAmong(outermostNamespace(Function), "absl boost Eigen fmt");
}

StringRef headerOf(const FunctionDecl *Function) {
  const SourceManager &Sources = Function->getASTContext().getSourceManager();
  return Sources.getFilename(Sources.getExpansionLoc(Function->getLocation()));
}

bool isInSelfContainedHeader(const FunctionDecl *Function) {
  StringRef Header = headerOf(Function);
  return llvm::any_of(llvm::split(SelfContainedHeaders, ' '),
                      [&](StringRef Part) { return Header.contains(Part); });
}

bool takesStream(const FunctionDecl *Function) {
  return llvm::any_of(Function->parameters(),
                      [](const ParmVarDecl *Parameter) { return isStream(Parameter->getType()); });
}

StringRef sideEffectOfMember(const CXXMethodDecl *Method) {
  StringRef Name = simpleName(Method), Class = standardName(classOf(Method));
  const auto *Constructor = dyn_cast<CXXConstructorDecl>(Method);
  bool Inert = (Method->isConst() && !Name.starts_with("wait")) || isa<CXXDestructorDecl>(Method) ||
               (Constructor && (Method->param_empty() || Constructor->isCopyOrMoveConstructor() ||
                                Class == "packaged_task"));
  if (Inert || Name == "hardware_concurrency")
    return "";
  if (isSynchronisation(classOf(Method))) {
    if (Class.contains("lock") || Class.contains("mutex"))
      return "takes or releases a lock";
    return Class.ends_with("thread") ? "starts or waits for a thread" : "synchronises with threads";
  }
  if ((Class.ends_with("fstream") || Class == "basic_filebuf") && (Constructor || Name == "open"))
    return "opens a file";
  return Name == "wait" && isSelfSynchronised(classOf(Method)) ? "sleeps" : "";
}

StringRef sideEffectOf(const FunctionDecl *Function) {
  StringRef Name = plainName(Function);
  const auto *Method = dyn_cast<CXXMethodDecl>(Function);
  if (Method)
    return isStandard(Method) ? sideEffectOfMember(Method) : "";
  bool IsStandard = isStandard(Function);
  if (!IsStandard && !Function->isExternC() && !Function->getBuiltinID()) {
    StringRef Library = outermostNamespace(Function);
    return Library == "fmt" && Name.starts_with("vprint")           ? "does I/O"
           : Library == "absl" && isAmong(Name, "FprintF SleepFor") ? "may have side effects"
                                                                    : "";
  }
  if (isAmong(Name, StdioFunctions))
    return "does I/O";
  if (isAmong(Name, "sleep usleep nanosleep sleep_for sleep_until"))
    return "sleeps";
  if (Name.starts_with("pthread_mutex_") || Name.starts_with("pthread_rwlock_") ||
      Name == "call_once")
    return "takes or releases a lock";
  if (IsStandard && Name == "async")
    return "starts or waits for a thread";
  if (isAmong(Name, "exit longjmp pthread_exit strtok"))
    return "may have side effects";
  bool UsesFiles = IsStandard && isInNamespace(Function, "filesystem") && !Function->hasBody() &&
                   !headerOf(Function).contains("fs_path");
  return UsesFiles ? "uses the file system" : "";
}

std::optional<Kind> kindOfBuiltin(const FunctionDecl *Function) {
  StringRef Name = plainName(Function);
  if (isAmong(Name, "addressof __addressof as_const assume_aligned forward forward_like launder "
                    "move move_if_noexcept") &&
      (Function->getNumParams() <= 1 || Function->getBuiltinID()))
    return Kind::Identity;
  if (isAmong(Name, "__errno_location aligned_alloc alloca alloca_with_align calloc malloc "
                    "operator_new realloc strdup strndup"))
    return Kind::Allocate;
  if (isAmong(Name, "free operator_delete"))
    return Kind::Release;
  if (isAmong(Name, "memcpy memmove"))
    return Kind::CopyBytes;
  if (Name.starts_with("__sync_") || Name.starts_with("__atomic_"))
    return Function->getBuiltinID() ? std::optional(Kind::Atomic) : std::nullopt;
  if (isAmong(Name, "coro_resume coro_destroy"))
    return Kind::Unseen;
  return std::nullopt;
}

std::optional<Kind> kindOfStandardMember(const CXXMethodDecl *Method) {
  QualType Class = classOf(Method);
  StringRef Name = simpleName(Method), ClassName = standardName(Class);
  if (ClassName == "function")
    return Kind::Function;
  if (isSelfSynchronised(Class))
    return Kind::Atomic;
  if (ClassName.ends_with("thread") && isa<CXXConstructorDecl>(Method) &&
      Method->getPrimaryTemplate())
    return Kind::Spawn;
  if (isAmong(ClassName, "allocator memory_resource") && isAmong(Name, "allocate deallocate"))
    return Name == "allocate" ? Kind::Allocate : Kind::Release;
  if (ClassName == "default_delete" && Method->getOverloadedOperator() == OO_Call)
    return Kind::Release;
  if (ClassName == "allocator_traits" && Name.ends_with("allocate") &&
      standardName(typeArguments(Class)[0]) == "allocator")
    return Name == "allocate" ? Kind::Allocate : Kind::Release;
  if (ClassName == "_List_node_base" && !Method->hasBody())
    return Kind::Link;
  // Assigning a tree reuses its old nodes, which has the effects of freeing them and making new
  // ones. Read as yielding no node, it does just that, and no pointer ties the two trees together.
  if (ClassName == "_Reuse_or_alloc_node" && Name == "_M_extract")
    return Kind::Identity;
  // An iterator that goes on to another block of its deque points to the same places as before.
  if (ClassName == "_Deque_iterator" && Name == "_M_set_node")
    return Kind::Identity;
  // libc++'s deque moves its blocks through tables that look like a vector of the user's pointers.
  if (ClassName == "deque" && isAmong(Name, "__add_back_capacity __add_front_capacity"))
    return Kind::Signature;
  if (ClassName == "enable_shared_from_this" && Name.ends_with("_from_this"))
    return Kind::SmartPointer;
  // A member template takes the user's iterators, which only its body can follow.
  if (ClassName == "basic_string" && !Method->getPrimaryTemplate())
    return Kind::Signature;
  if (ClassName == "any" && Name == "swap")
    return Kind::Signature;
  if (isStream(Class) || isSynchronisation(Class) || ClassName.starts_with("regex_") ||
      isAmong(ClassName, "basic_regex char_traits locale match_results sentry"))
    return Kind::Signature;
  return std::nullopt;
}

std::optional<Kind> kindOfFreeFunction(const FunctionDecl *Function) {
  StringRef Name = simpleName(Function), Library = outermostNamespace(Function);
  if (isAmong(Name, "make_shared make_shared_for_overwrite allocate_shared "
                    "allocate_shared_for_overwrite __allocate_shared_unbounded_array") &&
      isSmartPointer(Function->getReturnType()))
    return Kind::MakeShared;
  if (Library == "fmt" && isAmong(Name, "vformat vformat_to") && !Function->isConstexpr() &&
      (Name == "vformat" || Function->getReturnType()->isVoidType()))
    return Kind::Signature;
  // It can set Eigen's tuning, but Eigen itself only asks.
  if (Library == "Eigen" && isAmong(Name, "manage_caching_sizes manage_multi_threading"))
    return Kind::Signature;
  if (!isStandard(Function))
    return std::nullopt;
  // libc++ asks a function pointer where the value is.
  if (Name == "any_cast" && Function->getParamDecl(0)->getType()->isPointerType() &&
      headerOf(Function).contains("/c++/v1/"))
    return Kind::Signature;
  if (Name == "async")
    return Kind::Spawn;
  if (Name.starts_with("_Rb_tree_") && Name.contains("rebalance"))
    return Kind::Link;
  if (isAmong(Name, "regex_match regex_search regex_replace use_facet has_facet __check_facet"))
    return Kind::Signature;
  return std::nullopt;
}

bool isSelfContained(const FunctionDecl *Function) {
  if (Function->isNoReturn() || Function->hasAttr<ConstAttr>() || Function->hasAttr<PureAttr>() ||
      Function->isDefaulted())
    return true;
  if (unsigned ID = Function->getBuiltinID()) {
    const Builtin::Context &Builtins = Function->getASTContext().BuiltinInfo;
    if ((!Builtins.isLibFunction(ID) && !Builtins.isPredefinedLibFunction(ID)) ||
        Builtins.isConst(ID) || Builtins.isPure(ID) || Builtins.isConstantEvaluated(ID) ||
        Builtins.isConstWithoutErrnoAndExceptions(ID) || Builtins.isConstWithoutExceptions(ID) ||
        isAmong(plainName(Function),
                "bzero memset stpcpy strcat strcpy strncat strncpy va_copy frexp "
                "frexpf frexpl modf modff modfl remquo remquof remquol"))
      return true;
  }
  if (isStandard(Function) && takesStream(Function))
    return true;
  return ((Function->isExternC() || isStandard(Function)) &&
          isAmong(plainName(Function), SelfContainedFunctions)) ||
         isInSelfContainedHeader(Function);
}

Kind kindOf(const FunctionDecl *Function, const Contract &Known) {
  const auto *Method = dyn_cast<CXXMethodDecl>(Function);
  if (Function->isReplaceableGlobalAllocationFunction())
    return Function->getReturnType()->isVoidType() ? Kind::Release : Kind::Allocate;
  if (Method && isSmartPointer(classOf(Method)))
    return Method->isStatic() ? Kind::Unseen : Kind::SmartPointer;
  if (Known.IsUsers && !isOfKnownLibrary(Function))
    return Function->hasBody() ? Kind::Body : Kind::Elsewhere;
  if (isRuntime(Function))
    return Kind::Runtime;

  std::optional<Kind> Named;
  if (Method)
    Named = isStandard(Method) ? kindOfStandardMember(Method) : std::nullopt;
  else if (Function->getBuiltinID() || Function->isExternC() || isStandard(Function))
    Named = kindOfBuiltin(Function);
  if (!Method && !Named)
    Named = kindOfFreeFunction(Function);
  if (Named)
    return *Named;
  if (!Known.SideEffect.empty())
    return Kind::Signature;
  // The C library's inline bodies are only faster ways to the same end.
  if (Function->hasBody() && !(Function->isExternC() && isSelfContained(Function)))
    return Kind::Body;
  if (isSelfContained(Function))
    return Kind::Signature;
  return Known.IsUsers ? Kind::Elsewhere : Kind::Unseen;
}

void addCalls(const Stmt *Node, const FunctionDecl *From,
              llvm::SetVector<const FunctionDecl *> &Found, Reached &Result) {
  if (const auto *Construct = dyn_cast<CXXConstructExpr>(Node))
    Found.insert(Construct->getConstructor());
  else if (const auto *Inherited = dyn_cast<CXXInheritedCtorInitExpr>(Node))
    Found.insert(Inherited->getConstructor());
  else if (const auto *Called = dyn_cast<CallExpr>(Node); Called && Called->getDirectCallee())
    Found.insert(Called->getDirectCallee());
  else if (const auto *Argument = dyn_cast<CXXDefaultArgExpr>(Node))
    addCalls(Argument->getExpr(), From, Found, Result);
  else if (const auto *List = dyn_cast<InitListExpr>(Node); List && List->hasArrayFiller())
    addCalls(List->getArrayFiller(), From, Found, Result);
  else if (const auto *New = dyn_cast<CXXNewExpr>(Node); New && New->getNumPlacementArgs() > 0)
    Result.Builders.emplace_back(From, New->getAllocatedType());
  else if (const auto *Default = dyn_cast<CXXDefaultInitExpr>(Node))
    addCalls(Default->getExpr(), From, Found, Result);
  if (!isa<LambdaExpr>(Node))
    for (const Stmt *Child : Node->children())
      if (Child)
        addCalls(Child, From, Found, Result);
}

} // namespace

Contract contractOf(const FunctionDecl *Function, const Vouchers &Vouched) {
  Contract Known;
  Known.IsUsers = !isLibrary(Function);
  Known.IsSafe = isSafe(Function);
  if (isIo(Function))
    Known.SideEffect = "is marked 'stm::io'";
  else if ((!Known.IsUsers || isOfKnownLibrary(Function)) && !isRuntime(Function))
    Known.SideEffect = sideEffectOf(Function);
  Known.Is = kindOf(Function, Known);
  // libc++ leaves that to a function pointer, which is given the object as const.
  Known.ChangesObject = simpleName(Function) == "reset" && isa<CXXMethodDecl>(Function) &&
                        standardName(classOf(Function)) == "any";
  if (!Vouched.empty())
    Known.IsSafe |= Vouched.coversFunction(Function->getQualifiedNameAsString()) ||
                    (!Known.IsUsers && Vouched.coversFile(headerOf(Function)));
  return Known;
}

bool isForeign(const FunctionDecl *Function) {
  return (!isStandard(Function) && !Function->getBuiltinID()) ||
         (Function->isExternC() && !simpleName(Function).starts_with("__builtin"));
}

bool readsClock(const FunctionDecl *Function) {
  if (!isLibrary(Function))
    return false;
  StringRef Name = plainName(Function);
  if (const auto *Method = dyn_cast<CXXMethodDecl>(Function))
    return Method->isStatic() && Name == "now";
  if (Function->isExternC() || Function->getBuiltinID())
    return isAmong(Name, "clock clock_gettime gettimeofday ia32_rdtsc ia32_rdtscp __rdtsc "
                         "readcyclecounter time timespec_get");
  return outermostNamespace(Function) == "absl" && isAmong(Name, "Now GetCurrentTimeNanos");
}

bool endsProcess(const FunctionDecl *Function) {
  return isLibrary(Function) && !isRuntime(Function) &&
         isAmong(plainName(Function),
                 "_Exit _exit __assert_fail abort quick_exit terminate trap unreachable");
}

Reached reachedFrom(const FunctionDecl *Function) {
  Reached Result;
  llvm::SetVector<const FunctionDecl *> Found;
  Found.insert(Function);
  for (size_t I = 0; I < Found.size(); ++I) {
    const FunctionDecl *Next = Found[I], *Definition = nullptr;
    if (!isLibrary(Next)) {
      Result.Users.push_back(Next);
    } else if (Next->hasBody(Definition) &&
               (Next->isTemplateInstantiation() || Next->isDefaulted() || Next->isImplicit()) &&
               Definition->getBody()) {
      if (const auto *Constructor = dyn_cast<CXXConstructorDecl>(Definition))
        for (const CXXCtorInitializer *Initialiser : Constructor->inits())
          addCalls(Initialiser->getInit(), Next, Found, Result);
      addCalls(Definition->getBody(), Next, Found, Result);
    }
  }
  return Result;
}

bool involvesUsersClass(QualType T) {
  T = T.getNonReferenceType();
  const CXXRecordDecl *Record = T->getPointeeOrArrayElementType()->getAsCXXRecordDecl();
  if (const auto *Function = T->getAs<FunctionProtoType>())
    return involvesUsersClass(Function->getReturnType()) ||
           llvm::any_of(Function->param_types(), involvesUsersClass);
  if (Record && !isLibrary(Record))
    return true;
  for (; Record; Record = dyn_cast<CXXRecordDecl>(Record->getDeclContext()))
    if (llvm::any_of(typeArguments(QualType(Record->getTypeForDecl(), 0)), involvesUsersClass))
      return true;
  return false;
}

} // namespace stmcc
