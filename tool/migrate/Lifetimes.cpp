// Finds what runs when values are copied and destroyed.
//
// A lock's region destroys a value on the spot. A block may copy it first, and destroys it only
// once no older transaction runs. The two agree unless a destructor or a copy has effects, or
// someone counts the owners of an object, as a `weak_ptr` does. Then the variable must be one that
// is never copied, and Demands counts those destructors as calls of the region.

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

/// Whether a container may call \p Method on its elements, or on its comparator.
bool isCalledByContainers(const CXXMethodDecl *Method) {
  if (const auto *Constructor = dyn_cast<CXXConstructorDecl>(Method))
    return Constructor->isCopyOrMoveConstructor();
  if (Method->getOverloadedOperator() == OO_Call)
    return Method->isConst() && !Method->param_empty() && !Method->getReturnType()->isVoidType() &&
           !Method->getParent()->isLambda();
  return llvm::is_contained({OO_Equal, OO_Less, OO_Greater, OO_EqualEqual, OO_Spaceship},
                            Method->getOverloadedOperator());
}

const CXXRecordDecl *classOf(QualType T) { return T->isReferenceType() ? nullptr : recordOf(T); }

StringRef pointerName(QualType T) {
  return !T->isReferenceType() && isSmartPointer(T) && !typeArguments(T).empty()
             ? simpleName(T->getAsCXXRecordDecl()).ltrim('_')
             : "";
}

std::string spelling(QualType T) {
  PrintingPolicy Style{LangOptions()};
  Style.adjustForCPlusPlus();
  return T.getCanonicalType().getUnqualifiedType().getAsString(Style);
}

/// Owners of one object may know it by any of its bases.
std::vector<std::string> namesOfOwned(QualType Pointer) {
  QualType Owned = typeArguments(Pointer)[0];
  std::vector<std::string> Names{spelling(Owned)};
  if (const CXXRecordDecl *Record = classOf(Owned))
    Record->forallBases([&](const CXXRecordDecl *Base) {
      if (!Base->isEmpty())
        Names.push_back(spelling(QualType(Base->getTypeForDecl(), 0)));
      return true;
    });
  return Names;
}

/// The library's class within \p T whose end may close a file, join a thread or release a lock;
/// else null. In a library that is not the standard one, whatever cannot be copied is taken to be
/// such a handle.
const CXXRecordDecl *handleIn(QualType T) {
  const CXXRecordDecl *Record = classOf(T);
  if (!Record || !isLibrary(Record) || Record->hasTrivialDestructor() || isRuntime(Record) ||
      isSmartPointer(T) || standardName(T) == "function")
    return nullptr;
  SmallVector<QualType, 4> Parts = typeArguments(T);
  if (isStandard(Record)
          ? (isStream(T) && !isStringStream(T)) ||
                isAmong(standardName(T), "jthread unique_lock shared_lock stop_callback any")
          : !isCopyable(T) && llvm::all_of(Parts, isCopyable))
    return Record;
  for (QualType Part : Parts)
    if (const CXXRecordDecl *Found = handleIn(Part))
      return Found;
  return nullptr;
}

bool hasVirtualEnd(const CXXRecordDecl *Record) {
  return Record && Record->getDestructor() && Record->getDestructor()->isVirtual();
}

/// Stands for the classes that derive from \p Base.
std::string derivedFrom(const CXXRecordDecl *Base) {
  return "derived from " + spelling(QualType(Base->getTypeForDecl(), 0));
}

void addErased(Surveyor &S, std::string Type, Activity Hidden) {
  if (Hidden.hasLifetimes())
    S.Result.Erased.emplace(std::move(Type), std::move(Hidden));
}

class LateEnds {
public:
  LateEnds(Surveyor &S, SourceLocation Loc, Activity &Into) : S(S), Loc(Loc), Into(Into) {}

