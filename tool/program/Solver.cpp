#include "program/Solver.h"

#include <set>

namespace stmcc::program {
namespace {

/// The steps for all the compositions of one function, which bound the check by the size of the
/// program: first with exact loads, and then with folded ones.
constexpr size_t MaxExactWork = 100'000, MaxWork = 3'000'000;

/// Whether only the callers can tell if the function's blocks are right.
bool dependsOnCallers(const Body &Summary) {
  return llvm::any_of(Summary.Writes,
                      [](const Write &Each) { return Each.Checked == Status::Borrowed; }) ||
         llvm::any_of(Summary.Calls, [](const Call &Each) { return Each.IsInBlock; });
}

class Solver {
public:
  explicit Solver(Context &Link)
      : Link(Link), Program(Link.Program), NodeOf(Program.Functions.size() + 1) {}

  std::vector<Fault> run() {
    discoverAll(Function::IsRoot);
    discoverCallersOfGetters();
    for (const Unit &Part : Program.Units) {
      for (const Copy &Each : Part.Copies)
        if (FunctionId Defined = Program.definitionOf(Each.By))
          discover(Defined);
      for (const Rival &Each : Part.Rivals)
        if (FunctionId Defined = Program.definitionOf(Each.Inline); Defined && Each.OnlyIfUnwound)
          discover(Defined);
    }
    // Sweeps from callees to callers, so that only a recursion or an indirect call needs another.
    for (unsigned Last = 0; !Stale.empty();) {
      auto Next = Stale.upper_bound(Last);
      Last = Next == Stale.end() ? *Stale.begin() : *Next;
      Stale.erase(Last);
      compose(Last);
    }
    return faults();
  }

private:
  struct Node {
    FunctionId Of;
    const Body *Summary;
    size_t Work = 0;
    std::vector<Fault> Faults = {};
    llvm::SmallVector<FunctionId, 0> CalledInBlocks = {};
    llvm::SmallSetVector<unsigned, 2> Callers = {}, Callees = {};
  };

  /// Numbers \p Root and its direct callees, callees first. A chain of calls may be very long.
  unsigned discover(FunctionId Root) {
    constexpr unsigned Entered = ~0U;
    llvm::SmallVector<std::pair<FunctionId, size_t>> Stack;
    auto Enter = [&](FunctionId Each) {
      if (Each && NodeOf[Each.Number] == 0) {
        NodeOf[Each.Number] = Entered;
        Stack.emplace_back(Each, 0);
      }
    };
    Enter(Root);
    while (!Stack.empty()) {
      FunctionId Top = Stack.back().first;
      if (const auto &Callees = Program.Functions[Top].Callees;
          Stack.back().second < Callees.size()) {
        Enter(Program.definitionOf(Callees[Stack.back().second++]));
        continue;
      }
      Nodes.push_back({Top, &Nothing});
      Stale.insert(NodeOf[Top.Number] = Nodes.size());
      Stack.pop_back();
    }
    return NodeOf[Root.Number];
  }

  void compose(unsigned Number) {
    Node &Current = Nodes[Number - 1];
    if (Current.Summary->Shape == Body::Widened)
      return;
    auto SummaryOf = [&](FunctionId Callee) -> const Body & {
      unsigned Theirs = discover(Callee);
      Nodes[Theirs - 1].Callers.insert(Number);
      Current.Callees.insert(Theirs);
      return *Nodes[Theirs - 1].Summary;
    };
    Composition Found;
    for (size_t Limit : {MaxExactWork, MaxWork}) {
      bool Folds = Limit == MaxWork;
      if (Current.Work >= Limit && !Folds)
        continue;
      Found =
          Composer(Link, Current.Of, {Limit - std::min(Limit - 1, Current.Work), Folds}, SummaryOf)
              .run();
      Current.Work += Found.Work;
      if (Found.Summary.Shape != Body::Widened)
        break;
      Current.Work = std::max(Current.Work, Limit);
    }
    Current.Faults = std::move(Found.Faults);
    Current.CalledInBlocks = std::move(Found.CalledInBlocks);
    // Only a larger summary is taken, so that a cycle always settles.
    if (sizeOf(Found.Summary) <= sizeOf(*Current.Summary))
      return;
    bool WasDependent = dependsOnCallers(*Current.Summary);
    Current.Summary = &Summaries.emplace_back(std::move(Found.Summary));
    Stale.insert(Current.Callers.begin(), Current.Callers.end());
    if (!WasDependent && dependsOnCallers(*Current.Summary))
      for (FunctionId Caller : Link.Calls.callersOf(Current.Of))
        discover(Caller);
    if (Link.Calls.isCallable(Current.Of) &&
        llvm::any_of(Current.Summary->Writes,
                     [](const Write &Each) {
                       return Each.Checked == Status::Borrowed && !Each.IsCaptured;
                     }) &&
        !std::exchange(HasIndirectLenders, true))
      discoverAll(Function::LendsIndirectly);
  }

