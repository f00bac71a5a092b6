// A region that changes something before it waits cannot be one block, as a `retry` would undo the
// change. It becomes two, which between them hold the lock exactly when the original does:
//
//   before;                     atomic { before; waits = !ready; if (!waits) { after; } }
//   cv.wait(lock, ready);       if (waits) atomic { if (!ready) retry; after; }
//   after;

#include "analysis/index/Types.h"
#include "migrate/Survey.h"

#include "llvm/ADT/StringExtras.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

/// More would be a burden to keep up in two places.
constexpr size_t MaxRepeatedLines = 8;

class Resumer {
public:
  Resumer(Surveyor &S, const Code &In, const Stmt *Wait, Region &Around)
      : S(S), In(In), Wait(Wait), Around(Around), File(S.file(Wait->getBeginLoc())) {}

  /// The notifications that the second block leaves out.
  std::vector<const Stmt *> Dropped;

  bool run(const std::string &Fails, bool IsBool) {
    std::optional<Extent> Text = S.statementExtent(Wait);
    if (!Text || !Around.Frame || Around.Branch || Around.Prologue.empty() || !findWhatFollows() ||
        !keepLocals())
      return false;
    std::string Flag = nameIn(S, In, Around, "waits");
    Declarations.push_back("bool " + Flag + " = false;");

    std::string Test = Flag + " = " + (IsBool ? Fails : "bool(" + Fails + ")") + ";";
    if (!Repeated.empty()) {
      bool HasOwnLine = File.startsLine(Text->Begin) && File.endsLine(End);
      std::string Break =
          HasOwnLine
              ? (File.newline(Text->Begin) + Around.Indentation + File.indentation(Text->Begin))
                    .str()
              : " ";
      Test += Break + "if (!" + Flag + ") {";
      if (HasOwnLine)
        llvm::append_range(Around.Summary.Rewriting,
                           File.indent(File.nextLine(Text->End), End, step()));
      Around.Summary.Rewriting.push_back(File.insert(End, Break + "}"));
    }
    Around.Summary.Rewriting.push_back(File.replace(Text->Begin, Text->End, Test));
    addSecondBlock(Flag, Fails);
    Around.IsSplit = true;
    return true;
  }

private:
  std::string step() const { return Around.Indentation.empty() ? "  " : Around.Indentation; }

  bool goesAway(const Stmt *Statement) {
    return onlyNotifies(S, In, Statement) || unlocks(S, Around, Statement);
  }

  bool mayBeRepeated(const Stmt *Statement) {
    return !(isa<DeclStmt>(Statement) && !Around.Rest.empty()) &&
           !anyNode(Statement, [&](const Stmt *Node) {
             const ValueDecl *Named = variableNamedBy(Node);
             const auto *Declared = dyn_cast<DeclStmt>(Node);
             return isa<LabelStmt, LambdaExpr>(Node) || S.isPrimitive(Named) ||
                    (Named && S.Locks.isGuard(Named->getType())) ||
                    (Declared && llvm::any_of(Declared->decls(), [](const Decl *D) {
                       return !isa<VarDecl>(D) || !cast<VarDecl>(D)->hasLocalStorage();
                     }));
           });
  }

  bool findWhatFollows() {
    size_t Lines = 0;
    for (const Stmt *Node = Wait, *Parent; Node != Around.Scope; Node = Parent) {
      Parent = In.parent(Node);
      const auto *Braces = dyn_cast<CompoundStmt>(Parent);
      if (!Braces) {
        if (!isa<IfStmt>(Parent))
          return false;
        continue;
      }
      for (const Stmt *Later :
           llvm::make_range(llvm::find(Braces->body(), Node) + 1, Braces->body_end())) {
        if (covers(In, Around, Later) && onlyNotifies(S, In, Later))
          llvm::append_range(Dropped, In.nodesOf(Later));
        if (!covers(In, Around, Later) || goesAway(Later))
          continue;
        std::optional<Extent> Text = S.statementExtent(Later);
        if (Node != Wait || !Text || !mayBeRepeated(Later))
          return false;
        Repeated.push_back(Later);
        End = Text->End;
        Lines += File.slice(Text->Begin, Text->End).count('\n') + 1;
        AlwaysReturns = Braces == Around.Scope && isa<ReturnStmt>(Later);
      }
    }
    return Lines <= MaxRepeatedLines;
  }

  /// The second block needs the values that the first has worked out.
  bool keepLocals() {
    auto IsLater = [&](Mention Use) {
      return In.nodesOf(Use.within(In).Name).begin() >= In.nodesOf(Wait).begin();
    };
    Edits Changes;
    for (const Stmt *Node : Around.Body) {
      const auto *Statement = dyn_cast<DeclStmt>(Node);
      if (Node == Wait)
        break;
      if (!Statement || !In.contains(In.parent(Statement), Wait))
        continue;
      for (const Decl *D : Statement->decls()) {
        const auto *Local = dyn_cast<VarDecl>(D);
        if (!Local || !endsSilently(Local->getType()))
          return false;
        const Flow &Fate = S.Analysis.follow(In, S.Analysis.Table.variable(Local));
        if (!Fate.Escape && llvm::none_of(Fate.AliasMentions, IsLater) &&
            llvm::none_of(S.Index.mentionsOf(Local), IsLater))
          continue;
        std::optional<std::string> Declared =
            Local->hasLocalStorage() && !Around.Frame->HasOwnBraces && Around.Rest.empty()
                ? hoist(S, In, Around, Statement, Changes)
                : std::nullopt;
        if (!Declared)
          return false;
        Declarations.push_back(*Declared);
      }
    }
    llvm::append_range(Around.Summary.Rewriting, Changes);
    return true;
  }

  void addSecondBlock(const std::string &Flag, const std::string &Fails) {
    const Region::BlockFrame &Frame = *Around.Frame;
    std::string Inner = Frame.Break + (Frame.Break == " " ? "" : step());
    std::string Second = (AlwaysReturns ? "" : "if (" + Flag + ") ") + "atomic {" + Inner + "if (" +
                         Fails + ") retry;";
    for (const Stmt *Statement : Repeated)
      Second += Inner + S.copyOf(In, Statement, *S.statementExtent(Statement), Around.Indentation);
    Second += Frame.Break + "}";
    Edit &Opening = Around.Summary.Wrapping[Frame.Opening];
    Opening.Text.insert(Opening.Text.find_first_not_of(" \t"),
                        llvm::join(Declarations, Frame.Break) + Frame.Break);
    Edit &Closing = Around.Summary.Wrapping[Frame.Closing];
    Closing.Text.insert(Closing.Text.rfind('}') + 1, Frame.Break + Second);
  }

  Surveyor &S;
  const Code &In;
  const Stmt *Wait;
  Region &Around;
  FileText File;
  /// The statements after the wait.
  std::vector<const Stmt *> Repeated;
  unsigned End = 0;
  bool AlwaysReturns = false;
  std::vector<std::string> Declarations;
};

} // namespace

bool resumeInSecondBlock(Surveyor &S, const Code &In, const Stmt *Wait, const PredicateText &Asked,
                         Region::WaitSite Site, Region &Around) {
  Resumer Splitting(S, In, Wait, Around);
  if (!Splitting.run(Asked.Fails, Asked.FailsIsBool))
    return false;
  Site.Before = std::move(Splitting.Dropped);
  Around.Waits.push_back(std::move(Site));
  return true;
}

} // namespace stmcc::migrate
