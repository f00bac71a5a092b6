// Makes `new` and `delete` transactional, in every function, since any may be called in a block.
//
// Each fresh object must have exactly one owner that deletes it when an attempt is discarded. By
// default that is the transaction. It steps back where a smart pointer or a class that manages its
// own memory, like a container, will do it.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "analysis/plan/Custody.h"

using namespace clang;

namespace stmcc {
namespace {

bool isOrdinary(const CXXNewExpr *New) {
  return New->getNumPlacementArgs() == 0 ||
         (New->getNumPlacementArgs() == 1 &&
          standardName(New->getPlacementArg(0)->getType()) == "nothrow_t");
}

bool hasPrivateDeletion(QualType Type, const FunctionDecl *OperatorDelete) {
  const CXXRecordDecl *Record = recordOf(Type);
  const CXXDestructorDecl *Destructor = Record ? Record->getDestructor() : nullptr;
  auto IsHidden = [](const FunctionDecl *Function) {
    return Function && (Function->getAccess() == AS_private ||
                        Function->getAccess() == AS_protected || Function->isDeleted());
  };
  return IsHidden(Destructor) || IsHidden(OperatorDelete);
}

/// Clang looks for it only if there are exceptions.
const FunctionDecl *operatorDeleteOf(const CXXNewExpr *New) {
  const CXXRecordDecl *Record = recordOf(New->getAllocatedType());
  if (!Record || New->isGlobalNew() || Record->getASTContext().getLangOpts().Exceptions)
    return New->getOperatorDelete();
  return Record
      ->lookup(Record->getASTContext().DeclarationNames.getCXXOperatorName(
          New->isArray() ? OO_Array_Delete : OO_Delete))
      .find_first<FunctionDecl>();
}

bool initialisesStatic(const Code &In, const Expr *E) {
  const auto *Variable = dyn_cast_or_null<VarDecl>(In.initialised(In.fullExpression(E)));
  return Variable && !Variable->hasLocalStorage();
}

/// Whether the program cannot tell when an object is deleted, and so that may be put off. An
/// allocator of the user's may be gone by then.
bool isPlainMemory(QualType Type) {
  return endsSilently(Type) && !containsType(Type, [](QualType Part) {
           const CXXRecordDecl *Record = Part->isReferenceType() ? nullptr : recordOf(Part);
           const auto *Allocator =
               Record && isStandard(Record)
                   ? Record->lookup(&Record->getASTContext().Idents.get("allocator_type"))
                         .find_first<TypedefNameDecl>()
                   : nullptr;
           return Allocator && standardName(Allocator->getUnderlyingType()) != "allocator";
         });
}

bool isPlainUniquePointer(QualType Type) {
  return standardName(Type) == "unique_ptr" &&
         standardName(typeArguments(Type).back()) == "default_delete";
}

class AllocationPlanner {
public:
  AllocationPlanner(Analyser &A, const Code &In) : A(A), In(In), Class(classOf(In)) {}

  void run() {
    for (const Stmt *Node : In.nodes()) {
      if (const auto *New = dyn_cast<CXXNewExpr>(Node))
        planNew(New);
      else if (const auto *Delete = dyn_cast<CXXDeleteExpr>(Node))
        planDelete(Delete);
      else if (std::optional<Call> Called = asCall(Node))
        planHandover(*Called);
    }
  }

private:
  /// The deleter of the smart pointer that takes \p Pointer over, if one does.
  std::optional<Deleter> adopterOf(const Expr *Pointer) const {
    Pointer = In.asOperand(Pointer);
    std::optional<Call> Called = asCall(In.parent(Pointer));
    std::optional<unsigned> Index = Called ? Called->indexOf(Pointer) : std::nullopt;
    if (!Index || !adoptsArgument(*Called, *Index))
      return std::nullopt;
    return deleterOf(A, *Called, *Index);
  }

