// What a block must not do: have side effects while it may run again, write while it is
// `readonly`, or send a `retry` through a `noexcept` function.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"

#include "clang/AST/ASTLambda.h"

using namespace clang;

namespace stmcc {
namespace {

bool isInIrrevocable(const Code &In, const Stmt *Node) {
  for (const Stmt *Around = In.blockAround(Node); Around; Around = In.blockAround(Around))
    if (asBlock(Around)->Options.Irrevocable)
      return true;
  return false;
}

/// Whether \p Happens only after a move, when the transaction is sure to commit.
bool followsMove(Analyser &A, const Code &In, const Event &Happens, unsigned Depth = 4) {
  std::optional<Call> Called = asCall(Happens.Site);
  if (isPastMove(A, In, Happens.Site) || (Called && movesElement(*Called)))
    return true;
  const Code *Callee = Called && Called->Callee ? A.Index.codeOf(Called->Callee) : nullptr;
  if (!Callee || !Callee->runs() || Depth == 0 ||
      (Called->method() && Called->method()->isVirtual()))
    return false;
  Effects Inside = A.Origin.effectsOf(*Callee, nullptr);
  return Inside.has(Happens.Is) && !Inside.CallsIndirectly &&
         llvm::all_of(Inside.all(Happens.Is),
                      [&](const Event &Each) { return followsMove(A, *Callee, Each, Depth - 1); });
}

void warnAboutSideEffect(Analyser &A, const Code &In, const Event &Effect, const Twine &Subject) {
  SourceLocation Loc = Effect.Path.front().Loc;
  A.Report.warn(Warning::SideEffect, Loc,
                Subject + " " + Effect.What + ", and this block may run more than once");
  const FunctionDecl *Last = Effect.Path.back().Callee;
  A.explain(Effect.Path,
            (Last && Last->getIdentifier() ? describe(Last) : "it") + " " + Effect.What + " here");
  A.Report.note(Loc, "defer it with 'stm::after_commit', or make the block 'atomic<irrevocable>'",
                Effect.Checked == Status::Open
                    ? A.surround(In, Effect.Site, "stm::after_commit([=] { ", " });")
                    : SmallVector<FixItHint, 2>());
}

void warnAboutUnproven(Analyser &A, const Event &Doubt, const Twine &Subject) {
  SourceLocation Loc = Doubt.Path.front().Loc;
  std::string What = Doubt.What.str();
  if (Doubt.Unseen)
    What = "calls '" + Doubt.Unseen->getQualifiedNameAsString() + "', whose code cannot be seen";
  bool IsDirect = Doubt.Unseen && Doubt.Unseen == Doubt.Path.front().Callee;
  A.Report.warn(Warning::Unproven, Loc,
                (IsDirect ? "this" : Subject) + " " + What +
                    ", so it may not be safe to run this block more than once");
  A.explain(Doubt.Path, "it happens here");
  A.Report.note(Loc, "move it out of the block, or vouch for it by putting it in a function that "
                     "is marked '[[stm::safe]]'");
}

/// \p Path leads from inside \p Function to \p What unwinds.
void warnAboutNoexcept(Analyser &A, const FunctionDecl *Function, const Chain &Path,
                       const std::string &What, SourceLocation CalledAt) {
  if (!A.ReportedNoexcept.insert(Function->getCanonicalDecl()).second)
    return;
  std::string Subject =
      Path.size() > 1 ? "a " + What + " in " + describe(Path.front().Callee) : "this " + What;
  A.Report.warn(Warning::Noexcept, Path.front().Loc,
                Subject + " would have to leave " + describe(Function) +
                    ", which is noexcept, if that is called in an atomic block, and so would end "
                    "the program");
  A.explain(Path, "it starts here");
  if (CalledAt.isValid())
    A.Report.note(CalledAt, "it is called in a block from here");
  SmallVector<FixItHint, 1> Fix;
  if (SourceRange Specifier = removableNoexcept(Function); Specifier.isValid())
    Fix.push_back(FixItHint::CreateRemoval(Specifier));
  A.Report.note(Function->getLocation(),
                What == "'retry'" ? "let it throw, or answer the 'retry' with an 'orelse' inside it"
                                  : "let it throw",
                Fix);
}

/// The member of a standard container that \p In calls at \p Loc, if any.
const FunctionDecl *containerCallAt(const Code &In, SourceLocation Loc) {
  for (const Stmt *Node : In.nodes())
    if (const auto *Called = dyn_cast<CXXMemberCallExpr>(Node);
        Called && (Called->getExprLoc() == Loc || Called->getBeginLoc() == Loc) &&
        Called->getMethodDecl() && isStandard(Called->getMethodDecl()) &&
        containsContainer(Called->getObjectType()))
      return Called->getMethodDecl();
  return nullptr;
}

/// A standard container frees the memory for a new element in a `catch (...)`, which its header
/// leaves out under -fno-exceptions. \p Path starts in \p In, and has no steps in the library.
void checkUnwindingOfContainers(Analyser &A, const Code *In, const Chain &Path) {
  for (size_t I = 0; In && I < Path.size(); ++I) {
    const FunctionDecl *Member = isa_and_nonnull<CXXConstructorDecl>(Path[I].Callee)
                                     ? containerCallAt(*In, Path[I].Loc)
                                     : nullptr;
    if (Member) {
      A.Report.warn(Warning::Noexcept, Path[I].Loc,
                    "a 'retry' in the element's constructor would have to leave " +
                        describe(Member) + ", which cannot clean up with '-fno-exceptions'");
      A.Report.note(Path.back().Loc, "it starts here; make the element first, and then move it in");
      return;
    }
    In = Path[I].Callee ? A.Index.codeOf(Path[I].Callee) : nullptr;
  }
}

/// \p Path leads from a block to something that unwinds to it.
void checkUnwinding(Analyser &A, const Chain &Path, const std::string &What) {
  for (size_t I = Path.size() - 1; I-- > 0;)
    if (A.Index.codeOf(Path[I].Callee) && isNoexcept(Path[I].Callee))
      return warnAboutNoexcept(A, A.Index.codeOf(Path[I].Callee)->function(),
                               Chain(Path.begin() + I + 1, Path.end()), What, Path.front().Loc);
}

} // namespace

bool isNoexcept(const FunctionDecl *Function) {
  const auto *Type = Function->getType()->getAs<FunctionProtoType>();
  if (!Type || isUnresolvedExceptionSpec(Type->getExceptionSpecType()))
    return isa<CXXDestructorDecl>(Function);
  return Type->isNothrow();
}

SourceRange removableNoexcept(const FunctionDecl *Function) {
  SourceRange Specifier = Function->getExceptionSpecSourceRange();
  return Specifier.isValid() && Specifier.getBegin().isFileID() && Function->isFirstDecl() &&
                 !isa<CXXDestructorDecl>(Function)
             ? Specifier
             : SourceRange();
}

bool mayRunAgain(const Code &In, const Block &Marked, const Effects &Does) {
  if (Marked.Options.Irrevocable)
    return false;
  return Does.MayDiscard || (!Marked.Options.ReadOnly && !isInIrrevocable(In, Marked.Statement));
}

void findSharedWithRevocable(Analyser &A) {
  for (const Code &In : A.Index.Codes)
    for (const Stmt *Node : In.runs() ? In.nodes() : ArrayRef<const Stmt *>())
      if (asBlock(Node) && !In.blockAround(Node))
        if (Effects Does = A.Origin.effectsOf(In, Node); !Does.RunsIrrevocably)
          A.SharedWithRevocable.insert(Does.PlainNames.begin(), Does.PlainNames.end());
}

void warnAboutEvent(Analyser &A, const Code &In, const Event &Happens) {
  const FunctionDecl *First = Happens.Path.front().Callee;
  bool NamesCallee = First && (First->getIdentifier() || Happens.Path.size() > 1);
  std::string Subject = NamesCallee ? describe(First) : "this";
  if (Happens.Is == Event::Kind::SideEffect)
    warnAboutSideEffect(A, In, Happens, Subject);
  else
    warnAboutUnproven(A, Happens, Subject);
}

void checkHazards(Analyser &A, const Code &In, const Block &Marked, const Effects &Does) {
  using Kind = Event::Kind;
  if (mayRunAgain(In, Marked, Does)) {
    // One warning is enough for `out << a << b`.
    llvm::SmallPtrSet<const Stmt *, 4> Reported;
    for (Kind Is : {Kind::SideEffect, Kind::Unproven})
      for (const Event &Each : Does.all(Is))
        if (const auto *E = dyn_cast<Expr>(Each.Site);
            !followsMove(A, In, Each) &&
            Reported.insert(E ? In.fullExpression(E) : Each.Site).second)
          warnAboutEvent(A, In, Each);
    for (const Event &Each : Does.all(Kind::OpaqueCall)) {
      A.Report.warn(Warning::OpaqueCall, Each.Path.front().Loc,
                    (Each.Unseen ? "the body of " + describe(Each.Unseen) + " is in another file"
                                 : "the target of a call is not known") +
                        ", so its side effects cannot be checked");
      A.explain(Each.Path, "it is called here; '[[stm::safe]]' vouches for it");
    }
  }

  for (const Event &Each : Does.Events) {
    const Chain &Path = Each.Path;
    if (Each.Is == Kind::AtomicWrite && Marked.Options.ReadOnly) {
      A.Report.error(Path.front().Loc, (Path.size() > 1 ? describe(Path.front().Callee) : "this") +
                                           " writes to an atomic variable in a readonly block");
      A.explain(Path, "the write is here");
      A.Report.note(Marked.Keyword, "remove 'readonly' to allow it");
    }
    if (Each.Is == Kind::Retry && Marked.Options.Irrevocable && Path.size() == 1 &&
        simpleName(Path[0].Callee).starts_with("retry"))
      A.Report.error(Path[0].Loc,
                     describe(Path[0].Callee) +
                         " cannot discard an irrevocable block, which runs exactly once");
    const bool Retries = Each.Is == Kind::Retry || Each.Is == Kind::AnsweredRetry;
    if (Retries && !A.Context.getLangOpts().CXXExceptions)
      checkUnwindingOfContainers(A, &In, Path);
    if (Retries)
      checkUnwinding(A, Path, "'retry'");
    else if (Each.Is == Kind::Unwind && Path.back().Callee)
      checkUnwinding(A, Path, describe(Path.back().Callee));
    else if (Each.Is == Kind::Unwind && !Marked.Options.Irrevocable &&
             !isInIrrevocable(In, Marked.Statement))
      checkUnwinding(A, Path, "restart for an irrevocable block");
  }
}

void checkCopies(Analyser &A, SourceLocation Loc, const ValueDecl *Copied) {
  const Event *Found = nullptr;
  const Write *Changes = nullptr;
  const CXXMethodDecl *Culprit = nullptr;
  containsType(valueTypeOf(Copied), [&](QualType Part) {
    const CXXRecordDecl *Record = Part->isReferenceType() ? nullptr : recordOf(Part);
    if (!Record || isLibrary(Record))
      return false;
    for (const CXXMethodDecl *Method : Record->methods()) {
      const auto *Constructor = dyn_cast<CXXConstructorDecl>(Method);
      const Code *Body = A.Index.codeOf(Method);
      if (!(isa<CXXDestructorDecl>(Method) || (Constructor && Constructor->isCopyConstructor())) ||
          A.Origin.contractOf(Method).IsSafe)
        continue;
      if (Method->isUserProvided() &&
          (Body ? Body->runs() && A.Origin.summaryOf(Method).Does.Unknown
                : !Method->isTemplateInstantiation()) &&
          llvm::none_of(A.Relies.Copies, [&](const auto &Each) {
            return std::get<0>(Each) == Copied && std::get<2>(Each) == Method;
          }))
        A.Relies.Copies.emplace_back(Copied, Loc, Method);
      if (!Body || !Body->runs())
        continue;
      const Effects &Does = A.Origin.summaryOf(Method).Does;
      Culprit = Method;
      for (const Event &Each : Does.all(Event::Kind::SideEffect))
        Found = &Each;
      for (const Write &Each : Does.Writes)
        if (Each.To.In->Is == Object::Kind::Global && Each.How == Write::Kind::Certain &&
            Each.Checked == Status::Open && !Each.Guess)
          Changes = &Each;
      if (Found || Changes)
        return true;
    }
    return false;
  });
  if ((!Found && !Changes) || !A.ReportedCopies.insert(Copied).second)
    return;
  A.Report.warn(Warning::Unproven, Loc,
                "each attempt to change '" + displayName(Copied) +
                    "' makes and destroys a copy, and " + describe(Culprit) + " " +
                    (Found ? Found->What : "writes to plain data"));
  A.Report.note(Found ? Found->Path.front().Loc : Changes->Path.front().Loc,
                "it happens here; if that does no harm, mark the function '[[stm::safe]]'");
}

void checkUncalledNoexcept(Analyser &A, ArrayRef<const Code *> Candidates) {
  for (const Code &In : llvm::make_pointee_range(Candidates)) {
    const FunctionDecl *Function = In.function();
    // Its callers are in other files, and any of them may be a block.
    if (!Function || !In.runs() || Function->isReferenced() || Function->isUsed() ||
        Function->isMain() || isLambdaCallOperator(Function) || !isNoexcept(Function))
      continue;
    Effects Does = A.Origin.effectsOf(In, nullptr);
    if (Does.has(Event::Kind::Retry))
      warnAboutNoexcept(A, Function, Does.all(Event::Kind::Retry).begin()->Path, "'retry'", {});
  }
}

} // namespace stmcc
