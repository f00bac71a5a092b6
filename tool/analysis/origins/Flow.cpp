#include "analysis/origins/Flow.h"

#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "analysis/origins/Origins.h"

using namespace clang;

namespace stmcc {
namespace {

using Kind = Object::Kind;

class Follower {
public:
  Follower(Origins &Whole, const Code &In, const FlowIndex &Inverse, Flow &Result)
      : Whole(Whole), In(In), Facts(Whole.frameOf(In)), Inverse(Inverse), Result(Result) {}

  void run(const Object *Followed) {
    for (const Write *Made : Inverse.Writes.lookup(Followed))
      Result.Writes.push_back(*Made);
    Result.Offsets |= Facts.Indexed.contains(Followed);
    for (const Expr *E : Inverse.Expressions.lookup(Followed))
      Result.Reached.insert(E);

    for (const Edge *Each : Inverse.Incoming.lookup(Followed))
      if (Each->points() && !Each->To.IsPresumed) {
        if (Each->To.IsElement)
          Result.ElementHolders.push_back(*Each);
        if (Each->From.In != Followed || Followed->Is == Kind::Atomic)
          addHolder(*Each, Each->To.IsElement);
      }
    // A node that it has taken in is one of its elements.
    for (const Edge &Taken : Facts.Heap.Edges.lookup(Followed))
      if (Taken.Is == Edge::Kind::Owns && Taken.To.In->Is == Kind::Allocated)
        for (const Edge *Each : Inverse.Incoming.lookup(Taken.To.In))
          if (Each->points() && Each->From.In->Is == Kind::Local) {
            Result.ElementHolders.push_back(*Each);
            addHolder(*Each, /*HoldsElement=*/true);
          }
    for (const auto &[Operand, Value] : Facts.Returns)
      if (!Result.Return && llvm::any_of(Value, [&](const Place &Each) {
            return !Each.IsPresumed && (Each.In == Followed || Holders.count(Each.In));
          }))
        Result.Return = Operand;
    for (auto [Holder, HoldsElement] : Holders)
      addUses(Holder, HoldsElement);
  }

private:
  bool isOwn(const Object *Holder) const {
    return Holder->isMadeHere() || (Holder->isSymbolic() && isMadeIn(In, nullptr, {Holder}));
  }

  void addHolder(const Edge &Stored, bool HoldsElement) {
    const Object *Holder = Stored.From.In;
    if (!isOwn(Holder)) {
      Result.Escape = Result.Escape ? Result.Escape : Stored.Site;
      return;
    }
    if (Holder->Is == Kind::Local && !Whole.Layout.holdsPointers(Holder->Type))
      return;
    auto [Known, IsNew] = Holders.insert({Holder, HoldsElement});
    if (!IsNew && (Known->second || !HoldsElement))
      return;
    Known->second = HoldsElement;
    for (const Edge *Each : Inverse.Incoming.lookup(Holder))
      if (!Each->To.IsPresumed && Each->Is != Edge::Kind::Owns)
        addHolder(*Each, HoldsElement);
  }

  void addUses(const Object *Holder, bool HoldsElement) {
    for (const Expr *E : Inverse.Expressions.lookup(Holder))
      if (Whole.Layout.holdsPointers(E->getType()))
        Result.Reached.insert(E);
    const VarDecl *Variable =
        Holder->Is == Kind::Local ? cast<VarDecl>(Holder->Decl) : parameterOf(In, Holder);
    // The hidden references of a structured binding go by the name of the whole.
    if (const auto *Binding = Variable ? Facts.Bindings.lookup(Variable) : nullptr)
      Variable = Binding;
    if (!Variable || isAtomicVariable(Variable))
      return;
    // Often only the flag of the pair that `insert` returns is used.
    if (standardName(Variable->getType()) != "pair")
      Result.Aliases.insert(Variable);
    for (const Mention &Use : Whole.Index.mentionsOf(Variable)) {
      if (!mayUseHandle(Use, Variable))
        continue;
      Result.Aliases.insert(Variable);
      Result.AliasMentions.push_back(Use);
      if (HoldsElement)
        Result.ElementMentions.push_back(Use);
    }
  }

