// The summaries of small functions, and the lattice behind them.

#include "analysis/origins/Origins.h"
#include "syntax/Language.h"

#include "clang/AST/ASTConsumer.h"
#include "clang/Frontend/CompilerInstance.h"
#include "clang/Frontend/FrontendAction.h"
#include "clang/Tooling/Tooling.h"

#include <gtest/gtest.h>

#include <set>

using namespace clang;

namespace stmcc {
namespace {

/// A system header, so that its classes count as a library's.
constexpr const char *Library = R"(
#pragma clang system_header
namespace lib {
template <class T> class box {
public:
  box(const box &other) : held(new T(*other.held)) {}
  ~box() { delete held; }
  T &get() { return *held; }
private:
  T *held;
};
template <class F, class T> void apply(F f, T &to) { f(to); }
void unseen(int *);
inline void wraps(int *p) { unseen(p); }
})";

std::string nameOf(const FunctionDecl *Function, const Place &Where) {
  const Object &Whole = *Where.In;
  std::string Name = Whole.Is == Object::Kind::Unknown ? "?"
                     : Whole.isMadeHere()              ? "new"
                     : !Whole.isSymbolic()             ? Whole.Decl->getNameAsString()
                     : Whole.Index == 0
                         ? "this"
                         : Function->getParamDecl(Whole.Index - 1)->getNameAsString();
  return std::string(Whole.Depth, '*') + Name + (Where.IsElement ? "[]" : "") +
         (Where.Member ? "." + Where.Member->getNameAsString() : "");
}

std::string describe(const FunctionDecl *Function, const Summary &Known) {
  std::set<std::string> Facts;
  for (const Write &Made : Known.Does.Writes)
    Facts.insert((Made.How == Write::Kind::Possible ? "may write " : "writes ") +
                 nameOf(Function, Made.To));
  for (const Edge &Stored : Known.Stores)
    if (Stored.points())
      Facts.insert("keeps " + nameOf(Function, Stored.To) + " in " + nameOf(Function, Stored.From));
  for (const Place &Result : Known.Returned)
    Facts.insert("returns " + nameOf(Function, Result));
  for (const IndirectCall &Left : Known.Calls)
    for (const Place &Target : Left.Targets)
      Facts.insert("calls " + nameOf(Function, Target));
  if (Known.Does.has(Event::Kind::Unproven))
    Facts.insert("unproven");
  if (Known.Does.has(Event::Kind::OpaqueCall))
    Facts.insert("opaque");
  return llvm::join(Facts, "; ");
}

class Action : public ASTFrontendAction {
public:
  explicit Action(std::string &Result) : Result(Result) {}

