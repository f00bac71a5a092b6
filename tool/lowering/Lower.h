// Turns the entries of a Model into edits. Generated code calls the runtime through `__stm`, an
// alias of `stm::detail`, and all the names that it declares start with `__stm_`.

#ifndef STMCC_LOWERING_LOWER_H
#define STMCC_LOWERING_LOWER_H

#include "lowering/Rewrite.h"

namespace stmcc {

class Reporter;

void lower(const Model &Plan, Rewrite &Edits, Reporter &Report);

/// What the parts of the lowering share.
struct Lowering {
  /// The tokens of \p Range. If they cannot be found, reports an error and gives nothing.
  std::optional<Tokens> find(Span Range) const;
  /// Schedules \p Before and \p After around \p Range.
  void wrap(Span Range, Layer Order, std::string Before, std::string After) const;
  /// The initialiser of a `site` for the token at \p Index.
  std::string siteAt(unsigned Index, const Reach &Reaches) const;
  /// The runtime's options for \p Reaches.
  static llvm::SmallVector<llvm::StringRef, 4> optionsFor(const Reach &Reaches);
  /// The variables of a critical section, with commas between them.
  std::string listOf(const Reach &Reaches) const;
  /// The call that gives an access its turn at the scope which its full expression shares.
  std::string sharedScope(Span FunctionBody);

  const Model &Plan;
  const TokenLog &Log;
  Rewrite &Edits;
  Reporter &Report;
  /// The function bodies that need a shared scope.
  std::set<Span> ScopedBodies;
  struct HoistedCall {
    std::string Capture;
    /// Instantiations may put statements of different sizes around it. The largest captures it.
    unsigned RootSize = 0;
  };
  std::map<Span, HoistedCall> HoistedCalls;
};

// Each is in the file of its name.
void lowerAccesses(Lowering &L);
/// In LowerAccesses.cpp: the object whose member function makes the access.
std::string agentOf(Lowering &L, const Access &Plan);
void lowerGetters(Lowering &L);
void lowerStatements(Lowering &L);
void lowerWraps(Lowering &L);
void lowerMemory(Lowering &L);
void lowerBlocks(Lowering &L);
void lowerClosures(Lowering &L);
void lowerDeclarations(Lowering &L);
/// In LowerDeclarations.cpp.
void lowerPrologues(Lowering &L);

} // namespace stmcc

#endif
