// Has the back end compile one input by itself, and puts the input's summary into its object.

#ifndef STMCC_STMCC_COMPILE_H
#define STMCC_STMCC_COMPILE_H

#include "stmcc/BackEnd.h"
#include "stmcc/CommandLine.h"
#include "stmcc/KeywordScan.h"
#include <memory>
#include <optional>

namespace stmcc {

/// An input, and what has been made of it.
struct InputFile {
  Argument Input;
  Need Needs = Need::Nothing;
  bool Failed = false;
  /// Why the library was not forced in. It is said only if the back end fails, since the file may
  /// have a namespace stm of its own.
  std::string Obstacle = {};
  /// The text of an input that can be read only once.
  std::optional<std::string> Piped = std::nullopt;
  std::string Translation = {};
  /// The back end's options for a precompiled header that the translation continues.
  Words Precompiled = {};
  /// The process that is to compile the translation, if there is one.
  std::shared_ptr<Standby> Started = nullptr;
  /// How to parse it, if it is not translated and its object is to have a summary.
  std::shared_ptr<clang::CompilerInvocation> ToSummarise = nullptr;
  /// Its summary, as it goes into the object.
  std::string Record = {};
  /// A temporary object, which stands for the input in the link or is bound for the standard
  /// output.
  std::string Object = {};
  /// Its object must be known, to give it a summary or to read its symbols.
  bool IsTracked = false;
  /// It is a translation, and the command turns exceptions off.
  bool LacksExceptions = false;

  bool needsOwnCommand() const { return Needs != Need::Nothing || Piped || IsTracked; }
};

/// Gives the exit status.
llvm::Expected<int> compile(InputFile &Source, const CommandLine &Command, const BackEnd &Compiler,
                            Workspace &Space);

/// An input, whatever `-x` came before it.
Words spellInput(llvm::StringRef Language, llvm::StringRef Path);

/// "-" is the standard input.
llvm::Expected<std::string> readFile(llvm::StringRef Path);

/// Writes to -o, all or nothing, or else to the standard output.
llvm::Expected<int> writeResult(const CommandLine &Command, llvm::StringRef Text);

} // namespace stmcc

#endif // STMCC_STMCC_COMPILE_H
