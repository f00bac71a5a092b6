// A block becomes a loop in place, so `__func__`, `return` and the debugger see the user's
// function:
//
//   { static constexpr site site1{...}; result<R> result; int exit1 = 0;
//     { block<options> block1(site1, alternatives);
//     start1:
//       { saved locals;
//         try { the alternatives } catch (...) { block1.caught(); }
//       end1:
//         if (!block1.commit()) { restore locals; if (block1.discard()) goto start1; } } }
//     if (exit1 == 1) return result.take(); }
//
// A jump out of the block notes where it was going and goes to `end1`, so that the block's own
// locals die inside the transaction, and the jump is made only once the block has committed.
//
// That is the general path. The lock-first path puts a second copy of the first alternative before
// the loop, and a reader has a snapshot in place of the loop.

#include "lowering/LockFirstCopy.h"
#include "lowering/Lower.h"

#include "llvm/Support/FormatVariadic.h"

using namespace clang;
using llvm::formatv;

namespace stmcc {
namespace {

using ExitEntry = std::pair<const Span, Exit>;

bool returnsValue(const Exit &Jump) {
  return Jump.Carries == Exit::Value::Held || Jump.Carries == Exit::Value::MaybeVoid ||
         (Jump.UnderConstexprIf && Jump.How == Exit::Kind::Return);
}

StringRef nameOf(Save How) {
  switch (How) {
  case Save::Whole:
    return "save";
  case Save::Source:
    return "save_source";
  case Save::Length:
    return "save_length";
  case Save::Entries:
    return "save_entries";
  case Save::Pointee:
    return "save_pointee";
  }
  llvm_unreachable("unknown way to save");
}

/// What save_entries gives is no longer the map, so the other saves go inside it. A pointer may be
/// the value of an atomic variable, so save_pointee goes around the access.
Layer layerOf(Save How) {
  if (How == Save::Pointee)
    return Layer::Call;
  return How == Save::Entries ? Layer::Access : Layer::Save;
}

std::string optionsOf(const BlockPlan &Plan) {
  SmallVector<StringRef, 4> Names;
  auto Add = [&](bool Set, StringRef Name) {
    if (Set)
      Names.push_back(Name);
  };
  Add(Plan.Options.Rollback, "__stm::option::rollback");
  Add(Plan.Options.ReadOnly, "__stm::option::readonly");
  Add(Plan.Options.Irrevocable, "__stm::option::irrevocable");
  Add(Plan.Options.NoWait, "__stm::option::nowait");
  Add(Plan.Path.NoWrites, "__stm::option::no_writes");
  Add(Plan.Path.NoWaits, "__stm::option::no_waits");
  Add(Plan.Path.Nests == BlockPath::Nesting::Flat, "__stm::option::flat");
  Add(Plan.Path.Nests == BlockPath::Nesting::OnlyRetries, "__stm::option::only_retries");
  Add(Plan.Path.HandsBack, "__stm::option::hands_back");
  Add(Plan.Path.IsBrief, "__stm::option::brief");
  Add(Plan.Path.TakesTurns, "__stm::option::takes_turns");
  llvm::append_range(Names, Lowering::optionsFor(Plan.Path.Reaches));
  Add(Names.empty(), "__stm::option::none");
  return llvm::join(Names, " | ");
}

/// The scheduled edits keep it alive.
class BlockLowering : public std::enable_shared_from_this<BlockLowering> {
public:
  explicit BlockLowering(Lowering &L) : L(L) {
    std::map<unsigned, Span> InOrder;
    for (const auto &[Where, Plan] : L.Plan.Blocks)
      if (std::optional<Tokens> Found = L.find(Where))
        InOrder[Found->First] = Where;
    unsigned Count = 0;
    for (const auto &[First, Where] : InOrder)
      Blocks[Where].Number = ++Count;
    for (const ExitEntry &Entry : L.Plan.Exits)
      for (Span Left : Entry.second.Leaves)
        Blocks[Left].Exits.push_back(&Entry);
  }

