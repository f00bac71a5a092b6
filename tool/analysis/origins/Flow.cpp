#include "analysis/origins/Flow.h"

#include "analysis/index/Types.h"
#include "analysis/origins/Follower.h"

using namespace clang;

namespace stmcc {
namespace {

/// A summary keeps this many writes of each kind; the rest would only repeat a diagnostic.
constexpr unsigned MaxWritesPerKind = 2;

void condense(Flow &Summary, bool IsReferenceParameter, unsigned Depth) {
  std::map<std::tuple<bool, unsigned, bool>, unsigned> Counts;
  for (Write &Made : Summary.Writes)
    // A block restores what it assigns through a reference parameter, and so says nothing.
    Made.Unreported |=
        Made.In->blockAround(Made.Site) && !(IsReferenceParameter && Made.To.Depth == Depth);
  llvm::erase_if(Summary.Writes, [&](const Write &Made) {
    return ++Counts[{Made.How == Write::Kind::Possible, Made.To.Depth, Made.Unreported}] >
           MaxWritesPerKind;
  });
  std::set<std::pair<bool, unsigned>> Seen;
  llvm::erase_if(Summary.Returned,
                 [&](const Relation &R) { return !Seen.insert({R.IsHandle, R.Depth}).second; });
  Summary.Reached.clear();
  Summary.Aliases.clear();
  Summary.AliasMentions.clear();
  Summary.ElementMentions.clear();
}

} // namespace

const Write *Flow::directWrite() const {
  const Write *Found = nullptr;
  for (const Write &Made : Writes)
    if (Made.To.Depth == 0 &&
        (!Found || (Found->How == Write::Kind::Possible && Made.How != Write::Kind::Possible)))
      Found = &Made;
  return Found;
}

const Flow &FlowAnalysis::follow(const Code &In, const Expr *From) {
  if (auto Found = Answers.find({&In, From}); Found != Answers.end())
    return Found->second;
  Follower Query(*this, In, Follower::Purpose::Answer);
  Relation Start;
  Start.IsHandle = From->isPRValue();
  Query.arrive(From, Start);
  return Answers[{&In, From}] = std::move(Query.Result);
}

Flow FlowAnalysis::followInto(const Code &Function, const ParmVarDecl *Parameter,
                              const Relation &As) {
  Relation Start;
  Start.IsHandle = As.IsHandle;
  Start.Depth = As.Depth;
  Start.Owning = As.Owning;
  auto Compute = [&] {
    Follower Query(*this, Function, Follower::Purpose::Summary);
    Query.followMentions(Parameter ? Index.mentionsOf(Parameter)
                                   : Index.mentionsOfThis(Function.function()),
                         Parameter, Start);
    condense(Query.Result, Parameter && Parameter->getType()->isReferenceType(), As.Depth);
    return std::move(Query.Result);
  };
  auto Guess = [&] {
    Flow Recursive;
    QualType Yield = Function.function()->getReturnType();
    Relation Back = Yield->isReferenceType() ? asObject(Start) : asHandle(Start);
    Back.Presumed = true;
    if (Yield->isReferenceType() || isHandle(Yield))
      Recursive.Returned.push_back(Back);
    return Recursive;
  };
  return Summaries.get({&Function, Parameter, As.IsHandle, As.Depth, As.Owning}, Compute, Guess);
}

ArrayRef<const Stmt *> nodesWhileUsed(const Code &In, const Expr *Origin,
                                      ArrayRef<Mention> Mentions) {
  auto RepeatsOrigin = [&](const Stmt *Loop) {
    const Stmt *Body = nullptr;
    forEachChild(Loop, [&](const Stmt *Child) { Body = Child; });
    return In.contains(isa<DoStmt>(Loop) ? Loop : Body, Origin);
  };
  ArrayRef<const Stmt *> First = In.nodesOf(In.fullExpression(Origin));
  const Stmt *const *End = First.end();
  for (Mention Alias : Mentions) {
    while (Alias.In != &In && Alias.In->enclosing())
      Alias = {Alias.In->enclosing(), Alias.In->lambda()};
    if (Alias.In != &In)
      continue;
    const Stmt *Last = In.fullExpression(Alias.Name);
    for (const Stmt *Around = Last; Around; Around = In.parent(Around))
      if (isLoop(Around) && !RepeatsOrigin(Around))
        Last = Around;
    End = std::max(End, In.nodesOf(Last).end());
  }
  return {First.begin(), End};
}

bool isHandler(const Code &Body) {
  if (!Body.lambda())
    return false;
  const Stmt *Parent = Body.enclosing()->writtenParent(Body.lambda());
  while (isa_and_nonnull<CXXConstructExpr>(Parent))
    Parent = Body.enclosing()->writtenParent(Parent);
  std::optional<Call> Called = asCall(Parent);
  return (Called && registersHandler(*Called)) || isHandler(*Body.enclosing());
}

bool isCopiedForHandlers(const VarDecl *Variable) {
  QualType Type = Variable->getType();
  return Type->isReferenceType() && !grantsWriting(Type) && standardName(Type) == "basic_string";
}

} // namespace stmcc