  /// The end of an object of \p Type, and of all that it owns.
  void add(QualType Type) {
    if (Type.isNull() || Type->isReferenceType() || !Seen.insert(Type.getCanonicalType()).second)
      return;
    addDestructors(S, Type, Loc, Into.Bookkeeping);
    addHandle(Type);
    if (hasVirtualEnd(recordOf(Type)))
      Into.Releases.emplace_back(derivedFrom(recordOf(Type)), S.place(Loc));
    containsType(Type, [&](QualType Part) {
      if (Part->isReferenceType())
        return false;
      // The inner parts of a library's class are its own affair.
      if (const CXXRecordDecl *Record = classOf(Part); Record && !isLibrary(Record)) {
        for (const FieldDecl *Field : Record->fields())
          addHandle(Field->getType());
        for (const CXXBaseSpecifier &Base : Record->bases())
          addHandle(Base.getType());
      }
      if (isAmong(standardName(Part), "function move_only_function"))
        Into.Releases.emplace_back(spelling(Part), S.place(Loc));
      StringRef Pointer = pointerName(Part);
      if (Pointer == "shared_ptr")
        for (std::string &Name : namesOfOwned(Part))
          Into.Releases.emplace_back(std::move(Name), S.place(Loc));
      if (Pointer == "unique_ptr" && typeArguments(Part).size() == 2)
        addDeleter(typeArguments(Part)[1]);
      if (Pointer == "shared_ptr" || Pointer == "unique_ptr")
        add(typeArguments(Part)[0]);
      // A bound call keeps its arguments in a tuple that its template arguments only hint at.
      if (standardName(Part).starts_with("_Bind") && classOf(Part))
        for (const FieldDecl *Field : classOf(Part)->fields())
          add(Field->getType());
      return false;
    });
  }

  void addDeleter(QualType Deleter) {
    const CXXRecordDecl *Record = recordOf(Deleter);
    if (standardName(Deleter) == "default_delete")
      return;
    if (!Record || isLibrary(Record))
      return hazard("an object with a deleter");
    for (const FunctionDecl *Operator : callOperatorsOf(Record))
      Into.Bookkeeping.push_back(invocationOf(S, Operator, Loc));
  }

private:
  void addHandle(QualType Type) {
    const CXXRecordDecl *Handle = handleIn(Type);
    if (Handle && !Handle->isEmpty() && S.Locks.kindOf(Type) == Variable::Kind::Data)
      hazard("a '" + simpleName(Handle) + "'");
  }

  void hazard(const Twine &What) {
    Into.Hazards.push_back(
        {S.place(Loc), ("a block would destroy " + What + " later than this does").str()});
  }

  Surveyor &S;
  SourceLocation Loc;
  Activity &Into;
  llvm::DenseSet<QualType> Seen;
};

void surveyObservation(Surveyor &S, const Call &Called) {
  QualType Asked;
  if (Called.Object && Called.method() && isAmong(Called.Name, "lock expired use_count unique"))
    Asked = Called.method()->getFunctionObjectParameterType();
  else if (Called.isConstructor() && pointerName(Called.Node->getType()) == "shared_ptr" &&
           !Called.Arguments.empty() && pointerName(Called.Arguments[0]->getType()) == "weak_ptr")
    Asked = Called.Arguments[0]->getType();
  if (Asked.isNull() || pointerName(Asked).empty())
    return;
  for (std::string &Name : namesOfOwned(Asked))
    S.Result.Observed.emplace(std::move(Name), S.place(Called.Node->getExprLoc()));
}

/// A shared owner does not show the deleter or the derived class that it was made with.
void surveySharedOwner(Surveyor &S, const Call &Called) {
  QualType Owner = Called.isConstructor()                          ? Called.Node->getType()
                   : Called.isStandard({"reset"}) && Called.Object ? Called.objectType()
                                                                   : QualType();
  if (Owner.isNull() || pointerName(Owner) != "shared_ptr" || Called.Arguments.empty())
    return;
  QualType From = Called.Arguments[0]->getType();
  Activity Hidden;
  LateEnds Ends(S, Called.Node->getExprLoc(), Hidden);
  if (!pointerName(From).empty()) {
    if (pointerName(From) != "weak_ptr" && spelling(From) != spelling(Owner))
      Ends.add(From);
  } else if (Called.Arguments.size() > 1) {
    Ends.addDeleter(Called.Arguments[1]->getType());
  } else if (From->isPointerType() &&
             spelling(From->getPointeeType()) != spelling(typeArguments(Owner)[0])) {
    Ends.add(From->getPointeeType());
  }
  addErased(S, spelling(typeArguments(Owner)[0]), std::move(Hidden));
}

/// The library may wrap a function object where no code of the user's shows it, as `emplace` does.
void surveyWrapped(Surveyor &S, const CXXRecordDecl *Wrapper) {
  for (const FunctionDecl *Constructor : wrappingConstructorsOf(Wrapper)) {
    QualType Wrapped = Constructor->getParamDecl(0)->getType().getNonReferenceType();
    const CXXRecordDecl *Record = classOf(Wrapped);
    if (!Record)
      continue;
    Activity Hidden;
    addBookkeeping(
        S, Wrapped,
        isLibrary(Record) ? Constructor->getPointOfInstantiation() : Record->getLocation(), Hidden);
    // Its call operator runs only when it is called.
    llvm::erase_if(Hidden.Bookkeeping,
                   [](const Invocation &Made) { return Made.Name == "'operator()'"; });
    addErased(S, spelling(QualType(Wrapper->getTypeForDecl(), 0)), std::move(Hidden));
  }
}

