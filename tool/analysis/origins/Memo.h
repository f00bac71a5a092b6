// A cache for summaries of functions that may call each other in cycles.

#ifndef STMCC_ANALYSIS_ORIGINS_MEMO_H
#define STMCC_ANALYSIS_ORIGINS_MEMO_H

#include "llvm/ADT/STLExtras.h"

#include <map>
#include <set>

namespace stmcc {

/// A summary is the union of what can be reached, so a cycle may be cut where it closes: the call
/// in progress finds the rest. A summary that was made inside a cycle then lacks what its callers
/// do, so it is kept only until the outermost query ends.
template <class Key, class Summary> class Memo {
public:
  /// \p Guess answers for a \p Wanted that is being computed.
  Summary get(const Key &Wanted, llvm::function_ref<Summary()> Compute,
              llvm::function_ref<Summary()> Guess) {
    if (auto Found = Known.find(Wanted); Found != Known.end()) {
      Cuts += Provisional.count(Wanted);
      return Found->second;
    }
    if (!InProgress.insert(Wanted).second) {
      ++Cuts;
      return Guess();
    }
    size_t CutsBefore = Cuts;
    Summary Computed = Compute();
    InProgress.erase(Wanted);
    if (InProgress.empty()) {
      for (const Key &Incomplete : Provisional)
        Known.erase(Incomplete);
      Provisional.clear();
    } else if (Cuts != CutsBefore) {
      Provisional.insert(Wanted);
    }
    return Known[Wanted] = std::move(Computed);
  }

private:
  std::map<Key, Summary> Known;
  std::set<Key> InProgress, Provisional;
  size_t Cuts = 0;
};

} // namespace stmcc

#endif
