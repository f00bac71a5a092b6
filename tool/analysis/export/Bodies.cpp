#include "analysis/export/Bodies.h"

#include "analysis/index/Atomics.h"
#include "analysis/index/Statics.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

using Kind = Object::Kind;
using Portable = program::Object;
using program::Key;

Portable::Kind portableKind(Kind Is) {
  switch (Is) {
  case Kind::Local:
  case Kind::Temporary:
    return Portable::Kind::Local;
  case Kind::Allocated:
    return Portable::Kind::Allocated;
  case Kind::Result:
    return Portable::Kind::Result;
  case Kind::Argument:
    return Portable::Kind::Argument;
  case Kind::Loaded:
    return Portable::Kind::Loaded;
  case Kind::Outcome:
    return Portable::Kind::Outcome;
  case Kind::Global:
    return Portable::Kind::Global;
  case Kind::Atomic:
    return Portable::Kind::Atomic;
  case Kind::Function:
    return Portable::Kind::Function;
  case Kind::Unknown:
    break;
  }
  return Portable::Kind::Unknown;
}

class BodyWriter {
public:
  BodyWriter(Analyser &A, Tables &Out, Callables &Stored, const FunctionDecl *Function)
      : A(A), Out(Out), Stored(Stored), Function(Function), In(A.Index.codeOf(Function)) {}

  void addSummary(const Summary &Known) {
    addTraits(Known.Does);
    for (const Write &Each : Known.Does.Writes)
      addWrite(Each);
    for (const Event &Each : Known.Does.Events)
      addEvent(Each);
    for (const IndirectCall &Each : Known.Calls)
      addCall({Each});
    for (const LinkCall &Each : Known.LinkCalls)
      addCall(Each);
    Code.Returned = places(Known.Returned);
    for (const Edge &Each : Known.Stores)
      Code.Stores.push_back(edge(Each));
    for (const Edge &Each : Known.Loads)
      Code.Loads.push_back(edge(Each));
  }

  void addFrame(const Frame &Facts) {
    Open = &Facts;
    for (const Stmt *Node : In->nodes())
      if (asBlock(Node) && !In->blockAround(Node))
        Blocks.push_back(Node);
    Effects All = Facts.exportedEffects(*In);
    addTraits(All);
    for (const Event &Each : All.Events)
      if (Each.Is > Event::Kind::Unproven)
        addEvent(Each);
    // The link may find that a stream is a string stream, or that a block must report an event.
    for (const Effects &Does : llvm::make_second_range(Facts.BySite)) {
      for (const Write &Each : Does.Writes)
        addWrite(Each);
      for (const Event &Each : Does.Events)
        if (Each.Is <= Event::Kind::Unproven)
          addEvent(Each);
    }
    for (const Write &Each : Facts.trackedWrites())
      addWrite(Each);
    for (const LinkCall &Each : Facts.LinkCalls)
      addCall(Each);
    Code.Returned = places(Facts.Returned);
    addMemory(Facts.Heap);
    for (auto [Node, Id] : Sites)
      if (auto Found = A.Relies.Restored.find(Node); Found != A.Relies.Restored.end())
        for (const Object *Each : Found->second)
          Code.Sites[Id].Restored.push_back(object(Each));
  }

  /// A block that could not see the move may have to restart there.
  void addMove() {
    Event Restart;
    Restart.Is = Event::Kind::Unwind;
    Restart.What = "restart for a move";
    if (In && Out.Result.IsTranslated)
      Restart.Path = pathToMove(A, *In);
    if (!Restart.Path.empty())
      addEvent(Restart);
  }

  program::Body Code;
  bool IsRoot = false;

private:
  void addTraits(const Effects &Does) {
    Code.Written = Out.keysOf(Does.Written);
    Code.Rewound = Out.keysOf(Does.Rewound);
    Code.Names = Out.keysOf(Does.PlainNames);
    Code.UsesTransaction = !Does.Written.empty() || (Does.Allocates && Out.Result.IsTranslated);
  }

