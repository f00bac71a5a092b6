// The members of the library's variables and containers that move or change an element for good, as
// it cannot be copied. Each passes the point of no return itself, once it has waited. Knowing them
// lets a block begin in a way that cannot lose, and makes a `retry` after one an error.

#include "analysis/Passes.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

/// What a member does to an element that cannot be copied.
enum class Handling {
  /// It reads, relinks or removes it, all of which can be undone.
  Reversible,
  /// It moves one that no other transaction can be reading.
  Moves,
  /// It changes or moves one that others may be reading.
  Excludes,
};

/// A class of the library's, and its members that cannot be undone.
struct Members {
  StringRef Class;
  /// The member type that names the element.
  StringRef Element;
  StringRef Moving;
  StringRef Excluding;
};

constexpr Members Classes[] = {
    {"var", "value_type", "", "update write"},
    {"channel", "value_type", "emplace push try_push try_push_for",
     "drain pop try_pop try_pop_for"},
    {"vector", "value_type", "emplace_back insert push_back", "take try_pop_back"},
    {"keyed", "value_type", "emplace insert", ""},
    {"mapping", "mapped_type", "emplace insert_or_assign try_emplace", "take update"},
    {"element", "value_type", "", "update write"},
};

bool holdsUncopyable(const CXXRecordDecl *Class, StringRef Element) {
  const auto *Alias =
      Class->lookup(&Class->getASTContext().Idents.get(Element)).find_first<TypedefNameDecl>();
  return Alias && !isCopyable(Alias->getUnderlyingType());
}

/// For an operator of what `container[key]` returns.
Handling handlingOfOperator(OverloadedOperatorKind Kind) {
  if (Kind == OO_Equal)
    return Handling::Moves;
  bool Changes =
      CXXOperatorCallExpr::isAssignmentOp(Kind) || Kind == OO_PlusPlus || Kind == OO_MinusMinus;
  return Changes ? Handling::Excludes : Handling::Reversible;
}

Handling handlingOf(const Call &Called) {
  const CXXMethodDecl *Method = Called.method();
  if (!Method || !Called.Object || Method->isConst() || !isRuntime(Method))
    return Handling::Reversible;
  const CXXRecordDecl *Class = Method->getParent();
  const Members *Known =
      llvm::find_if(Classes, [&](const Members &Each) { return Each.Class == simpleName(Class); });
  if (Known == std::end(Classes) || !holdsUncopyable(Class, Known->Element))
    return Handling::Reversible;
  if (Known->Class == "element" && Method->isOverloadedOperator())
    return handlingOfOperator(Method->getOverloadedOperator());
  // With only a key, it takes nothing from the caller.
  if (Called.Name == "try_emplace" && Called.Arguments.size() == 1)
    return Handling::Reversible;
  if (isAmong(Called.Name, Known->Moving))
    return Handling::Moves;
  if (!isAmong(Called.Name, Known->Excluding))
    return Handling::Reversible;
  // Nobody looks at the elements of a plain queue, whereas a priority queue compares them.
  QualType Store = typeArguments(Method->getFunctionObjectParameterType()).back();
  bool IsUnread = Known->Class == "channel" && simpleName(recordOf(Store)) == "fifo";
  return IsUnread ? Handling::Moves : Handling::Excludes;
}

} // namespace

bool movesElement(const Call &Called) { return handlingOf(Called) != Handling::Reversible; }

bool excludesReaders(const Call &Called) { return handlingOf(Called) == Handling::Excludes; }

} // namespace stmcc
