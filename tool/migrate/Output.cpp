// A log line or a signal at the end of a region can run after the commit, with copies of the values
// that it needs. Two threads' lines may then appear in another order than their commits had, so
// this is done only on request.

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

#include "llvm/ADT/StringExtras.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

/// As deep as a function that only logs is likely to be wrapped.
constexpr unsigned MaxWrappers = 3;

struct Output {
  /// What it prints or passes on.
  SmallVector<const Expr *> Operands;
  /// The semaphore, latch or promise that it signals, if any.
  const Expr *Signalled = nullptr;
};

bool isFixed(const Expr *E) {
  return !anyNode(E, [](const Stmt *Node) {
    const auto *Named = dyn_cast_or_null<VarDecl>(variableNamedBy(Node));
    if (std::optional<Call> Called = asCall(Node))
      return !Called->isLibrary() || readsClock(Called->Callee) || Called->Callee->isExternC();
    return isa<CXXThisExpr, MemberExpr>(Node) ||
           isa_and_nonnull<BindingDecl>(variableNamedBy(Node)) ||
           (Named && !isLibrary(Named) && !(Named->isConstexpr() && Named->hasGlobalStorage()));
  });
}

std::optional<Output> asOutput(Surveyor &S, const Stmt *Statement, unsigned WrappersLeft);

/// Whether all that \p Function does is to print its arguments.
bool onlyPrints(Surveyor &S, const FunctionDecl *Function, unsigned WrappersLeft) {
  const Code *Body = WrappersLeft > 0 ? S.Index.codeOf(Function) : nullptr;
  if (!Body || !Body->runs() || !Body->body() || Body->body()->body_empty() ||
      (isa<CXXMethodDecl>(Function) && !Function->isStatic()))
    return false;
  return llvm::all_of(Body->body()->body(),
                      [&](const Stmt *Inner) { return asOutput(S, Inner, WrappersLeft - 1); }) &&
         llvm::all_of(Body->nodes(), [&](const Stmt *Node) {
           const ValueDecl *Named = variableNamedBy(Node);
           return !Named || isLibrary(Named) || isa<ParmVarDecl>(Named) ||
                  isFixed(cast<Expr>(Node));
         });
}

std::optional<Output> asOutput(Surveyor &S, const Stmt *Statement, unsigned WrappersLeft) {
  const auto *E = dyn_cast<Expr>(Statement);
  std::optional<Call> Called = E ? asCall(asWritten(E)) : std::nullopt;
  if (!Called || !Called->Callee || Called->isConstructor())
    return std::nullopt;
  Output Found;
  if (Called->operatorKind() == OO_LessLess) {
    for (const CXXOperatorCallExpr *Shift; (Shift = dyn_cast<CXXOperatorCallExpr>(asWritten(E))) &&
                                           Shift->getOperator() == OO_LessLess;
         E = Shift->getArg(0)) {
      if (!asCall(Shift)->isLibrary())
        return std::nullopt;
      Found.Operands.insert(Found.Operands.begin(), Shift->getArg(1));
    }
    return isStream(E->getType()) && isFixed(E) ? std::optional(Found) : std::nullopt;
  }
  Found.Operands.assign(Called->Arguments.begin(), Called->Arguments.end());
  if (!Called->isLibrary())
    return onlyPrints(S, Called->Callee, WrappersLeft) ? std::optional(Found) : std::nullopt;
  if (Called->Object) {
    Found.Signalled = Called->Object;
    return Called->isStandard({"set_value", "count_down", "release"}) &&
                   isAmong(standardName(Called->objectType()), "promise latch counting_semaphore")
               ? std::optional(Found)
               : std::nullopt;
  }
  if (Called->Name == "sem_post")
    return Output{{}, Called->Arguments[0]};
  return isAmong(Called->Name,
                 "printf fprintf puts fputs putchar fputc fflush syslog print println")
             ? std::optional(Found)
             : std::nullopt;
}

/// What to copy for \p Operand; null if a copy would still refer to the region's data.
const Expr *valueBehind(const Expr *Operand) {
  Operand = asWritten(Operand);
  if (std::optional<Call> Called = asCall(Operand);
      Called && Called->Object && Called->isStandard({"c_str"}))
    Operand = asWritten(Called->Object);
  QualType Type = Operand->getType();
  return Type->isArithmeticType() || Type->isEnumeralType() || standardName(Type) == "basic_string"
             ? Operand
             : nullptr;
}

