#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"
#include "analysis/origins/Follower.h"

using namespace clang;

namespace stmcc {
namespace {

/// A thread or a bound function, which will hand its arguments to some function.
bool isDeferredCall(QualType T) {
  StringRef Name = standardName(T);
  return Name.ends_with("thread") || Name == "future" || Name.starts_with("_Bind");
}

/// Whether a \p Holder can keep a \p Handle, as opposed to copying what that points to.
bool canKeep(ASTContext &Context, QualType Holder, QualType Handle) {
  return containsType(Holder.getNonReferenceType(), [&](QualType Part) {
    if (isDeferredCall(Part))
      return true;
    if (!Handle->isPointerType() || !Part->isPointerType())
      return Context.hasSameUnqualifiedType(Part, Handle) ||
             (Part->isRecordType() && isHandle(Part)) ||
             (isSmartPointer(Part) && isSmartPointer(Handle));
    return Part->isVoidPointerType() || Context.hasSimilarType(Part, Handle) ||
           (recordOf(Part->getPointeeType()) && recordOf(Handle->getPointeeType()));
  });
}

bool hasMutableField(const CXXRecordDecl *Record) {
  return !isLibrary(Record) && llvm::any_of(Record->fields(), [](const FieldDecl *Field) {
    return Field->isMutable() && !isAtomicVariable(Field) &&
           !isSelfSynchronised(Field->getType()) && !isSynchronisation(Field->getType());
  });
}

/// A handle, or the pair of an iterator and a flag that `insert` returns.
bool pointsIntoArgument(QualType Yield) {
  return isHandle(Yield) ||
         (!standardName(Yield).empty() && llvm::any_of(typeArguments(Yield), [&](QualType Part) {
           return Part->isReferenceType() || isIterator(Part);
         }));
}

bool holdsReference(QualType T) {
  return llvm::any_of(typeArguments(T), [](QualType Part) { return Part->isReferenceType(); });
}

} // namespace

void Follower::leaveCall(const Expr *E, const Call &Called, const Relation &R) {
  if (Called.Object == E)
    return leaveAsObject(E, Called, R);
  std::optional<unsigned> Index = Called.indexOf(E);
  if (!Index)
    return;
  if (Called.copies() && !Analysis.Index.codeOf(Called.Callee))
    return leaveCopy(E, Called, R);
  if (Called.isLibrary() && !Called.isIndirect())
    return leaveLibraryArgument(E, Called, *Index, R);

  size_t FirstWrite = Result.Writes.size();
  if (Called.operatorKind() == OO_Equal && Called.Callee->isDefaulted()) {
    if (R.IsHandle)
      store(E, Called.Object, R);
    else
      write(changeToArgument(Called, *Index), Called.Node, R);
  } else if (!enterCallee(Called, Index, R)) {
    QualType Type = Called.parameterType(*Index);
    loseSight(Called.Node, R.IsHandle ? E->getType() : Type, R);
    presumeResult(E, Called, R);
  }
  if (isAtomicReference(Called.parameter(*Index)))
    for (Write &Made : llvm::drop_begin(Result.Writes, FirstWrite))
      Made.ThroughAtomicReference = Made.To.Depth == R.Depth;
}

void Follower::leaveCopy(const Expr *E, const Call &Called, const Relation &R) {
  if (R.IsHandle)
    return arrive(Called.Node, R);
  write(changeToArgument(Called, 0), Called.Node, R);
  if (isPointerLike(E->getType()))
    return arrive(Called.Node, loaded(R));
  Relation Copy;
  Copy.Depth = 1;
  Copy.InCopy = true;
  if (!ownsPointees(recordOf(E->getType())) && containsType(E->getType(), isPointerLike))
    arrive(Called.Node, Copy);
}

void Follower::presumeResult(const Expr *E, const Call &Called, Relation R) {
  if (R.Depth > 0 && Called.Object != E)
    return;
  R.Presumed = Called.Object != E;
  if (Called.Node->isGLValue())
    arrive(Called.Node, asElement(asObject(R)));
  else if (isHandle(Called.Node->getType()))
    arrive(Called.Node, asElement(asHandle(R)));
}

void Follower::leaveAsObject(const Expr *E, const Call &Called, const Relation &R) {
  const CXXMethodDecl *Method = Called.method();
  if (!Method)
    return loseSight(Called.Node, typeOfAccess(E, R), R);
  if (!R.IsHandle &&
      (isSelfSynchronised(Called.objectType()) || isSynchronisation(Called.objectType())))
    return;
  if (R.IsHandle)
    return leaveHandleMember(Called, R);
  if (Method->getParent()->isLambda() && !Method->isConst() && !Method->getParent()->field_empty())
    write(Write::Kind::Change, Called.Node, R);
  if (Called.isLibrary() || Method->isDefaulted())
    return leaveLibraryMember(Called, R);
  if (enterCallee(Called, std::nullopt, asHandle(R)))
    return;
  if (Method->isConst() ? hasMutableField(Method->getParent()) : !isAccessor(Method))
    write(Write::Kind::Possible, Called.Node, R);
  presumeResult(E, Called, R);
}

void Follower::leaveHandleMember(const Call &Called, const Relation &R) {
  QualType Class = Called.objectType();
  QualType Yield = Called.Node->getType();
  if (isProxyReference(Class) && (!Called.method()->isConst() || Called.operatorKind() == OO_Equal))
    write(Write::Kind::Change, Called.Node, R);
  bool YieldsItself = Context.hasSameUnqualifiedType(Yield, Class);
  bool Refers = isPointerLike(Class) && !YieldsItself;
  if (Refers && Called.Node->isGLValue())
    arrive(Called.Node, asElement(asObject(R)));
  else if (YieldsItself || (Refers ? isPointerLike(Yield) : mayHoldHandle(Yield)))
    arrive(Called.Node, R);
}

void Follower::leaveLibraryMember(const Call &Called, const Relation &R) {
  const CXXMethodDecl *Method = Called.method();
  QualType Class = Called.objectType();
  QualType Yield = Called.Node->getType();
  bool YieldsItself = Context.hasSameUnqualifiedType(Yield, Class);
  if (!Method->isConst() && !isAccessor(Method))
    write(appends(Called) ? Write::Kind::Append : Write::Kind::Change, Called.Node, R);
  followCallables(Called, R);
  if (isPointerLike(Class) && !(YieldsItself && Called.Node->isGLValue()))
    leaveHandleMember(Called, loaded(R));
  else if (Called.Node->isGLValue())
    arrive(Called.Node, YieldsItself ? R : asElement(R));
  else if (Called.Name == "value_or") {
    if (isPointerLike(Yield))
      arrive(Called.Node, loaded(R));
  } else if (!YieldsItself && pointsIntoArgument(Yield))
    arrive(Called.Node, asElement(asHandle(R)));
}

void Follower::leaveLibraryArgument(const Expr *E, const Call &Called, unsigned Index,
                                    const Relation &R) {
  if (returnsItsArgument(Called))
    return arrive(Called.Node, R);
  QualType Yield = Called.Node->getType();
  if (!R.IsHandle) {
    write(changeToArgument(Called, Index), Called.Node, R);
    // A pointer that is passed by reference is still read, and may be kept or written through.
    if (isPointerLike(E->getType()) && !Called.isStandard({"swap", "addressof", "ref"}) &&
        !Called.Node->isGLValue())
      return leaveLibraryArgument(E, Called, Index, loaded(R));
    followCallables(Called, R);
    if (Called.Object)
      return;
    if (Called.Node->isGLValue()) {
      if (isStream(Yield) == isStream(E->getType()))
        arrive(Called.Node, asElement(R));
    } else if (Called.isConstructor() ? isHandle(Yield) || holdsReference(Yield)
                                      : pointsIntoArgument(Yield)) {
      if (holdsReference(Yield) && R.Depth == 0)
        loseSight(Called.Node, Called.parameterType(Index), R);
      arrive(Called.Node, asHandle(R));
    }
    return;
  }
  write(changeThroughArgument(Called, Index), Called.Node, R);
  Result.Offsets |= R.Depth == 0;
  followCallables(Called, asObject(R));
  if (isDeferredCall(Yield) && R.Depth == 0)
    loseSight(Called.Node, E->getType(), R);
  if (Called.Object) {
    if (canKeep(Context, Called.objectType(), E->getType()) && !Called.method()->isConst() &&
        (isPointerLike(Called.objectType()) || !isIterator(E->getType())))
      store(E, Called.Object, R);
  } else if (Called.Node->isGLValue() && !mayHoldHandle(Yield) && !isStream(Yield)) {
    arrive(Called.Node, asElement(asObject(R)));
  } else if (canKeep(Context, Yield, E->getType()) && (R.Depth == 0 || isPointerLike(Yield))) {
    arrive(Called.Node, R);
  }
}

void Follower::followCallables(const Call &Called, const Relation &R) {
  if (!runsCallables(Called))
    return;
  bool Seen = false;
  for (const Expr *Argument : Called.Arguments)
    for (const FunctionDecl *Function : functionsBehind(Argument))
      if (const Code *Body = Analysis.Index.codeOf(Function)) {
        Seen = true;
        if (isa<CXXMethodDecl>(Function) && Function->getIdentifier())
          importWrites(Analysis.followInto(*Body, nullptr, asHandle(R)), Called, Function,
                       asHandle(R));
        for (const ParmVarDecl *Parameter : Body->function()->parameters())
          followElementInto(Called, *Body, Parameter, R);
      }
  if (!Seen && Called.isStandard({"for_each", "for_each_n", "visit", "apply", "invoke"}))
    write(Write::Kind::Possible, Called.Node, asHandle(R));
}

void Follower::followElementInto(const Call &Called, const Code &Body, const ParmVarDecl *Parameter,
                                 const Relation &R) {
  bool ByReference = Parameter->getType()->isReferenceType();
  if (ByReference || isPointerLike(Parameter->getType()))
    importWrites(Analysis.followInto(Body, Parameter, ByReference ? R : loaded(R)), Called,
                 Body.function(), asHandle(R));
}

bool Follower::enterCallee(const Call &Called, std::optional<unsigned> Index, const Relation &R) {
  if (Called.isIndirect() || (Index && !Called.parameter(*Index)))
    return false;
  const CXXMethodDecl *Method = Called.method();
  bool Dispatches = Method && Method->isVirtual() &&
                    !Method->getDevirtualizedMethod(Called.Object, /*IsAppleKext=*/false);
  bool AllSeen = !Dispatches;
  for (const FunctionDecl *Callee : Dispatches
                                        ? Analysis.Index.withOverriders(Method)
                                        : SmallVector<const FunctionDecl *, 2>{Called.Callee}) {
    const Code *Body = Analysis.Index.codeOf(Callee);
    if (!Body) {
      AllSeen = false;
      continue;
    }
    Flow Inside =
        Analysis.followInto(*Body, Index ? Body->function()->getParamDecl(*Index) : nullptr, R);
    importWrites(Inside, Called, Callee, Index ? R : asObject(R));
    Result.Offsets |= Inside.Offsets;
    if (Inside.Escape && !Result.Escape && !R.Presumed)
      Result.Escape = Called.Node;
    for (Relation Back : Inside.Returned) {
      Back.Presumed |= R.Presumed;
      Back.InCopy |= R.InCopy && Back.Depth == R.Depth;
      Back.InElement = true;
      Back.Part = nullptr;
      Back.Container = Back.Depth == R.Depth ? R.Container : nullptr;
      arrive(Called.Node, Back);
    }
  }
  return AllSeen;
}

void Follower::importWrites(const Flow &Inside, const Call &Called, const FunctionDecl *Callee,
                            const Relation &R) {
  for (const Write &Inner : Inside.Writes) {
    if (R.InCopy && Inner.To.Depth == R.Depth)
      continue;
    Relation To = R;
    To.InCopy = false;
    write(Inner.How == Write::Kind::Possible ? Inner.How : Write::Kind::Change, Called.Node, To);
    Write &Outer = Result.Writes.back();
    if (Inner.To.Depth != R.Depth)
      Outer.Target = nullptr;
    Outer.To.Depth = Inner.To.Depth;
    Outer.To.Field = Inner.To.Field || Inner.To.Depth != R.Depth ? Inner.To.Field : R.Field;
    Outer.Unreported = Inner.Unreported;
    Outer.Path.front().Callee = Callee;
    llvm::append_range(Outer.Path, Inner.Path);
  }
}

} // namespace stmcc
