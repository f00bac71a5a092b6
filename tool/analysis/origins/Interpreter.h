// Runs one function on abstract values. See Origins.h for the whole.

#ifndef STMCC_ANALYSIS_ORIGINS_INTERPRETER_H
#define STMCC_ANALYSIS_ORIGINS_INTERPRETER_H

#include "analysis/index/Call.h"
#include "analysis/origins/Graph.h"
#include "analysis/origins/Origins.h"

namespace stmcc {

/// A function, with what it is given.
struct Invocation {
  const clang::FunctionDecl *Callee;
  Operands Given;
  /// Where a result of class type goes; for a constructor, the same as the object.
  Places Destination;

  llvm::ArrayRef<Operand> arguments() const { return llvm::ArrayRef(Given).drop_front(); }
  const Operand &object() const { return Given.front(); }
};

class Interpreter {
public:
  /// \p In is null for code that is not the user's. Nothing is recorded by site then.
  Interpreter(Origins &Whole, const clang::Decl *Owner, const Code *In, Frame &Facts)
      : Whole(Whole), Table(Whole.Table), Layout(Whole.Layout), Context(Whole.Index.Context),
        Owner(Owner), Function(llvm::dyn_cast<clang::FunctionDecl>(Owner)), In(In), Facts(Facts),
        Heap(Facts.Heap) {}

  /// \p Earlier is the last approximation, if the function is recursive.
  Summary run(const Summary &Earlier);

private:
  // Interpreter.cpp: statements, and the fixed point.
  void enter();
  void solve(const Graph &Flow);
  void initialiseMembers(const clang::CXXConstructorDecl *Constructor);
  void perform(const Graph::Action &Next);
  void declare(const clang::VarDecl *Variable);
  void declareStatic(const clang::VarDecl *Variable);
  void leaveWith(const clang::Expr *Value);
  void runAssembly(const clang::AsmStmt *Assembly);
  void runDestructors();
  void destroy(const Places &Dying, clang::QualType Type);
  void destroyParts(const Places &Dying, const clang::CXXRecordDecl *Record);
  void destroyLater(const Places &Dying, clang::QualType Type);
  void moveTo(const clang::Stmt *Node);

  // Recording.cpp: writes and events, as the circumstances make them.
  Effects &sink();
  clang::SourceLocation location() const;
  /// The way to what happens at the current site, perhaps in the unread \p Callee.
  Chain here(const clang::FunctionDecl *Callee = nullptr) const;
  /// The way to what happens at the end of \p Rest in \p Callee.
  Chain through(const clang::FunctionDecl *Callee, const Chain &Rest) const;
  void write(const Places &Where, const clang::Expr *Operand,
             Write::Kind How = Write::Kind::Certain);
  void record(Write Made);
  void chargeToGuard(Write &Made);
  void recordAtomicWrite(const Write &Made);
  void report(Event::Kind Is, llvm::StringRef What = {},
              const clang::FunctionDecl *Callee = nullptr);
  void record(Event Happens);
  void lend(const Places &Given);
  void index(const Places &Pointer);

  // Expressions.cpp
  Places evaluate(const clang::Expr *E);
  Places evaluateNode(const clang::Expr *E);
  Places evaluateCast(const clang::CastExpr *Cast);
  void reinterpret(const Places &Where, clang::QualType From, clang::QualType To);
  Places evaluateUnary(const clang::UnaryOperator *Unary);
  Places evaluateBinary(const clang::BinaryOperator *Binary);
  Places evaluateMember(const clang::MemberExpr *Member);
  Places evaluateAccess(const clang::Expr *Name, const clang::ValueDecl *Variable);
  Places evaluateAtomicResult(const Call &Called);
  Places evaluateNew(const clang::CXXNewExpr *New);
  void evaluateDelete(const clang::CXXDeleteExpr *Delete);
  Places evaluateUnknown(const clang::Expr *E);
  Places variable(const clang::ValueDecl *Variable);
  Places self();
  Places member(const Places &Whole, const clang::FieldDecl *Field);
  Places temporary(const void *Tag, clang::QualType Type);
  /// A temporary whose pointers may lead anywhere.
  Places scratch(const void *Tag, clang::QualType Type);
  Places allocate(clang::QualType Type);
  /// The pointer at \p Where, which \p Name designates if it is not null.
  Places loadPointer(const Places &Where, const clang::Expr *Name);
  void assignPointer(const Places &Where, const clang::Expr *Name, const Places &Value);
  void assignObject(const Operand &Target, const Places &Source, clang::QualType Type);
  void forgetAssigned(llvm::function_ref<bool(const Object *)> IsChanged);

  // Construction.cpp: expressions that make an object in place.
  void initialise(const Places &Where, clang::QualType Type, const clang::Expr *Value);
  void initialiseField(const Places &Whole, const clang::FieldDecl *Field,
                       const clang::Expr *Value);
  void construct(const Places &Where, const clang::Expr *E);
  void constructNode(const Places &Where, const clang::Expr *E);
  void constructAggregate(const Places &Where, const clang::Expr *List,
                          llvm::ArrayRef<clang::Expr *> Parts, const clang::FieldDecl *UnionField,
                          const clang::Expr *Filler);
  void constructClosure(const Places &Where, const clang::LambdaExpr *Lambda);