  void run() {
    for (const ExitEntry &Entry : L.Plan.Exits)
      scheduleExit(L.Edits, Entry, "end", "");
    for (const auto &[Where, Plan] : L.Plan.Blocks) {
      for (auto [Target, How] : Plan.SavedAtChange)
        L.wrap(Target, layerOf(How),
               formatv("__stm_undo{0}.{1}(", Blocks[Where].Number, nameOf(How)), ")");
      if (std::optional<Tokens> Found = L.Log.find(Where))
        L.Edits.schedule(
            *Found, Layer::Structure,
            [Self = shared_from_this(), Found, Where = Where] { Self->lowerBlock(Where, *Found); });
    }
  }

private:
  struct BlockInfo {
    unsigned Number = 0;
    std::vector<const ExitEntry *> Exits;
    /// Where jumps go from just after the block, with the number that stands for each.
    std::map<std::string, unsigned> Destinations;

    bool holdsResult() const {
      return llvm::any_of(Exits, [](const ExitEntry *E) { return returnsValue(E->second); });
    }
  };

  /// The statement that continues \p Jump once it has left \p Left blocks.
  std::string continuation(const Exit &Jump, unsigned Left, StringRef Label = "end") {
    if (Left < Jump.Leaves.size()) {
      std::string Onwards = continuation(Jump, Left + 1);
      BlockInfo &Next = Blocks[Jump.Leaves[Left]];
      unsigned Way =
          Next.Destinations.try_emplace(Onwards, Next.Destinations.size() + 1).first->second;
      return formatv("{{ __stm_exit{0} = {1}; goto __stm_{2}{0}; }", Next.Number, Way, Label);
    }
    switch (Jump.How) {
    case Exit::Kind::Break:
      return "break;";
    case Exit::Kind::Continue:
      return "continue;";
    case Exit::Kind::Goto:
      return "goto " + Jump.Name + ";";
    case Exit::Kind::CoReturn:
      return Jump.Carries == Exit::Value::Held ? "co_return __stm_result.take();" : "co_return;";
    default:
      break;
    }
    if (!returnsValue(Jump))
      return Jump.Name.empty() ? "return;" : "return " + Jump.Name + ";";
    bool Deduced = L.Plan.Blocks.at(Jump.Leaves.back()).Returns >= BlockPlan::Result::Deduced;
    if (Deduced && Jump.UnderConstexprIf)
      return "{ if constexpr (__stm::is_set<__stm_tag>(0)) return __stm_result.take(); }";
    return "return __stm_result.take();";
  }

  /// The arguments of a `retry`, which are none unless waiters can share it.
  std::string guardOf(const ExitEntry &Entry) const {
    const Exit &Jump = Entry.second;
    // The index is an offset into the block's `site`.
    constexpr unsigned MostIndexes = 16;
    unsigned Index = 0;
    for (auto Other = L.Plan.Exits.begin(); &*Other != &Entry; ++Other)
      Index += Other->second.Inputs && Other->second.Leaves[0] == Jump.Leaves[0] ? 1 : 0;
    if (!Jump.Inputs || Jump.IsUnshared || Index >= MostIndexes)
      return {};
    std::string Text = formatv("__stm_site{0}, {1}", Blocks.at(Jump.Leaves[0]).Number, Index);
    for (const std::string &Name : *Jump.Inputs)
      Text += ", __stm::input(" + Name + ")";
    return Text;
  }

