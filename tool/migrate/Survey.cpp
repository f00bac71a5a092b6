#include "migrate/Survey.h"

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "syntax/Language.h"
#include "syntax/Markers.h"

#include "clang/AST/ASTLambda.h"
#include "clang/Lex/Lexer.h"
#include "llvm/ADT/Sequence.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

Key keyAt(const Place &Where, const Twine &Name) {
  return (Where.File + ":" + Twine(Where.Offset) + ":" + Name).str();
}

/// The same for all declarations of \p D, which may be a template.
Key signatureOf(const Surveyor &S, const FunctionDecl *D) {
  if (!D->hasExternalFormalLinkage() || isLambdaCallOperator(D))
    return keyAt(S.place(D->getCanonicalDecl()->getLocation()), D->getNameAsString());
  return D->isExternC()
             ? D->getNameAsString()
             : D->getQualifiedNameAsString() + " " + D->getType().getCanonicalType().getAsString();
}

void surveyFunctionDeclarations(Surveyor &S) {
  for (const Decl *D : S.Index.Declarations) {
    const auto *Declared = dyn_cast<FunctionDecl>(D);
    if (!Declared || Declared->isTemplated() || isa<CXXDeductionGuideDecl>(Declared))
      continue;
    S.Result.HasMain |= Declared->isMain();
    if (Declared->isThisDeclarationADefinition())
      S.Locks.teach(Declared);
    if (Declared->isPureVirtual() || Declared->isDefaulted() || isSafe(Declared))
      S.Result.Vouched.insert(S.Calls.keyOf(Declared));
  }
}

/// A library's function has no body to survey, but its contract says what a callback would do.
void surveyLibraryCallbacks(Surveyor &S, const Code &In) {
  for (const Stmt *Node : In.nodes()) {
    const FunctionDecl *Named = functionUsedAsValue(In, Node);
    if (!Named || !isLibrary(Named))
      continue;
    StringRef Effect = S.Analysis.contractOf(Named).SideEffect;
    if (Effect.empty())
      continue;
    Function Callback;
    Callback.Body.Function = S.Calls.keyOf(Named);
    Callback.Body.Hazards.push_back(
        {S.place(Node->getBeginLoc()),
         describe(Named) + " " + Effect.str() + ", and a block may run more than once"});
    S.Result.Functions.emplace(Callback.Body.Function, Callback);
  }
}

void surveyInterruptions(Surveyor &S, const Code &In) {
  for (const Stmt *Node : In.nodes())
    if (std::optional<Call> Called = asCall(Node);
        Called && Called->Callee && Called->isLibrary() &&
        (Called->Name == "pthread_cancel" || (isAmong(Called->Name, "interrupt interrupt_all") &&
                                              outermostNamespace(Called->Callee) == "boost")))
      S.Result.Interruptions.insert(S.place(Node->getBeginLoc()));
}

bool mayChangeItself(const FunctionDecl *Function) {
  const auto *Method = dyn_cast<CXXMethodDecl>(Function);
  return Method && Method->getOverloadedOperator() == OO_Call && !Method->getParent()->isEmpty() &&
         (!Method->isConst() || Method->getParent()->hasMutableFields());
}

const Code *codeOfLambda(Surveyor &S, const Stmt *Node) {
  const auto *Lambda = dyn_cast<LambdaExpr>(Node);
  const Code *Body = Lambda ? S.Index.codeOf(Lambda->getCallOperator()) : nullptr;
  return Body && Body->runs() ? Body : nullptr;
}

/// \p Root may be in a lambda within \p In.
void addUnwrappings(Surveyor &S, const Code &In, const Stmt *Root, Edits &Into) {
  if (!In.has(Root)) {
    for (const Stmt *Node : In.nodes())
      if (const Code *Inner = codeOfLambda(S, Node))
        addUnwrappings(S, *Inner, Root, Into);
    return;
  }
  for (const Stmt *Node : In.nodesOf(Root)) {
    if (isFlag(variableNamedBy(Node)))
      llvm::append_range(Into, unwrappingOf(S, In, cast<Expr>(Node)).value_or(Edits()));
    llvm::append_range(Into, adaptationOf(S, In, Node));
    if (const Code *Inner = codeOfLambda(S, Node))
      addUnwrappings(S, *Inner, Inner->body(), Into);
  }
}

