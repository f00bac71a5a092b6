// A region may start a thread in two ways that a block can follow.
//
// A thread that is detached at once can start after the commit instead, as it might have been that
// slow anyway. One that is put into guarded data changes a move-only value, so its block runs
// only once from there on.

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

bool isThread(QualType Type) { return standardName(Type) == "thread"; }

bool isStart(const Stmt *Node) {
  std::optional<Call> Called = asCall(Node);
  return Called && Called->isConstructor() && isThread(Called->Node->getType()) &&
         !Called->copies() && !Called->Arguments.empty();
}

/// The object of \p Statement, if that is a call of this \p Member of a thread.
const Expr *threadOf(const Stmt *Statement, StringRef Member) {
  const auto *E = dyn_cast_or_null<Expr>(Statement);
  std::optional<Call> Called = E ? asCall(asWritten(E)) : std::nullopt;
  return Called && Called->Object && Called->Name == Member && isThread(Called->objectType())
             ? Called->Object
             : nullptr;
}

/// Whether \p Start means the same after the block. Its own copy of `this` is all that it needs.
bool needsOnlyThis(const Expr *Start, bool &UsesThis) {
  return anyNode(Start, isStart) && !anyNode(Start, [&](const Stmt *Node) {
           UsesThis |= isa<CXXThisExpr>(Node);
           std::optional<Call> Called = asCall(Node);
           return variableNamedBy(Node) ||
                  (Called && !isStart(Node) &&
                   !(Called->isConstructor() && Called->Callee->isTrivial()));
         });
}

} // namespace

void deferDetachedThreads(Surveyor &S, const Code &In, Region &Found) {
  for (const Stmt *Last : Found.Waits.empty() ? Found.Body : std::vector<const Stmt *>()) {
    const auto *Braces = dyn_cast_or_null<CompoundStmt>(In.parent(Last));
    const Expr *Start = isa_and_nonnull<Expr>(In.parent(Last)) ? nullptr : threadOf(Last, "detach");
    if (!Start || spansAround(S, In, Last).back()->Prologue != Found.Prologue)
      continue;
    const Stmt *First = Last;
    if (const auto *Local = dyn_cast_or_null<VarDecl>(variableNamedBy(asWritten(Start)))) {
      First =
          Braces && Braces->body_front() != Last ? llvm::find(Braces->body(), Last)[-1] : nullptr;
      const auto *Declared = dyn_cast_or_null<DeclStmt>(First);
      if (!Declared || !Declared->isSingleDecl() || Declared->getSingleDecl() != Local ||
          !Local->hasLocalStorage() || !Local->getInit() || S.Index.mentionsOf(Local).size() != 1)
        continue;
      Start = Local->getInit();
    }
    bool UsesThis = false;
    std::optional<Extent> Opening = S.statementExtent(First), Closing = S.statementExtent(Last);
    if (!needsOnlyThis(Start, UsesThis) || !Opening || !Closing || First->getBeginLoc().isMacroID())
      continue;
    FileText File = S.file(First->getBeginLoc());
    std::string Break = First == Last ? " " : breakBefore(Found, File, Opening->Begin);
    std::string Step = Break == " " ? "" : "  ";
    Word Token = File.wordAt(Opening->Begin);
    Edits &Changes = Found.Summary.Rewriting;
    Changes.push_back(
        File.replace(Token.Begin, Token.End,
                     (Twine(UsesThis ? "stm::after_commit([this] {" : "stm::after_commit([] {") +
                      Break + Step + File.spelling(Token))
                         .str()));
    llvm::append_range(Changes, File.indent(File.nextLine(Opening->Begin), Closing->End, Step));
    Changes.push_back(File.replace(Closing->End - 1, Closing->End, ";" + Break + "});"));
    markUnderstood(S, In, First);
    markUnderstood(S, In, Last);
  }
}

bool startsKeptThread(Surveyor &S, const Code &In, const Call &Called) {
  std::optional<Call> Keeping = asCall(asWritten(In.fullExpression(Called.Node)));
  if (!Keeping || !Keeping->Object || !Keeping->isLibrary() ||
      spansAround(S, In, Called.Node).empty())
    return false;
  QualType Keeper = Keeping->objectType();
  bool Adds =
      Keeping->isStandard({"emplace_back", "push_back"}) && isThread(typeArguments(Keeper)[0]);
  return (Adds || (isThread(Keeper) && Keeping->operatorKind() == OO_Equal)) &&
         (Called.Node == Keeping->Node || isStart(Called.Node)) &&
         !originOf(S, In, Keeping->Object).Path.empty();
}

void surveyThreadVariables(Surveyor &S, const Code &In) {
  for (const Stmt *Node : In.nodes()) {
    const ValueDecl *Named = variableNamedBy(Node);
    if (!Named || isLibrary(Named) || Named->getType()->isReferenceType() ||
        standardName(Named->getType()).empty() || !containsType(Named->getType(), isThread))
      continue;
    const auto *Name = cast<Expr>(Node);
    const Stmt *Whole = In.fullExpression(Name);
    if (const Expr *Joined = threadOf(Whole, "join");
        Joined && asWritten(Joined) == Name && S.extent(Name->getSourceRange())) {
      Extent Text = *S.extent(Name->getSourceRange());
      S.Result.Joined.insert(S.variableKey(Named));
      FileText File = S.file(Name->getBeginLoc());
      S.Result.Unwrappings.emplace(S.variableKey(Named),
                                   File.replace(Text.Begin, Text.End,
                                                "[&] { atomic { return std::move(" +
                                                    File.copy(Text.Begin, Text.End) + "); } }()"));
      continue;
    }
    // The right side of an assignment runs first, so another change has to come before it.
    std::optional<Call> Assigning = asCall(asWritten(cast<Expr>(Whole)));
    if (std::optional<Extent> Text = S.extent(Name->getSourceRange());
        Text && Assigning && Assigning->operatorKind() == OO_Equal &&
        asWritten(Assigning->Object) == Name && isa_and_nonnull<CompoundStmt>(In.parent(Whole)) &&
        startsKeptThread(S, In, *Assigning) && anyNode(Whole, isStart)) {
      FileText File = S.file(Name->getBeginLoc());
      std::string Spelt = File.copy(Text->Begin, Text->End);
      S.Result.Unwrappings.emplace(
          S.variableKey(Named),
          File.replace(Text->Begin, Text->End,
                       (Twine(Spelt) + " = {}; /* no rerun from here on */ " + Spelt).str()));
    }
    if (const auto *Member = dyn_cast_or_null<MemberExpr>(In.writtenParent(Name));
        (Member || !Assigning || Assigning->operatorKind() != OO_Equal) &&
        llvm::none_of(In.nodes(), [](const Stmt *Part) { return threadOf(Part, "join"); }))
      S.Result.LookedAt.emplace(S.variableKey(Named), S.place(Name->getExprLoc()));
    if (const CXXForRangeStmt *Loop = In.loopOver(cast<Expr>(Whole)))
      Whole = Loop;
    if (anyNode(Whole, [](const Stmt *Part) { return threadOf(Part, "join") != nullptr; }))
      S.object(S.variableKey(Named), Name->getExprLoc(),
               "it would be held during this wait for a thread, which may need it");
  }
}

} // namespace stmcc::migrate