  void discoverAll(Function::Trait Wanted) {
    for (FunctionId Each{1}; Each.Number <= Program.Functions.size(); ++Each.Number)
      if (Program.Functions[Each].has(Wanted) && Program.definitionOf(Each) == Each)
        discover(Each);
  }

  void discoverCallersOfGetters() {
    for (FunctionId Each{1}; Each.Number <= Program.Functions.size(); ++Each.Number)
      if (Program.Functions[Each].has(Function::IsGetter) &&
          Program.Functions[Each].has(Function::IsRoot)) {
        for (FunctionId Caller : Link.Calls.callersOf(Each))
          discover(Caller);
        if (Link.Calls.isCallable(Each))
          discoverAll(Function::CallsIndirectly);
      }
  }

  /// The plain data that revocable blocks name, in any callee.
  llvm::DenseSet<Key> namesInBlocks() {
    llvm::DenseSet<Key> Names;
    for (const Unit &Part : Program.Units)
      Names.insert(Part.NamesInBlocks.begin(), Part.NamesInBlocks.end());
    llvm::SetVector<unsigned> Reached;
    for (const Node &Each : Nodes)
      for (FunctionId Callee : Each.CalledInBlocks)
        Reached.insert(NodeOf[Callee.Number]);
    for (size_t I = 0; I < Reached.size(); ++I) {
      const Node &Next = Nodes[Reached[I] - 1];
      Reached.insert(Next.Callees.begin(), Next.Callees.end());
      Names.insert(Program.bodyOf(Next.Of).Names.begin(), Program.bodyOf(Next.Of).Names.end());
    }
    return Names;
  }

  std::vector<Fault> faults() {
    std::vector<Fault> All;
    for (unsigned Number : NodeOf)
      if (Number != 0)
        llvm::append_range(All, Nodes[Number - 1].Faults);
    llvm::DenseSet<Key> Names = namesInBlocks();
    bool PrecedesTranslation = false;
    for (const Unit &Part : llvm::reverse(Program.Units)) {
      for (const LoneWrite &Each : Part.LoneWrites)
        All.push_back({Fault::Kind::LoneWrite, Each.Path.Steps, Each.Changed});
      for (const Copy &Each : Part.Copies)
        addCopy(Each, All);
      // A linker keeps the first copy.
      for (const Rival &Each : Part.Rivals)
        if (PrecedesTranslation && Each.Inline &&
            Names.contains(Program.Functions[Each.Inline].Identity) &&
            (!Each.OnlyIfUnwound || mayUnwind(Each.Inline)))
          All.push_back({Fault::Kind::Rival, {{Each.At, Each.Inline}}});
      PrecedesTranslation |= Part.IsTranslated;
    }
    llvm::erase_if(All, [&](const Fault &Each) {
      return Each.Is == Fault::Kind::LoneWrite &&
             !(Each.Subject && Names.contains(Program.Variables[Each.Subject].Identity));
    });
    return All;
  }

  bool mayUnwind(FunctionId Named) const {
    FunctionId Defined = Program.definitionOf(Named);
    return Defined &&
           llvm::any_of(Nodes[NodeOf[Defined.Number] - 1].Summary->Events, [](const Event &Each) {
             return Each.Is == EventKind::Retry || Each.Is == EventKind::Unwind;
           });
  }

  void addCopy(const Copy &Made, std::vector<Fault> &Into) const {
    FunctionId Defined = Program.definitionOf(Made.By);
    const Body &Does = Defined ? *Nodes[NodeOf[Defined.Number] - 1].Summary : Nothing;
    auto Add = [&](const Occurrence &Where, llvm::StringRef What) {
      Fault Found{Fault::Kind::Copy, Chain{{{Made.At, Defined}}, &Where.Path}.flattened(), Made.Of};
      Found.Happens.What = What;
      if (!Does.IsVouched)
        Into.push_back(std::move(Found));
    };
    for (const Event &Each : Does.Events)
      if (Each.Is == EventKind::SideEffect && !Each.Untranslated)
        return Add(Each, Each.What);
    for (const Write &Each : Does.Writes)
      if (Does.Objects[Each.To.In].Is == Object::Kind::Global && Each.How == WriteKind::Certain)
        return Add(Each, "writes to plain data");
  }

  Context &Link;
  Whole &Program;
  const Body Nothing{};
  /// By FunctionId: its position among the Nodes, from 1.
  std::vector<unsigned> NodeOf;
  std::deque<Node> Nodes;
  std::set<unsigned> Stale;
  bool HasIndirectLenders = false;
  /// The older ones stay, since chains lead into them.
  std::deque<Body> Summaries;
};

} // namespace

std::vector<Fault> findFaults(Context &Link) { return Solver(Link).run(); }

} // namespace stmcc::program
