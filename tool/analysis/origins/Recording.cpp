// Records writes and events, as the circumstances of the current call make them.

#include "analysis/index/Types.h"
#include "analysis/origins/Interpreter.h"

#include "clang/AST/StmtCXX.h"

using namespace clang;

namespace stmcc {
namespace {

using Kind = Object::Kind;

bool isConstant(const Place &Where) {
  return Where.In->Is == Kind::Function ||
         (Where.In->Is == Kind::Global &&
          Where.In->Type.isConstant(Where.In->Decl->getASTContext()) &&
          !(Where.Member && Where.Member->isMutable()));
}

bool isAlike(const Write &A, const Write &B) {
  return A.To == B.To && A.How == B.How && A.Checked == B.Checked && A.On == B.On &&
         A.Guess == B.Guess && A.Captor == B.Captor && A.IsTracked == B.IsTracked &&
         A.IsThroughGuard == B.IsThroughGuard && A.Operand == B.Operand &&
         A.IsUnsaved == B.IsUnsaved && A.IsPerThread == B.IsPerThread;
}

} // namespace

Effects &Interpreter::sink() {
  return !In ? Own : IsAssuming ? Facts.Assumed[Site] : Facts.BySite[Site];
}

SourceLocation Interpreter::location() const {
  if (const auto *E = dyn_cast<Expr>(Site))
    return E->getExprLoc();
  return Current.Declared ? Current.Declared->getLocation() : Site->getBeginLoc();
}

Chain Interpreter::here(const FunctionDecl *Callee) const {
  Chain Path = Via;
  if (Path.empty() && In)
    Path.push_back({location()});
  if (!Path.empty())
    Path.back().Callee = Callee;
  return Path;
}

/// A library has no steps of its own. A function of the user's that it calls gets a step with no
/// location, which the call in the user's code fills in.
Chain Interpreter::through(const FunctionDecl *Callee, const Chain &Rest) const {
  Chain Path = here(Callee);
  if (Whole.Index.codeOf(Callee)) {
    if (Path.empty())
      Path.push_back({{}, Callee});
  } else if (!Path.empty() && !Rest.empty()) {
    Path.back().Callee = Rest.front().Callee;
    Path.append(Rest.begin() + 1, Rest.end());
    return Path;
  }
  Path.append(Rest);
  return Path;
}

void Interpreter::write(const Places &Where, const Expr *Operand, Write::Kind How) {
  for (const Place &Each : Where) {
    if (!In && Each.In->isMadeHere())
      continue;
    Write Made;
    Made.To = Each;
    Made.How = How;
    Made.Operand = Operand;
    Made.Path = here();
    record(std::move(Made));
  }
}

/// A write to guarded data is a change of its variable, if the transaction that has loaded the
/// pointer may be the one that makes it. Constructors and destructors have their object to
/// themselves.
void Interpreter::chargeToGuard(Write &Made) {
  const Object *Guard = Made.To.In->Is == Kind::Unknown ? Table.guardOf(Made.To.In) : nullptr;
  if (!Guard || !In || !In->has(Guard->Site) || How.On != Threads::This ||
      !llvm::is_contained({Write::Kind::Certain, Write::Kind::Possible, Write::Kind::Release},
                          Made.How) ||
      In->outermostBlockAround(Guard->Site) != Heap.Block ||
      (!Heap.Block && isa<CXXConstructorDecl, CXXDestructorDecl>(In->owner())))
    return;
  Made.To.In = Guard;
  Made.To.IsElement = Made.IsThroughGuard = true;
}

void Interpreter::record(Write Made) {
  chargeToGuard(Made);
  const Object *Target = Made.To.In;
  bool IsStream = Made.How == Write::Kind::StreamInput || Made.How == Write::Kind::StreamOutput;
  if (IsStream && Target->isMadeHere() && !Target->Type.isNull() && isStream(Target->Type) &&
      !isLibrary(recordOf(Target->Type)))
    report(Event::Kind::Unproven, "uses a stream whose virtual functions the library calls unseen");
  if (Target == Dying || isConstant(Made.To) || (!In && Target->isMadeHere()))
    return;
  // A part of a value comes back with the value.
  if (Made.How == Write::Kind::Release &&
      (Made.To.IsElement || (Target->Is == Kind::Local && Target->Type->isRecordType())))
    Made.How = Write::Kind::Certain;
  if (Made.How == Write::Kind::Allocation && Target->Is == Kind::Atomic)
    return;
  if (How.IsPresumed) {
    if (IsStream)
      return;
    Made.How = Write::Kind::Possible;
  }
  if (How.IsInBlock && Made.Checked == Status::Open) {
    Made.Checked = Status::Unchecked;
    Made.IsUnsaved = true;
  }
  if (How.On != Threads::This) {
    if (Made.Checked != Status::Borrowed && Made.Checked != Status::Unchecked)
      return;
    Made.On = std::max(Made.On, How.On);
  }
  // Each round of a loop starts another thread, but has its own locals.
  if (Made.On == Threads::Another && Current.IsInLoop &&
      !(In && isMadeIn(*In, In->loopAround(Site), Made.To)))
    Made.On = Threads::Several;
  if (How.IsVouched)
    Made.Checked = Status::Settled;
  if (How.Guess)
    Made.Guess = How.Guess;
  if (Target->Is == Kind::Global && !IsStream && isLibrary(Target->Decl)) {
    if (Made.Checked != Status::Settled && Made.How != Write::Kind::Possible && !Made.Guess) {
      Event Changes;
      static_cast<Occurrence &>(Changes) = Made;
      Changes.Is = Event::Kind::Unproven;
      Changes.What = "changes a static variable of a library";
      record(std::move(Changes));
    }
    return;
  }

  Made.Site = Site;
  Made.To.Slot = nullptr;
  Made.To.Within = Zone::Inherited;
  Made.To.IsAnySlot = false;
  if (!In || !In->has(Made.Operand))
    Made.Operand = nullptr;
  Made.IsPublished = Made.To.IsEarlier ? Heap.EverPublished.contains(Target)
                                       : llvm::any_of(Heap.Now.Published, [&](const auto &Each) {
                                           return Each.first == Target && Each.second != Heap.Block;
                                         });
  forgetAssigned([&](const Object *Each) {
    return Each == Target || (Target->Is == Kind::Atomic && Each->Decl == Target->Decl);
  });
  if (Target->Is == Kind::Atomic)
    recordAtomicWrite(Made);
  std::vector<Write> &Known = sink().Writes;
  if (llvm::none_of(Known, [&](const Write &Each) { return isAlike(Each, Made); }))
    Known.push_back(std::move(Made));
}

void Interpreter::recordAtomicWrite(const Write &Made) {
  sink().Written.insert(Made.To.In->Decl);
  if (isa<FunctionDecl>(Made.To.In->Decl))
    for (const Place &Referent : Facts.Referents.lookup(Made.To.In))
      if (Referent.In->Is == Kind::Atomic)
        sink().Written.insert(Referent.In->Decl);
  if (Made.How == Write::Kind::Possible || Made.Guess)
    return;
  Event Changes;
  static_cast<Occurrence &>(Changes) = Made;
  Changes.Is = Event::Kind::AtomicWrite;
  record(std::move(Changes));
}

void Interpreter::report(Event::Kind Is, StringRef What, const FunctionDecl *Callee) {
  Event Happens;
  Happens.Is = Is;
  Happens.What = What;
  Happens.Path = here(Callee);
  if (Is == Event::Kind::Unproven || Is == Event::Kind::OpaqueCall)
    Happens.Unseen = Callee;
  record(std::move(Happens));
}

void Interpreter::record(Event Happens) {
  if (How.IsInDeleter && Happens.Is == Event::Kind::Retry) {
    Happens.Is = Event::Kind::Unproven;
    Happens.What = WaitsInDeleter;
  }
  bool IsHazard = Happens.Is <= Event::Kind::Unproven;
  if (How.On != Threads::This && Happens.Checked != Status::Unchecked && !How.IsInBlock)
    return;
  Effects &Does = sink();
  Does.Observable |= IsHazard;
  Does.MayBlock |= Happens.Is <= Event::Kind::OpaqueCall && !How.IsApart;
  if (How.IsPresumed || How.Guess || (Happens.Is <= Event::Kind::OpaqueCall && How.IsVouched) ||
      (!IsHazard && How.IsApart))
    return;
  if (How.IsInBlock && IsHazard)
    Happens.Checked = Status::Unchecked;
  Happens.Site = Site;
  if (llvm::none_of(Does.Events, [&](const Event &Each) {
        return Each.Is == Happens.Is && Each.Checked == Happens.Checked;
      }))
    Does.Events.push_back(std::move(Happens));
}

void Interpreter::lend(const Places &Given) {
  ObjectSet Reached;
  for (const Place &Each : Given)
    Reached.insert(Each.In);
  Heap.addReachable(Reached);
  for (const Object *Each : Reached)
    Facts.Lent.insert({Each, Site});
}

void Interpreter::index(const Places &Pointer) {
  if (In)
    for (const Place &Each : Pointer)
      Facts.Indexed.insert(Each.In);
}

} // namespace stmcc