  void addWrite(const Write &Made) {
    const Object *Target = Made.To.In;
    bool IsInBlock = Open && In->blockAround(Made.Site);
    bool IsLeft = Made.Checked == Status::Unchecked || Made.Checked == Status::Borrowed;
    // The file has dealt with its own objects, unless another file has published one.
    bool IsDealtWith = Target->isMadeHere() && !(IsInBlock && Target->Is == Kind::Allocated) &&
                       !(IsLeft && !Out.Result.IsTranslated);
    if (Made.How == Write::Kind::Possible ||
        (Made.Checked == Status::Settled && !Target->isSymbolic()) || IsDealtWith ||
        Target->Is == Kind::Atomic)
      return;
    program::Write Added;
    Added.To = place(Made.To);
    Added.At = IsInBlock ? site(Made.Site) : program::SiteId();
    Added.How = Made.How;
    Added.Checked = Made.Checked;
    Added.On = Made.On;
    Added.IsCaptured = Made.Captor;
    Added.IsSaved = Made.Captor && A.Relies.SavesCaptures.lookup(A.Index.codeOf(Made.Captor));
    Added.IsTracked = Made.IsTracked;
    Added.IsPerThread = Made.IsPerThread || (Open && isSelectedPerCall(*In, Made));
    if (!SeenWrites.insert(Added.key()).second)
      return;
    Added.Path = Out.chain(Made.Path);
    IsRoot |= IsLeft || IsInBlock;
    Code.Writes.push_back(std::move(Added));
  }

  void addEvent(const Event &Happens) {
    if (Happens.Is == Event::Kind::OpaqueCall || Happens.Is == Event::Kind::AnsweredRetry)
      return;
    program::Event Added;
    Added.Is = Happens.Is;
    Added.Checked = Happens.Checked;
    if (Open && Happens.Is <= Event::Kind::Unproven && In->blockAround(Happens.Site))
      Added.At = site(Happens.Site);
    if (llvm::any_of(Code.Events, [&](const program::Event &Known) {
          return Known.Is == Added.Is && Known.Checked == Added.Checked && Known.At == Added.At;
        }))
      return;
    Added.Path = Out.chain(Happens.Path);
    Added.What = Happens.What;
    Added.Unseen = Out.function(Happens.Unseen);
    if (Happens.NeedsTranslation)
      Added.Untranslated = {1};
    IsRoot |= Happens.Checked == Status::Unchecked;
    Code.Events.push_back(std::move(Added));
  }

  void addCall(const LinkCall &Made) {
    using Sort = program::Call::Kind;
    program::Call Added;
    Added.Is = Made.Callee                ? Sort::Direct
               : !Made.Method             ? Sort::Pointer
               : Made.Method->isVirtual() ? Sort::Virtual
                                          : Sort::Wrapper;
    Added.Callee = Made.Callee                 ? Out.callee(Made.Callee)
                   : Added.Is == Sort::Virtual ? Out.function(Made.Method)
                                               : program::FunctionId();
    Added.Targets = places(Made.Targets);
    for (const Operand &Each : Made.Given) {
      Added.Given.push_back({places(Each.Value), passingOf(Each.Type), {}});
      if (Open && Each.Written && !Made.IsInLibrary)
        Added.Given.back().Holds = Stored.cellsOf(*In, Each.Written);
      IsRoot |= llvm::any_of(Each.Value, [](const Place &P) { return P.In->Is == Kind::Atomic; });
    }
    Added.Destination = places(Made.Destination);
    if (Made.Outcome)
      Added.Outcome = object(Made.Outcome);
    Added.Path = Out.chain(Made.Path);
    Added.On = Made.How.On;
    Added.IsVouched = Made.How.IsVouched;
    Added.IsInBlock = Made.How.IsInBlock;
    Added.IsApart = Made.How.IsApart;
    Added.IsInDeleter = Made.How.IsInDeleter;
    Added.IsInLoop = Made.IsInLoop;
    Added.IsInLibrary = Made.IsInLibrary || !Open;
    if (Open)
      describeNode(Made.Site, Added);
    IsRoot |= Added.At || Added.IsInBlock;
    Code.Calls.push_back(std::move(Added));
  }

