// Finds the statements that run under a guard, and lays out the block that would replace it.

#include "analysis/index/Types.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

bool isGuard(QualType T) {
  return !T->isReferenceType() &&
         llvm::is_contained({"lock_guard", "scoped_lock", "unique_lock", "shared_lock"},
                            standardName(T));
}

std::optional<Call> asCallStatement(const Stmt *Statement) {
  const auto *E = dyn_cast<Expr>(Statement);
  return E ? asCall(asWritten(E)) : std::nullopt;
}

/// `std::lock(a, b)`.
bool locksSeveral(const Stmt *Statement) {
  std::optional<Call> Called = asCallStatement(Statement);
  return Called && !Called->Object && Called->isStandard({"lock"});
}

bool isTimedWait(const Stmt *Node) {
  std::optional<Call> Called = asCall(Node);
  return Called && isWait(*Called) && Called->Name != "wait";
}

bool holdsTime(const VarDecl *Local) {
  return llvm::is_contained({"time_point", "duration"}, standardName(Local->getType()));
}

class RegionBuilder {
public:
  RegionBuilder(Surveyor &S, const Code &In, Region &Found) : S(S), In(In), Found(Found) {}

  /// False if the mutexes are not known. Their mentions are then reported where they escape.
  bool build() {
    for (const Stmt *Statement : Found.Prologue)
      if (const auto *Declarations = dyn_cast<DeclStmt>(Statement))
        for (const Decl *D : Declarations->decls())
          readGuard(cast<VarDecl>(D));
    for (const Stmt *Statement : Found.Prologue)
      if (locksSeveral(Statement))
        readLockCall(*asCallStatement(Statement));
    if (Mutexes.empty()) {
      S.Result.ForeignGuards.insert(S.place(Found.Prologue.front()->getBeginLoc()));
      return false;
    }
    if (!Pending.empty())
      refuse(Found.Prologue.front()->getBeginLoc(), "this guard does not take the lock itself");

    for (const Stmt *Statement : Found.Prologue)
      markUnderstood(S, In, Statement);
    S.Synchronising[Found.Prologue.front()] = Mutexes;
    layOut();
    for (const Stmt *Statement : Found.Statements)
      llvm::append_range(Found.Body, In.nodesOf(Statement));
    for (const VarDecl *Guard : Found.Guards)
      for (const Mention &Use : S.Index.mentionsOf(Guard))
        if (Use.In != &In || !S.Understood.contains(Use.Name))
          readUse(Use);
    // What a deadline reads is no longer under the lock, so it must be atomic if it changes.
    for (const Stmt *Statement : Deadlines)
      llvm::append_range(Found.Body, In.nodesOf(Statement));

    for (const Reason &Why : Objections)
      for (const Key &Mutex : Mutexes)
        S.Result.Objections.emplace(Mutex, Why);
    return true;
  }

private:
  void refuse(SourceLocation Loc, const Twine &Text) {
    Objections.push_back({S.place(Loc), Text.str()});
  }

  void readGuard(const VarDecl *Guard) {
    Found.Guards.push_back(Guard);
    const Expr *Initialiser = Guard->getInit() ? Guard->getInit()->IgnoreImplicit() : nullptr;
    while (const auto *Cast = dyn_cast_or_null<CXXFunctionalCastExpr>(Initialiser))
      Initialiser = Cast->getSubExpr()->IgnoreImplicit();
    std::optional<Call> Made = asCall(Initialiser);
    if (!Made || !Made->isConstructor() || Made->Arguments.empty())
      return refuse(Guard->getLocation(), "this guard gets its lock from elsewhere");
    std::vector<Key> Named;
    StringRef Tag;
    for (const Expr *Argument : Made->Arguments) {
      if (kindOf(Argument->getType()) != Variable::Kind::Mutex) {
        Tag = standardName(Argument->getType());
        if (Tag != "adopt_lock_t" && Tag != "defer_lock_t")
          refuse(Argument->getExprLoc(), "this guard may fail to get the lock");
        continue;
      }
      std::vector<Key> Behind = primitivesBehind(S, In, Argument);
      if (Behind.empty())
        refuse(Argument->getExprLoc(), "it is locked together with a mutex that is not known");
      llvm::append_range(Named, Behind);
    }
    llvm::append_range(Mutexes, Named);
    if (Tag == "adopt_lock_t" || Tag == "defer_lock_t")
      llvm::append_range(Pending, Named);
    MutexesOf[Guard] = Named;
  }

  void readLockCall(const Call &Locking) {
    for (const Expr *Argument : Locking.Arguments) {
      const auto *Guard = dyn_cast_or_null<VarDecl>(variableNamedBy(asWritten(Argument)));
      std::vector<Key> Named =
          MutexesOf.contains(Guard) ? MutexesOf[Guard] : primitivesBehind(S, In, Argument);
      bool Matched = !Named.empty();
      for (const Key &Mutex : Named) {
        auto Waiting = llvm::find(Pending, Mutex);
        Matched &= Waiting != Pending.end();
        if (Waiting != Pending.end())
          Pending.erase(Waiting);
        Mutexes.push_back(Mutex);
      }
      if (!Matched)
        refuse(Argument->getExprLoc(), "this lock is not handed to a guard at once");
    }
  }

