#include "migrate/Survey.h"

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "syntax/Language.h"
#include "syntax/Markers.h"

#include "clang/AST/ASTLambda.h"
#include "clang/Index/USRGeneration.h"
#include "clang/Lex/Lexer.h"
#include "llvm/ADT/Sequence.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

Key keyAt(const Place &Where, const Twine &Name) {
  return (Where.File + ":" + Twine(Where.Offset) + ":" + Name).str();
}

void surveySkippedText(Surveyor &S, ArrayRef<SourceRange> Skipped) {
  for (SourceRange Range : Skipped) {
    if (!isUserCode(S.Sources, Range.getBegin()))
      continue;
    FileText File = S.file(Range.getBegin());
    S.SkippedText.push_back(S.place(Range.getBegin()));
    for (const Word &Token :
         File.words(S.SkippedText.back().Offset, S.place(Range.getEnd()).Offset))
      if (Token.Kind == tok::raw_identifier && !File.slice(0, Token.Begin).ends_with("<") &&
          !File.slice(0, Token.Begin).ends_with("std::"))
        S.Result.OpenNames.emplace(File.spelling(Token), File.place(Token.Begin));
  }
}

void surveyNames(Surveyor &S) {
  for (const Expr *Name : S.Index.Names) {
    if (const auto *Member = dyn_cast<CXXDependentScopeMemberExpr>(Name))
      S.Result.OpenNames.emplace(Member->getMember().getAsString(),
                                 S.place(Member->getMemberLoc()));
    else if (const auto *Scoped = dyn_cast<DependentScopeDeclRefExpr>(Name))
      S.Result.OpenNames.emplace(Scoped->getDeclName().getAsString(),
                                 S.place(Scoped->getLocation()));
    else if (const ValueDecl *Named = variableNamedBy(Name);
             Named && kindOf(Named->getType()) != Variable::Kind::Data)
      S.Result.Mentions.emplace(S.variableKey(Named), S.place(Name->getExprLoc()));
  }
}

void surveyFunctionDeclarations(Surveyor &S) {
  for (const Decl *D : S.Index.Declarations) {
    const auto *Declared = dyn_cast<FunctionDecl>(D);
    if (!Declared || Declared->isTemplated())
      continue;
    S.Result.HasMain |= Declared->isMain();
    if (Declared->isPureVirtual() || Declared->isDefaulted() || isSafe(Declared))
      S.Result.Vouched.insert(S.functionKey(Declared));
    for (const FunctionDecl *Overrider : llvm::drop_begin(S.Index.withOverriders(Declared)))
      S.Result.Overrides.emplace(S.functionKey(Declared), S.functionKey(Overrider));
  }
}

void surveyFunctionPointers(Surveyor &S, const Code &In) {
  if (In.lambda() && !runsInPlace(S, In))
    S.Result.CalledUnseen.insert(S.codeKey(In));
  for (const Stmt *Node : In.nodes()) {
    const auto *Name = dyn_cast<DeclRefExpr>(Node);
    const auto *Named = Name ? dyn_cast<FunctionDecl>(Name->getDecl()) : nullptr;
    if (!Named || isLibrary(Named))
      continue;
    const auto *Caller = dyn_cast_or_null<CallExpr>(In.writtenParent(Name));
    if (!Caller || Caller->getCallee()->IgnoreParenImpCasts() != Name)
      S.Result.CalledUnseen.insert(S.functionKey(Named));
  }
}

void addTransaction(Surveyor &S, Transaction Found) {
  std::pair Id(Found.Begin, Found.Body.Function);
  S.Result.Transactions.emplace(std::move(Id), std::move(Found));
}

void surveyCode(Surveyor &S, const Code &In) {
  S.Understood.clear();
  S.Synchronising.clear();
  surveyNotifications(S, In);
  for (Region &Found : findRegions(S, In)) {
    Found.Summary.Body = activityOf(S, In, Found.Body);
    for (const Region::WaitSite &Site : Found.Waits)
      Found.Summary.Waits.push_back({S.place(Site.Node->getBeginLoc()),
                                     activityOf(S, In, Site.Before),
                                     activityOf(S, In, Site.Condition)});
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
  surveyFunctionPointers(S, In);

  Function Whole{activityOf(S, In, In.nodes()), {""}};
  if (In.function())
    for (const ParmVarDecl *Parameter : In.function()->parameters())
      Whole.References.push_back(
          Parameter->getType()->isLValueReferenceType() ? S.variableKey(Parameter) : "");
  S.Result.Functions.emplace(S.codeKey(In), std::move(Whole));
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
  if (!Found)
    return std::nullopt;
  char Last = File.slice(Found->Begin, Found->End).back();
  Word Next = File.wordAt(Found->End);
  if (Next.Kind == tok::semi && Last != ';' && !isa<CompoundStmt>(Statement))
    Found->End = Next.End;
  return Found;
}

Key Surveyor::variableKey(const ValueDecl *D) const {
  const auto *Parameter = dyn_cast<ParmVarDecl>(D);
  if (const auto *Owner = Parameter ? dyn_cast<FunctionDecl>(D->getDeclContext()) : nullptr) {
    const FunctionDecl *Pattern = Owner->getTemplateInstantiationPattern();
    return functionKey(Pattern ? Pattern : Owner) + "#" +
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

Key Surveyor::functionKey(const FunctionDecl *D) const {
  D = D->getCanonicalDecl();
  SmallString<128> Symbol;
  bool Failed = index::generateUSRForDecl(D, Symbol);
  if (!Failed && D->hasExternalFormalLinkage() && !isLambdaCallOperator(D) && !D->isMain())
    return Symbol.str().str();
  // A USR does not tell one closure type from another.
  std::string Name;
  llvm::raw_string_ostream Out(Name);
  D->getNameForDiagnostic(Out, Context.getPrintingPolicy(), /*Qualified=*/true);
  return keyAt(place(D->getLocation()), Symbol + Name);
}

Key Surveyor::codeKey(const Code &In) const {
  return In.function() ? functionKey(In.function())
                       : "=" + variableKey(cast<ValueDecl>(In.owner()));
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

Facts survey(ASTContext &Context, ArrayRef<SourceRange> Skipped) {
  Surveyor S(Context);
  surveySkippedText(S, Skipped);
  surveyDeclarations(S);
  surveyFunctionDeclarations(S);
  surveyNames(S);
  for (const Code &In : S.Index.Codes)
    if (In.runs())
      surveyCode(S, In);
  return std::move(S.Result);
}

} // namespace stmcc::migrate
