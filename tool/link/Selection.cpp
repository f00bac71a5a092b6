#include "link/Selection.h"

#include "llvm/ADT/SetVector.h"
#include "llvm/ADT/StringMap.h"

using namespace llvm;

namespace stmcc::link {
namespace {

class Selector {
public:
  explicit Selector(const Request &Asked) : Asked(Asked) {}

  /// Takes what \p Offers give, when the symbols that the options name are wanted from the start.
  void resolve(ArrayRef<Offer> Offers) {
    // The start-up code, which the compiler adds, calls it.
    if (Asked.Makes == Product::Program)
      want("main");
    for (const std::string &Name : Asked.RequiredSymbols)
      want(Name);
    for (const Offer &Next : Offers) {
      Group = Next.Group;
      for (Module *Offered : Next.Modules)
        Next.IsOnDemand ? holdReady(*Offered) : take(*Offered);
      satisfyDemands();
    }
  }

  SetVector<Module *> Taken;

private:
  struct State {
    bool IsDefined = false;
    bool IsWanted = false;
    /// The first member that would define it. It can be had only while its group is being read.
    Module *Member = nullptr;
    unsigned Group = 0;
  };

  bool canBeHad(const State &Entry) const { return Entry.Member && Entry.Group == Group; }

  void want(StringRef Name) {
    State &Entry = Symbols[Name];
    Entry.IsWanted = true;
    if (!Entry.IsDefined && canBeHad(Entry))
      Demands.push_back(&Entry);
  }

  void refer(StringRef Name) {
    if (Asked.WrappedSymbols.contains(Name))
      return want(("__wrap_" + Name).str());
    StringRef Real = Name;
    want(Real.consume_front("__real_") && Asked.WrappedSymbols.contains(Real) ? Real : Name);
  }

  void take(Module &Chosen) {
    if (!Taken.insert(&Chosen))
      return;
    Chosen.visitSymbols([&](Symbol Next) {
      if (Next.isDefinition())
        Symbols[Next.Name].IsDefined = true;
      else if (Next.Kind == SymbolKind::Reference)
        refer(Next.Name);
    });
  }

  void holdReady(Module &Member) {
    if (Taken.contains(&Member))
      return;
    Member.visitSymbols([&](Symbol Next) {
      if (!Next.isDefinition())
        return;
      State &Entry = Symbols[Next.Name];
      if (Entry.IsDefined || canBeHad(Entry))
        return;
      Entry.Member = &Member;
      Entry.Group = Group;
      if (Entry.IsWanted)
        Demands.push_back(&Entry);
    });
  }

  void satisfyDemands() {
    for (; !Demands.empty(); Demands.pop_front())
      if (const State &Entry = *Demands.front(); !Entry.IsDefined)
        take(*Entry.Member);
  }

  const Request &Asked;
  StringMap<State, BumpPtrAllocator> Symbols;
  std::deque<const State *> Demands;
  unsigned Group = 0;
};

} // namespace

std::vector<Module *> select(const Request &Asked, const Loader &Loaded) {
  Selector Choice(Asked);
  if (any_of(Loaded.Offers, [](const Offer &Next) { return Next.IsOnDemand; }))
    Choice.resolve(Loaded.Offers);
  else
    for (const Offer &Next : Loaded.Offers)
      Choice.Taken.insert(Next.Modules.begin(), Next.Modules.end());
  Choice.Taken.insert(Loaded.Indirect.begin(), Loaded.Indirect.end());
  return {Choice.Taken.begin(), Choice.Taken.end()};
}

} // namespace stmcc::link