/// A virtual destructor also ends the fields of whichever class overrides it.
void surveyVirtualEnd(Surveyor &S, const CXXRecordDecl *Record) {
  Activity Hidden;
  for (const FieldDecl *Field : Record->fields())
    LateEnds(S, Field->getLocation(), Hidden).add(Field->getType());
  Record->forallBases([&](const CXXRecordDecl *Base) {
    if (hasVirtualEnd(Base))
      addErased(S, derivedFrom(Base), Hidden);
    return true;
  });
}

} // namespace

Invocation invocationOf(Surveyor &S, const FunctionDecl *Callee, SourceLocation Loc) {
  const auto *Method = dyn_cast<CXXMethodDecl>(Callee);
  return {S.Calls.keyOf(Callee),
          describe(Callee),
          S.place(Loc),
          {},
          Method && Method->isVirtual() ? Invocation::Kind::Virtual : Invocation::Kind::Direct};
}

void addDestructors(Surveyor &S, QualType Type, SourceLocation Loc, std::vector<Invocation> &Into) {
  if (Type.isNull() || Type->isReferenceType())
    return;
  containsType(Type, [&](QualType Part) {
    const CXXRecordDecl *Record = classOf(Part);
    const CXXDestructorDecl *Destructor =
        Record && !isLibrary(Record) && S.Locks.kindOf(Part) == Variable::Kind::Data
            ? Record->getDestructor()
            : nullptr;
    if (Destructor && (Destructor->isUserProvided() || Destructor->isVirtual())) {
      Into.push_back(invocationOf(S, Destructor, Loc));
      if (Destructor->isDefaulted())
        S.Result.Vouched.insert(Into.back().Callee);
    }
    return false;
  });
}

void addLateEnd(Surveyor &S, QualType Type, SourceLocation Loc, Activity &Into) {
  LateEnds(S, Loc, Into).add(Type);
}

void addBookkeeping(Surveyor &S, QualType Type, SourceLocation Loc, Activity &Into) {
  addLateEnd(S, Type, Loc, Into);
  containsType(Type, [&](QualType Part) {
    if (const CXXRecordDecl *Record = classOf(Part); Record && !isLibrary(Record))
      for (const CXXMethodDecl *Method : Record->methods())
        if (Method->isUserProvided() && isCalledByContainers(Method) &&
            (Method->isDefined() || !Method->isTemplateInstantiation()))
          Into.Bookkeeping.push_back(invocationOf(S, Method, Loc));
    return false;
  });
}

bool anyInlineClass(QualType Type, llvm::function_ref<bool(const CXXRecordDecl *)> Test) {
  const CXXRecordDecl *Record = classOf(Type);
  auto Within = [&](QualType Part) { return anyInlineClass(Part, Test); };
  if (!Record || isStandard(Record))
    return Record && isAmong(simpleName(Record), "array pair tuple optional variant") &&
           llvm::any_of(typeArguments(QualType(Record->getTypeForDecl(), 0)), Within);
  return Test(Record) ||
         llvm::any_of(Record->bases(),
                      [&](const CXXBaseSpecifier &Base) { return Within(Base.getType()); }) ||
         llvm::any_of(Record->fields(),
                      [&](const FieldDecl *Field) { return Within(Field->getType()); });
}

bool hasHandle(const CXXRecordDecl *Record) {
  return llvm::any_of(Record->fields(), [](const FieldDecl *Field) {
    return Field->getType()->isReferenceType() ||
           isHandle(QualType(Field->getType()->getBaseElementTypeUnsafe(), 0));
  });
}

void surveyLifetimes(Surveyor &S) {
  for (const Code &In : S.Index.Codes)
    for (const Stmt *Node : In.runs() ? In.nodes() : Nodes())
      if (std::optional<Call> Called = asCall(Node); Called && Called->isLibrary()) {
        surveyObservation(S, *Called);
        surveySharedOwner(S, *Called);
      }
  for (const Decl *D : S.Index.Declarations)
    if (const auto *Record = dyn_cast<CXXRecordDecl>(D); Record && Record->isCompleteDefinition() &&
                                                         !Record->isDependentContext() &&
                                                         Record->isPolymorphic())
      surveyVirtualEnd(S, Record);
  for (const CXXRecordDecl *Wrapper : functionWrappersIn(S.Context))
    surveyWrapped(S, Wrapper);
}

} // namespace stmcc::migrate