  std::unique_ptr<ASTConsumer> CreateASTConsumer(CompilerInstance &Compiler, StringRef) override {
    struct Consumer : ASTConsumer {
      explicit Consumer(std::string &Result) : Result(Result) {}
      void HandleTranslationUnit(ASTContext &Context) override {
        Program Index(Context);
        Origins Analysis(Index);
        for (const Code &In : Index.Codes)
          if (In.function() && In.function()->getNameAsString() == "f")
            Result = describe(In.function(), Analysis.summaryOf(In.function()));
      }
      std::string &Result;
    };
    installLanguage(Compiler);
    return std::make_unique<Consumer>(Result);
  }

private:
  std::string &Result;
};

/// What the function `f` of \p Text does.
std::string summary(const std::string &Text) {
  std::string Result = "there is no f";
  EXPECT_TRUE(tooling::runToolOnCodeWithArgs(
      std::make_unique<Action>(Result),
      "#include <lib.h>\nstruct N { int n; N *next; }; int g;\n" + Text,
      {"-std=c++20", "-w", "-isystem", "/library"}, "/main.cpp", "test",
      std::make_shared<PCHContainerOperations>(), {{"/library/lib.h", Library}}));
  return Result;
}

TEST(Summary, ReadsLeaveNothing) {
  EXPECT_EQ(summary("int f(N &a, N *b) { int c = a.n; c += b->next->n; return c + g; }"), "");
}

TEST(Summary, WritesNameTheirObjects) {
  EXPECT_EQ(summary("void f(N &a, N *b, N c) { a.n = b->next->n = c.n = ++g; }"),
            "writes *b.n; writes a.n; writes g");
}

TEST(Summary, ResultsAndEscapes) {
  EXPECT_EQ(summary("int &f(N &a) { return a.n; }"), "returns a.n");
  EXPECT_EQ(summary("N *f(N *a) { return new N{0, a}; }"), "keeps a in new.next; returns new");
  EXPECT_EQ(summary("int *kept; void f(int &a) { kept = &a; }"), "keeps a in ?; writes kept");
}

TEST(ControlFlow, AnAssignmentReplacesAPointer) {
  EXPECT_EQ(summary("void f(int *a, int *b) { int *p = a; p = b; *p = 1; }"), "writes b");
}

TEST(ControlFlow, BranchesJoin) {
  EXPECT_EQ(summary("void f(int *a, int *b) { int *p = a; if (g) p = b; *p = 1; }"),
            "writes a; writes b");
  EXPECT_EQ(summary("void f(int *a, int *b) { int *p = a; g && (p = b); *p = 1; }"),
            "writes a; writes b");
}

TEST(ControlFlow, LoopsAndJumpsReachAFixedPoint) {
  EXPECT_EQ(summary("void f(int *a, int *b) { int x, *p = &x, *q = &x;"
                    "  while (g) { *p = 1; p = q; q = a; } }"),
            "writes a");
  EXPECT_EQ(summary("void f(int *a) { int x, *p = &x; again: *p = 1; p = a; if (g) goto again; }"),
            "writes a");
}

TEST(ControlFlow, AHandlerSeesEveryValue) {
  EXPECT_EQ(summary("void h(); void f(int *a) { int x, *p = &x;"
                    "  try { p = a; h(); p = &x; } catch (...) { *p = 1; } }"),
            "opaque; writes a");
}

TEST(Calls, RecursionReachesAFixedPoint) {
  EXPECT_EQ(summary("void f(int *a, int *b, int *c) { if (g) f(b, c, a); else *a = 1; }"),
            "writes a; writes b; writes c");
  EXPECT_EQ(summary("int *h(int *); int *f(int *a, int *b) { return g ? a : h(b); }"
                    "int *h(int *p) { return f(p, nullptr); }"),
            "returns a; returns b");
}

TEST(Calls, ArgumentsMayBeOneObject) {
  EXPECT_EQ(summary("void h(N &a, N &b, N *c) { a.next = c; b.next->n = 1; }"
                    "void f(N *c) { N x{}; h(x, x, c); }"),
            "writes c.n");
}

TEST(Calls, CapturesAreToldApart) {
  EXPECT_EQ(summary("void f(int &a, int &b) { lib::apply([&](int &to) { a = b + to; }, g); }"),
            "writes a");
}

TEST(Calls, TheCallerResolvesAPointer) {
  const std::string Run = "void set(int &n) { n = 1; }";
  EXPECT_EQ(summary(Run + "void f(void (*h)(int &), int &a) { h(a); }"), "calls h");
  EXPECT_EQ(summary(Run + "void f(int &a) { lib::apply(set, a); }"), "writes a");
}

TEST(Calls, DestructorsRun) {
  EXPECT_EQ(summary("struct D { int *p; ~D() { ++*p; } }; void f(int &a) { D d{}; d.p = &a; }"),
            "writes a");
}

TEST(Calls, WhatCannotBeSeenIsUnsafe) {
  EXPECT_EQ(summary("void h(int &, const int &); void f(int &a, int &b) { h(a, b); }"),
            "may write a; opaque");
  EXPECT_EQ(summary("void f(int &a) { lib::wraps(&a); }"), "may write a; unproven");
}

TEST(Ownership, AValueEndsAtItsElements) {
  EXPECT_EQ(summary("void f(lib::box<int> &a) { a.get() = 1; }"), "writes a[]");
  EXPECT_EQ(summary("void f(lib::box<N *> &a) { a.get()->n = 1; }"), "writes *a.n");
}

TEST(Ownership, OnlyWhatACopyDuplicatesIsOwned) {
  EXPECT_EQ(summary("struct B { int *own, *lent; ~B() { delete own; }"
                    "  B(const B &o) : own(new int(*o.own)), lent(o.lent) {} };"
                    "void f(B &a, B &b) { *a.own = *b.lent = 1; }"),
            "writes *b; writes a[].own");
}

TEST(Lattice, JoinKeepsWhatMayHoldAndWhatMust) {
  Objects Table;
  const Object *Variable = Table.argument(1);
  State Left, Right;
  Left.Variables.emplace_back(Variable, Table.argument(2));
  Right.Variables.emplace_back(Variable, Table.argument(3));
  Left.Recent.push_back({nullptr, nullptr, Table.argument(2)});
  EXPECT_TRUE(Left.join(Right));
  EXPECT_EQ(Left.Variables[0].second.size(), 2U);
  EXPECT_TRUE(Left.Recent.empty());
  EXPECT_FALSE(Left.join(Right));
}

} // namespace
} // namespace stmcc
