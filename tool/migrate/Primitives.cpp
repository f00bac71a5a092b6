// Mutexes and condition variables: which one an expression names, and the uses that are not part of
// a guard or a wait.

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

/// Whether \p Statement does nothing but notify \p Subject, or anything if that is empty.
bool isIdle(Surveyor &S, const Code &In, const Stmt *Statement, const std::vector<Key> &Subject) {
  auto Idle = [&](const Stmt *Inner) { return !Inner || isIdle(S, In, Inner, Subject); };
  if (const auto *Braces = dyn_cast<CompoundStmt>(Statement))
    return llvm::all_of(Braces->body(), Idle);
  if (const auto *If = dyn_cast<IfStmt>(Statement))
    return !If->getInit() && !If->getConditionVariable() && If->getCond() &&
           S.isPure(In, If->getCond()) && Idle(If->getThen()) && Idle(If->getElse());
  std::optional<LockCall> Made = S.Locks.asLockCall(Statement, Operation::Notify);
  return Made && (Subject.empty() || primitivesBehind(S, In, Made->Subject) == Subject);
}

/// The `--pending` of `if (--pending == 0) done.notify_all();`.
const Expr *effectOfCondition(Surveyor &S, const Code &In, const IfStmt *If) {
  const auto *Comparison = dyn_cast<BinaryOperator>(asWritten(If->getCond()));
  if (If->getElse() || If->getInit() || If->getConditionVariable() || !Comparison ||
      !Comparison->isComparisonOp() || !S.isPure(In, Comparison->getRHS()))
    return nullptr;
  const auto *Step = dyn_cast<UnaryOperator>(asWritten(Comparison->getLHS()));
  return Step && Step->isIncrementDecrementOp() ? Step : nullptr;
}

/// Takes along the `if` statements that exist only for the notification's sake.
std::optional<Edit> removalOf(Surveyor &S, const Code &In, const Stmt *Statement,
                              const std::vector<Key> &Subject) {
  for (const Stmt *Around = In.parent(Statement);
       isa_and_nonnull<IfStmt, CompoundStmt>(Around) && isIdle(S, In, Around, Subject);
       Around = In.parent(Around))
    if (isa<IfStmt>(Around) || isa_and_nonnull<IfStmt>(In.parent(Around)))
      Statement = Around;
  std::optional<Extent> Text = S.statementExtent(Statement);
  if (!Text)
    return std::nullopt;
  FileText File = S.file(Statement->getBeginLoc());
  const Stmt *Parent = In.parent(Statement);
  if (!Parent || isa_and_nonnull<StmtExpr>(In.parent(Parent)) ||
      (isa<ForStmt>(Parent) && cast<ForStmt>(Parent)->getBody() != Statement))
    return std::nullopt;
  if (isa<CompoundStmt>(Parent))
    return File.removeWithComment(Text->Begin, Text->End);
  if (const auto *If = dyn_cast<IfStmt>(Parent)) {
    const Expr *Kept = effectOfCondition(S, In, If);
    std::optional<Extent> Whole = S.statementExtent(If), Then = S.statementExtent(If->getThen());
    if (std::optional<Extent> Step = Kept ? S.extent(Kept->getSourceRange()) : std::nullopt;
        Step && Whole)
      return File.replace(Whole->Begin, Whole->End, File.copy(Step->Begin, Step->End) + ";");
    if (If->getElse() == Statement && Then && isa<CompoundStmt>(In.parent(If)))
      return File.replace(Then->End, Text->End, "");
  }
  return File.replace(Text->Begin, Text->End, "{}");
}

struct ListItem {
  SourceRange Range;
  /// Null unless the item goes with a mutex or condition variable.
  const ValueDecl *Subject;
};