  void readUse(const Mention &Use) {
    const Stmt *Parent = Use.In->writtenParent(Use.Name);
    if (isa_and_nonnull<MemberExpr>(Parent))
      Parent = Use.In->writtenParent(Parent);
    std::optional<Call> Called = Use.In == &In ? asCall(Parent) : std::nullopt;
    if (Called && isWait(*Called))
      return readWait(*Called);
    if (!Called || !Called->Object || !In.contains(Called->Object, Use.Name))
      return refuse(Use.Name->getExprLoc(), "the lock escapes here");
    if (Called->Name == "unlock" && endsRegion(Called->Node))
      return remove(Called->Node);
    if (Called->Name == "unlock")
      return refuse(Use.Name->getExprLoc(), "it is unlocked in the middle of its region");
    refuse(Use.Name->getExprLoc(), "this uses " + describe(Called->Callee) + " of the lock");
  }

  void readWait(const Call &Waiting) {
    std::vector<Key> Conditions = primitivesBehind(S, In, Waiting.Object);
    if (Conditions.empty())
      return refuse(Waiting.Node->getBeginLoc(),
                    "this waits on a condition variable that is not known");
    markUnderstood(S, In, Waiting.Object);
    S.Understood.insert(Waiting.Node);
    for (const Key &Condition : Conditions)
      for (const Key &Mutex : Mutexes)
        S.Result.Pairings.emplace(Condition, Mutex, S.place(Waiting.Node->getBeginLoc()));
    if (Found.Guards.size() > 1)
      return refuse(Waiting.Node->getBeginLoc(), "another lock stays held during this wait");
    if (std::optional<Reason> Why = convertWait(S, In, Waiting, Found))
      Objections.push_back(*Why);
  }

  /// Whether only notifications, and the return of a local or a constant, follow \p Statement.
  bool endsRegion(const Stmt *Statement) {
    const auto *Braces = dyn_cast_or_null<CompoundStmt>(In.parent(Statement));
    if (!Braces)
      return false;
    for (const Stmt *Later :
         llvm::make_range(llvm::find(Braces->body(), Statement) + 1, Braces->body_end())) {
      if (const auto *Return = dyn_cast<ReturnStmt>(Later))
        return !Return->getRetValue() || isOwnComputation(Return->getRetValue());
      if (!onlyNotifies(S, In, Later))
        return false;
    }
    const auto *If = dyn_cast_or_null<IfStmt>(In.parent(Braces));
    return Braces == Found.Scope || (If && endsRegion(If));
  }

  /// Whether \p E needs no lock, because it uses only constants, locals and the standard library.
  bool isOwnComputation(const Expr *E) {
    return !anyNode(E, [&](const Stmt *Node) {
      if (std::optional<Call> Called = asCall(Node))
        return !Called->isLibrary() && !Called->copies();
      const ValueDecl *Named = variableNamedBy(Node);
      if (!Named || Named->getType().isConstQualified())
        return false;
      Origin::Kind Root = originOf(S, In, cast<Expr>(Node)).Root;
      return Root != Origin::Kind::Private && Root != Origin::Kind::Lent;
    });
  }

  void remove(const Stmt *Statement) {
    std::optional<Extent> Text = S.statementExtent(Statement);
    if (!Text)
      return refuse(Statement->getBeginLoc(), "this is written by a macro");
    markUnderstood(S, In, Statement);
    Found.Summary.Rewriting.push_back(
        S.file(Statement->getBeginLoc()).remove(Text->Begin, Text->End));
  }

  /// A deadline that is worked out under the lock must stay outside the block, or each attempt
  /// would move it.
  const Stmt *dropDeadlines() {
    auto IsDeadline = [&](const Stmt *Statement) {
      const auto *Declarations = dyn_cast<DeclStmt>(Statement);
      const auto *Local = Declarations && Declarations->isSingleDecl()
                              ? dyn_cast<VarDecl>(Declarations->getSingleDecl())
                              : nullptr;
      if (!Local || !Local->getInit() || !holdsTime(Local) || !S.isPure(In, Local->getInit()))
        return false;
      // Shared data that is read too early must decide nothing but how long to wait.
      return isOwnComputation(Local->getInit()) ||
             llvm::all_of(S.Index.mentionsOf(Local), [](const Mention &Use) {
               return isTimedWait(Use.In->writtenParent(Use.Name));
             });
    };
    auto First = llvm::find_if_not(Found.Statements, IsDeadline);

    if (First == Found.Statements.begin() || !anyNode(Found.Scope, isTimedWait) ||
        First == Found.Statements.end())
      return Found.Prologue.front();
    Deadlines.assign(Found.Statements.begin(), First);
    Found.Statements.erase(Found.Statements.begin(), First);
    return Found.Statements.front();
  }

