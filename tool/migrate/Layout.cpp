// Puts the braces of a block around a region, in the style of the lines that are there.

#include "migrate/Survey.h"

#include "llvm/ADT/StringExtras.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

class BlockLayout {
public:
  BlockLayout(Surveyor &S, const Code &In, const Stmt *First, Region &Found)
      : S(S), In(In), First(First), Found(Found), Summary(Found.Summary),
        File(S.file(Found.Scope->getBeginLoc())), Braces(dyn_cast<CompoundStmt>(Found.Scope)) {}

  std::optional<Reason> run() {
    const Stmt *Last = Found.Branch          ? Found.BranchUnlock
                       : !Found.Rest.empty() ? Found.Statements.back()
                                             : Found.Scope;
    std::optional<Extent> Whole = S.statementExtent(Found.Scope), Ending = S.statementExtent(Last);
    if (!Whole || !Ending || Found.Scope->getBeginLoc().isMacroID() ||
        (Braces && Braces->getRBracLoc().isMacroID()) ||
        !(Summary.Begin.File == File.place(0).File))
      return Reason{S.place(First->getBeginLoc()), "this region is written by a macro"};
    Summary.End = Ending->End;
    for (const Stmt *Statement : Found.Prologue) {
      std::optional<Extent> Text = S.statementExtent(Statement);
      if (!Text)
        return Reason{S.place(Statement->getBeginLoc()), "this is written by a macro"};
      Summary.Rewriting.push_back(File.remove(Text->Begin, Text->End));
    }
    if (Last == Found.Scope && Braces && First == Braces->body_front() && !Found.NeedsPreamble &&
        isa_and_nonnull<CompoundStmt>(In.parent(Braces))) {
      Summary.Wrapping = {File.insert(Whole->Begin, "atomic "), File.insert(Whole->End, "")};
      setFrame(Whole->Begin, File.startsLine(Whole->Begin), /*HasOwnBraces=*/true);
      return std::nullopt;
    }

    if (Last != Found.Scope) {
      if (std::optional<Reason> Why = hoistLocals(S, In, Found, Preamble))
        return Why;
      if (unlocks(S, Found, Last))
        Found.Closing = Last;
    }
    if (Found.Future) {
      Extent Text = *S.extent(Found.Future->getSourceRange());
      std::string Name = S.freshName(In, "taken");
      Preamble.push_back("auto " + Name + " = " + File.copy(Text.Begin, Text.End) + ";");
      Summary.Wrapping.push_back(File.replace(Text.Begin, Text.End, Name));
    }
    if (Found.Branch) {
      Flag = S.freshName(In, "unlocked");
      Preamble.push_back("bool " + Flag + " = false;");
    }
    Begin = S.place(S.Sources.getExpansionLoc(First->getBeginLoc())).Offset;
    bool EndsAtBrace = Last == Braces;
    End = Found.Closing ? *Ending : Extent{Ending->End - EndsAtBrace, Ending->End - EndsAtBrace};
    bool HasOwnLines =
        File.startsLine(Begin) &&
        (EndsAtBrace || Found.Closing ? File.startsLine(End.Begin) : File.endsLine(End.End));
    if (HasOwnLines)
      layOutLines(/*EndsAfterLine=*/!EndsAtBrace && !Found.Closing);
    else
      layOutInline(EndsAtBrace);
    setFrame(Begin, HasOwnLines, /*HasOwnBraces=*/false);
    return std::nullopt;
  }

private:
  /// The last two edits open and close the block, which begins at \p Offset.
  void setFrame(unsigned Offset, bool HasOwnLines, bool HasOwnBraces) {
    size_t Count = Summary.Wrapping.size();
    Found.Frame = {Count - 2, Count - 1,
                   HasOwnLines ? (File.newline(Offset) + File.indentation(Offset)).str() : " ",
                   HasOwnBraces};
  }

  /// What replaces the unlock, with \p Inner before the brace of the branch, and \p Outer before
  /// what stands beside the block. The branch's own closing brace then ends the new `if`.
  std::string closing(const std::string &Inner, const std::string &Outer) const {
    return Found.Branch
               ? Flag + " = true;" + Inner + "}" + Outer + "}" + Outer + "if (" + Flag + ") {"
               : "}";
  }

  void layOutInline(bool EndsAtBrace) {
    Preamble.emplace_back("atomic {");
    std::string Opening = llvm::join(Preamble, " ");
    // With no line of its own, the opening brace takes the guard's place.
    if (std::optional<Extent> Guard = S.statementExtent(First);
        Guard && !Found.Prologue.empty() && First == Found.Prologue.front()) {
      Summary.Wrapping.push_back(File.replace(Guard->Begin, Guard->End, Opening));
      Summary.Merging.push_back(Summary.Rewriting.front());
      Summary.Rewriting.erase(Summary.Rewriting.begin());
    } else {
      Summary.Wrapping.push_back(File.insert(Begin, Opening + " "));
    }
    Summary.Wrapping.push_back(File.replace(End.Begin, End.End,
                                            Found.Closing ? closing(" ", " ")
                                            : EndsAtBrace ? "} "
                                                          : " }"));
  }

  void layOutLines(bool EndsAfterLine) {
    std::string Margin = File.indentation(Begin).str(), Newline = File.newline(Begin).str();
    const Stmt *Outer = Braces ? Braces : In.parent(Found.Scope);
    StringRef Step = Margin;
    if (!Step.consume_front(File.indentation(S.place(Outer->getEndLoc()).Offset)) || Step.empty())
      Step = "  ";
    Found.Indentation = Step;
    unsigned From = File.lineStart(Begin);
    unsigned To = EndsAfterLine ? File.nextLine(End.End) : File.lineStart(End.Begin);
    llvm::append_range(Summary.Wrapping, File.indent(From, To, Step));
    Preamble.emplace_back("atomic {");
    Summary.Wrapping.push_back(
        File.insert(From, Margin + llvm::join(Preamble, Newline + Margin) + Newline));
    if (Found.Closing)
      Summary.Wrapping.push_back(
          File.replace(End.Begin, End.End,
                       (Found.Branch ? Found.Indentation : "") +
                           closing(Newline + Margin + Found.Indentation, Newline + Margin)));
    else
      Summary.Wrapping.push_back(File.insert(To, Margin + "}" + File.newline(To - 2).str()));
  }

  Surveyor &S;
  const Code &In;
  const Stmt *First;
  Region &Found;
  Transaction &Summary;
  FileText File;
  const CompoundStmt *Braces;
  /// The declarations that come before the block.
  std::vector<std::string> Preamble;
  /// The variable that tells whether Found.Branch was taken.
  std::string Flag;
  unsigned Begin = 0;
  /// The text that the closing brace replaces.
  Extent End{};
};

} // namespace

std::string breakBefore(const Region &Found, const FileText &File, unsigned Offset) {
  if (!File.startsLine(Offset))
    return " ";
  return (File.newline(Offset) + Found.Indentation + File.indentation(Offset)).str();
}

std::string nameIn(Surveyor &S, const Code &In, const Region &Found, StringRef Base) {
  std::string Name = S.freshName(In, Base);
  if (spansOf(S, In).front().Prologue == Found.Prologue)
    return Name;
  StringRef Above = S.file(Found.Scope->getBeginLoc()).slice(0, Found.Summary.Begin.Offset);
  return Name + std::to_string(Above.count('\n') + 1);
}

std::optional<Reason> layOutBlock(Surveyor &S, const Code &In, const Stmt *First, Region &Found) {
  return BlockLayout(S, In, First, Found).run();
}

} // namespace stmcc::migrate