/// Each item goes with the comma on the side of an item that stays. \p Opener is the start of what
/// must go with the last of them, if anything.
void removeFromList(Surveyor &S, ArrayRef<ListItem> Items, std::optional<unsigned> Opener) {
  const auto *Staying = llvm::find_if(Items, [](const ListItem &Item) { return !Item.Subject; });
  for (const ListItem &Item : Items) {
    if (!Item.Subject)
      continue;
    bool TakesNext = &Item < Staying && &Item != &Items.back();
    bool TakesPrevious = !TakesNext && Staying != Items.end();
    std::optional<Extent> Text = S.extent(Item.Range);
    std::optional<Extent> Other = S.extent((&Item)[int(TakesNext) - int(TakesPrevious)].Range);
    if (!Text || !Other)
      continue;
    unsigned Begin = TakesPrevious ? Other->End : Text->Begin;
    if (Staying == Items.end() && !TakesNext)
      Begin = Opener.value_or(Begin);
    S.Result.Removals.emplace(
        std::vector{S.variableKey(Item.Subject)},
        S.file(Item.Range.getBegin()).replace(Begin, TakesNext ? Other->Begin : Text->End, ""));
  }
}

/// The initialiser goes with the lock, so it may only bind a condition variable to its mutex.
void surveyConstruction(Surveyor &S, const Code &In, const ValueDecl *Made,
                        const Expr *Initialiser) {
  std::optional<Call> Called = asCall(Initialiser->IgnoreImplicit());
  if (!Called || !Called->isConstructor())
    return;
  for (const Expr *Argument : Called->Arguments) {
    std::vector<Key> Mutexes =
        S.Locks.kindOf(Made->getType()) == Variable::Kind::Condition &&
                S.Locks.kindOf(objectBehind(Argument)->getType()) == Variable::Kind::Mutex
            ? primitivesBehind(S, In, Argument)
            : std::vector<Key>();
    for (const Key &Mutex : Mutexes)
      S.Result.Pairings.emplace(S.variableKey(Made), Mutex, S.place(Argument->getExprLoc()));
    if (!Mutexes.empty())
      markUnderstood(S, In, Argument);
    else if (Argument->getType()->isPointerType() && !isa<StringLiteral>(objectBehind(Argument)))
      S.object(S.variableKey(Made), Argument->getExprLoc(), "it is tied to something else here");
    else if (!S.isPure(In, Argument))
      S.object(S.variableKey(Made), Argument->getExprLoc(), "its initialiser has side effects");
  }
}

void surveyCaptures(Surveyor &S, const LambdaExpr *Lambda) {
  SmallVector<ListItem> Items;
  if (Lambda->getCaptureDefault() != LCD_None)
    Items.push_back({Lambda->getCaptureDefaultLoc(), nullptr});
  Place Open = S.place(Lambda->getBeginLoc());
  if (Lambda->getBeginLoc().isMacroID())
    return;
  FileText File = S.file(Lambda->getBeginLoc());
  auto At = [&](unsigned Offset) {
    return Lambda->getBeginLoc().getLocWithOffset(int(Offset - Open.Offset));
  };
  for (const LambdaCapture &Capture : Lambda->explicit_captures()) {
    SourceRange Range = Capture.getLocation();
    std::vector<Word> Before = File.words(Open.Offset, S.place(Range.getBegin()).Offset);
    if (!Before.empty() && Before.back().Kind == tok::amp)
      Range.setBegin(At(Before.back().Begin));
    const ValueDecl *Captured = Capture.capturesVariable() ? Capture.getCapturedVar() : nullptr;
    if (Lambda->isInitCapture(&Capture))
      Range.setEnd(Captured->getEndLoc());
    Items.push_back({Range, S.isPrimitive(Captured) ? Captured : nullptr});
    S.Result.Examined.insert(S.place(Capture.getLocation()));
  }
  removeFromList(S, Items, std::nullopt);
}

void surveyInitialisers(Surveyor &S, const CXXConstructorDecl *Constructor) {
  SmallVector<const CXXCtorInitializer *> Written;
  llvm::copy_if(Constructor->inits(), std::back_inserter(Written),
                [](const CXXCtorInitializer *Initialiser) { return Initialiser->isWritten(); });
  llvm::sort(Written, [](auto *A, auto *B) { return A->getSourceOrder() < B->getSourceOrder(); });
  SmallVector<ListItem> Items;
  for (const CXXCtorInitializer *Initialiser : Written) {
    const FieldDecl *Field = Initialiser->getMember();
    Items.push_back({Initialiser->getSourceRange(), S.isPrimitive(Field) ? Field : nullptr});
  }
  if (llvm::none_of(Items, [](const ListItem &Item) { return Item.Subject; }))
    return;
  // The list opens after the token before its colon.
  SourceLocation First = Items.front().Range.getBegin();
  std::vector<Word> Head =
      S.file(First).words(S.place(Constructor->getLocation()).Offset, S.place(First).Offset);
  if (Head.size() > 1)
    removeFromList(S, Items, Head[Head.size() - 2].End);
}