  /// What lets a block that has slept ask its guards again; see runtime/attempt/hand_over.cpp. It
  /// has no lambda, as only some files may get it, and the user's lambdas must keep their symbols.
  std::string handOversOf(const BlockPlan &Plan, const BlockInfo &Info) const {
    std::string Text;
    for (const ExitEntry *Entry : Info.Exits) {
      std::string Guard = guardOf(*Entry);
      if (Guard.empty() || Entry->second.Conditions.empty())
        continue;
      SmallVector<std::string> Tests;
      for (Span Condition : Entry->second.Conditions) {
        std::optional<Tokens> Found = L.Log.find(Condition);
        if (!Found)
          return {};
        Tests.push_back("if (" + L.Edits.text(*Found) + ") ");
      }
      std::string Probe = formatv("{{ {0}__stm_block{1}.hand_over({2}); }",
                                  llvm::join(Tests, "{} else "), Info.Number, Guard);
      Text += formatv("if (__stm_block{0}.may_hand_over({1})) {2} ", Info.Number, Guard,
                      Plan.Path.Catches ? "try " + Probe + " catch (...) {}" : Probe);
    }
    return Text;
  }

  /// In a lock-first copy, \p Busy is where a `retry` goes.
  void scheduleExit(Rewrite &Edits, const ExitEntry &Entry, StringRef Label,
                    const std::string &Busy) {
    const Exit &Jump = Entry.second;
    std::optional<Tokens> Whole = L.find(Entry.first);
    if (!Whole)
      return;
    while (!L.Log.is(Whole->Last, tok::semi) && Whole->Last + 1 < L.Log.size())
      Whole->Last = L.Log[Whole->Last].isOneOf(tok::l_paren, tok::l_brace, tok::l_square)
                        ? L.Log.closing(Whole->Last)
                        : Whole->Last + 1;
    std::string Leave;
    if (Jump.How != Exit::Kind::Retry)
      Leave = continuation(Jump, 0, Label);
    else if (Busy.empty())
      Leave = formatv("{{ __stm_block{0}.retry{2}({1}); goto __stm_end{0}; }",
                      Blocks[Jump.Leaves[0]].Number, guardOf(Entry),
                      Jump.HasLooseAddress && !guardOf(Entry).empty() ? "_by_address" : "");
    else
      Leave = "goto " + Busy + ";";
    Edits.schedule(*Whole, Layer::Structure,
                   [this, &Edits, &Jump, Whole, Leave] { lowerExit(Edits, Jump, *Whole, Leave); });
  }

  void lowerExit(Rewrite &Edits, const Exit &Jump, Tokens Whole, const std::string &Leave) {
    if (!returnsValue(Jump))
      return Edits.replace(Whole, Leave);
    StringRef Open = "(", Close = ")";
    if (Jump.Carries == Exit::Value::None)
      Open = "(__stm::or_void()";
    else if (Jump.Carries == Exit::Value::MaybeVoid)
      Open = "(((", Close = "), __stm::or_void()))";
    else if (Jump.MovesOperand)
      Open = "(__stm::as_rvalue(", Close = "))";
    else if (hasComma({Whole.First + 1, Whole.Last - 1}))
      Open = "((", Close = "))";
    Edits.replace(Whole.First, ("{ __stm_result.set" + Open).str());
    Edits.replace(Whole.Last, (Close + "; " + Leave + " }").str());
  }

  bool hasComma(Tokens Operand) const {
    for (unsigned I = Operand.First; I <= Operand.Last; ++I)
      if (L.Log.is(I, tok::comma))
        return true;
      else if (L.Log[I].isOneOf(tok::l_paren, tok::l_brace, tok::l_square))
        I = L.Log.closing(I);
    return false;
  }

