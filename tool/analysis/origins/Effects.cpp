// Gathers the effects of a part of a function from those of its nodes.

#include "analysis/index/Call.h"
#include "analysis/index/Types.h"
#include "analysis/origins/Summary.h"
#include "syntax/Markers.h"

using namespace clang;

namespace stmcc {
namespace {

using Kind = Object::Kind;

/// Whether a `retry` at \p Node goes past every block between it and \p Root, which may be null.
bool retryLeaves(const Code &In, const Stmt *Node, const Stmt *Root) {
  for (const Stmt *Around = In.blockAround(Node); Around && (!Root || In.contains(Root, Around));
       Around = In.blockAround(Around))
    if (!In.contains(asBlock(Around)->Alternatives.back(), Node))
      return false;
  return true;
}

/// A `readonly` block says nothing about side effects, yet runs again with the block around it.
bool isLeftToInnerBlock(const Code &In, const Stmt *Node, const Stmt *Root) {
  for (const Stmt *Inner = In.blockAround(Node);
       Inner && Inner != Root && (!Root || In.contains(Root, Inner)); Inner = In.blockAround(Inner))
    if (!asBlock(Inner)->Options.ReadOnly)
      return true;
  return false;
}

bool cancels(const Code &In, const Stmt *Block) {
  return llvm::any_of(In.nodesOf(Block), [](const Stmt *Node) {
    std::optional<Call> Called = asCall(Node);
    return Called && Called->isRuntime({"cancel", "abort"});
  });
}

bool isStream(const Write &Made) {
  return Made.How == Write::Kind::StreamInput || Made.How == Write::Kind::StreamOutput;
}

bool isInStringStream(const Place &Where) {
  QualType Type = Where.Member ? Where.Member->getType() : Where.In->Type;
  return !Type.isNull() && isStringStream(Type);
}

class Gatherer {
public:
  Gatherer(const Code &In, const Stmt *Root) : In(In), Root(Root) {}

  void addBlock(const Stmt *Node) {
    std::optional<Block> Inner = asBlock(Node);
    if (!Inner)
      return;
    Result.MayDiscard |= Inner->Options.NoWait;
    Result.RunsIrrevocably |= Inner->Options.Irrevocable;
    if (Inner->Options.Irrevocable && Node != Root) {
      Result.Unknown = Result.MayBlock = true;
      Event &Restart = Result.Events.emplace_back();
      Restart.Is = Event::Kind::Unwind;
      Restart.Site = Node;
      Restart.Path = {{Inner->Keyword}};
    }
  }

  void add(const llvm::MapVector<const Stmt *, Effects> &BySite, const Stmt *Node) {
    const auto *Found = BySite.find(Node);
    if (Found == BySite.end())
      return;
    Result.addTraits(Found->second);
    for (const Event &Each : Found->second.Events)
      add(Each);
    for (const Write &Each : Found->second.Writes)
      add(Each);
  }

  Effects Result;

private:
  void add(Event Each) {
    if (Each.Is == Event::Kind::Retry && !retryLeaves(In, Each.Site, Root))
      Each.Is = Event::Kind::AnsweredRetry;
    if (Each.Is > Event::Kind::Unproven || !isLeftToInnerBlock(In, Each.Site, Root))
      Result.Events.push_back(std::move(Each));
  }

  void add(Write Made) {
    if (isMadeIn(In, Root, Made.To))
      return;
    if (isStream(Made) && isInStringStream(Made.To))
      Made.How = Write::Kind::Certain;
    if (!isStream(Made))
      return Result.Writes.push_back(std::move(Made));
    Result.Observable = Result.MayBlock = true;
    if (Made.Checked == Status::Settled || Made.Guess || Made.To.IsPresumed ||
        isLeftToInnerBlock(In, Made.Site, Root))
      return;
    // A caller may know that it is a string stream.
    if (!Root && Made.To.In->isSymbolic())
      return Result.Writes.push_back(std::move(Made));
    Event &Output = Result.Events.emplace_back();
    static_cast<Occurrence &>(Output) = Made;
    Output.Checked = Made.Checked;
    Output.What =
        Made.How == Write::Kind::StreamInput ? "reads from a stream" : "writes to a stream";
  }