  bool mayUseHandle(const Mention &Use, const VarDecl *Variable) const {
    if (atomicNamedBy(Use.Name))
      return false;
    if (Variable->getType()->isReferenceType())
      return true;
    const ValueDecl *Named = cast<DeclRefExpr>(Use.Name)->getDecl();
    const auto *Member = dyn_cast_or_null<MemberExpr>(Use.In->writtenParent(Use.Name));
    if (Member && !Member->isArrow() && isa<FieldDecl>(Member->getMemberDecl()))
      Named = Member->getMemberDecl();
    return Whole.Layout.holdsPointers(Named->getType());
  }

  Origins &Whole;
  const Code &In;
  const Frame &Facts;
  const FlowIndex &Inverse;
  Flow &Result;
  /// The objects of the function's own that lead to the followed one, or to an element of it.
  llvm::MapVector<const Object *, bool> Holders;
};

} // namespace

FlowIndex::FlowIndex(const Code &In, const Frame &Facts) {
  for (const auto *Sites : {&Facts.BySite, &Facts.Assumed})
    for (const Effects &Does : llvm::make_second_range(*Sites))
      for (const Write &Made : Does.Writes)
        Writes[Made.To.In].push_back(&Made);
  for (const auto &Stored : llvm::make_second_range(Facts.Heap.Edges))
    for (const Edge &Each : Stored)
      Incoming[Each.To.In].push_back(&Each);
  for (const Stmt *Node : In.nodes())
    if (const auto *E = dyn_cast<Expr>(Node))
      for (const Place &Each : Facts.Values.lookup(E))
        Expressions[Each.In].push_back(E);
}

const Write *Flow::firstWrite() const {
  const auto Certain =
      llvm::find_if(Writes, [](const Write &Made) { return Made.How != Write::Kind::Possible; });
  return Certain != Writes.end() ? &*Certain : Writes.empty() ? nullptr : &Writes.front();
}

const Flow &Origins::follow(const Code &In, const Object *Followed) {
  auto [Found, IsNew] = Flows.try_emplace({&In, Followed});
  if (IsNew) {
    const FlowIndex &Inverse = FlowIndices.try_emplace(&In, In, frameOf(In)).first->second;
    Follower(*this, In, Inverse, Found->second).run(Followed);
  }
  return Found->second;
}

const Flow &Origins::follow(const Code &In, const Expr *From) {
  if (const ValueDecl *Variable = atomicNamedBy(From))
    return follow(In, Table.atomic(From, Variable));
  auto [Found, IsNew] = Flows.try_emplace({&In, From});
  if (!IsNew)
    return Found->second;
  const Frame &Facts = frameOf(In);
  const FlowIndex &Inverse = FlowIndices.try_emplace(&In, In, Facts).first->second;
  ObjectSet Followed;
  for (const Place &Each : Facts.Values.lookup(From))
    Followed.insert(Each.In);
  // Of a call, what matters is the atomic value that it hands out.
  if (isa<CallExpr, CXXDefaultArgExpr, CXXDefaultInitExpr>(From)) {
    Facts.Heap.addReachable(Followed);
    Followed.remove_if(
        [&](const Object *Each) { return Each->Is != Kind::Atomic || Each->Site != From; });
  }
  if (const auto *Does = Facts.BySite.find(From); Does != Facts.BySite.end())
    for (const ValueDecl *Variable : llvm::make_second_range(Does->second.Handouts))
      Followed.insert(Table.atomic(From, Variable));
  for (const Object *Each : Followed)
    Follower(*this, In, Inverse, Found->second).run(Each);
  return Found->second;
}

ArrayRef<const Stmt *> nodesWhileUsed(const Code &In, const Stmt *Origin,
                                      ArrayRef<Mention> Mentions) {
  auto RepeatsOrigin = [&](const Stmt *Loop) {
    const Stmt *Body = nullptr;
    forEachChild(Loop, [&](const Stmt *Child) { Body = Child; });
    return In.contains(isa<DoStmt>(Loop) ? Loop : Body, Origin);
  };
  ArrayRef<const Stmt *> First =
      In.nodesOf(isa<Expr>(Origin) ? In.fullExpression(cast<Expr>(Origin)) : Origin);
  const Stmt *const *End = First.end();
  for (Mention Alias : Mentions) {
    Alias = Alias.within(In);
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
