// The templates that nobody calls yet must be converted with the rest of their class, and can only
// be judged once they have types.

#ifndef STMCC_MIGRATE_INSTANTIATION_H
#define STMCC_MIGRATE_INSTANTIATION_H

namespace clang {
class Sema;
} // namespace clang

namespace stmcc::migrate {

/// Instantiates the unused members of classes with mutexes or atomic fields, making up arguments
/// for member templates. One that does not fit its arguments is silently left as it was.
void instantiateUnusedMembers(clang::Sema &Semantics);

} // namespace stmcc::migrate

#endif