  // Calls.cpp: finds the callee, and applies its summary.
  Places evaluateCall(const Call &Called, const Places &Destination);
  Places invoke(const Invocation &Made);
  Places apply(const Summary &Callee, const Invocation &Made);

  // IndirectCalls.cpp: the same where the callee is not named.
  Places invokeWithConversions(Invocation Made, clang::QualType Yield);
  Places callIndirectly(IndirectCall Made, const Places &Destination);
  Places callVirtual(const IndirectCall &Made, const Places &Destination);
  Places callTarget(const clang::FunctionDecl *Target, const IndirectCall &Made,
                    const Places &Destination);
  void guessTargets(const IndirectCall &Made);
  Places defer(IndirectCall Made, const Places &Destination);

  // Linkage.cpp: what is left to the link, if the analysis is for that.
  bool isLeftToLink(const Contract &Known, const clang::FunctionDecl *Callee);
  Places leaveToLink(LinkCall Made);
  Places leaveToLink(const IndirectCall &Made, const Places &Destination);
  void reportUntranslated();
  void reportOverflow();

  // Signatures.cpp: callees that are known only by their types.
  Places applySignature(const Invocation &Made);
  /// A function of the user's that cannot be seen; \p Callee is null for an indirect call.
  Places applyOpaque(const clang::FunctionDecl *Callee, const Operands &Given,
                     clang::QualType Yield, const Places &Destination);
  Places presumeResult(const Operands &Given, clang::QualType Yield, const Places &Destination);
  /// What the callee can change through \p Given.
  Places writableThrough(const Operand &Given);
  /// What a result could refer to, given \p Given.
  Places referentsOf(const Operand &Given);
  /// The pointer that \p Given is, or refers to.
  Places pointerIn(const Operand &Given);
  void changeThrough(const Operand &Given, const clang::FunctionDecl *Callee);
  void moveFrom(const Operand &Given);
  void publish(const Operand &Given);
  /// Calls the function or function object \p Callable. It gets \p Arguments, or else temporaries.
  Places run(const Operand &Callable, std::optional<Operands> Arguments,
             const Places &Destination = {});
  void runWithTemporaries(const clang::FunctionDecl *Callee, llvm::ArrayRef<Operand> Candidates,
                          bool AreShared);

  // Models.cpp: the contracts that take more than a signature.
  Places applyContract(Contract::Kind Is, const Invocation &Made);
  Places applySmartPointer(const Invocation &Made);
  void adopt(const Invocation &Made, const Places &Pointer);
  void applyMakeShared(const Invocation &Made);
  Places applyFunction(const Invocation &Made);
  Places applyAtomic(llvm::StringRef Name, llvm::ArrayRef<Operand> Arguments,
                     const Places &Destination);
  void applySpawn(const Invocation &Made);
  Places applyRuntime(const Invocation &Made);
  bool useResource(const Invocation &Made);
  void release(const Places &Freed, const clang::Expr *Operand);

  // Summarise.cpp
  Summary summarise(const Summary &Earlier);

  Origins &Whole;
  Objects &Table;
  Ownership &Layout;
  clang::ASTContext &Context;
  const clang::Decl *Owner;
  /// Null for an initialiser.
  const clang::FunctionDecl *Function;
  const Code *In;
  Frame &Facts;
  Memory &Heap;

  // Where the interpreter is.
  Graph::Action Current{nullptr};
  const clang::Stmt *Site = nullptr;
  Manner How;
  /// The calls between the site and an indirect call that is being resolved.
  Chain Via;
  /// `this` in a default member initialiser.
  Places Initialised;
  /// A destructor may do as it likes with this.
  const Object *Dying = nullptr;
  /// The expression may or may not run, so an assignment does not replace the old value.
  bool IsConditional = false;
  /// The indirect call that is being resolved is a callee's.
  bool IsInLibrary = false;
  /// Effects go to Frame::Assumed.
  bool IsAssuming = false;
  llvm::SmallVector<const clang::FunctionDecl *, 2> Resolving;
  llvm::SmallPtrSet<const clang::FunctionDecl *, 4> Guessed;
  llvm::SmallPtrSet<const Object *, 4> Renewed;

  // What it has found.
  struct Doomed {
    Places Where;
    clang::QualType Type;
    Graph::Action During;
    const clang::Stmt *Site;
    bool OnlyIfDiscarded;
  };
  /// The effects of code that is not the user's.
  Effects Own;
  std::vector<IndirectCall> Deferred;
  std::vector<Doomed> Destructions;
  llvm::SmallDenseMap<const clang::OpaqueValueExpr *, Places, 2> Opaque;
};

} // namespace stmcc

#endif
