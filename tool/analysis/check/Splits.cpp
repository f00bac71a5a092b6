// -Wstm-split: accesses that look like one transaction, but that a call has divided.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"

using namespace clang;

namespace stmcc {
namespace {

const Stmt *commonAncestor(const Code &In, const Stmt *First, const Stmt *Second) {
  while (!In.contains(First, Second))
    First = In.parent(First);
  return First;
}

/// Whether the value that \p Reader reads goes into the write, or decides if it happens.
bool dependsOn(const Code &In, const Use &Writer, const Use &Reader) {
  const Stmt *Common = commonAncestor(In, Writer.Name, Reader.Name);
  const auto *Binary = dyn_cast<BinaryOperator>(Common);
  return isa<ConditionalOperator>(Common) || (Binary && Binary->isLogicalOp()) ||
         llvm::any_of(Writer.Fate->Writes, [&](const Write &Made) { return Made.Site == Common; });
}

bool areJoinedByComma(const Code &In, const Stmt *First, const Stmt *Second) {
  const auto *Comma = dyn_cast<BinaryOperator>(commonAncestor(In, First, Second));
  return Comma && Comma->isCommaOp();
}

void warn(Analyser &A, const Code &In, const Use &Writer, const std::string &Message) {
  const Expr *Full = In.fullExpression(Writer.Name);
  A.Report.warn(Warning::Split, Writer.Name->getExprLoc(), Message);
  A.Report.note(Full->getBeginLoc(), "put the statement in an atomic block",
                A.surround(In, Full, "atomic { ", " }"));
}

} // namespace

void warnAboutSplits(Analyser &A, const Code &In, ArrayRef<Use *> Present) {
  for (const Use *Writer : Present)
    for (const Use *Other : Present) {
      if (!Writer->writes() || !Writer->Transaction || !Other->Transaction ||
          Writer->Transaction == Other->Transaction ||
          Writer->Plan.Via == Access::Route::SharedScope)
        continue;
      std::string Name = "'" + Writer->Plan.Name + "'";
      if (Other->Plan.How != Access::Mode::Assign &&
          isSameVariable(A.Context, Writer->Name, Other->Name) && dependsOn(In, *Writer, *Other))
        return warn(A, In, *Writer,
                    "a call splits the read of " + Name +
                        " from its write, so another "
                        "thread can change it in between");
      if (Other->writes() && areJoinedByComma(In, Writer->Name, Other->Name))
        return warn(A, In, *Writer,
                    "a call splits the write of " + Name + " from that of '" + Other->Plan.Name +
                        "', so another thread can see one alone");
    }
}

} // namespace stmcc