  std::string resultDeclaration(const BlockPlan &Plan) const {
    switch (Plan.Returns) {
    case BlockPlan::Result::Printed:
      return "__stm::result<" + Plan.ResultText + "> __stm_result; " +
             (Plan.AnnouncesResult ? "if (false) return __stm_result.take(); " : "");
    case BlockPlan::Result::Spelled: {
      std::optional<Tokens> Type = L.find(Plan.ResultType);
      if (!Type)
        return "";
      // `T const &` has the qualifier among its tokens, and `const T &` before them.
      std::string Text = L.Edits.text(*Type);
      bool HasQualifier = false;
      for (unsigned I = Type->Last; I > Type->First && !L.Log.is(I, tok::greater); --I)
        HasQualifier = L.Log.is(I, tok::kw_const) || (HasQualifier && !L.Log.is(I, tok::star));
      return formatv("__stm::result<{0}{1}> __stm_result; ",
                     Plan.ResultText.empty() || HasQualifier ? "" : "const ", Text);
    }
    default:
      return formatv("struct __stm_tag; __stm::deduced_result<__stm_tag, {0}> __stm_result; ",
                     Plan.Returns == BlockPlan::Result::DeducedReference ? "true" : "false");
    }
  }

  struct Locals {
    std::string Save, Restore;
  };

  static Locals localsOf(const BlockPlan &Plan, unsigned Number) {
    Locals Text;
    if (!Plan.SavedAtChange.empty() || !Plan.SavedObjects.empty()) {
      Text.Save =
          formatv(!Plan.Path.Reaches.SparesLocals
                      ? "__stm::undo_log __stm_undo{0}; "
                      : "__stm::undo_log __stm_undo{0}(!__stm_block{0}.is_open_section()); ",
                  Number);
      Text.Restore = formatv("__stm_undo{0}.restore(); ", Number);
    }
    for (const std::string &Name : Plan.SavedObjects)
      Text.Save += formatv("__stm_undo{0}.save({1}); ", Number, Name);
    for (const std::string &Name : Plan.SavedScalars) {
      Text.Save += formatv("__stm::saved __stm_saved{0}_{1}({1}); ", Number, Name);
      Text.Restore += formatv("__stm_saved{0}_{1}.restore({1}); ", Number, Name);
    }
    return Text;
  }

  /// What a path puts before and after the alternatives.
  struct Frame {
    std::string Open, Close;
  };

  static Frame readerFrame(const BlockInfo &Info) {
    return {formatv("{{ __stm::reader __stm_tx(__stm_site{0}); ", Info.Number),
            formatv(" __stm_end{0}:; }", Info.Number)};
  }

  Frame generalFrame(const BlockPlan &Plan, const BlockInfo &Info) const {
    unsigned N = Info.Number;
    Locals Saved = localsOf(Plan, N);
    Frame Text;
    std::string List, Variables;
    if (size_t Count = Plan.Path.Reaches.Section.size()) {
      List = formatv("const __stm::listed_variable __stm_list{0}[] = {{{1}}; ", N,
                     L.listOf(Plan.Path.Reaches));
      Variables = formatv(", {{__stm_list{0}, {1}}", N, Count);
    }
    Text.Open = formatv("{{ {4}__stm::block<{1}> __stm_block{0}(__stm_site{0}, {2}{5}); "
                        "__stm::transaction &__stm_tx = __stm_block{0}.tx(); "
                        "__stm_start{0}: {{ {3}",
                        N, optionsOf(Plan), Plan.Alternatives.size(), Saved.Save, List, Variables);
    if (Plan.Path.Catches) {
      Text.Open += "try { ";
      Text.Close = formatv(" } catch (...) {{ __stm_block{0}.caught(); }", N);
    }
    Text.Close += formatv(" __stm_end{0}: {4}if (!__stm_block{0}.commit()) {{ {1}{2}{3}"
                          "if (__stm_block{0}.discard()) goto __stm_start{0}; } } }",
                          N, Info.holdsResult() ? "__stm_result.clear(); " : "", Saved.Restore,
                          Info.Destinations.empty() ? "" : formatv("__stm_exit{0} = 0; ", N).str(),
                          handOversOf(Plan, Info));
    return Text;
  }