  void describeNode(const Stmt *Node, program::Call &Added) {
    Added.Order = orderOf(Node);
    if (In->blockAround(Node) || A.Relies.Views.contains(Node))
      Added.At = site(Node);
    for (Handout Held : handoutsAt(A, *In, Node))
      Added.Getters.push_back(Out.keyOf(Held.first));
    const auto *E = dyn_cast<Expr>(Node);
    Added.InitialisesStatic =
        !Out.Result.IsTranslated && E &&
        runsOnFirstUse(dyn_cast_or_null<VarDecl>(In->initialised(In->fullExpression(E))));
    std::optional<Call> Called = asCall(Node);
    if (!Called)
      return;
    Added.IsInLibrary |= Called->isLibrary() && !Called->isIndirect() &&
                         Out.function(Called->Callee) != Added.Callee;
    if (Added.IsInLibrary)
      Added.Sources = Stored.cellsOfOperands(*In, Node);
    else if (Called->Callee && Called->isIndirect())
      Added.Sources = Stored.cellsOf(*In, Called->Object);
    else if (!Called->Callee)
      Added.Sources = Stored.cellsOf(*In, pointerCalledBy(cast<CallExpr>(Node)));
    if (!Added.IsInLibrary && !Called->isIndirect() && Out.function(Called->Callee) == Added.Callee)
      Added.Receiver = Stored.receiverOf(*In, *Called);
  }

  static const Expr *pointerCalledBy(const CallExpr *Node) {
    const auto *ByMember = dyn_cast<BinaryOperator>(Node->getCallee()->IgnoreParens());
    return ByMember && ByMember->isPtrMemOp() ? ByMember->getRHS() : Node->getCallee();
  }

  /// Only what the calls, the callers or the checks can reach.
  void addMemory(const Memory &Heap) {
    bool HasAccess =
        llvm::any_of(Objects, [](const auto &Each) { return Each.first->Is == Kind::Atomic; });
    for (const auto &[Holder, Edges] : Heap.Edges)
      if (Holder->Is == Kind::Result || !Holder->isMadeHere() ||
          (HasAccess && Holder->Is == Kind::Local && llvm::any_of(Edges, [](const Edge &Each) {
             return Each.To.In->isSymbolic() || !Each.points();
           })))
        object(Holder);
    llvm::DenseMap<const Object *, SmallVector<const Edge *, 1>> LoadsOf;
    for (const Edge &Each : Heap.Loads)
      LoadsOf[Each.To.In].push_back(&Each);
    for (size_t I = 0; I < Objects.size(); ++I) {
      const Object *Next = Objects.begin()[I].first;
      if (const auto *Found = Heap.Edges.find(Next); Found != Heap.Edges.end())
        for (const Edge &Each : Found->second)
          Code.Stores.push_back(edge(Each));
      for (const Edge *Each : LoadsOf.lookup(Next))
        Code.Loads.push_back(edge(*Each));
    }
  }

  unsigned orderOf(const Stmt *Node) const {
    return In->nodesOf(Node).begin() - In->nodes().begin();
  }

  program::SiteId site(const Stmt *Node) {
    if (program::SiteId Known = Sites.lookup(Node))
      return Known;
    program::Site Added;
    if (const Stmt *Outermost = In->outermostBlockAround(Node)) {
      Added.Block = llvm::find(Blocks, Outermost) - Blocks.begin() + 1;
      Added.Order = orderOf(Outermost);
    }
    for (const Stmt *Around = In->blockAround(Node); Around; Around = In->blockAround(Around))
      describeBlock(*asBlock(Around), Node, Added);
    if (auto Fixes = A.surround(*In, Node, "{", "}"); !Fixes.empty()) {
      Added.Begin = Out.location(Fixes[0].RemoveRange.getBegin());
      Added.End = Out.location(Fixes[1].RemoveRange.getBegin());
    }
    for (const Reliance::OpenView &Each : A.Relies.Views.lookup(Node)) {
      Added.Views.push_back(
          {Out.variable(Each.Variable), Out.location(Each.Name->getExprLoc()), Each.IsOwnCopy});
      Out.Result.Viewed.push_back(Out.keyOf(Each.Variable));
    }
    return Sites[Node] = Code.Sites.add(std::move(Added));
  }