void addTransaction(Surveyor &S, Transaction Found) {
  std::pair Id(Found.Begin, Found.Body.Function);
  S.Result.Transactions.emplace(std::move(Id), std::move(Found));
}

void surveyCode(Surveyor &S, const Code &In) {
  S.Understood.clear();
  S.Synchronising.clear();
  S.Waiting.clear();
  S.FlagUses.clear();
  // A lock's own class stays as it is, and what it does there counts against whoever gets there.
  bool MayChange = !S.Locks.isInLockClass(In.owner());
  if (MayChange) {
    surveyIdleStatements(S, In);
    surveyMutexArguments(S, In);
    surveyFlagUses(S, In);
    surveyIndirectFlagUses(S, In);
  }
  for (Region &Found : MayChange ? findRegions(S, In) : std::vector<Region>()) {
    Found.Summary.Body = activityOf(S, In, Found.Body);
    for (auto [Type, Loc] : Found.MovedEnds)
      addLateEnd(S, Type, Loc, Found.Summary.Body);
    surveyPeeks(S, In, Found);
    for (const Region::WaitSite &Site : Found.Waits)
      Found.Summary.Waits.push_back({S.place(Site.Node->getBeginLoc()),
                                     activityOf(S, In, Site.Before),
                                     activityOf(S, In, Site.Condition),
                                     Site.Helper ? S.Calls.keyOf(Site.Helper) : FunctionKey::None,
                                     Site.RestartsTimer, Site.Is});
    addTransaction(S, std::move(Found.Summary));
  }
  for (const Stmt *Node : In.nodes())
    if (std::optional<Block> Marked = asBlock(Node)) {
      Transaction Written;
      Written.Begin = S.place(Marked->Keyword);
      Written.End = S.place(Marked->Alternatives.back()->getRBracLoc()).Offset + 1;
      Written.Body = activityOf(S, In, In.nodesOf(Node));
      addTransaction(S, std::move(Written));
    }
  surveyOtherUses(S, In);
  surveyLibraryCallbacks(S, In);
  surveyInterruptions(S, In);
  surveyThreadVariables(S, In);
  surveyByteViews(S, In);
  if (!runsInPlace(S, In))
    S.Calls.addCallable(In.function());

  Function Whole{activityOf(S, In, In.nodes()), {""}};
  FunctionKey Caller = Whole.Body.Function;
  for (const Invocation &Made : Whole.Body.Calls)
    if (Made.How != Invocation::Kind::Indirect)
      S.Calls.addCall(Caller, Made.Callee);
  if (In.function()) {
    Whole.MayChangeItself = mayChangeItself(In.function());
    if (const auto *Method = dyn_cast<CXXMethodDecl>(In.function()))
      Whole.IsOfIterator = isIterator(S.Context.getRecordType(Method->getParent()));
    for (const ParmVarDecl *Parameter : In.function()->parameters())
      Whole.References.push_back(
          Parameter->getType()->isLValueReferenceType() ? S.variableKey(Parameter) : "");
  }
  S.Result.Functions.emplace(Caller, std::move(Whole));
}

} // namespace

Place placeOf(const SourceManager &Sources, SourceLocation Loc) {
  if (Loc.isInvalid())
    return {};
  auto [ID, Offset] = Sources.getDecomposedLoc(Sources.getFileLoc(Loc));
  OptionalFileEntryRef File = Sources.getFileEntryRefForID(ID);
  return {File ? Sources.getFileManager().getCanonicalName(*File).str() : "", Offset};
}

FileText Surveyor::file(SourceLocation Loc) const {
  return {place(Loc).File, originalText(Sources, Sources.getFileID(Sources.getFileLoc(Loc)))};
}

std::optional<Extent> Surveyor::extent(SourceRange Range) const {
  CharSourceRange Written = Lexer::makeFileCharRange(CharSourceRange::getTokenRange(Range), Sources,
                                                     Context.getLangOpts());
  if (Written.isInvalid())
    return std::nullopt;
  return Extent{Sources.getFileOffset(Written.getBegin()), Sources.getFileOffset(Written.getEnd())};
}

