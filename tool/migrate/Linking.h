// Runs the check that stmcc makes when it links, on units that are only in memory.

#ifndef STMCC_MIGRATE_LINKING_H
#define STMCC_MIGRATE_LINKING_H

#include "migrate/Parsing.h"

#include <memory>

namespace stmcc::migrate {

/// What the link would say. Where translating a file with no keyword is the cure, the problem has
/// that as its fix.
std::vector<Problem> checkLink(llvm::ArrayRef<std::shared_ptr<const Reading>> All);

} // namespace stmcc::migrate

#endif