  /// The blocks come innermost first.
  void describeBlock(const Block &Marked, const Stmt *Node, program::Site &Added) const {
    using Runs = program::Site::Runs;
    Added.IsIrrevocable |= Marked.Options.Irrevocable;
    Added.IsReadOnly |= Marked.Options.ReadOnly;
    Added.AnswersRetry |= !In->contains(Marked.Alternatives.back(), Node);
    if (Added.Repetition != Runs::AsItsCaller)
      return;
    auto [Known, IsNew] = Repeats.try_emplace(Marked.Statement);
    if (IsNew)
      Known->second = mayRunAgain(*In, Marked, Open->effectsOf(*In, Marked.Statement));
    if (Known->second)
      Added.Repetition = Runs::Repeatedly;
    else if (!Marked.Options.ReadOnly)
      Added.Repetition = Runs::Once;
  }

  program::Edge edge(const Edge &Of) { return {place(Of.From), place(Of.To), Of.Is}; }

  program::Places places(const Places &Of) {
    program::Places Made;
    for (const Place &Each : Of)
      Made.push_back(place(Each));
    return Made;
  }

  program::Place place(const Place &Of) {
    return {object(Of.In), Out.field(Of.Slot), Out.field(Of.Member), Of.Within,
            Of.IsAnySlot,  Of.IsElement,       Of.IsEarlier,         Of.IsPresumed};
  }

  program::ObjectId object(const Object *Of) {
    if (program::ObjectId Known = Objects.lookup(Of))
      return Known;
    Portable Added;
    Added.Is = portableKind(Of->Is);
    Added.Type = Out.keyOf(Of->Type);
    auto Note = [&](bool Holds, Portable::Trait Which) { Added.Traits |= Holds ? Which : 0U; };
    Note(!Of->Type.isNull() && isStringStream(Of->Type), Portable::IsStringStream);
    Note(Of->Type.isNull() || A.Origin.Layout.holdsPointers(Of->Type), Portable::HoldsPointers);
    Note(Open && Of->isMadeHere() && isPerThread(Of), Portable::IsPerThread);
    for (auto [Index, Block] : llvm::enumerate(Blocks))
      if (isMadeIn(*In, Block, {Of}))
        Added.Block = Index + 1;
    if (Of->Is == Kind::Function) {
      Added.Function = Out.callee(cast<FunctionDecl>(Of->Decl));
    } else if (Of->Is == Kind::Global) {
      Added.Declared = Out.variable(Of->Decl);
      Note(Of->Type.isConstant(A.Context), Portable::IsConstant);
      Note(isBestAtomicAsWhole(Of->Decl), Portable::IsWhole);
    } else if (Of->Is == Kind::Local && Open && !Of->Decl->isImplicit()) {
      Added.Declared = Out.variable(Of->Decl);
    } else if (Of->Is == Kind::Argument) {
      Added.Index = Of->Index;
      if (const ParmVarDecl *Parameter =
              Of->Index > 0 ? (In ? In->function() : Function)->getParamDecl(Of->Index - 1)
                            : nullptr) {
        Note(Parameter->getType()->isRecordType(), Portable::IsCopy);
        Note(Parameter->getType()->isReferenceType() || isOutput(Parameter),
             Portable::IsBorrowable);
        if (!Blocks.empty() && !Parameter->getType()->isPointerType())
          Added.Declared = Out.variable(Parameter);
      }
    } else if (Of->Is == Kind::Atomic && Open) {
      describeAccess(Of, Added);
    }
    return Objects[Of] = Code.Objects.add(Added);
  }