  void planNew(const CXXNewExpr *New) {
    QualType Type = New->getAllocatedType();
    std::optional<Deleter> Adopter = adopterOf(New);
    if (!isOrdinary(New) || Adopter == Deleter::Library || initialisesStatic(In, New) ||
        (!Adopter && managesObject(A, In, fieldGivenDirectly(In, New), Type)))
      return;
    Wrap How = New->isArray() ? Wrap::CreatedArray : Wrap::Created;
    if (hasPrivateDeletion(Type, operatorDeleteOf(New))) {
      const CXXDestructorDecl *Destructor = recordOf(Type)->getDestructor();
      bool IsDeletable =
          !New->isArray() && Class == recordOf(Type) && !(Destructor && Destructor->isDeleted());
      if (!IsDeletable && !Adopter)
        return reportUndeletable(New);
      How = IsDeletable ? Wrap::CreatedPrivate : Wrap::CreatedUndeletable;
    }
    A.Result.Wraps.insert({A.spanOf(New), How});
  }

  void reportUndeletable(const CXXNewExpr *New) {
    if (In.blockAround(New))
      A.Report.error(New->getBeginLoc(),
                     "cannot undo this 'new' if the block is discarded, because the object cannot "
                     "be deleted here; create it in a member function of its class");
  }

  void planDelete(const CXXDeleteExpr *Delete) {
    QualType Type = Delete->getDestroyedType();
    const Expr *Operand = Delete->getArgument();
    if (Type.isNull() || Type->isIncompleteType() ||
        !asWritten(Operand)->getType()->isPointerType())
      return;
    if (managesObject(A, In, plainFieldNamedBy(Operand), Type)) {
      // An allocation function may be called by the runtime itself.
      if (!isAllocationFunction(In))
        A.Result.Wraps.insert({A.spanOf(Operand), Wrap::Disowned});
      return;
    }
    auto Known = A.Result.Deletions.find(A.spanOf(Delete));
    bool IsSilent = isPlainMemory(Type) &&
                    !isa_and_nonnull<CXXMethodDecl>(Delete->getOperatorDelete()) &&
                    (Known == A.Result.Deletions.end() || Known->second.IsSilent);
    A.Result.Deletions[A.spanOf(Delete)] = {A.spanOf(Operand), Delete->isArrayFormAsWritten(),
                                            hasPrivateDeletion(Type, Delete->getOperatorDelete()) ||
                                                Delete->isGlobalDelete(),
                                            IsSilent};
  }

  void planHandover(const Call &Called) {
    if (Called.isStandard({"release"}) && Called.Object &&
        standardName(Called.objectType()) == "unique_ptr")
      return planRelease(Called);
    if (Called.Object && Called.operatorKind() == OO_Call &&
        standardName(Called.objectType()) == "default_delete")
      return planDefaultDeleter(Called);
    for (auto [Index, Argument] : llvm::enumerate(Called.Arguments)) {
      const Expr *Written = asWritten(Argument);
      if (isa<CXXDefaultArgExpr>(Written) || !adoptsArgument(Called, Index) ||
          !Written->getType()->isPointerType())
        continue;
      const auto *New = dyn_cast<CXXNewExpr>(Written);
      Deleter Does = deleterOf(A, Called, Index);
      if (Does == Deleter::Keeps || (Does == Deleter::Library && New && isOrdinary(New)) ||
          planLocalOwner(Called))
        continue;
      A.Result.Wraps.insert({A.spanOf(Argument), Does == Deleter::Library ? Wrap::Disowned
                                                 : Does == Deleter::Frees ? Wrap::Entrusted
                                                                          : Wrap::EntrustedUnseen});
      // The `delete` in the user's own deleter waits for the commit.
      if (Does != Deleter::Frees && In.blockAround(Argument) && !isFresh(Written))
        rejectAdoption(Written);
    }
  }

  void planDefaultDeleter(const Call &Called) {
    const Expr *Pointer = Called.Arguments[0];
    if (managesObject(A, In, plainFieldNamedBy(Pointer), Pointer->getType()->getPointeeType()))
      A.Result.Wraps.insert({A.spanOf(Pointer), Wrap::Disowned});
    else if (!Called.Object->getType()->isPointerType())
      A.Result.Wraps.insert({A.spanOf(Called.Object), Wrap::DefaultDeleter});
  }

