// A compiler command line, understood with Clang's own option table and kept in the user's spelling
// so that any back end can be given it again.

#ifndef STMCC_STMCC_COMMANDLINE_H
#define STMCC_STMCC_COMMANDLINE_H

#include "clang/Driver/Options.h"
#include "llvm/ADT/ArrayRef.h"
#include "llvm/Option/Option.h"
#include "llvm/Support/Error.h"
#include <string>
#include <vector>

namespace stmcc {

/// The words of a command.
using Words = std::vector<std::string>;

inline void append(Words &Command, llvm::ArrayRef<std::string> More) {
  Command.insert(Command.end(), More.begin(), More.end());
}

/// Valid as long as \p Command is.
std::vector<const char *> pointersTo(const Words &Command);

/// Who needs an argument.
enum class Role {
  Input,
  Output,        ///< -o
  Common,        ///< Both the front end and the back end.
  BackEndOnly,   ///< Says what to produce, or is unknown to Clang.
  ReadsOriginal, ///< Whichever of the two reads the user's own text: -MD, -include.
  StmWarning,    ///< -Wstm-split, -Wno-error=stm-escape: no back end knows these.
  Implied,       ///< The back end adds it by itself, so only the front end needs it.
  Database,      ///< -MJ, which stmcc answers for all back ends.
};

/// An option with its values, or an input.
struct Argument {
  Role Use;
  llvm::opt::Option Option;
  Words Spelling;
  /// The option's first value, or the input's path.
  std::string Value;
  /// For an input, what the -x before it says; empty if its name decides.
  std::string Language;

  /// Whether this is an input of C++ that has not been preprocessed: a source or a header.
  bool isCxxText() const;
  /// Whether this is an input that becomes a precompiled header, and so is not linked.
  bool isHeader() const;
  /// Whether this is an input that must be compiled or assembled before it can be linked.
  bool isSource() const;
};

/// The last thing that a command asks for.
enum class Goal {
  Ask,        ///< Nothing is compiled: a probe, or -M, for which keywords are just names.
  Check,      ///< -fsyntax-only
  EmitCpp,    ///< --emit-cpp
  Preprocess, ///< -E
  Compile,    ///< -c, -S, or headers alone
  Link,
};

enum class RuntimeLinkage { Shared, Static, None };

class CommandLine {
public:
  /// Expands response files and parses \p Arguments, which exclude the program's name.
  static llvm::Expected<CommandLine> parse(llvm::ArrayRef<const char *> Arguments);

  /// The last argument that is this option, an alias of it, or in this group.
  const Argument *last(clang::driver::options::ID Option) const;

  template <typename... IDs> bool has(IDs... Options) const { return (last(Options) || ...); }

  /// The words of all arguments with one of these roles, in order.
  Words words(llvm::ArrayRef<Role> Roles) const;

  /// The options with which Clang reads the user's own text.
  Words frontEndOptions() const;

  /// The arguments without those that Clang's driver would reject, for tools that are built on it.
  Words forClang() const;

  /// Adds options that the back end puts before and after those that it is given.
  llvm::Error imply(const Words &Before, const Words &After);

  /// The value of -o, or nothing.
  llvm::StringRef output() const;

  Goal goal() const;
  RuntimeLinkage runtimeLinkage() const;
  bool usesLibcxx() const;

  /// Everything but -x, which each input carries, and stmcc's own options.
  std::vector<Argument> Arguments;
  /// The value of --backend, or the words that --backend-words counts.
  Words BackEnd;
  /// The words of a command that the back end is run through, such as ccache.
  Words Launcher;
  /// The other options of stmcc's own.
  Words OwnOptions;

private:
  /// Takes one of stmcc's own options from the front of \p Rest, and says how many words it had.
  llvm::Expected<unsigned> takeOwnOption(llvm::ArrayRef<const char *> Rest);

  bool EmitCpp = false;
  RuntimeLinkage RequestedLinkage = RuntimeLinkage::Shared;
};

} // namespace stmcc

#endif // STMCC_STMCC_COMMANDLINE_H