/// Removing a field would hand its initialiser, and each later one, to the next field.
void surveyAggregate(Surveyor &S, const Expr *List, size_t Written) {
  const CXXRecordDecl *Record =
      List->getType()->isRecordType() ? recordOf(List->getType()) : nullptr;
  if (!Record || !Record->isAggregate())
    return;
  for (const FieldDecl *Field : Record->fields())
    if (S.isPrimitive(Field) && Record->getNumBases() + Field->getFieldIndex() < Written)
      S.object(S.variableKey(Field), List->getBeginLoc(), "this list initialises it by position");
}

std::string describeUse(Surveyor &S, const Code &In, const Stmt *Name) {
  const Stmt *Parent = In.writtenParent(Name);
  if (isa_and_nonnull<MemberExpr, UnaryOperator>(Parent))
    Parent = In.writtenParent(Parent);
  std::optional<Call> Called = asCall(Parent);
  if (std::optional<LockCall> Made = S.Locks.asLockCall(Parent)) {
    if (Made->What != Operation::Wait && !In.isDiscarded(Called->Node))
      return "this uses the result of " + describe(Called->Callee);
    if (Made->What == Operation::Unlock || Made->What == Operation::Wait)
      return "this calls " + describe(Called->Callee) + " outside the statements that lock it";
  }
  if (Called && Called->Name.starts_with("pthread_") && Called->Name != "pthread_create")
    return "this calls '" + Called->Name.str() + "' on it, which a block has no match for";
  if (Called && Called->Object && In.contains(Called->Object, Name) && !Called->Name.empty())
    return "this calls '" + Called->Name.str() + "' on it directly";
  if (Called && Called->isConstructor() && S.Locks.isGuard(Called->Node->getType()))
    return "this lock is not a local variable that is held to the end of its scope";
  return "it escapes here, so its uses cannot all be found";
}

} // namespace

std::vector<Key> primitivesBehind(Surveyor &S, const Code &In, const Expr *E) {
  if (!S.isPure(In, E))
    return {};
  E = objectBehind(E);
  if (const auto *Choice = dyn_cast<ConditionalOperator>(E)) {
    std::vector<Key> Both = primitivesBehind(S, In, Choice->getTrueExpr());
    std::vector<Key> Second = primitivesBehind(S, In, Choice->getFalseExpr());
    if (Both.empty() || Second.empty())
      return {};
    llvm::append_range(Both, Second);
    return Both;
  }
  if (const auto *Element = dyn_cast<ArraySubscriptExpr>(E))
    return primitivesBehind(S, In, Element->getBase());
  if (std::optional<Call> Called = asCall(E);
      Called && Called->Object && Called->Name != "at" &&
      isAmong(standardName(Called->objectType()), "array vector"))
    return primitivesBehind(S, In, Called->Object);
  const ValueDecl *Named = variableNamedBy(E);
  if (S.isPrimitive(Named) && !isLibrary(Named) && !S.Locks.isInLockClass(Named))
    return {S.variableKey(Named)};
  if (std::optional<Key> Passed = mutexPassedAs(S, Named))
    return {*Passed};

  // A local reference is another name, and goes too. Its other uses would then fail to compile.
  const auto *Alias = dyn_cast_or_null<VarDecl>(Named);
  if (!Alias || !Alias->isLocalVarDecl() || !Alias->getType()->isReferenceType() ||
      !In.hasLocal(Alias) || !Alias->getInit() || In.contains(Alias->getInit(), E))
    return {};
  const auto *Statement = dyn_cast_or_null<DeclStmt>(In.parent(Alias->getInit()));
  std::optional<Extent> Text =
      Statement && Statement->isSingleDecl() ? S.statementExtent(Statement) : std::nullopt;
  std::vector<Key> Found = Text ? primitivesBehind(S, In, Alias->getInit()) : std::vector<Key>();
  if (!Found.empty()) {
    markUnderstood(S, In, Statement);
    S.Result.Removals.emplace(
        Found, S.file(Alias->getLocation()).removeWithComment(Text->Begin, Text->End));
  }
  return Found;
}

