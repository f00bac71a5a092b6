// Parses small programs with the language installed.

#include "syntax/Language.h"

#include "diagnostics/Reporter.h"
#include "syntax/Keywords.h"
#include "syntax/Markers.h"

#include "clang/AST/ASTConsumer.h"
#include "clang/AST/ASTContext.h"
#include "clang/AST/DeclTemplate.h"
#include "clang/AST/Expr.h"
#include "clang/Frontend/CompilerInstance.h"
#include "clang/Frontend/FrontendAction.h"
#include "clang/Frontend/TextDiagnosticPrinter.h"
#include "clang/Tooling/Tooling.h"
#include "llvm/Support/VirtualFileSystem.h"

#include <gtest/gtest.h>

#include <functional>
#include <map>

using namespace clang;

namespace stmcc {
namespace {

struct Program {
  Program(std::string Code, std::vector<std::string> Flags = {})
      : Files{{"/main.cpp", std::move(Code)}}, Flags(std::move(Flags)) {}

  std::map<std::string, std::string> Files;
  std::vector<std::string> Flags;
  std::function<void(ASTContext &)> Inspect = [](ASTContext &) {};
};

class Action : public ASTFrontendAction {
public:
  explicit Action(const Program &Input) : Input(Input) {}

  std::unique_ptr<ASTConsumer> CreateASTConsumer(CompilerInstance &Compiler, StringRef) override {
    struct Consumer : ASTConsumer {
      explicit Consumer(const Program &Input) : Input(Input) {}
      void HandleTranslationUnit(ASTContext &Context) override { Input.Inspect(Context); }
      const Program &Input;
    };
    Compiler.setVerboseOutputStream(llvm::nulls());
    installLanguage(Compiler);
    return std::make_unique<Consumer>(Input);
  }

private:
  const Program &Input;
};

/// Returns the diagnostics as they are printed, without source lines.
std::string parse(const Program &Input) {
  auto Memory = llvm::makeIntrusiveRefCnt<llvm::vfs::InMemoryFileSystem>();
  for (const auto &[Path, Text] : Input.Files)
    Memory->addFile(Path, 0, llvm::MemoryBuffer::getMemBufferCopy(Text));
  auto Files = llvm::makeIntrusiveRefCnt<FileManager>(FileSystemOptions(), Memory);

  std::vector<std::string> Command{"clang++", "-fsyntax-only", "-std=c++20", "/main.cpp",
                                   "-Wno-unknown-warning-option"};
  llvm::append_range(Command, Input.Flags);
  std::string Printed;
  llvm::raw_string_ostream Out(Printed);
  auto Options = llvm::makeIntrusiveRefCnt<DiagnosticOptions>();
  Options->ShowCarets = false;
  TextDiagnosticPrinter Printer(Out, Options.get());
  tooling::ToolInvocation Invocation(Command, std::make_unique<Action>(Input), Files.get());
  Invocation.setDiagnosticConsumer(&Printer);
  Invocation.run();
  return Printed;
}

void describe(const Stmt *Statement, std::string &Out) {
  if (std::optional<Block> Found = asBlock(Statement)) {
    const BlockOptions &Options = Found->Options;
    Out += std::string(Options.Rollback ? "rollback" : "") + (Options.ReadOnly ? "readonly" : "") +
           (Options.Irrevocable ? "irrevocable" : "") + (Options.NoWait ? "nowait" : "");
    for (const CompoundStmt *Alternative : Found->Alternatives) {
      Out += '{';
      describe(Alternative, Out);
      Out += '}';
    }
    Out += ' ';
  } else if (isRetry(Statement)) {
    Out += "retry";
  } else if (Statement) {
    for (const Stmt *Child : Statement->children())
      describe(Child, Out);
  }
}

void describe(const Decl *Declaration, std::string &Out) {
  if (isAtomic(Declaration))
    Out += cast<NamedDecl>(Declaration)->getNameAsString() + ' ';
  if (const auto *Template = dyn_cast<FunctionTemplateDecl>(Declaration)) {
    describe(Template->getTemplatedDecl(), Out);
    for (const FunctionDecl *Instance : Template->specializations())
      describe(Instance, Out);
  }
  if (const auto *Template = dyn_cast<ClassTemplateDecl>(Declaration))
    for (const CXXRecordDecl *Instance : Template->specializations())
      describe(Instance, Out);
  if (const auto *Function = dyn_cast<FunctionDecl>(Declaration)) {
    Out += std::string(isIo(Function) ? "io " : "") + (isSafe(Function) ? "safe " : "");
    for (const ParmVarDecl *Parameter : Function->parameters())
      describe(Parameter, Out);
    if (Function->doesThisDeclarationHaveABody())
      describe(Function->getBody(), Out);
  }
  if (const auto *Context = dyn_cast<DeclContext>(Declaration))
    for (const Decl *Child : Context->decls())
      if (!isa<ParmVarDecl>(Child))
        describe(Child, Out);
}

/// The diagnostics, then the blocks and the names of the atomic declarations.
std::string marks(Program Input) {
  std::string Marks;
  Input.Inspect = [&](ASTContext &Context) { describe(Context.getTranslationUnitDecl(), Marks); };
  std::string Printed = parse(Input);
  return Printed + StringRef(Marks).rtrim().str();
}

std::string marks(const char *Code) { return marks(Program(Code)); }

TEST(Markers, Blocks) {
  EXPECT_EQ(marks("void f() { atomic { retry; } orelse { atomic {} } orelse {} }"),
            "{retry}{{} }{}");
  EXPECT_EQ(marks("void f() { atomic<nowait, rollback> {} atomic<> {} }"), "rollbacknowait{} {}");
  EXPECT_EQ(marks("#define O readonly\nvoid f() { atomic<O> { ; } }"), "readonly{}");
  EXPECT_EQ(marks("void f() { try { __builtin_unreachable(); } catch (const char *) {} }"), "");
  EXPECT_EQ(marks("template <int> void f() { atomic<rollback> { retry; } orelse {} orelse {} }"
                  "template void f<1>();"),
            "rollback{retry}{}{} rollback{retry}{}{}");
}

TEST(Markers, Macros) {
  EXPECT_EQ(marks("#define TX(s) atomic { s; }\nvoid f() { TX(retry) orelse {} TX() }"),
            "{retry}{} {}");
  EXPECT_EQ(marks("#define TWICE(s) s s\nvoid f() { TWICE(atomic<readonly> { ; } orelse {}) }"),
            "readonly{}{} readonly{}{}");
  EXPECT_EQ(marks("#define A atomic\n#define B A\nA int x; B int y; void f() { A {} B {} }"
                  "template <class> struct atomic {}; A<int> z;"),
            "x y {} {}");
}

TEST(Markers, Declarations) {
  EXPECT_EQ(marks("atomic int a, b[2]; int c; struct S { public: atomic int d; int e; };"),
            "a b d");
  EXPECT_EQ(marks("extern atomic int a; int a; void f(atomic int& p); void f(int& q) {}"), "a p");
  EXPECT_EQ(marks("struct S { S(atomic int a, atomic int& b); }; atomic int f();"), "a b f");
  EXPECT_EQ(marks("void f() { l: atomic int a; for (atomic int b;;) if (atomic int c = 1) {} }"),
            "a b c");
  EXPECT_EQ(marks("template <class T> struct S { atomic T a; }; S<int> s;"), "a");
  EXPECT_EQ(marks("template <class T> void f(atomic T& a) { atomic T b; } template void f(int&);"),
            "a b a b");
  EXPECT_EQ(marks("void (*p)(atomic int&); template <class> struct F; F<void(atomic int&)>* f;"),
            "");
}

TEST(Markers, FunctionAttributes) {
  EXPECT_EQ(marks("void f(); [[stm::io]] void f(); [[using stm: safe]] void g();"), "io io safe");
  EXPECT_EQ(marks("template <int> [[stm::io]] void f() {} template void f<1>();"), "io io");
}

TEST(Language, MasksUserHeadersAndStmHeaders) {
  Program Input("#include <user.h>\n#include <a.stm.h>\n#include <b.stm.hpp>\n#include <system.h>",
                {"-I/user", "-isystem/system", "-include/first.h"});
  Input.Files.insert({{"/first.h", "atomic int first;"},
                      {"/user/user.h", "atomic int user;"},
                      {"/system/a.stm.h", "atomic int a;"},
                      {"/system/b.stm.hpp", "atomic int b;"},
                      {"/system/system.h", "atomic int c;"}});
  EXPECT_EQ(marks(Input), "In file included from /main.cpp:4:\n"
                          "/system/system.h:1:1: error: unknown type name 'atomic'\n"
                          "first user a b");
}

TEST(Language, LearnsFromHeaders) {
  Program Input("#include \"names.h\"\nvoid f(atomic a) { for (;;) retry; }\n"
                "#undef retry\nvoid g() { atomic { retry; } }");
  Input.Files["/names.h"] = "struct atomic {};\n#define retry continue";
  EXPECT_EQ(marks(Input), "{retry}");
}

TEST(Language, KnowsUserCodeAndItsText) {
  Program Input("#include <a.stm.h>\n#include <b.h>\natomic int user; DECLARE(expanded)",
                {"-I/runtime", "-isystem/system"});
  Input.Files.insert({{"/runtime/stm/stm.h", "#ifdef __STMCC_FRONT_END__\nint runtime;\n#endif"},
                      {"/system/a.stm.h", "int a;"},
                      {"/system/b.h", "int b;\n#define DECLARE(x) int x;"}});
  std::string Seen;
  Input.Inspect = [&](ASTContext &Context) {
    const SourceManager &Sources = Context.getSourceManager();
    EXPECT_EQ(originalText(Sources, Sources.getMainFileID()), Input.Files["/main.cpp"]);
    for (const Decl *Declaration : Context.getTranslationUnitDecl()->decls())
      if (const auto *Variable = dyn_cast<VarDecl>(Declaration))
        Seen += (isUserCode(Sources, Variable->getLocation()) ? '+' : '-') +
                Variable->getNameAsString();
  };
  EXPECT_EQ(parse(Input), "");
  EXPECT_EQ(Seen, "-runtime+a-b+user+expanded");
}

TEST(Language, StringifiedMasksCanBeUndone) {
  const std::string Text = "atomic int x; atomic<rollback> { retry; } orelse { atomic { ; } }";
  Program Input("#define S(...) #__VA_ARGS__\n#define X(...) S(__VA_ARGS__)\n"
                "auto &a = S(" +
                Text + "); auto &b = X(" + Text + ");");
  std::vector<std::string> Strings;
  Input.Inspect = [&](ASTContext &Context) {
    for (const Decl *Declaration : Context.getTranslationUnitDecl()->decls())
      if (const auto *Variable = dyn_cast<VarDecl>(Declaration))
        Strings.push_back(unmask(cast<StringLiteral>(Variable->getInit())->getString()));
  };
  EXPECT_EQ(parse(Input), "");
  EXPECT_EQ(Strings, std::vector<std::string>(2, Text));
}

TEST(Language, DamagedSourceGetsErrorsWithoutMasks) {
  const std::string Body = "atomic int y; atomic<rollback, nowait> { if (x) retry; WAIT; } "
                           "orelse { [](atomic int&) { atomic { goto l; } }(y); l:; } }";
  const std::string Head = "#define WAIT retry\natomic int x; void f() { ";
  for (size_t At = 0; At < Body.size(); ++At) {
    std::string Truncated = parse(Head + Body.substr(0, At));
    std::string Holed = parse(Head + Body.substr(0, At) + Body.substr(At + 1));
    EXPECT_NE(Truncated.find("error: "), std::string::npos) << At;
    for (StringRef Generated : {"_Stm", "__stm", "built-in", "__builtin", "catch"})
      EXPECT_FALSE(StringRef(Truncated + Holed).contains(Generated)) << Truncated << Holed;
  }
}

/// Warns twice, with a note, at each variable. Returns a letter for each diagnostic.
std::string warnings(Program Input, Warning Kind = Warning::Split) {
  Input.Inspect = [&](ASTContext &Context) {
    Reporter Report(Context.getDiagnostics());
    for (const Decl *Declaration : Context.getTranslationUnitDecl()->decls()) {
      for (int Round = 0; Round < 2 && isa<VarDecl>(Declaration); ++Round) {
        Report.warn(Kind, Declaration->getLocation(), "100%");
        Report.note(Declaration->getLocation(), "why");
      }
    }
  };
  std::string Printed = parse(Input);
  std::string Letters;
  for (StringRef Line : llvm::split(Printed, '\n'))
    Letters += Line.split(": ").second.take_front();
  return Letters;
}

std::string warningsWith(std::vector<std::string> Flags, Warning Kind = Warning::Split) {
  return warnings({"int x;\n", std::move(Flags)}, Kind);
}

TEST(Reporter, FollowsOptions) {
  EXPECT_EQ(warningsWith({}), "wn");
  EXPECT_EQ(warningsWith({"-Wno-stm-split"}), "");
  EXPECT_EQ(warningsWith({"-Wno-stm-escape"}), "wn");
  EXPECT_EQ(warningsWith({"-Wno-stm"}), "");
  EXPECT_EQ(warningsWith({"-Wno-stm", "-Wstm-split"}), "wn");
  EXPECT_EQ(warningsWith({"-Werror"}), "en");
  EXPECT_EQ(warningsWith({"-Werror", "-Wno-error"}), "wn");
  EXPECT_EQ(warningsWith({"-Wno-error=stm-split", "-Werror"}), "wn");
  EXPECT_EQ(warningsWith({"-Wno-stm", "-Werror=stm-split"}), "en");
  EXPECT_EQ(warningsWith({"-Werror=stm", "-w"}), "");
  EXPECT_EQ(warningsWith({"-Wno-everything"}), "");
  EXPECT_EQ(warningsWith({}, Warning::OpaqueCall), "");
  EXPECT_EQ(warningsWith({"-Wstm"}, Warning::OpaqueCall), "wn");
  EXPECT_EQ(
      warningsWith({"-Weverything", "-Wno-missing-variable-declarations"}, Warning::OpaqueCall),
      "wn");
}

TEST(Reporter, FollowsPragmas) {
  EXPECT_EQ(warnings({"#pragma clang diagnostic push\n"
                      "#pragma GCC diagnostic ignored \"-Wstm-split\"\nint a;\n"
                      "#pragma clang diagnostic \\\n error \"-Wstm\"\nint b;\n"
                      "#pragma clang diagnostic pop\nint c;",
                      {"-Wunknown-warning-option"}}),
            "enwn");
  EXPECT_EQ(warnings({"#define QUIET(d) _Pragma(\"GCC diagnostic push\") "
                      "_Pragma(\"GCC diagnostic ignored \\\"-Wstm\\\"\")\n"
                      "QUIET() int a; _Pragma(\"GCC diagnostic pop\") int b;"}),
            "wn");
  EXPECT_EQ(warnings({"#pragma clang diagnostic warning \"-Wstm\"\nint a;", {"-Werror"}}), "wn");
}

TEST(Reporter, ReportsInSystemDirectories) {
  Program Input("#include <a.stm.h>", {"-isystem/system"});
  Input.Files["/system/a.stm.h"] = "int x;";
  EXPECT_EQ(warnings(Input), "wn");
}

} // namespace
} // namespace stmcc
