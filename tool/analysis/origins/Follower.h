// One query of the flow analysis. Follower.cpp takes it through the built-in operators, and
// FollowCalls.cpp through calls.

#ifndef STMCC_ANALYSIS_ORIGINS_FOLLOWER_H
#define STMCC_ANALYSIS_ORIGINS_FOLLOWER_H

#include "analysis/index/Library.h"
#include "analysis/origins/Flow.h"

#include <set>

namespace stmcc {

/// Beyond this, one more pointer makes no difference to anyone who asks.
constexpr unsigned MaxDepth = 2;

inline Relation asHandle(Relation R) {
  R.IsHandle = true;
  return R;
}

inline Relation asObject(Relation R) {
  R.IsHandle = false;
  return R;
}

inline Relation asElement(Relation R) {
  R.InElement = true;
  return R;
}

/// The relation of a pointer that has been read from the object.
inline Relation loaded(Relation R) {
  if (!R.Owning) {
    R.Depth = std::min(R.Depth + 1, MaxDepth);
    R.Field = nullptr;
    R.Part = R.Container = nullptr;
  }
  R.InElement = R.Owning;
  R.Owning = R.InCopy = false;
  return asHandle(R);
}

/// `arrive` takes an expression with its relation, and the `leave...` functions work out the
/// relation of its parent.
class Follower {
public:
  /// In a Summary, what \p Start returns is followed further by whoever asked.
  enum class Purpose { Answer, Summary };

  Follower(FlowAnalysis &Analysis, const Code &Start, Purpose For)
      : Analysis(Analysis), Context(Analysis.Index.Context), Start(Start), In(&Start), For(For) {}

  void arrive(const clang::Expr *E, Relation R);
  void followMentions(llvm::ArrayRef<Mention> Mentions, const clang::VarDecl *Variable, Relation R);

  Flow Result;

private:
  void write(Write::Kind How, const clang::Expr *Site, const Relation &R);
  void write(Change Changed, const clang::Expr *Site, const Relation &R);
  /// The reference or handle goes where it cannot be followed.
  void loseSight(const clang::Expr *Site, clang::QualType Through, const Relation &R);
  void escape(const clang::Expr *Site, clang::QualType Through, const Relation &R);
  clang::QualType typeOfAccess(const clang::Expr *E, const Relation &R) const;
  void initialise(const clang::ValueDecl *Target, const clang::Expr *E, Relation R);
  /// The handle \p E is stored in \p Destination or a part of it.
  void store(const clang::Expr *E, const clang::Expr *Destination, const Relation &R);
  void leave(const clang::Expr *E, const clang::Stmt *Parent, const Relation &R);
  void leaveCast(const clang::CastExpr *Cast, const Relation &R);
  void leaveMember(const clang::Expr *E, const clang::MemberExpr *Member, Relation R);
  void leaveUnary(const clang::UnaryOperator *Unary, const Relation &R);
  void leaveBinary(const clang::Expr *E, const clang::BinaryOperator *Binary, const Relation &R);

  void leaveCall(const clang::Expr *E, const Call &Called, const Relation &R);
  void leaveCopy(const clang::Expr *E, const Call &Called, const Relation &R);
  /// A callee that cannot be seen may return what it was given, if the types allow.
  void presumeResult(const clang::Expr *E, const Call &Called, Relation R);
  /// \p E is the object of a member call.
  void leaveAsObject(const clang::Expr *E, const Call &Called, const Relation &R);
  /// A member of an iterator, a view, or something that holds one.
  void leaveHandleMember(const Call &Called, const Relation &R);
  void leaveLibraryMember(const Call &Called, const Relation &R);
  void leaveLibraryArgument(const clang::Expr *E, const Call &Called, unsigned Index,
                            const Relation &R);
  /// An algorithm hands the object, or its elements, to the functions that come with it.
  void followCallables(const Call &Called, const Relation &R);
  void followElementInto(const Call &Called, const Code &Body, const clang::ParmVarDecl *Parameter,
                         const Relation &R);
  /// Follows an argument, or with no \p Index the object, through the callee's body. False if
  /// there may be a body that cannot be seen.
  bool enterCallee(const Call &Called, std::optional<unsigned> Index, const Relation &R);
  void importWrites(const Flow &Inside, const Call &Called, const clang::FunctionDecl *Callee,
                    const Relation &R);

  FlowAnalysis &Analysis;
  clang::ASTContext &Context;
  const Code &Start;
  const Code *In;
  Purpose For;
  std::set<std::tuple<const clang::VarDecl *, bool, unsigned, bool>> Followed;
};

} // namespace stmcc

#endif