  Frame lockFirstFrame(const BlockPlan &Plan, const BlockInfo &Info, Tokens Body) {
    LockFirstCopy Copy(L, Plan.Path.Locks);
    std::string Busy = formatv("__stm_busy{0}", Info.Number);
    for (const ExitEntry *Entry : Info.Exits)
      if (std::optional<Tokens> Jump = L.Log.find(Entry->first); Jump && Body.contains(*Jump))
        scheduleExit(Copy.Edits, *Entry, "locked", Busy);
    Copy.guardStatements(Busy);
    Copy.Edits.run();
    Locals Saved = localsOf(Plan, Info.Number);
    Frame General = generalFrame(Plan, Info);
    return {formatv("{{ __stm::lock_first<{1}, {2}> __stm_locks(__stm_site{0}); "
                    "__stm_lock{0}: if (__stm_locks.begin()) {{ {3}{4} "
                    "__stm_locked{0}: __stm_locks.commit(); goto __stm_done{0}; "
                    "__stm_busy{0}: {5}if (__stm_locks.again()) goto __stm_lock{0}; } }\n"
                    "#line {6}\n{7}",
                    Info.Number, Copy.slots(), optionsOf(Plan), Copy.prefetches() + Saved.Save,
                    Copy.Edits.textOnOwnLines(Body), Saved.Restore,
                    L.Log.placeOf(Body.First - 1).getLine(), General.Open),
            formatv("{0} __stm_done{1}:;", General.Close, Info.Number)};
  }

  Frame frameOf(const BlockPlan &Plan, const BlockInfo &Info, Tokens FirstAlternative) {
    switch (Plan.Path.Takes) {
    case BlockPath::Kind::Reader:
      return readerFrame(Info);
    case BlockPath::Kind::LockFirst:
      return lockFirstFrame(Plan, Info, FirstAlternative);
    case BlockPath::Kind::General:
      return generalFrame(Plan, Info);
    }
    llvm_unreachable("unknown path");
  }

  void lowerBlock(Span Where, Tokens Whole) {
    const BlockPlan &Plan = L.Plan.Blocks.at(Where);
    const BlockInfo &Info = Blocks[Where];
    unsigned N = Info.Number;
    std::optional<Tokens> First = L.find(Plan.Alternatives.front());
    if (!First)
      return;
    Frame Path = frameOf(Plan, Info, *First);

    std::string Open = formatv("{{ static constexpr __stm::site __stm_site{0}{1}; ", N,
                               L.siteAt(Whole.First, Plan.Path.Reaches));
    if (Info.holdsResult() && Plan.Returns != BlockPlan::Result::None)
      Open += resultDeclaration(Plan);
    if (!Info.Destinations.empty())
      Open += formatv("int __stm_exit{0} = 0; ", N);
    Open += Path.Open;

    unsigned Next = Whole.First;
    for (auto [Index, Alternative] : llvm::enumerate(Plan.Alternatives)) {
      std::optional<Tokens> Braces = L.find(Alternative);
      if (!Braces)
        return;
      std::string Text = Index == 0 ? Open : "else ";
      if (Index + 1 < Plan.Alternatives.size())
        Text += formatv("if (__stm_block{0}.alternative() == {1}) ", N, Index);
      L.Edits.replace({Next, Braces->First - 1}, StringRef(Text).rtrim(' '));
      Next = Braces->Last + 1;
    }

    std::string Close = Path.Close;
    for (const auto &[Statement, Way] : Info.Destinations)
      Close += formatv(" if (__stm_exit{0} == {1}) {2}", N, Way, Statement);
    if (Info.holdsResult() && Plan.EndsFunction && Plan.MayWait &&
        llvm::none_of(Info.Exits, [](const ExitEntry *E) { return E->second.UnderConstexprIf; }))
      Close += " return __stm_result.take();";
    L.Edits.append(Whole.Last, Close + " }");
  }

  Lowering &L;
  std::map<Span, BlockInfo> Blocks;
};

} // namespace

void lowerBlocks(Lowering &L) { std::make_shared<BlockLowering>(L)->run(); }

} // namespace stmcc