  void layOut() {
    Transaction &Summary = Found.Summary;
    Summary.Mutexes = Mutexes;
    const auto *Braces = dyn_cast<CompoundStmt>(Found.Scope);
    const Stmt *First = Braces ? dropDeadlines() : Found.Scope;
    Summary.Begin = S.place(S.Sources.getExpansionLoc(Found.Prologue.front()->getBeginLoc()));
    std::optional<Extent> Whole = S.statementExtent(Found.Scope);
    if (!Whole || Found.Scope->getBeginLoc().isMacroID() ||
        (Braces && Braces->getRBracLoc().isMacroID()))
      return refuse(First->getBeginLoc(), "this region is written by a macro");
    Summary.End = Whole->End;
    for (const Place &Skipped : S.SkippedText)
      if (Summary.contains(Skipped))
        Objections.push_back({Skipped, "the preprocessor skips a part of this region"});
    for (const Stmt *Statement : Found.Prologue)
      remove(Statement);

    FileText File = S.file(Found.Scope->getBeginLoc());
    if (Braces && First == Braces->body_front() && isa_and_nonnull<CompoundStmt>(In.parent(Braces)))
      return Summary.Wrapping.push_back(File.insert(Whole->Begin, "atomic "));
    unsigned Begin = S.place(S.Sources.getExpansionLoc(First->getBeginLoc())).Offset;
    unsigned End = Braces ? Whole->End - 1 : Whole->End;
    if (!File.startsLine(Begin) || !(Braces ? File.startsLine(End) : File.endsLine(End))) {
      Summary.Wrapping = {File.insert(Begin, "atomic { "), File.insert(End, Braces ? "} " : " }")};
      // With no line of its own, the opening brace takes the guard's place.
      if (std::optional<Extent> Guard = S.statementExtent(First);
          Guard && First == Found.Prologue.front()) {
        Summary.Wrapping.front() = File.replace(Guard->Begin, Guard->End, "atomic {");
        Summary.Merging = {Summary.Rewriting.front()};
        Summary.Rewriting.erase(Summary.Rewriting.begin());
      }
      return;
    }
    std::string Margin = File.indentation(Begin).str();
    const Stmt *Outer = Braces ? Braces : In.parent(Found.Scope);
    StringRef Step = Margin;
    if (!Step.consume_front(File.indentation(S.place(Outer->getEndLoc()).Offset)) || Step.empty())
      Step = "  ";
    Found.Indentation = Step;
    Begin = File.lineStart(Begin);
    End = Braces ? File.lineStart(End) : File.nextLine(End);
    Summary.Wrapping = File.indent(Begin, End, Step);
    Summary.Wrapping.push_back(File.insert(Begin, Margin + "atomic {" + File.newline(Begin).str()));
    Summary.Wrapping.push_back(File.insert(End, Margin + "}" + File.newline(End - 2).str()));
  }

  Surveyor &S;
  const Code &In;
  Region &Found;
  std::vector<Key> Mutexes;
  /// The mutexes whose guards leave the locking to `std::lock`.
  std::vector<Key> Pending;
  llvm::DenseMap<const VarDecl *, std::vector<Key>> MutexesOf;
  std::vector<const Stmt *> Deadlines;
  std::vector<Reason> Objections;
};

void findIn(const CompoundStmt *Braces, std::vector<Region> &Candidates) {
  auto TakesLock = [](const Stmt *Statement) {
    return declaresGuard(Statement) || locksSeveral(Statement);
  };
  const auto *End = Braces->body_end();
  for (const auto *First = Braces->body_begin();
       (First = std::find_if(First, End, TakesLock)) != End;) {
    const auto *Rest = std::find_if_not(First, End, TakesLock);
    Region &Found = Candidates.emplace_back();
    Found.Scope = Braces;
    Found.Prologue.assign(First, Rest);
    Found.Statements.assign(Rest, End);
    First = Rest;
  }
}

} // namespace

bool declaresGuard(const Stmt *Statement) {
  const auto *Declarations = dyn_cast_or_null<DeclStmt>(Statement);
  return Declarations && llvm::all_of(Declarations->decls(), [](const Decl *D) {
           const auto *Local = dyn_cast<VarDecl>(D);
           return Local && Local->hasLocalStorage() && isGuard(Local->getType());
         });
}

std::vector<Region> findRegions(Surveyor &S, const Code &In) {
  std::vector<Region> Regions;
  for (const Stmt *Node : In.nodes()) {
    if (const auto *Braces = dyn_cast<CompoundStmt>(Node)) {
      findIn(Braces, Regions);
    } else if (const auto *If = dyn_cast<IfStmt>(Node); If && declaresGuard(If->getInit())) {
      Region &Found = Regions.emplace_back();
      Found.Scope = If;
      Found.Prologue = {If->getInit()};
      forEachChild(If, [&](const Stmt *Child) {
        if (Child != If->getInit())
          Found.Statements.push_back(Child);
      });
    }
  }
  llvm::erase_if(Regions, [&](Region &Found) { return !RegionBuilder(S, In, Found).build(); });
  return Regions;
}

} // namespace stmcc::migrate
