// Records the fields of each class that has a mutex, with all that would have to change if some of
// them moved into a struct of their own: their names in expressions, and their initialisers.

#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"
#include "syntax/Markers.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

class SiblingFinder {
public:
  explicit SiblingFinder(Surveyor &S) : S(S) {}

  void addClass(const CXXRecordDecl *Record) {
    if (Record->isDependentContext() || Record->isUnion() ||
        llvm::none_of(Record->fields(), [&](const FieldDecl *Field) {
          return Field->getType()->isRecordType() &&
                 S.Locks.kindOf(Field->getType()) == Variable::Kind::Mutex;
        }))
      return;
    // An instantiation lists its members in another order than they are written in.
    const CXXRecordDecl *Pattern = Record->getTemplateInstantiationPattern();
    Key Class, Row;
    for (const Decl *Member : (Pattern ? Pattern : Record)->decls()) {
      const auto *Field = dyn_cast<FieldDecl>(Member);
      if (!Field) {
        Row = Member->isImplicit() ? Row : "";
        continue;
      }
      Key Name = S.variableKey(Field);
      Class = Class.empty() ? Name : Class;
      Row = Row.empty() ? Name : Row;
      Sibling &Added = S.Result.Siblings[Name];
      Added.Class = Class;
      Added.Row = Row;
      Added.IsPinned |= usesThis(Field->getInClassInitializer());
    }
    for (const FieldDecl *Field : Record->fields())
      if (Sibling *Known = find(Field)) {
        QualType Type = Field->getType();
        Known->HoldsPointers |= S.Analysis.Layout.holdsPointers(Type);
        Known->MustBeMadeInPlace |= anyInlineClass(Type, [](const CXXRecordDecl *Record) {
          return llvm::any_of(Record->methods(),
                              [&](const CXXMethodDecl *Method) {
                                const auto *Constructor = dyn_cast<CXXConstructorDecl>(Method);
                                return Method->isUserProvided() &&
                                       (isa<CXXDestructorDecl>(Method) ||
                                        (Constructor && (Constructor->isCopyOrMoveConstructor() ||
                                                         hasHandle(Record))));
                              }) ||
                 (Record->hasInClassInitializer() && hasHandle(Record));
        });
        Known->IsPinned |= Type->isReferenceType() || isSelfSynchronised(Type) || isAtomic(Field) ||
                           !Field->getIdentifier() || Field->isBitField();
      }
  }

  void addName(const Expr *Name) {
    Sibling *Known = find(variableNamedBy(Name));
    if (!Known)
      return;
    const auto *Member = dyn_cast<MemberExpr>(Name);
    SourceLocation Loc = Name->getExprLoc();
    Known->IsPinned |=
        (Member ? Member->hasQualifier() : cast<DeclRefExpr>(Name)->hasQualifier()) ||
        S.file(Loc).spelling(S.file(Loc).wordAt(S.place(Loc).Offset)) !=
            variableNamedBy(Name)->getName();
    Known->Names.insert(S.place(Loc));
  }

  void addUses(const Code &In) {
    if (const auto *Constructor = dyn_cast<CXXConstructorDecl>(In.owner()))
      addInitialisers(Constructor);
    for (const Stmt *Node : In.nodes()) {
      if (const auto *List = dyn_cast<InitListExpr>(Node); List && List->getType()->isRecordType())
        pinListed(List);
      const ValueDecl *Named = variableNamedBy(Node);
      Sibling *Known = find(Named);
      if (!Known)
        continue;
      addName(cast<Expr>(Node));
      if (isOpenHelper(In) && !isBrief(In, cast<Expr>(Node)))
        Known->Helpers.emplace(S.place(In.body()->getLBracLoc()),
                               S.place(In.body()->getRBracLoc()).Offset);
      bool IsAlone = isa<CXXConstructorDecl, CXXDestructorDecl>(In.owner()) &&
                     In.owner()->getDeclContext() == Named->getDeclContext();
      if (!isBrief(In, cast<Expr>(Node)) && !(IsAlone && !mayWait(In, cast<Expr>(Node))))
        Known->LongUses.emplace(S.place(cast<Expr>(Node)->getExprLoc()), S.Calls.keyOf(In.owner()));
    }
  }

private:
  Sibling *find(const ValueDecl *Named) const {
    auto Found = isa_and_nonnull<FieldDecl>(Named) ? S.Result.Siblings.find(S.variableKey(Named))
                                                   : S.Result.Siblings.end();
    return Found == S.Result.Siblings.end() ? nullptr : &Found->second;
  }

