// The second way to convert a mutex, for data that cannot be made atomic field by field: stored
// iterators, buffers behind pointers, values that must not be copied. The fields that it guards
// move into one struct, and the class gets an `atomic stm::guarded<>` of that.
//
// Such a value is changed in place, and its writers exclude all its other users. Every block takes
// hold of it first, so the blocks exclude each other wherever the regions did, unless both only
// read. The compiler checks that their other writes go through the value's own pointers.

#ifndef STMCC_MIGRATE_BUNDLES_H
#define STMCC_MIGRATE_BUNDLES_H

#include "migrate/Demands.h"

#include <variant>

namespace stmcc::migrate {

struct Bundle {
  /// In the order of their declarations.
  std::vector<Key> Fields;
  /// Its regions may write outside it, so it matters that they hold it before they read there.
  bool GuardsPointees = false;

  bool has(const Key &Field) const { return llvm::is_contained(Fields, Field); }
};

/// Neither, if a bundle would be no help.
using BundleOrWhyNot = std::variant<std::monostate, Bundle, Reason>;

/// \p WhyItStays tells of the fields that cannot be part of one.
BundleOrWhyNot bundleFor(const Key &Mutex, llvm::ArrayRef<Demands> All, const Facts &Known,
                         llvm::function_ref<std::optional<Reason>(const Key &)> WhyItStays);

/// Adds the edits that make the \p Bundles of those mutexes, for which \p Regions become blocks.
/// It also settles the text that \p Changes have copied, so it comes last.
void addBundleEdits(const std::map<Key, Bundle> &Bundles, const std::set<Key> &Removed,
                    llvm::ArrayRef<const Transaction *> Regions, const Facts &Known,
                    const Texts &Files, Edits &Changes);

} // namespace stmcc::migrate

#endif
