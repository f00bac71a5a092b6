// `atomic T&` changes a function's type, which Clang cannot know. This finds where the difference
// matters: in what is bound to such a reference, and in pointers to functions that have one.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

using Signature = std::optional<ArrayRef<ParmVarDecl *>>;

Signature signatureOf(const Expr *Callable);

/// The parameters that the function type within \p Type was written with.
Signature signatureOf(TypeLoc Type) {
  for (; Type; Type = Type.getNextTypeLoc()) {
    if (auto Function = Type.getAs<FunctionProtoTypeLoc>())
      return llvm::is_contained(Function.getParams(), nullptr) ? Signature() : Function.getParams();
    if (auto Alias = Type.getAs<TypedefTypeLoc>())
      return signatureOf(Alias.getTypedefNameDecl()->getTypeSourceInfo()->getTypeLoc());
    if (auto Decltype = Type.getAs<DecltypeTypeLoc>())
      return signatureOf(Decltype.getUnderlyingExpr());
    if (auto Template = Type.getAs<TemplateSpecializationTypeLoc>())
      for (unsigned I = 0; I < Template.getNumArgs(); ++I)
        if (Template.getArgLoc(I).getArgument().getKind() == TemplateArgument::Type)
          if (Signature Found =
                  signatureOf(Template.getArgLoc(I).getTypeSourceInfo()->getTypeLoc()))
            return Found;
  }
  return std::nullopt;
}

Signature signatureOf(const ValueDecl *Named) {
  if (const auto *Function = dyn_cast<FunctionDecl>(Named))
    return Function->parameters();
  const auto *Declared = dyn_cast<DeclaratorDecl>(Named);
  if (!Declared || !Declared->getTypeSourceInfo())
    return std::nullopt;
  const auto *Variable = dyn_cast<VarDecl>(Named);
  if (Variable && Variable->getInit() && Variable->getType()->getContainedAutoType())
    return signatureOf(Variable->getInit());
  return signatureOf(Declared->getTypeSourceInfo()->getTypeLoc());
}

Signature signatureOf(const Expr *Callable) {
  Callable = asWritten(Callable);
  if (const auto *Named = dyn_cast<DeclRefExpr>(Callable))
    return signatureOf(Named->getDecl());
  if (const auto *Member = dyn_cast<MemberExpr>(Callable))
    return signatureOf(Member->getMemberDecl());
  if (const auto *Unary = dyn_cast<UnaryOperator>(Callable))
    return signatureOf(Unary->getSubExpr());
  if (const auto *Element = dyn_cast<ArraySubscriptExpr>(Callable))
    return signatureOf(Element->getBase());
  if (const auto *Binary = dyn_cast<BinaryOperator>(Callable); Binary && Binary->isPtrMemOp())
    return signatureOf(Binary->getRHS());
  if (const auto *Lambda = dyn_cast<LambdaExpr>(Callable))
    return Lambda->isGenericLambda() ? Signature() : Lambda->getCallOperator()->parameters();
  // A lambda on its way to a function pointer, or an element of a container of functions.
  std::optional<Call> Called = asCall(Callable);
  if (Called && Called->Object &&
      (isa_and_nonnull<CXXConversionDecl>(Called->Callee) ||
       (Called->isLibrary() && !Called->isIndirect())))
    return signatureOf(Called->Object);
  return std::nullopt;
}

bool hasStaticStorage(const Expr *E) {
  E = E->IgnoreParenImpCasts();
  if (const auto *Element = dyn_cast<ArraySubscriptExpr>(E))
    return Element->getBase()->IgnoreParenImpCasts()->getType()->isArrayType() &&
           hasStaticStorage(Element->getBase());
  const auto *Member = dyn_cast<MemberExpr>(E);
  const auto *Named = dyn_cast<DeclRefExpr>(E);
  const ValueDecl *Target = Member ? Member->getMemberDecl() : Named ? Named->getDecl() : nullptr;
  if (!Target || Target->getType()->isReferenceType())
    return false;
  if (const auto *Variable = dyn_cast<VarDecl>(Target))
    return Variable->hasGlobalStorage();
  return Member && !Member->isArrow() && hasStaticStorage(Member->getBase());
}

class ReferencePlanner {
public:
  ReferencePlanner(Analyser &A, const Code &In) : A(A), In(In) {}