void markUnderstood(Surveyor &S, const Code &In, const Stmt *Root) {
  S.Understood.insert(In.nodesOf(Root).begin(), In.nodesOf(Root).end());
}

bool onlyNotifies(Surveyor &S, const Code &In, const Stmt *Statement) {
  return isIdle(S, In, Statement, {});
}

void surveyIdleStatements(Surveyor &S, const Code &In) {
  for (const Stmt *Node : In.nodes()) {
    std::optional<LockCall> Made = S.Locks.asLockCall(Node);
    if (!Made || (Made->What != Operation::Notify && Made->What != Operation::Nothing) ||
        isa_and_nonnull<Expr>(In.parent(Node)) || !In.isDiscarded(cast<Expr>(Node)))
      continue;
    std::vector<Key> Subject = primitivesBehind(S, In, Made->Subject);
    if (Subject.size() == 1 && !setsUpPrivateLock(Made->Called, In.body()))
      S.object(Subject.front(), Node->getBeginLoc(), "other processes may share it");
    std::optional<Edit> Removal =
        Subject.size() == 1 ? removalOf(S, In, Node, Subject) : std::nullopt;
    if (!Removal)
      continue;
    markUnderstood(S, In, Node);
    (Made->What == Operation::Notify ? S.Result.Silencings : S.Result.Removals)
        .emplace(Subject, *Removal);
    if (Made->What == Operation::Notify)
      S.Result.Servings.emplace(
          Subject.front(),
          servingOf(S, In, *Made, Node).value_or(Edit{S.place(Node->getBeginLoc()), 0, ""}));
    // A check that a lock is held cannot stay in a block either.
    if (Made->What == Operation::Notify || Made->Called.Object)
      S.Synchronising[Node] = Subject;
  }
  // An `if` may also choose between condition variables.
  for (const Stmt *Node : In.nodes()) {
    if (!isa<IfStmt>(Node) || !onlyNotifies(S, In, Node))
      continue;
    std::vector<Key> Notified;
    for (const Stmt *Inner : In.nodesOf(Node))
      llvm::append_range(Notified, S.Synchronising.lookup(Inner));
    if (std::optional<Edit> Removal = removalOf(S, In, Node, Notified);
        Removal && !Notified.empty())
      S.Result.Silencings.emplace(Notified, *Removal);
  }
}

void surveyOtherUses(Surveyor &S, const Code &In) {
  if (const auto *Constructor = dyn_cast<CXXConstructorDecl>(In.owner()))
    surveyInitialisers(S, Constructor);
  for (const Stmt *Node : In.nodes())
    if (const ValueDecl *Made = In.initialised(Node); S.isPrimitive(Made))
      surveyConstruction(S, In, Made, cast<Expr>(Node));
  for (const Stmt *Node : In.nodes()) {
    if (const auto *Lambda = dyn_cast<LambdaExpr>(Node)) {
      surveyCaptures(S, Lambda);
    } else if (const auto *List = dyn_cast<InitListExpr>(Node)) {
      const InitListExpr *Written = List->getSyntacticForm() ? List->getSyntacticForm() : List;
      surveyAggregate(S, List, llvm::count_if(Written->inits(), [](const Expr *Item) {
                        return !isa_and_nonnull<DesignatedInitExpr>(Item);
                      }));
    } else if (const auto *Parentheses = dyn_cast<CXXParenListInitExpr>(Node)) {
      surveyAggregate(S, Parentheses, Parentheses->getUserSpecifiedInitExprs().size());
    } else if (isa<DeclRefExpr, MemberExpr>(Node)) {
      SourceLocation Loc = cast<Expr>(Node)->getExprLoc();
      S.Result.Examined.insert(S.place(Loc));
      const ValueDecl *Named = variableNamedBy(Node);
      if (!S.isPrimitive(Named) || S.Understood.contains(Node))
        continue;
      S.object(S.variableKey(Named), Loc, describeUse(S, In, Node));
    }
  }
}

} // namespace stmcc::migrate