  const Code &In;
  const Stmt *Root;
};

} // namespace

void Effects::addTraits(const Effects &Other) {
  Touched.set_union(Other.Touched);
  Written.set_union(Other.Written);
  Rewound.insert(Other.Rewound.begin(), Other.Rewound.end());
  PlainNames.insert(Other.PlainNames.begin(), Other.PlainNames.end());
  Unknown |= Other.Unknown;
  CallsIndirectly |= Other.CallsIndirectly;
  Observable |= Other.Observable;
  MayBlock |= Other.MayBlock;
  MayDiscard |= Other.MayDiscard;
  Rewinds |= Other.Rewinds;
  InitialisesApart |= Other.InitialisesApart;
  ReadsClock |= Other.ReadsClock;
  Allocates |= Other.Allocates;
  RunsIrrevocably |= Other.RunsIrrevocably;
}

Effects Frame::effectsOf(const Code &In, const Stmt *Root) const {
  Gatherer All(In, Root);
  for (const Stmt *Node : Root ? In.nodesOf(Root) : In.nodes()) {
    All.addBlock(Node);
    All.add(BySite, Node);
    All.add(Assumed, Node);
  }
  return std::move(All.Result);
}

Effects Frame::effectsAt(const Code &In, const Stmt *Node) const {
  Gatherer All(In, Node);
  All.add(BySite, Node);
  All.add(Assumed, Node);
  return std::move(All.Result);
}

Effects Frame::exportedEffects(const Code &In) const {
  Gatherer All(In, nullptr);
  for (const Stmt *Node : In.nodes()) {
    All.addBlock(Node);
    All.add(BySite, Node);
    if (std::optional<Block> Inner = asBlock(Node);
        Inner && (Inner->Alternatives.size() > 1 || Inner->Options.Rollback || cancels(In, Node))) {
      Effects Inside = effectsOf(In, Node);
      All.Result.Rewinds = true;
      All.Result.Rewound.insert(Inside.Written.begin(), Inside.Written.end());
    }
  }
  return std::move(All.Result);
}

bool Frame::hasUnchecked() const {
  auto IsUnchecked = [](const auto &Each) { return Each.Checked == Status::Unchecked; };
  return llvm::any_of(llvm::make_second_range(BySite), [&](const Effects &Does) {
    return llvm::any_of(Does.Writes, IsUnchecked) || llvm::any_of(Does.Events, IsUnchecked);
  });
}

std::vector<Write> Frame::trackedWrites() const {
  std::vector<Write> Found;
  for (const Effects &Does : llvm::make_second_range(BySite))
    for (const Write &Made : Does.Writes)
      for (const Place &Referent : Referents.lookup(Made.To.In))
        if (Referent.In->isSymbolic()) {
          Write &Tracked = Found.emplace_back(Made);
          Tracked.To = Referent;
          Tracked.IsTracked = true;
        }
  return Found;
}

const ParmVarDecl *parameterOf(const Code &In, const Object *Argument) {
  return Argument->Is == Kind::Argument && Argument->Index > 0
             ? In.function()->getParamDecl(Argument->Index - 1)
             : nullptr;
}

bool isOutput(const ParmVarDecl *Parameter) {
  QualType Type = Parameter->getType();
  return Type->isPointerType() && Type->getPointeeType()->isArithmeticType();
}

bool isOwnedByParameter(const Code &In, const Object *Target) {
  const FunctionDecl *Function = In.function();
  return Target->Is == Kind::Loaded && Target->Depth == 1 && Target->Index > 0 && Function &&
         Target->Index <= Function->getNumParams() &&
         standardName(Function->getParamDecl(Target->Index - 1)->getType()) == "unique_ptr";
}

const LambdaCapture *captureReferringTo(const Code &In, const Object *Target) {
  const auto *Field = dyn_cast_or_null<FieldDecl>(Target->Decl);
  if (!In.lambda() || Target->Is != Kind::Loaded || Target->Depth != 1 || Target->Index != 0 ||
      !Field || Field->getParent() != In.lambda()->getLambdaClass() ||
      !Field->getType()->isReferenceType() || Field->getLocation().isInvalid())
    return nullptr;
  return In.lambda()->capture_begin() + Field->getFieldIndex();
}

bool isMadeIn(const Code &In, const Stmt *Root, const Place &Where) {
  const Object &Made = *Where.In;
  switch (Made.Is) {
  case Kind::Local:
    return !Root || In.declaresIn(Root, Made.Decl);
  case Kind::Temporary:
  case Kind::Allocated:
  case Kind::Atomic:
    return !Root || (In.contains(Root, Made.Site) && !Where.IsEarlier);
  case Kind::Result:
    return true;
  case Kind::Argument:
    return !Root && Made.Index > 0 && parameterOf(In, &Made)->getType()->isRecordType();
  default:
    return false;
  }
}

} // namespace stmcc
