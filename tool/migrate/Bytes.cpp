// Finds the structs that a program also treats as bytes, for a file, a wire or another process. An
// atomic field would change their layout.

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

void objectToFields(Surveyor &S, QualType Type, SourceLocation Loc, StringRef Text) {
  containsType(Type, [&](QualType Part) {
    const CXXRecordDecl *Record = Part->isReferenceType() ? nullptr : recordOf(Part);
    if (Record && !isLibrary(Record))
      for (const FieldDecl *Field : Record->fields())
        S.object(S.variableKey(Field), Loc, Text);
    return false;
  });
}

/// Any other class that is cast from bytes has only been given its storage there.
bool isPlainStruct(const Surveyor &S, QualType Type) {
  return recordOf(Type) && Type.isTriviallyCopyableType(S.Context) && isCopyable(Type) &&
         !containsType(Type,
                       [&](QualType Part) { return S.Locks.kindOf(Part) != Variable::Kind::Data; });
}

/// Whether a call gets the `void *` \p Argument as a buffer, and not as a handle.
bool isBuffer(const Code &In, const Expr *Argument) {
  const Stmt *Parent = In.writtenParent(Argument);
  std::optional<Call> Called = asCall(Parent);
  if (!Called || (Called->isLibrary() && (isAmong(Called->Name, "free realloc munmap") ||
                                          Called->Name.starts_with("pthread_"))))
    return false;
  return (Called->isLibrary() && Called->Callee->isExternC()) ||
         anyNode(Parent, llvm::IsaPred<UnaryExprOrTypeTraitExpr>);
}

} // namespace

void surveyByteViews(Surveyor &S, const Code &In) {
  constexpr StringRef AsBytes = "its class is used as bytes here, and would change its layout";
  for (const Stmt *Node : In.nodes()) {
    const auto *Cast = dyn_cast<CastExpr>(Node);
    if (!Cast || !llvm::is_contained({CK_BitCast, CK_LValueBitCast}, Cast->getCastKind()))
      continue;
    auto TargetOf = [&](const Expr *E) {
      return Cast->getCastKind() == CK_BitCast ? E->getType()->getPointeeType() : E->getType();
    };
    QualType From = TargetOf(Cast->getSubExpr()), To = TargetOf(Cast);
    if (From.isNull() || To.isNull())
      continue;
    SourceLocation Loc = Cast->getExprLoc();
    if (From->isVoidType()) {
      if (anyNode(In.body() ? In.body() : Node, [](const Stmt *Other) {
            std::optional<Call> Called = asCall(Other);
            return Called && Called->isLibrary() && isAmong(Called->Name, "mmap mmap64 shmat");
          }))
        objectToFields(S, To, Loc, "it may lie in memory that a file or another process shares");
    } else if (!To->isVoidType() || isBuffer(In, Cast)) {
      for (QualType Type : {From, To})
        if (isPlainStruct(S, Type))
          objectToFields(S, Type, Loc, AsBytes);
    }
  }
}

} // namespace stmcc::migrate