/// The name by which \p E is written, if it is no more than a name.
const ValueDecl *simplyNamedBy(const Expr *E) {
  const auto *Member = dyn_cast<MemberExpr>(E);
  const auto *Name = dyn_cast<DeclRefExpr>(E);
  return (Member && Member->isImplicitAccess() && !Member->hasQualifier()) ||
                 (Name && !Name->hasQualifier())
             ? variableNamedBy(E)
             : nullptr;
}

struct Deferral {
  const Stmt *Statement;
  Extent Text;
  Edits Changes;
  /// The operands that the block still evaluates.
  SmallVector<const Expr *> Copied;
};

std::optional<Deferral> defer(Surveyor &S, const Code &In, const Stmt *Statement) {
  std::optional<Output> Found = asOutput(S, Statement, MaxWrappers);
  std::optional<Extent> Text = Found ? S.statementExtent(Statement) : std::nullopt;
  if (!Text || Statement->getBeginLoc().isMacroID())
    return std::nullopt;
  // What it throws would come too late for a handler.
  for (const Stmt *Around = Statement; Around; Around = In.parent(Around))
    if (isa<CXXTryStmt>(Around) && Found->Signalled)
      return std::nullopt;
  FileText File = S.file(Statement->getBeginLoc());
  Deferral Made{Statement, *Text, {}, {}};
  llvm::SetVector<std::string, std::vector<std::string>, std::set<std::string>> Captures;
  auto Capture = [&](StringRef Name, StringRef Value) {
    Captures.insert((Name + " = " + Value).str());
  };
  if (Found->Signalled) {
    const ValueDecl *Named = simplyNamedBy(objectBehind(Found->Signalled));
    if (!Named || Named->getType()->isPointerType() ||
        (In.hasLocal(Named) && !Named->getType()->isReferenceType()))
      return std::nullopt;
    if (isa<FieldDecl>(Named) || cast<VarDecl>(variableBehind(Named))->hasLocalStorage())
      Captures.insert(isa<FieldDecl>(Named) ? "this" : "&" + Named->getNameAsString());
  }
  for (const Expr *Operand : Found->Operands) {
    if (isFixed(Operand))
      continue;
    const Expr *Value = valueBehind(Operand);
    if (!Value || !S.isPure(In, Value) || S.textOf(Value).empty())
      return std::nullopt;
    Made.Copied.push_back(Value);
    std::string Spelt = S.textOf(Value).str();
    if (const ValueDecl *Named = simplyNamedBy(Value); Named && Named->getName() == Spelt) {
      Capture(Spelt, Spelt);
      continue;
    }
    std::string Name = S.freshName(In, "value" + std::to_string(Made.Copied.size()));
    Capture(Name, Spelt);
    Extent Place = *S.extent(Value->getSourceRange());
    Made.Changes.push_back(File.replace(Place.Begin, Place.End, Name));
  }
  // A replacement, unlike an insertion, comes after the indentation that the block adds.
  Word Opening = File.wordAt(Text->Begin);
  Made.Changes.push_back(File.replace(Opening.Begin, Opening.End,
                                      "stm::after_commit([" + llvm::join(Captures, ", ") + "] { " +
                                          File.spelling(Opening).str()));
  Made.Changes.push_back(File.replace(Text->End - 1, Text->End, "; });"));
  return Made;
}

} // namespace

void surveyOutput(Surveyor &S, const Code &In, Region &Found) {
  std::vector<const Stmt *> Statements;
  std::vector<Deferral> Deferrals;
  bool DoesMore = false;
  for (const Stmt *Node : llvm::reverse(Found.Body)) {
    if (isa_and_nonnull<Expr>(In.parent(Node)) || !isa<Expr>(Node) || S.Understood.contains(Node))
      continue;
    std::optional<Deferral> Made =
        In.isDiscarded(cast<Expr>(Node)) &&
                spansAround(S, In, Node).back()->Prologue == Found.Prologue
            ? defer(S, In, Node)
            : std::nullopt;
    if (Made && isNearEnd(S, In, Found, Node, Statements)) {
      Statements.push_back(Node);
      Deferrals.push_back(std::move(*Made));
    } else {
      DoesMore = true;
    }
  }
  // A lock around nothing but output is there to keep that output together.
  if (!DoesMore)
    return;
  for (const Deferral &Made : Deferrals) {
    if (!S.Options.DefersOutput) {
      Found.Summary.Output.emplace_back(Made.Text.Begin, Made.Text.End);
      continue;
    }
    llvm::append_range(Found.Summary.Rewriting, Made.Changes);
    for (const Stmt *Node : In.nodesOf(Made.Statement))
      if (llvm::none_of(Made.Copied, [&](const Expr *Value) { return In.contains(Value, Node); }))
        S.Understood.insert(Node);
  }
}

} // namespace stmcc::migrate