  bool isPerThread(const Object *Of) const {
    return (!Of->Type.isNull() && Of->Type->isArrayType()) ||
           llvm::any_of(Open->LinkCalls, [&](const LinkCall &Each) {
             const Stmt *Loop = Each.How.On != Threads::This ? In->loopAround(Each.Site) : nullptr;
             return Loop && isMadeIn(*In, Loop, {Of});
           });
  }

  void describeAccess(const Object *Of, Portable &Added) {
    const auto *Name = dyn_cast_or_null<Expr>(Of->Site);
    auto Plan = Name && atomicNamedBy(Name) ? A.Result.Accesses.find(Name->getSourceRange())
                                            : A.Result.Accesses.end();
    auto Held = A.Relies.GetterCalls.find({In, Name});
    bool IsHeld = Held != A.Relies.GetterCalls.end();
    // An `atomic T&` is meant to be kept.
    if (!IsHeld &&
        (Plan == A.Result.Accesses.end() || Plan->second.How == Access::Mode::Argument ||
         (Plan->second.How == Access::Mode::Variable && !Name->getType()->isArrayType())))
      return;
    Added.Declared = Out.variable(Of->Decl);
    Added.At = Out.location(Name->getExprLoc());
    if (IsHeld ? Held->second
               : Plan->second.How == Access::Mode::View || Plan->second.How == Access::Mode::Load)
      Added.Traits |= Portable::IsView;
    if (const Flow &Fate = A.Origin.follow(*In, Name);
        !Fate.Aliases.empty() || Fate.Return || runsInsideBlock(A, *In))
      Added.Traits |= Portable::IsFollowed;
  }

  Analyser &A;
  Tables &Out;
  Callables &Stored;
  const FunctionDecl *Function;
  const stmcc::Code *In;
  /// Null for a summary, which has no nodes.
  const Frame *Open = nullptr;
  SmallVector<const Stmt *, 2> Blocks;
  mutable llvm::SmallDenseMap<const Stmt *, bool> Repeats;
  llvm::MapVector<const Object *, program::ObjectId> Objects;
  llvm::MapVector<const Stmt *, program::SiteId> Sites;
  std::set<decltype(program::Write().key())> SeenWrites;
};

/// A function with a contract is in a summary only as the target of a pointer.
Summary summaryOfContract(const Contract &Known) {
  Summary Made;
  if (Known.IsSafe || (Known.SideEffect.empty() && Known.Is != Contract::Kind::Release))
    return Made;
  Made.Does.Events.emplace_back().What =
      Known.SideEffect.empty() ? "frees memory at once" : Known.SideEffect;
  return Made;
}

} // namespace

std::optional<ExportedBody> exportBody(Analyser &A, Origins &ForLink, Tables &Out,
                                       Callables &Stored, const FunctionDecl *Function) {
  Contract Known = ForLink.contractOf(Function);
  const Code *In = A.Index.codeOf(Function);
  if (Known.Is >= Contract::Kind::Elsewhere || (In && !In->runs()))
    return std::nullopt;
  BodyWriter Writer(A, Out, Stored, Function);
  if (Known.Is != Contract::Kind::Body || !Known.SideEffect.empty()) {
    Writer.addSummary(summaryOfContract(Known));
  } else if (const Summary &Found = ForLink.summaryOf(Function);
             Found.IsOpen ||
             (In && !Out.Result.IsTranslated && ForLink.frameOf(*In).hasUnchecked())) {
    Writer.addFrame(ForLink.frameOf(*In));
  } else {
    Writer.addSummary(Found);
  }
  Writer.addMove();
  Writer.Code.IsVouched = Known.IsSafe && Known.SideEffect.empty();
  return ExportedBody{std::move(Writer.Code), Writer.IsRoot};
}

} // namespace stmcc
