// stmcc: a C++ compiler with `atomic`, `orelse` and `retry`.

#include "stmcc/Driver.h"
#include "stmcc/Installation.h"
#include "stmcc/ModuleScan.h"

#include "clang/Basic/Stack.h"
#include "llvm/Support/Alignment.h"
#include "llvm/Support/InitLLVM.h"
#include "llvm/Support/PrettyStackTrace.h"
#include "llvm/Support/WithColor.h"
#include "llvm/Support/raw_ostream.h"
#include <malloc.h>
#include <sys/mman.h>

namespace {

using namespace stmcc;

constexpr llvm::StringLiteral Help = R"(Usage: stmcc [OPTION...] FILE...

Compiles and links C++ with transactions: atomic, orelse and retry. It takes the
options of its back-end compiler, and adds the runtime's headers and library.

Options of its own:
  --emit-cpp        Print the translated C++ of one file, or write it to -o FILE
  --backend=CXX     Use this back-end compiler, whatever STMCC_CXX says
  --backend-words=N The same for the command that the next N words make up
  --launcher=WORD   Run the back end through a command, given one word at a time
  -static-libstm    Link the runtime statically
  -nolibstm         Do not link the runtime
  --help            Print this text
  --version         Print the versions of the back end and of stmcc

Warnings, which follow -Wno-NAME, -Werror, -Werror=NAME and -w:
  -Wstm-side-effect  A block that may run again does I/O, locks or sleeps
  -Wstm-unprotected  A block writes plain data that outlives it
  -Wstm-split        A call separates a statement's atomic read from its write
  -Wstm-escape       An atomic variable is bound to a plain reference or pointer
  -Wstm-noexcept     A retry would have to leave a noexcept function
  -Wstm-opaque-call  A block calls a function whose body is unseen (off by default)
  -Wstm-unproven     A block calls code that cannot be checked (not made an error by
                     a plain -Werror)
  -Wstm-unwakeable   A block waits for a change that cannot wake it (nor is this one)

Remarks:
  -Rstm-copy         A change copies the whole of an atomic container

A link checks the blocks against all the program's files. To vouch for code:
  -Wstm-safe=GLOB          Functions with matching names are safe in a block
  -Wstm-safe-library=NAME  So is all of this library or object

Environment:
  STMCC_CXX         The back-end compiler, such as g++; by default clang++ 19

Environment of compiled programs:
  STM_CHAOS=1       Discard each block's first attempt, to expose side effects
  STM_STATS=1       At exit, print each block's commits, conflicts and waits
  STM_RTM=0         Use no hardware transactions
  STM_TURNS=0       Let no thread take turns
)";

/// Clang spends a tenth of its time on page faults and TLB misses. This leaves malloc with a
/// stretch of address space that gets huge pages when it comes to be used. A small run stays within
/// the ordinary pages at its start, and if a step fails only the speed is lost.
void useHugePagesForHeap() {
#ifdef __GLIBC__
  constexpr int HugePage = 2 << 20;
  constexpr int Stretch = 256 * HugePage;
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, 2 * Stretch);
  if (void *Memory = std::malloc(Stretch)) {
    const uintptr_t Start = llvm::alignAddr(Memory, llvm::Align(HugePage)) + 2 * HugePage;
    madvise(reinterpret_cast<void *>(Start), Stretch - 4 * HugePage, MADV_HUGEPAGE);
    std::free(Memory);
  }
#endif
}

llvm::Expected<int> run(llvm::ArrayRef<const char *> Arguments) {
  const bool ScansModules = consumeModuleScan(Arguments);
  llvm::Expected<CommandLine> Command = CommandLine::parse(Arguments);
  if (!Command)
    return Command.takeError();
  if (Command->has(clang::driver::options::OPT_help)) {
    llvm::outs() << Help;
    return 0;
  }
  if (Command->Arguments.empty() && Command->goal() != Goal::EmitCpp)
    return llvm::createStringError("no input files; see 'stmcc --help'");

  llvm::Expected<BackEnd> Compiler = BackEnd::find(*Command);
  if (!Compiler)
    return Compiler.takeError();
  const ImpliedOptions &Implied = Compiler->impliedOptions();
  if (llvm::Error Failure = Command->imply(Implied.Before, Implied.After))
    return Failure;
  if (ScansModules)
    return scanModules(*Command);

  llvm::Expected<int> Status = drive(*Command, *Compiler);
  // It comes last, because build systems take the first version for the compiler's.
  if (Command->has(clang::driver::options::OPT__version))
    llvm::outs() << "stmcc " << installation::version() << '\n';
  return Status;
}

} // namespace

int main(int Count, const char **Arguments) {
  clang::noteBottomOfStack();
  useHugePagesForHeap();
  const llvm::InitLLVM CrashReports(Count, Arguments);
  llvm::setBugReportMsg("stmcc has crashed. This is a fault in stmcc, whatever the input.\n");

  llvm::Expected<int> Status = run(llvm::ArrayRef(Arguments, Count).drop_front());
  if (Status)
    return *Status;
  llvm::WithColor::error(llvm::errs(), "stmcc") << llvm::toString(Status.takeError()) << '\n';
  return 1;
}
