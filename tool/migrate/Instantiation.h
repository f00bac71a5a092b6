// The templates that nobody calls yet must be converted with the rest of their class, and can only
// be judged once they have types.

#ifndef STMCC_MIGRATE_INSTANTIATION_H
#define STMCC_MIGRATE_INSTANTIATION_H

#include "migrate/Facts.h"

namespace clang {
class Sema;
} // namespace clang

namespace stmcc::migrate {

/// Instantiates the unused members of classes with mutexes or atomic fields, making up arguments
/// for member templates. One that does not fit its arguments is silently left as it was. The parser
/// must still exist, as instantiation uses its scope.
void instantiateUnusedMembers(clang::Sema &Semantics, const Lexicon &Elsewhere);

} // namespace stmcc::migrate

#endif
