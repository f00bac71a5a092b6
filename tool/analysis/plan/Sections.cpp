// Names the variables of a critical section at its start, where it locks them all.

#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "analysis/plan/Reaches.h"

#include "clang/AST/DeclTemplate.h"

using namespace clang;

namespace stmcc {
namespace {

/// As critical_section::most_variables.
constexpr size_t MostVariables = 12;

/// Whether an expression can be evaluated before the transaction, and means the same all through
/// it.
enum class Stability { None, IfEvaluated, Always };

class SectionPlanner {
public:
  SectionPlanner(Analyser &A, const Instance &Each, const Usage &Uses)
      : A(A), In(*Each.In), Root(Each.Root), Uses(Uses), Does(A.Origin.effectsOf(In, Root)) {}

  std::vector<Reach::Variable> run() {
    // A destructor that cannot be seen may write, which a section must know before it begins.
    bool Writes =
        llvm::any_of(Uses.Variables, [](const Usage::Variable &Used) { return Used.Writes; });
    if (hasOwnNames() || (Uses.HidesDestructors && !Writes))
      return {};
    std::vector<Reach::Variable> List;
    SmallVector<const Usage::Variable *> Firsts;
    for (const Usage::Variable &Used : Uses.Variables) {
      QualType Type = valueTypeOf(Used.Declared);
      // A block that moves runs destructors where they stand, as no earlier program can tell.
      bool Defers = Used.Writes && !Uses.Moves && !endsSilently(Type);
      if ((Defers && Used.IsUnrecorded) || (!Uses.Moves && hasAtomicParts(Type)))
        return {};
      size_t Index =
          llvm::find_if(Firsts, [&](auto *Other) { return isSame(Used, *Other); }) - Firsts.begin();
      if (Index == List.size()) {
        std::optional<Reach::Variable> Named = name(Used);
        if (!Named || List.size() == MostVariables)
          return {};
        List.push_back(*Named);
        Firsts.push_back(&Used);
      }
      List[Index].Writes |= Used.Writes || (Uses.HidesDestructors && Type->isScalarType());
      List[Index].Defers |= Defers;
    }
    return List;
  }

private:
  /// Whether the text has names that mean something else before it, or stand for several variables.
  bool hasOwnNames() const {
    return llvm::any_of(A.Index.Expansions,
                        [&](const Expr *Expansion) {
                          return A.isWithin(Expansion->getEndLoc(), Root->getSourceRange()) ||
                                 A.isWithin(Root->getBeginLoc(), Expansion->getSourceRange());
                        }) ||
           llvm::any_of(In.nodesOf(Root), [](const Stmt *Node) {
             const auto *Statement = dyn_cast<DeclStmt>(Node);
             return Statement &&
                    !llvm::all_of(Statement->decls(), llvm::IsaPred<VarDecl, StaticAssertDecl>);
           });
  }

  static bool isOwnOrGlobal(const Usage::Variable &Used) {
    const auto *Member = dyn_cast_or_null<MemberExpr>(Used.Name);
    return !Used.Name || isa<DeclRefExpr>(Used.Name) ||
           (Member && isa<CXXThisExpr>(Member->getBase()->IgnoreParenImpCasts()));
  }

  /// The runtime finds the others that are the same.
  bool isSame(const Usage::Variable &One, const Usage::Variable &Other) const {
    return One.Declared == Other.Declared &&
           (One.Name && Other.Name ? isSameVariable(A.Context, One.Name, Other.Name)
                                   : isOwnOrGlobal(One) && isOwnOrGlobal(Other));
  }

  std::optional<Reach::Variable> name(const Usage::Variable &Used) const {
    if (!Used.Name)
      return nameForCallee(Used.Declared);
    Stability Found = stabilityOfPlace(Used.Name);
    if (Found == Stability::None ||
        (Found == Stability::IfEvaluated && !isEvaluatedFirst(Used.Name)))
      return std::nullopt;
    return Reach::Variable{A.spanOf(Used.Name), ""};
  }

  std::optional<Reach::Variable> nameForCallee(const ValueDecl *Declared) const {
    if (const auto *Field = dyn_cast<FieldDecl>(Declared)) {
      const Code *Member = &In;
      while (Member->enclosing())
        Member = Member->enclosing();
      if (!declaresSameEntity(cast<Decl>(Member->owner()->getDeclContext()), Field->getParent()))
        return std::nullopt;
      return Reach::Variable{{}, "this->" + Field->getNameAsString()};
    }
    if (isa<VarTemplateSpecializationDecl>(Declared) || isHidden(Declared) ||
        !A.Context.getSourceManager().isBeforeInTranslationUnit(
            Declared->getCanonicalDecl()->getLocation(), Root->getBeginLoc()))
      return std::nullopt;
    PrintingPolicy Policy = A.Context.getPrintingPolicy();
    Policy.SuppressUnwrittenScope = true;
    std::string Text = "::";
    llvm::raw_string_ostream Out(Text);
    Declared->printQualifiedName(Out, Policy);
    return Reach::Variable{{}, Text};
  }

