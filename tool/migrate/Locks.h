// Knows mutexes, guards and condition variables, and what each of their functions does.
//
// Those of the standard library, Boost and pthreads are known by name. Any other class is known by
// Clang's thread-safety attributes, or by its bodies: a function that makes one known operation,
// and otherwise only checks for errors and keeps notes in its own object, is that operation.

#ifndef STMCC_MIGRATE_LOCKS_H
#define STMCC_MIGRATE_LOCKS_H

#include "analysis/index/Call.h"
#include "migrate/Facts.h"

namespace stmcc::migrate {

/// A call that operates on a mutex, guard or condition variable.
struct LockCall {
  Operation What;
  Call Called;
  /// That object, or a pointer to it.
  const clang::Expr *Subject;

  // The parts of a wait, each null if it has none.
  /// The guard or mutex that it releases, or a pointer to that.
  const clang::Expr *Held = nullptr;
  const clang::Expr *StopToken = nullptr, *Limit = nullptr, *Predicate = nullptr;
};

class Vocabulary {
public:
  /// \p Elsewhere has the member functions whose bodies are in other units.
  explicit Vocabulary(const Lexicon &Elsewhere) : Elsewhere(Elsewhere) {}

  /// Data, unless \p T is a mutex or condition variable or a fixed collection of them.
  Variable::Kind kindOf(clang::QualType T);
  bool isGuard(clang::QualType T);
  /// A stand-in for a mutex, whose functions are empty.
  bool neverLocks(clang::QualType T);
  /// Whether \p D lies within a mutex, guard or condition class.
  bool isInLockClass(const clang::Decl *D);

  Operation operationOf(const clang::FunctionDecl *Function);
  /// \p Node may be a whole statement, with implicit nodes around the call.
  std::optional<LockCall> asLockCall(const clang::Stmt *Node, Operation Wanted);
  std::optional<LockCall> asLockCall(const clang::Stmt *Node);

  /// Notes what \p Function does in Taught, if other units may need to be told.
  void teach(const clang::FunctionDecl *Function);

  Lexicon Taught;
  /// What functions with no body here were taken to do.
  Lexicon Assumed;

private:
  enum class Role { None, Mutex, Guard, Condition };

  /// What a body shows.
  struct Conduct {
    Operation Does = Operation::Nothing;
    /// It may do more, or do that only sometimes. An attribute settles it.
    bool IsUnclear = false;
    /// It certainly has effects that would be lost with it.
    bool HasEffects = false;
  };
  class BodyReader;

  Role roleOf(clang::QualType T);
  Role roleOf(const clang::CXXRecordDecl *Record);
  Role roleOfUsers(const clang::CXXRecordDecl *Record);
  bool hasOperation(const clang::CXXRecordDecl *Record, Operation Wanted);
  bool comesAndGoesQuietly(const clang::CXXRecordDecl *Record);
  Conduct conductOf(const clang::FunctionDecl *Function);
  Operation operationOfLibrary(const clang::FunctionDecl *Function);

  const Lexicon &Elsewhere;
  llvm::DenseMap<const clang::CXXRecordDecl *, Role> Roles;
  llvm::DenseMap<const clang::FunctionDecl *, Conduct> Conducts;
};

/// Whether its attributes say that it is a mutex.
bool isLockable(const clang::CXXRecordDecl *Record);
/// Whether it is one atomic flag and no more.
bool isSpinLock(const clang::CXXRecordDecl *Record);
std::optional<Operation> operationByAttribute(const clang::FunctionDecl *Function);

/// What a pointer or reference leads to, and any other type itself.
clang::QualType withoutPointer(clang::QualType T);
/// \p E without the `&` that only passes an object on.
const clang::Expr *objectBehind(const clang::Expr *E);

/// Whether \p SetUp, which stands in \p Body, makes a lock that only this process uses.
bool setsUpPrivateLock(const Call &SetUp, const clang::Stmt *Body);

} // namespace stmcc::migrate

#endif
