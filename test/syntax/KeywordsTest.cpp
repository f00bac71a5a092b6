#include "syntax/Keywords.h"

#include <gtest/gtest.h>

#include <initializer_list>

namespace stmcc {
namespace {

/// In each case, exactly the words after a `^` must be keywords.
void expectKeywords(std::initializer_list<llvm::StringRef> Cases) {
  for (llvm::StringRef Marked : Cases) {
    std::string Code;
    llvm::copy_if(Marked, std::back_inserter(Code), [](char C) { return C != '^'; });
    std::string Found = Code;
    std::vector<Keyword> Keywords = findKeywords(Code);
    for (const Keyword &Word : llvm::reverse(Keywords))
      Found.insert(Word.Offset, "^");
    EXPECT_EQ(Found, Marked.str());
    EXPECT_EQ(mask(Code).size(), Code.size());
    EXPECT_EQ(unmask(mask(Code)), Code);
  }
}

TEST(Keywords, Specifier) {
  expectKeywords({
      "^atomic int x;",
      "^atomic unsigned long a = 1, b{2}, c[3];",
      "^atomic auto x = 1;",
      "^atomic Node* next; ^atomic Node &r = x; ^atomic Node const* p;",
      "^atomic std::map<int, std::vector<int>> m;",
      "^atomic std::array<int, (1 > 2) + 3> a; ^atomic Bits<1 < 2> b;",
      "^atomic array<int, N < 3 ? 1 : 2> a;",
      "^atomic ::ns::T x;",
      "^atomic decltype(e) x; ^atomic typename T::type y; ^atomic T::template U<int> z;",
      "^atomic struct S { int a; } s; ^atomic enum E e;",
      "static ^atomic int a; ^atomic static T b; inline ^atomic T c; extern ^atomic T d;",
      "thread_local ^atomic T a; constinit ^atomic T b; ^atomic const T c;",
      "struct S { mutable ^atomic T a; public: ^atomic T b; [[maybe_unused]] ^atomic T c; };",
      "alignas(64) ^atomic T x; EXPORT ^atomic T y;",
      "template <class T> ^atomic T v;",
      "^atomic T (*fp)(int); ^atomic T (C::*m)(); ^atomic T (&a)[3] = b; ^atomic T C::*p;",
      "^atomic T S::member = 1;",
      "^atomic T MAX_SEEN; using namespace std; ^atomic Count TOTAL = 0;",
      "^atomic VECTOR(int) v;",
      "int ^atomic x; std::string ^atomic s; unsigned ^atomic int u; vector<int> ^atomic v;",
      "void f() { for (^atomic int i = 0;;) {} for (^atomic T x : v) {} if (^atomic T y = 1) {} }",
      "void f() { again: ^atomic T x; switch (n) { case 1: ^atomic T y; } }",
      "using namespace std; atomic<int> a; ^atomic int b; ^atomic string c;",
  });
}

TEST(Keywords, Parameters) {
  expectKeywords({
      "void f(^atomic int a, ^atomic T& b, ^atomic T c = 1);",
      "void f(^atomic int&, ^atomic T&, ^atomic T, ^atomic ns::T, ^atomic T = 1, ^atomic T[]);",
      "using namespace std; void f(^atomic T);",
      "void (*fp)(^atomic T&); std::function<void(^atomic int&, ^atomic T)> g;",
      "auto f = [](^atomic auto& x, [[maybe_unused]] ^atomic T) {};",
      "template <class... T> void f(^atomic T... x);",
      "struct atomic {}; void f(atomic a, atomic const& b, atomic* c, atomic, ^atomic ns::T);",
  });
}

TEST(Keywords, Blocks) {
  expectKeywords({
      "void f() { ^atomic { x = 1; } ^orelse { y = 1; } ^orelse {} }",
      "void f() { ^atomic{x=1;}^orelse{y=1;}; }",
      "void f() { ^atomic {} ^atomic<> {} ^atomic<rollback, nowait> {} ^atomic<typo> { x; } }",
      "void f() { ^atomic < /* (a) */ readonly > { x; } }",
      "void f() { if (a) ^atomic {} else ^atomic {} do ^atomic {} while (b); }",
      "void f() { for (;;) ^atomic {} if constexpr (a) ^atomic {} }",
      "void f() { a: b: ^atomic {} switch (n) { case A::B: ^atomic {} default: ^atomic {} } }",
      "void f() { switch (n) { case a ? 1 : 2: ^atomic { x; } } }",
      "void f() { if (a) [[likely]] ^atomic { x; } }",
      "void f() { FOR_EACH(a) ^atomic { x; } FOREVER ^atomic { x; } }",
      "using namespace std; void f() { ^atomic { ^atomic { x; } } ^atomic { STEP(x) } }",
      "using namespace std; void f() { ^atomic { if (a) { x; } }; ^atomic { { x; } } ++y; }",
      "using namespace std; void f() { ^atomic { ^atomic { x; } }; ^atomic { STEP(x) } ++y; }",
      "using namespace std; auto f = [] { ^atomic {} };",
      "struct atomic {}; void f() { ^atomic { x = 1; } }",
      "void f() { ^orelse { x = 1; } }",
  });
}

TEST(Keywords, Retry) {
  expectKeywords({
      "void f() { ^atomic { ^retry; if (a) ^retry; else ^retry; do ^retry; while (0); } }",
      "void f() { ^atomic { switch (n) { case 1: ^retry; default: ^retry; } l: ^retry; } }",
      "void f() { ^atomic { if (a) [[unlikely]] ^retry; UNLESS(a) ^retry; {} ^retry; } }",
      "void f() { if (a) ^retry; }",
      "void f(int retry) { ^atomic { if (retry) ^retry; } }",
      "void f() { retry: ^atomic { if (a) goto retry; ^retry; } }",
      "struct S { int retry; }; void f(int retry) {} void g() { TRANSACTION { ^retry; } }",
  });
}

TEST(Keywords, OrdinaryAtomic) {
  expectKeywords({
      "std::atomic<int> a; atomic<int> b{0}; atomic x{0}; atomic y = 0; atomic z(0);",
      "struct atomic { int x; }; class EXPORT atomic final : B { int x; };",
      "struct alignas(8) atomic { int x; }; struct [[nodiscard]] atomic { int x; };",
      "namespace atomic { int x; } namespace a::atomic { int y; } atomic::T t; atomic ::T u;",
      "struct D : atomic { int x; }; struct E : B, atomic<int> { int x; };",
      "struct D final : atomic { int x; }; enum E : atomic { a };",
      "auto f() -> atomic { return {}; } auto g() -> const atomic<int> { return {}; }",
      "template <class T> void f() requires atomic<T> { g(); }",
      "void f() { atomic<int>{0}; atomic{1}; atomic{1}.load(); g(atomic{1}, atomic<T>{}); }",
      "using std::atomic; void f() { atomic {1}; T a[] = { atomic {1} }; x = a ? b : atomic {1}; }",
      "S::S() : atomic{1}, orelse{2}, retry{3} {} S::S(int) : a{1}, atomic{1} {}",
      "S::S() NOEXCEPT : atomic{1} {}",
      "int atomic{0}; BOOL atomic{0}; bool atomic = true; struct {} atomic{}; int a, atomic{1};",
      "atomic x; atomic const& a = x; atomic* p; const atomic c; atomic const d; atomic f(int);",
      "atomic S::f() {} atomic operator+(atomic, atomic); atomic S::operator-(); atomic S::*m;",
      "atomic x(*p); atomic final; template <atomic A> void f();",
      "using namespace std; void f() { for (atomic i = 0;;) {} if (atomic j = 0; j) {} }",
      "using namespace std; atomic x GUARDED_BY(m){0}; bool atomic GUARDED_BY(m) UNUSED;",
      "void f(int atomic UNUSED); int y = atomic * b + (atomic and c) + (a > atomic & b);",
      "void atomic(int); void f() { atomic(1); s.atomic = 1; p->atomic(); atomic = atomic < 1; }",
      "auto f = [atomic] { g(); }; auto g = [&atomic]() { h(); };",
  });
}

TEST(Keywords, OrdinaryRetryAndOrElse) {
  expectKeywords({
      "int f() { retry: goto retry; return retry; }",
      "enum class retry { a }; enum { retry }; struct retry; struct {} retry; enum E {} retry;",
      "int a, retry; decltype(a) retry; BOOL retry; DECLARE(int) retry; T<int> retry;",
      "void f() { int retry = 0; retry; if (a) retry; } void g(int retry) { retry; }",
      "void f() { ^atomic { (void)retry; x = a ? b : retry; for (; retry;) {} retry(); } }",
      "void f() { ^atomic { switch (n) { case 1: x = a ? b : retry; } g(retry); } }",
      "void f() { ^atomic { struct { int a; } retry; stm::retry(); s.retry; } }",
      "int orelse{}; BOOL orelse{}; struct {} orelse{}; struct orelse { int x; };",
      "struct orelse {}; void f() { {} orelse{}; orelse {}; ^atomic {} ^orelse {} }",
      "void f() { ^atomic { x; } orelse(); ^atomic { x; } orelse = 1; }",
  });
}

TEST(Keywords, TextThatIsNotCode) {
  expectKeywords({
      "#include <atomic>\n#pragma omp atomic update seq_cst\n#error atomic int x",
      "PRAGMA(omp atomic update) PRAGMA(omp atomic read relaxed)",
      "// atomic int x;\n/* retry; */ auto s = \"atomic { retry; }\";",
      "auto s = R\"(\"\natomic int x; )\"; int n = 1'000; ^atomic int y;",
      "#if 0\natomic operations don't work\n#else\n^atomic int x;\n#endif",
      "// comment \\\natomic int x;",
      "\xEF\xBB\xBF^atomic int x;\r\n// \xE9\r\n^atomic int \xC3\xA9;",
      "^ato\\\nmic int x; void f() { ^atomic \\\r\n{ ^re\\\r\ntry; } }",
  });
}

TEST(Keywords, Conditionals) {
  expectKeywords({
      "#ifdef A\n^atomic\n#endif\nint x;",
      "void f() {\n#if A\n^atomic<rollback>\n#elif B\n^atomic<>\n#else\n^atomic\n#endif\n{ x; } }",
      "void f() { ^atomic { x; }\n#if A\n^orelse {}\n#endif\n}",
      "#if A\n#else\n#if B\n^atomic int x;\n#else\n^atomic long x;\n#endif\n#endif",
      "void f() { atomic<rollback\n#if A\n, nowait\n#endif\n> { x; } }",
      "#if A\nstruct\n#else\nclass\n#endif\natomic { int x; };",
  });
}

TEST(Keywords, MacroBodies) {
  expectKeywords({
      "#define SHARED ^atomic",
      "#define SHARED static ^atomic\nSHARED int x;",
      "#define SHARED(T) ^atomic T\n#define FIELD(T, n) ^atomic T n##_\n#define I ^atomic int",
      "#define TX(body) ^atomic { body }\nvoid f() { TX(x;) ^orelse {} }",
      "#define TX(o) ^atomic<o>\nvoid f() { TX(rollback) { x; } }",
      "#define TX ^atomic<rollback>\n#define OTHERWISE ^orelse\n#define FAIL ^orelse { return; }",
      "#define TX(b) ^atomic b\n#define OR(a, b) ^atomic a ^orelse b\nvoid f() { TX({ x; }) }",
      "#define WAIT_UNLESS(c) if (!(c)) ^retry\nint retry;",
      "#define WAIT ^retry\n#define BLOCK() do { ^retry; } while (0)",
      "#define A(T) atomic<T>\n#define B std::atomic\n#define C atomic\nC<int> c; A(int) a{0};",
      "#define NAME retry\nvoid f() { goto NAME; NAME:; }",
      "#define GET() retry\nint x = GET();",
      "#define F(atomic, retry) atomic int x; retry;\n#define G(x) atomic##x y z; #retry;",
      "#define LAST ({ int retry = 1; retry; })\n#define MAKE(v) f(atomic{v})",
      "using namespace std;\n#define COUNTER(n) atomic n{0}\n#define MAKE(v) atomic{v}",
  });
}

TEST(Keywords, MacroArguments) {
  expectKeywords({
      "void f() { EXPECT_THROW(^atomic { throw 1; }, int); RUN(a, ^atomic { x; } ^orelse {}); }",
      "void f() { RUN(^retry;); RUN(if (a) ^retry); RUN({ ^retry; }); RUN(x; ^retry); }",
      "DECLARE(^atomic int x); DECLARE(^atomic T, x);",
      "#define WHEN(c, s) if (c) s\nvoid f() { ^atomic { WHEN(a, ^retry); WHEN(retry, a); } }",
      "void f() { ^atomic { FROM_HEADER(a, ^retry); } }",
      "#define FIELD(s, n) s int n;\nFIELD(^atomic, x) FIELD(static, atomic)",
      "#define ON(e) on_##e();\n#define S(x) #x\nvoid f() { ^atomic { ON(retry); S(retry); } }",
      "struct S { int retry; }; void S::f() { ^atomic { CHECK(retry); } }",
  });
}

TEST(Keywords, EvidenceCarriesOverFiles) {
  NameEvidence Evidence;
  EXPECT_EQ(findKeywords("void f(atomic a);", Evidence).size(), 1U);
  findKeywords("typedef struct { int x; } atomic;", Evidence);
  EXPECT_EQ(findKeywords("void f(atomic a);", Evidence).size(), 0U);
}

TEST(Keywords, MentionsLibrary) {
  EXPECT_TRUE(mentionsLibrary("void f() { stm :: quiesce(); }"));
  EXPECT_TRUE(mentionsLibrary("using namespace stm;"));
  EXPECT_TRUE(mentionsLibrary("namespace s = stm;"));
  EXPECT_TRUE(mentionsLibrary("[[using stm: io]] void f();"));
  EXPECT_FALSE(mentionsLibrary("int stm; // stm::var\nauto s = \"stm::\"; mystm::T x = stm;"));
}

TEST(Keywords, UnmaskLeavesOtherNames) {
  EXPECT_EQ(unmask("x_Stm_v _Stm_vx _Stm_o"), "x_Stm_v _Stm_vx atomic");
}

} // namespace
} // namespace stmcc