  /// Of the address of the lvalue \p E.
  Stability stabilityOfPlace(const Expr *E) const {
    E = E->IgnoreParenImpCasts();
    if (const auto *Name = dyn_cast<DeclRefExpr>(E)) {
      const VarDecl *Variable = variableBehind(Name->getDecl());
      return Variable && !In.declaresIn(Root, Variable) &&
                     !A.isWithin(Variable->getLocation(), Root->getSourceRange())
                 ? Stability::Always
                 : Stability::None;
    }
    if (const auto *Member = dyn_cast<MemberExpr>(E)) {
      const Expr *Base = Member->getBase()->IgnoreParenImpCasts();
      if (!isa<FieldDecl>(Member->getMemberDecl()) || atomicNamedBy(Base))
        return Stability::None;
      if (isa<CXXThisExpr>(Base))
        return Stability::Always;
      return Member->isArrow() ? ifEvaluated({stabilityOfValue(Base)}) : stabilityOfPlace(Base);
    }
    if (const auto *Element = dyn_cast<ArraySubscriptExpr>(E)) {
      const Expr *Array = Element->getBase()->IgnoreParenImpCasts();
      return ifEvaluated(
          {Array->getType()->isArrayType() ? stabilityOfPlace(Array) : stabilityOfValue(Array),
           stabilityOfValue(Element->getIdx())});
    }
    if (const auto *Unary = dyn_cast<UnaryOperator>(E); Unary && Unary->getOpcode() == UO_Deref)
      return ifEvaluated({stabilityOfValue(Unary->getSubExpr())});
    return stabilityOfOperator(E);
  }

  /// For a smart pointer's `*` and `->`, and the subscript of an array or vector.
  Stability stabilityOfOperator(const Expr *E) const {
    const auto *Operator = dyn_cast<CXXOperatorCallExpr>(E);
    if (!Operator)
      return Stability::None;
    QualType Object = Operator->getArg(0)->IgnoreParenImpCasts()->getType();
    if (Operator->getOperator() == OO_Subscript &&
        isAmong(standardName(Object), "array vector deque"))
      return ifEvaluated(
          {stabilityOfValue(Operator->getArg(0)), stabilityOfValue(Operator->getArg(1))});
    return isSmartPointer(Object) &&
                   llvm::is_contained({OO_Arrow, OO_Star}, Operator->getOperator())
               ? ifEvaluated({stabilityOfValue(Operator->getArg(0))})
               : Stability::None;
  }

  Stability stabilityOfValue(const Expr *E) const {
    E = E->IgnoreParenCasts();
    if (isa<CXXThisExpr>(E))
      return Stability::Always;
    if (!E->isValueDependent() && E->isIntegerConstantExpr(A.Context))
      return namesOwnLocal(E) ? Stability::None : Stability::Always;
    if (E->isGLValue())
      return atomicNamedBy(E) || E->getType().isVolatileQualified() || isWritten(E)
                 ? Stability::None
                 : stabilityOfPlace(E);
    if (const auto *Binary = dyn_cast<BinaryOperator>(E))
      return ifEvaluated({stabilityOfValue(Binary->getLHS()), stabilityOfValue(Binary->getRHS())});
    return stabilityOfOperator(E);
  }

  /// Operands that are not evaluated count too.
  bool namesOwnLocal(const Stmt *Node) const {
    const auto *Name = dyn_cast<DeclRefExpr>(Node);
    return (Name && A.isWithin(Name->getDecl()->getLocation(), Root->getSourceRange())) ||
           llvm::any_of(Node->children(),
                        [&](const Stmt *Child) { return Child && namesOwnLocal(Child); });
  }

  /// Whether its qualified name, which leaves unnamed namespaces out, would mean something else.
  static bool isHidden(const ValueDecl *Global) {
    const DeclContext *Scope = Global->getDeclContext();
    while (isa<NamespaceDecl>(Scope) && cast<NamespaceDecl>(Scope)->isAnonymousNamespace())
      Scope = Scope->getParent();
    return Global->isLocalExternDecl() ||
           (Scope != Global->getDeclContext() &&
            !Scope->getRedeclContext()->lookup(Global->getDeclName()).empty());
  }

  static Stability ifEvaluated(std::initializer_list<Stability> Parts) {
    return std::min(Stability::IfEvaluated, std::min(Parts));
  }

  bool isWritten(const Expr *E) const {
    Places Read = A.Origin.valueOf(In, E);
    return llvm::any_of(Does.Writes, [&](const Write &Made) {
      return Made.To.In->Is != Object::Kind::Atomic &&
             (Read.has(Made.To.In) || Made.To.In->Is == Object::Kind::Unknown);
    });
  }

  /// Whether \p E is evaluated whatever happens, before anything could have made it valid.
  bool isEvaluatedFirst(const Expr *E) const {
    for (const Stmt *Node = E; Node != Root; Node = In.parent(Node)) {
      const Stmt *Parent = In.parent(Node);
      const auto *Binary = dyn_cast<BinaryOperator>(Parent);
      const auto *If = dyn_cast<IfStmt>(Parent);
      const auto *Loop = dyn_cast<CXXForRangeStmt>(Parent);
      if (std::optional<Block> Marked = asBlock(Parent)) {
        if (Node != Marked->Alternatives.front())
          return false;
      } else if (const auto *Braces = dyn_cast<CompoundStmt>(Parent)) {
        if (Node != Braces->body_front())
          return false;
      } else if (Binary && Binary->isLogicalOp() ? Node != Binary->getLHS()
                 : If                            ? Node == If->getThen() || Node == If->getElse()
                 : Loop                          ? Node != Loop->getRangeStmt()
                                                 : isa<AbstractConditionalOperator>(Parent) ||
                              !isa<Expr, DeclStmt, ReturnStmt>(Parent)) {
        return false;
      }
    }
    return true;
  }

  Analyser &A;
  const Code &In;
  const Stmt *Root;
  const Usage &Uses;
  const Effects Does;
};

} // namespace

std::vector<Reach::Variable> listSection(Analyser &A, const Instance &Each, const Usage &Uses) {
  return Uses.IsListed ? SectionPlanner(A, Each, Uses).run() : std::vector<Reach::Variable>();
}

} // namespace stmcc