std::optional<Extent> Surveyor::statementExtent(const Stmt *Statement) const {
  FileText File = file(Statement->getBeginLoc());
  std::optional<Extent> Found = extent(Statement->getSourceRange());
  if (!Found || Found->Begin >= Found->End)
    return std::nullopt;
  char Last = File.slice(Found->Begin, Found->End).back();
  Word Next = File.wordAt(Found->End);
  if (Next.Kind == tok::semi && Last != ';' && !isa<CompoundStmt>(Statement))
    Found->End = Next.End;
  return Found;
}

StringRef Surveyor::textOf(const Expr *E) const {
  std::optional<Extent> Text = extent(E->getSourceRange());
  return Text ? file(E->getBeginLoc()).slice(Text->Begin, Text->End) : "";
}

std::string Surveyor::copyOf(const Code &In, const Stmt *Node, Extent Text, StringRef Indentation) {
  FileText File = file(Node->getBeginLoc());
  Edits Changes = File.indent(File.nextLine(Text.Begin), Text.End, Indentation);
  addUnwrappings(*this, In, Node, Changes);
  return File.copy(Text.Begin, Text.End, std::move(Changes));
}

std::string Surveyor::freshName(const Code &In, StringRef Base) const {
  FileText File = file(In.owner()->getEndLoc());
  std::set<StringRef> Used;
  if (std::optional<Extent> Text = extent(In.owner()->getSourceRange()))
    for (const Word &Token : File.words(Text->Begin, Text->End))
      Used.insert(File.spelling(Token));
  std::string Name = Base.str();
  for (unsigned Number = 2; Used.count(Name); ++Number)
    Name = Base.str() + std::to_string(Number);
  return Name;
}

bool Surveyor::isPrimitive(const ValueDecl *D) {
  return D && !isa<BindingDecl>(D) && Locks.kindOf(D->getType()) != Variable::Kind::Data;
}

Key Surveyor::variableKey(const ValueDecl *D) const {
  const auto *Parameter = dyn_cast<ParmVarDecl>(D);
  if (const auto *Owner = Parameter ? dyn_cast<FunctionDecl>(D->getDeclContext()) : nullptr) {
    const FunctionDecl *Pattern = Owner->getTemplateInstantiationPattern();
    return signatureOf(*this, Pattern ? Pattern : Owner) + "#" +
           std::to_string(Parameter->getFunctionScopeIndex());
  }
  if (const auto *Named = dyn_cast<VarDecl>(D)) {
    const VarDecl *Pattern = Named->getTemplateInstantiationPattern();
    D = (Pattern ? Pattern : Named)->getCanonicalDecl();
    if (D->hasExternalFormalLinkage() && !D->isCXXClassMember())
      return D->getQualifiedNameAsString();
  }
  return keyAt(place(D->getLocation()), simpleName(D));
}

bool Surveyor::isPure(const Code &In, const Expr *E) {
  return !E->HasSideEffects(Context, /*IncludePossibleEffects=*/false) &&
         !anyNode(E, [&](const Stmt *Node) {
           std::optional<Call> Called = asCall(Node);
           if (!Called)
             return false;
           Effects Does = Analysis.effectsOfCall(In, *Called);
           return Does.Observable || !Does.Written.empty() || Does.CallsIndirectly ||
                  Does.has(Event::Kind::OpaqueCall) ||
                  llvm::any_of(Does.Writes,
                               [&](const Write &Made) { return !isMadeIn(In, E, Made.To); });
         });
}

void Surveyor::object(const Key &Subject, SourceLocation Loc, const Twine &Text) {
  Result.Objections.emplace(Subject, Reason{place(Loc), Text.str()});
}

Facts survey(ASTContext &Context, ArrayRef<SourceRange> Skipped, Vocabulary &Locks,
             SurveyOptions Options) {
  Reporter Silent(Context.getDiagnostics());
  Analyser A(Context, Silent);
  Surveyor S(A, Locks, Options);
  surveyNames(S, Skipped);
  surveyDeclarations(S);
  surveyIndirectFlagTypes(S);
  surveySiblings(S);
  surveyFunctionDeclarations(S);
  for (const Code &In : S.Index.Codes)
    if (In.runs())
      surveyCode(S, In);
  surveyLifetimes(S);
  S.Result.Outlines = {S.Calls.finish()};
  return std::move(S.Result);
}

} // namespace stmcc::migrate
