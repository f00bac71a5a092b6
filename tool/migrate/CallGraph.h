// Follows calls across translation units: down to what code reaches, and up to what its arguments
// are.

#ifndef STMCC_MIGRATE_CALLGRAPH_H
#define STMCC_MIGRATE_CALLGRAPH_H

#include "migrate/Facts.h"

#include "llvm/ADT/MapVector.h"

namespace stmcc::migrate {

/// Some code and all that it calls.
struct Reach {
  /// Each activity with the call in the first that leads to it, which for the first is null.
  llvm::MapVector<const Activity *, const Invocation *> Parts;
  /// The calls of functions whose bodies are nowhere in view.
  std::vector<Reason> Unseen;

  /// \p Why, which arises in \p Part, with a note on how control gets there.
  Reason explain(const Activity *Part, Reason Why) const;
};

/// A Touch whose object is no longer an argument.
struct Contact : Touch {
  const Activity *Part;
  /// The reference parameters that carry the object into the transaction from outside it. An empty
  /// key stands for a pointer.
  std::vector<Key> Through;
};

class CallGraph {
public:
  explicit CallGraph(const Facts &Known);

  Reach reach(const Activity &Start) const;
  /// What \p Code touches, apart from private data.
  std::vector<Contact> contacts(const Reach &Code) const;
  /// Every write in the program to something that is not private.
  std::vector<Contact> allWrites() const;
  /// Whether some function is called and has no body in view.
  bool hasGaps() const;

private:
  struct Source {
    Origin Object;
    std::vector<Key> Through;
  };
  using Sources = std::map<std::tuple<Key, unsigned, bool>, std::vector<Source>>;

  std::vector<Key> targetsOf(const Invocation &Made) const;
  std::vector<Source> trace(const Origin &Argument, const Reach *Within) const;
  void resolve(const Activity &Part, const Touch &Made, const Reach *Within, Sources &Cache,
               std::vector<Contact> &Into) const;
  bool isInTransaction(const Place &Where) const;

  const Facts &Known;
  std::multimap<Key, std::pair<const Activity *, const Invocation *>> Callers;
};

} // namespace stmcc::migrate

#endif