  bool isOpenHelper(const Code &In) const {
    const auto *Method = dyn_cast<CXXMethodDecl>(In.owner());
    return Method && Method->getIdentifier() && Method->getAccess() != AS_private && In.body() &&
           In.body()->getLBracLoc().isFileID() && In.body()->getRBracLoc().isFileID() &&
           spansOf(S, In).empty() &&
           llvm::none_of(In.nodes(), [](const Stmt *Node) { return asBlock(Node).has_value(); });
  }

  static bool usesThis(const Expr *Value) {
    return Value && anyNode(Value, [](const Stmt *Node) {
             const auto *Lambda = dyn_cast<LambdaExpr>(Node);
             return isa<CXXThisExpr>(Node) || (Lambda && Lambda->getCaptureDefault() != LCD_None);
           });
  }

  /// Braces go by position, and the fields of a bundle have only one.
  void pinListed(const InitListExpr *List) const {
    const InitListExpr *Written = List->getSyntacticForm() ? List->getSyntacticForm() : List;
    if (Written->getNumInits() > 0 && !List->isTransparent() && recordOf(List->getType()))
      for (const FieldDecl *Field : recordOf(List->getType())->fields())
        if (Sibling *Known = find(Field))
          Known->IsPinned = true;
  }

  static bool isBrief(const Code &In, const Expr *Name) {
    const auto *Member = dyn_cast_or_null<MemberExpr>(In.writtenParent(Name));
    if (Member && !standardName(Name->getType()).empty())
      return isAmong(simpleName(Member->getMemberDecl()), "empty size");
    const auto *Load = dyn_cast_or_null<ImplicitCastExpr>(In.parent(Name));
    return Load && Load->getCastKind() == CK_LValueToRValue && !Name->getType()->isPointerType();
  }

  /// The variable would be held meanwhile, and the thread that is waited for may need it.
  bool mayWait(const Code &In, const Expr *Name) const {
    const Stmt *Whole = In.fullExpression(Name);
    if (const CXXForRangeStmt *Loop = In.loopOver(cast<Expr>(Whole)))
      Whole = Loop;
    return S.Analysis.effectsOf(In, Whole).MayBlock;
  }

  void addInitialisers(const CXXConstructorDecl *Constructor) {
    std::vector<Initialiser> All;
    for (const CXXCtorInitializer *Each : Constructor->inits()) {
      Sibling *Known = find(Each->getMember());
      if (!Known && !Each->isWritten())
        continue;
      Initialiser &Added = All.emplace_back();
      std::optional<Extent> Text = Each->isWritten() ? extentOf(Each) : Extent{0, 0};
      if (Text)
        std::tie(Added.Begin, Added.End) = std::tie(Text->Begin, Text->End);
      if (!Known)
        continue;
      Added.Field = S.variableKey(Each->getMember());
      Known->IsPinned |= !Text || !addValue(Each, Added) ||
                         isHiddenByParameter(Each, Constructor) ||
                         (Each->isWritten() && usesThis(Each->getInit()));
    }
    if (llvm::any_of(All, [](const Initialiser &Each) { return !Each.Field.empty() && Each.End; }))
      S.Result.Initialisers.emplace(S.place(Constructor->getLocation()), std::move(All));
  }

  /// In an instantiation, Clang's range may lack the closing bracket.
  std::optional<Extent> extentOf(const CXXCtorInitializer *Given) const {
    std::optional<Extent> Text = S.extent(Given->getSourceRange());
    if (!Text || !Given->isAnyMemberInitializer() || Given->getMemberLocation().isMacroID())
      return Text;
    FileText File = S.file(Given->getMemberLocation());
    Word Token = File.wordAt(Text->Begin);
    int Depth = 0;
    do {
      Token = File.wordAt(Token.End);
      Depth += int(Token.Kind == tok::l_paren || Token.Kind == tok::l_brace) -
               int(Token.Kind == tok::r_paren || Token.Kind == tok::r_brace);
    } while (Depth > 0 && Token.Kind != tok::eof);
    return Extent{Text->Begin, Token.End};
  }