  /// A local `unique_ptr` that only holds its object to the end of the scope is a `delete` there.
  bool planLocalOwner(const Call &Constructs) {
    const Expr *Full = In.fullExpression(Constructs.Node);
    const auto *Owner = dyn_cast_or_null<VarDecl>(In.initialised(Full));
    const Stmt *Declaration = In.parent(Full);
    if (!Owner || asWritten(Full)->IgnoreCasts()->IgnoreImplicit() != Constructs.Node ||
        !In.hasLocal(Owner) || !isPlainUniquePointer(Owner->getType()) ||
        Owner->getType().isConstQualified() || Owner->getType()->isReferenceType() ||
        !isa_and_nonnull<CompoundStmt>(In.parent(Declaration)) ||
        llvm::any_of(A.Index.mentionsOf(Owner), [&](const Mention &Use) {
          return A.Origin.follow(*Use.In, Use.Name).firstWrite();
        }))
      return false;
    A.Result.LocalOwners[Declaration->getSourceRange()].insert(Owner->getName().str());
    return true;
  }

  /// What a local owner lets go of in a block is the transaction's again. An owner from before the
  /// block cannot be changed in it.
  void planRelease(const Call &Called) {
    SmallVector<QualType, 4> Arguments = typeArguments(Called.objectType());
    const auto *Named = dyn_cast<DeclRefExpr>(asWritten(Called.Object));
    bool IsLocal = Named ? In.hasLocal(Named->getDecl()) && !isa<ParmVarDecl>(Named->getDecl()) &&
                               !Named->getDecl()->getType()->isReferenceType()
                         : asWritten(Called.Object)->isPRValue();
    if (!IsLocal || adopterOf(Called.Node) || initialisesStatic(In, Called.Node))
      return;
    if (!isPlainUniquePointer(Called.objectType())) {
      if (!managesMemory(A, In, fieldGiven(A, In, Called.Node)) &&
          !managesObject(A, In, fieldGivenDirectly(In, Called.Node), Arguments[0]))
        A.Result.Wraps.insert({A.spanOf(Called.Node), Wrap::Reclaimed});
    } else if (!managesObject(A, In, fieldGivenDirectly(In, Called.Node), Arguments[0])) {
      A.Result.Wraps.insert({A.spanOf(Called.Node),
                             Arguments[0]->isArrayType() ? Wrap::CreatedArray : Wrap::Created});
    }
  }

  /// Whether \p Pointer is not read from an atomic variable or from a local older than the block.
  bool isFresh(const Expr *Pointer) const {
    if (atomicNamedBy(Pointer))
      return false;
    const auto *Named = dyn_cast<DeclRefExpr>(Pointer);
    const auto *Variable = Named ? dyn_cast<VarDecl>(Named->getDecl()) : nullptr;
    if (!Variable)
      return true;
    if (!In.declaresIn(In.outermostBlockAround(Pointer), Variable))
      return false;
    return !Variable->getInit() || asWritten(Variable->getInit()) == Pointer ||
           isFresh(asWritten(Variable->getInit()));
  }

  void rejectAdoption(const Expr *Pointer) {
    for (const Stmt *Around = In.blockAround(Pointer); Around; Around = In.blockAround(Around))
      if (asBlock(Around)->Options.Irrevocable)
        return;
    A.Report.error(Pointer->getExprLoc(),
                   "a smart pointer cannot take over an existing object in an atomic block, "
                   "because it would delete it even if the attempt is discarded; use 'delete' in "
                   "the block, or hand the pointer over after it");
  }

  Analyser &A;
  const Code &In;
  const CXXRecordDecl *Class;
};

} // namespace

void planAllocation(Analyser &A, const Code &In) { AllocationPlanner(A, In).run(); }

} // namespace stmcc