  void run() {
    for (const Stmt *Node : In.nodes()) {
      if (const ValueDecl *Target = In.initialised(Node)) {
        if (isAtomicReference(Target))
          bind(cast<Expr>(Node), Target, Target->getType()->getContainedAutoType());
        compare(Target, signatureOf(Target), cast<Expr>(Node));
      }
      if (const auto *Assignment = dyn_cast<BinaryOperator>(Node);
          Assignment && Assignment->getOpcode() == BO_Assign &&
          Assignment->getType()->isFunctionPointerType())
        compare(nullptr, signatureOf(Assignment->getLHS()), Assignment->getRHS());
      if (const auto *Return = dyn_cast<ReturnStmt>(Node);
          Return && Return->getRetValue() && isAtomicReference(In.function()))
        planReturn(Return);
      if (const auto *Lambda = dyn_cast<LambdaExpr>(Node))
        planCaptures(Lambda);
      if (std::optional<Call> Called = asCall(Node); Called && !isRetry(Node))
        planCall(*Called);
    }
  }

private:
  void planReturn(const ReturnStmt *Return) {
    if (In.blockAround(Return))
      A.Report.error(Return->getReturnLoc(),
                     "an 'atomic T &' cannot be returned from inside a block; "
                     "choose the object there, and return after it");
    requireAtomic(Return->getRetValue(),
                  "a function that returns 'atomic T &' must return an atomic variable");
    bind(Return->getRetValue(), nullptr, /*Deduced=*/false);
  }

  /// No block would know that it must restore a plain variable behind the result of a call.
  void requireAtomic(const Expr *Bound, StringRef Message) {
    const Expr *Written = asWritten(Bound);
    if (const auto *Choice = dyn_cast<ConditionalOperator>(Written)) {
      requireAtomic(Choice->getTrueExpr(), Message);
      requireAtomic(Choice->getFalseExpr(), Message);
    } else if (!atomicNamedBy(Written)) {
      A.Report.error(Written->getExprLoc(), Message);
    }
  }

  void checkAtomicResult(const Call &Called) {
    if (loopThatCalls(In, Called.Node))
      A.Report.error(Called.Node->getExprLoc(), "a range-for cannot call a function that returns "
                                                "'atomic T &'; write the loop with its iterators");
    for (auto [Index, Argument] : llvm::enumerate(Called.Arguments))
      if (isAtomicReference(Called.parameter(Index)) && !isa<CXXDefaultArgExpr>(Argument))
        requireAtomic(Argument, "this must be an atomic variable, because the function may return "
                                "it as 'atomic T &'");
  }

  /// A library is not translated, and would take the result for a plain reference.
  void checkLibraryCall(const Call &Called) {
    Effects Does = A.Origin.frameOf(In).BySite.lookup(Called.Node);
    for (const FunctionDecl *Function : llvm::make_first_range(Does.Handouts))
      if (isAtomicReference(Function))
        return A.Report.error(Called.Node->getExprLoc(),
                              "a library cannot call " + describe(Function) +
                                  ", which returns 'atomic T &'; give it a lambda");
  }

  void planCall(const Call &Called) {
    if (atomicNamedBy(Called.Node))
      checkAtomicResult(Called);
    else if (Called.isLibrary() && !A.Result.AtomicResults.empty())
      checkLibraryCall(Called);
    if (isForwardedToAtomicReference(In, Called))
      A.Result.Wraps.insert({A.spanOf(Called.Node), Wrap::UnwrappedReference});
    for (auto [Index, Argument] : llvm::enumerate(Called.Arguments)) {
      const ParmVarDecl *Parameter = Called.isIndirect() ? nullptr : Called.parameter(Index);
      if (isa<CXXDefaultArgExpr>(Argument))
        continue;
      if (bindsAtomicReference(Called, Index).value_or(false))
        bind(Argument, Parameter, Parameter && Called.Callee->getPrimaryTemplate());
      else if (Parameter && !Called.isLibrary())
        compare(Parameter, signatureOf(Parameter), Argument);
      else if (Called.isLibrary() && Called.Name.starts_with("mem") &&
               Argument->getType()->isVoidPointerType())
        checkBytes(Called, asWritten(Argument));
    }
  }