  /// A default value is copied into the constructor's list.
  bool isHiddenByParameter(const CXXCtorInitializer *Given,
                           const CXXConstructorDecl *Constructor) const {
    const Expr *Default =
        Given->isWritten() ? nullptr : Given->getMember()->getInClassInitializer();
    std::optional<Extent> Text = Default ? S.extent(Default->getSourceRange()) : std::nullopt;
    if (!Text)
      return false;
    FileText File = S.file(Default->getBeginLoc());
    return llvm::any_of(File.words(Text->Begin, Text->End), [&](const Word &Token) {
      return llvm::any_of(Constructor->parameters(), [&](const ParmVarDecl *Parameter) {
        return simpleName(Parameter) == File.spelling(Token);
      });
    });
  }

  /// False if a macro is in the way.
  bool addValue(const CXXCtorInitializer *Given, Initialiser &Into) const {
    const FieldDecl *Field = Given->getMember();
    const Expr *Default = Field->getInClassInitializer();
    if (!Given->isWritten() && !Default)
      return true;
    SourceLocation Anchor = Given->isWritten() ? Given->getMemberLocation() : Field->getLocation();
    std::optional<Extent> Text =
        Given->isWritten() ? extentOf(Given) : S.extent(Default->getSourceRange());
    if (!Text || Anchor.isMacroID())
      return false;
    FileText File = S.file(Anchor);
    Word Opening = File.wordAt(File.wordAt(S.place(Anchor).Offset).End);
    Extent Value{Opening.Kind == tok::equal ? File.wordAt(Opening.End).Begin : Opening.Begin,
                 Text->End};
    Into.NeedsType = Opening.Kind != tok::equal;
    std::vector<Word> Tokens = File.words(Value.Begin, Value.End);
    if (Into.NeedsType && Tokens.size() == 2)
      return true;
    // Braces allow no narrowing, which rules out most things but a zero.
    if (Into.NeedsType && Tokens.size() == 3 && Field->getType()->isScalarType() &&
        isAmong(File.spelling(Tokens[1]), "0 nullptr false true")) {
      Value = {Tokens[1].Begin, Tokens[1].End};
      Into.NeedsType = false;
    }
    Into.Value = File.place(Value.Begin);
    Into.ValueEnd = Value.End;
    return true;
  }

  Surveyor &S;
};

bool isPlainName(const Expr *E) {
  return isa<DeclRefExpr, IntegerLiteral, CXXDefaultArgExpr>(E->IgnoreParenImpCasts());
}

} // namespace

void surveySiblings(Surveyor &S) {
  SiblingFinder Finder(S);
  for (const Decl *D : S.Index.Declarations)
    if (const auto *Record = dyn_cast<CXXRecordDecl>(D); Record && Record->isCompleteDefinition())
      Finder.addClass(Record);
  if (S.Result.Siblings.empty())
    return;
  for (const Expr *Name : S.Index.Names)
    Finder.addName(Name);
  for (const Code &In : S.Index.Codes)
    if (In.runs())
      Finder.addUses(In);
}

const FieldDecl *fieldUsedFirst(const Stmt *Statement) {
  if (const auto *Return = dyn_cast<ReturnStmt>(Statement))
    return Return->getRetValue() ? fieldUsedFirst(Return->getRetValue()) : nullptr;
  if (const auto *If = dyn_cast<IfStmt>(Statement))
    return If->getCond() && !If->isConstexpr() && !If->getConditionVariable()
               ? fieldUsedFirst(If->getInit() ? If->getInit() : If->getCond())
               : nullptr;
  if (const auto *Declared = dyn_cast<DeclStmt>(Statement)) {
    const auto *Local = dyn_cast<VarDecl>(*Declared->decl_begin());
    return Local && Local->hasLocalStorage() && Local->getInit() ? fieldUsedFirst(Local->getInit())
                                                                 : nullptr;
  }
  if (!isa<Expr>(Statement))
    return nullptr;
  const Expr *E = asWritten(cast<Expr>(Statement));
  if (const Expr *Operand = operandOfNot(E))
    return fieldUsedFirst(Operand);
  if (const auto *Called = dyn_cast<CXXMemberCallExpr>(E))
    return llvm::all_of(Called->arguments(), isPlainName)
               ? fieldUsedFirst(Called->getImplicitObjectArgument())
               : nullptr;
  const auto *Member = dyn_cast<MemberExpr>(E);
  return Member && isa<CXXThisExpr>(Member->getBase()->IgnoreParenImpCasts())
             ? dyn_cast<FieldDecl>(Member->getMemberDecl())
             : nullptr;
}

} // namespace stmcc::migrate
