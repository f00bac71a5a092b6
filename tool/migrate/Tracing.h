// Finds the data that some code touches, with all that it calls, by tracing each argument back to
// the object that was passed.

#ifndef STMCC_MIGRATE_TRACING_H
#define STMCC_MIGRATE_TRACING_H

#include "migrate/Targets.h"

#include "llvm/ADT/MapVector.h"

namespace stmcc::migrate {

/// Some code and all that it calls.
struct Reach {
  /// Each activity with the call in the first that leads to it, which for the first is null.
  llvm::MapVector<const Activity *, const Invocation *> Parts;
  /// The calls that may do more than Parts shows.
  std::vector<Reason> Unseen;

  /// \p Why, which arises in \p Part, with a note on how control gets there.
  Reason explain(const Activity *Part, Reason Why) const;
};

/// A Touch whose object is no longer an argument.
struct Contact : Touch {
  const Activity *Part;
  /// The reference parameters that carry the object into the transaction from outside it. An empty
  /// key stands for a pointer. Object.IsWhole then speaks of what the first of them refers to.
  std::vector<Key> Through;
  /// The offset of the touch, or of the first call that leads to it, in the code that was asked
  /// about.
  unsigned Order = 0;
};

class Tracer {
public:
  Tracer(const Facts &Known, const Targets &Calls) : Known(Known), Calls(Calls) {}

  /// Each of \p Implied runs as part of \p Start too, and has a call.
  Reach reach(const Activity &Start, llvm::ArrayRef<const Activity *> Implied = {}) const;
  /// What \p Code touches, apart from private data.
  std::vector<Contact> contacts(const Reach &Code) const;
  /// Every write in the program to something that is not private.
  std::vector<Contact> allWrites() const;

private:
  struct Source {
    Origin Object;
    std::vector<Key> Through;
  };
  using Sources = std::map<std::tuple<FunctionKey, unsigned, bool>, std::vector<Source>>;

  /// The calls in \p Part that may reach \p Callee.
  std::vector<const Invocation *> callsOf(FunctionKey Callee, const Activity &Part) const;
  std::vector<Source> trace(const Origin &Argument, const Reach *Within) const;
  /// The most widely shared of the objects that callers pass, without its path.
  Origin widestPassedAs(const Origin &Parameter) const;
  void resolve(const Activity &Part, const Touch &Made, const Reach *Within, Sources &Cache,
               std::vector<Contact> &Into) const;
  bool isInTransaction(const Place &Where) const;

  const Facts &Known;
  const Targets &Calls;
};

} // namespace stmcc::migrate

#endif