  /// A \p Deduced parameter needs the reference made for it; others convert by themselves.
  void bind(const Expr *Argument, const ValueDecl *Reference, bool Deduced) {
    const Expr *Written = asWritten(Argument);
    if (const auto *Variable = dyn_cast_or_null<VarDecl>(Reference);
        Variable && Variable->isCXXForRangeDecl())
      return;
    if (const auto *List = dyn_cast<InitListExpr>(Written); List && List->isTransparent())
      Written = asWritten(List->getInit(0));
    if (const auto *Choice = dyn_cast<ConditionalOperator>(Written);
        Choice && Choice->isGLValue()) {
      // Both arms must become references, for one may be atomic and the other plain.
      bind(Choice->getTrueExpr(), nullptr, /*Deduced=*/true);
      return bind(Choice->getFalseExpr(), nullptr, /*Deduced=*/true);
    }
    bool IsAtomic = atomicNamedBy(Written);
    QualType Wanted = Argument->getType();
    if (IsAtomic && !A.Context.hasSameUnqualifiedType(Written->getType(), Wanted))
      A.Report.error(
          Written->getExprLoc(),
          "an 'atomic T &' must have the very type of the atomic variable that it refers to");
    else if (!IsAtomic && Wanted->isArrayType())
      A.Report.error(Written->getExprLoc(),
                     "a reference to an atomic array cannot refer to a plain one");
    else if (!IsAtomic && hasStaticStorage(Written))
      A.Result.Wraps.insert({A.spanOf(Written), Wrap::BindLastingReference});
    else if (Deduced && !Wanted->isArrayType() && Written->isLValue())
      A.Result.Wraps.insert({A.spanOf(Written), Wrap::BindReference});
  }

  void compare(const ValueDecl *Target, Signature Wanted, const Expr *Source) {
    Signature Given = Wanted ? signatureOf(Source) : std::nullopt;
    if (!Given)
      return;
    // `std::function<void(int &)>` converts each argument, so it can hold either kind.
    bool Converts = Target && Target->getType().getNonReferenceType()->isRecordType();
    for (auto [Expected, Actual] : llvm::zip(*Wanted, *Given))
      if (isAtomicReference(Expected) != isAtomicReference(Actual) &&
          (!Converts || isAtomicReference(Expected))) {
        A.Report.error(asWritten(Source)->getExprLoc(),
                       "these function types differ: only one takes this reference as 'atomic'");
        A.Report.note((isAtomicReference(Actual) ? Expected : Actual)->getBeginLoc(),
                      "add 'atomic' here");
        return;
      }
  }

  /// An `atomic T&` is a small object that dies with its function, so a closure needs its own.
  void planCaptures(const LambdaExpr *Lambda) {
    for (const LambdaCapture &Capture : Lambda->captures()) {
      const ValueDecl *Variable = Capture.capturesVariable() ? Capture.getCapturedVar() : nullptr;
      if (isAtomicReference(Variable) && !Variable->getType().getNonReferenceType()->isArrayType())
        A.Result.Captures[Lambda->getIntroducerRange()][Variable->getNameAsString()] = {
            Capture.getCaptureKind() == LCK_ByCopy ? Capture::Kind::ValueOfAtomicReference
                                                   : Capture::Kind::AtomicReference,
            Capture.isExplicit() ? Capture.getLocation() : SourceLocation()};
    }
  }

  void checkBytes(const Call &Called, const Expr *Pointer) {
    const Type *Object = Pointer->getType()->getPointeeOrArrayElementType();
    if (Object->isRecordType() && hasAtomicParts(QualType(Object, 0)))
      A.Report.error(Pointer->getExprLoc(), "'" + Called.Name +
                                                "' cannot work on the bytes of an object with "
                                                "atomic fields; assign or compare it instead");
  }

  Analyser &A;
  const Code &In;
};

} // namespace

std::optional<bool> bindsAtomicReference(const Call &Called, unsigned Index) {
  if (!Called.isIndirect())
    return isAtomicReference(Called.parameter(Index));
  Signature Written =
      signatureOf(Called.Callee ? Called.Object : cast<CallExpr>(Called.Node)->getCallee());
  if (!Written || Index >= Written->size())
    return std::nullopt;
  return isAtomicReference((*Written)[Index]);
}

bool isForwardedToAtomicReference(const Code &In, const Call &Wraps) {
  std::optional<Call> Forwards = asCall(In.writtenParent(Wraps.Node));
  if (!Wraps.isStandard({"ref", "cref"}) || !Forwards || !Forwards->isLibrary())
    return false;
  Signature Callee = signatureOf(Forwards->Arguments[0]);
  // Counted from the end, since a member function has its object first.
  for (auto [Parameter, Argument] :
       llvm::zip(llvm::reverse(Callee.value_or(std::nullopt)), llvm::reverse(Forwards->Arguments)))
    if (asWritten(Argument) == Wraps.Node)
      return isAtomicReference(Parameter);
  return false;
}

void planReferences(Analyser &A, const Code &In) { ReferencePlanner(A, In).run(); }

} // namespace stmcc
