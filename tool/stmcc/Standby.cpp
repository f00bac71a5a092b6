#include "stmcc/Standby.h"

#include "stmcc/LeadingHeaders.h"
#include "stmcc/LinkedClang.h"
#include "stmcc/Resume.h"
#include "syntax/Language.h"

#include "clang/Frontend/CompilerInstance.h"
#include "clang/Frontend/FrontendAction.h"
#include "clang/Frontend/MultiplexConsumer.h"
#include "clang/Lex/PreprocessorOptions.h"
#include "llvm/ADT/StringExtras.h"
#include "llvm/Support/Errno.h"
#include "llvm/Support/Process.h"
#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

namespace stmcc {
namespace {

using namespace clang;

/// The parser hands over the assertion when it has read the second semicolon, and no further.
constexpr llvm::StringLiteral EndOfHeaders = "#line 1 \"<built-in>\"\n"
                                             "# 1 \"<built-in>\" 3\n"
                                             "static_assert(true);;\n";

/// Whether the standard headers are the first thing that is read, and nothing is said of them.
bool startsQuietly(const CompilerInstance &Compiler) {
  const PreprocessorOptions &Options = Compiler.getPreprocessorOpts();
  return Options.Includes.empty() && Options.MacroIncludes.empty() &&
         Options.ImplicitPCHInclude.empty() && !Compiler.getHeaderSearchOpts().ImplicitModuleMaps &&
         !Compiler.getDependencyOutputOpts().ShowHeaderIncludes &&
         Compiler.getDiagnostics().getSuppressSystemWarnings();
}

class ForkAfterHeaders : public GeneratorRelay {
public:
  ForkAfterHeaders(CompilerInstance &Compiler, Standby &Second)
      : Compiler(Compiler), Second(Second) {}

  bool HandleTopLevelDecl(DeclGroupRef Group) override {
    if (HasForked || !isEndOfHeaders(Group))
      return GeneratorRelay::HandleTopLevelDecl(Group);
    HasForked = true;
    if (!Compiler.getDiagnostics().hasErrorOccurred())
      if (const std::optional<Words> Command = Second.forkAndAwaitCommand()) {
        const int Status = runLinkedClang(*Command, nullptr, [&](CompilerInstance &Job) {
          return resumeAsBackEnd(Compiler, *this, Job);
        });
        llvm::outs().flush();
        _exit(Status);
      }
    discard();
    return true;
  }

private:
  bool isEndOfHeaders(DeclGroupRef Group) const {
    return Group.isSingleDecl() && isa<StaticAssertDecl>(Group.getSingleDecl()) &&
           Compiler.getSourceManager().getFileID(Group.getSingleDecl()->getLocation()) ==
               Compiler.getPreprocessor().getPredefinesFileID();
  }

  CompilerInstance &Compiler;
  Standby &Second;
  bool HasForked = false;
};

class ForkingAction : public WrapperFrontendAction {
public:
  ForkingAction(std::unique_ptr<FrontendAction> Translate, Standby &Second)
      : WrapperFrontendAction(std::move(Translate)), Second(Second) {}

private:
  std::unique_ptr<ASTConsumer> CreateASTConsumer(CompilerInstance &Compiler,
                                                 StringRef File) override {
    std::unique_ptr<ASTConsumer> Translator =
        WrapperFrontendAction::CreateASTConsumer(Compiler, File);
    const std::string Headers =
        startsQuietly(Compiler) ? leadingStandardHeaders(Compiler.getInvocation()) : "";
    if (Headers.empty())
      return Translator;
    insertAfterCommandLine(Compiler.getPreprocessor(), Headers + EndOfHeaders.str());
    std::vector<std::unique_ptr<ASTConsumer>> Both;
    Both.push_back(std::move(Translator));
    Both.push_back(std::make_unique<ForkAfterHeaders>(Compiler, Second));
    return std::make_unique<MultiplexConsumer>(std::move(Both));
  }

  Standby &Second;
};

} // namespace

Standby::~Standby() {
  if (!isWaiting())
    return;
  close(Alarm);
  llvm::sys::RetryAfterSignal(-1, waitpid, Process, nullptr, 0);
}

std::unique_ptr<FrontendAction> Standby::startDuring(std::unique_ptr<FrontendAction> Translate) {
  return std::make_unique<ForkingAction>(std::move(Translate), *this);
}

// The message is the value of TMPDIR, which the workspace has set since the fork, and the command.
llvm::Expected<int> Standby::run(const Words &Command, Workspace &Space) {
  Words Message = {llvm::sys::Process::GetEnv("TMPDIR").value_or("")};
  append(Message, Command);
  Orders.send(llvm::join(Message, StringRef("", 1)));
  close(Alarm);
  return Space.await(std::exchange(Process, -1));
}

std::optional<Words> Standby::forkAndAwaitCommand() {
  std::array<int, 2> Pipe = {};
  if (pipe2(Pipe.data(), O_CLOEXEC) != 0)
    return std::nullopt;
  llvm::outs().flush();
  Process = fork();
  if (Process != 0) {
    close(Pipe[0]);
    Alarm = Pipe[1];
    if (!isWaiting())
      close(Alarm);
    return std::nullopt;
  }

  close(Pipe[1]);
  char Nothing = 0;
  llvm::sys::RetryAfterSignal(-1, read, Pipe[0], &Nothing, 1);
  const std::optional<std::string> Message = Orders.receive();
  if (!Message)
    _exit(1);
  SmallVector<StringRef> Parts;
  StringRef(*Message).split(Parts, '\0');
  if (!Parts.front().empty())
    setenv("TMPDIR", Parts.front().str().c_str(), /*overwrite=*/1);
  return Words(Parts.begin() + 1, Parts.end());
}

} // namespace stmcc
