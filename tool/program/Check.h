// Checks a whole program against the one rule, from the summaries of its translation units.
//
//   Unit       what one translation unit tells the others; Format.cpp turns it into bytes
//   Whole      the units of a link, joined by their symbols
//   CallGraph  what a direct, virtual or indirect call can reach
//   Heap       the pointers that a function and its callees have stored
//   Composer   applies the summaries of a function's callees to it
//   Solver     does that for all that the blocks reach, until nothing changes
//   Verdicts   says what is wrong, in the words that one file would get
//
// Nothing here knows an AST or an object file.

#ifndef STMCC_PROGRAM_CHECK_H
#define STMCC_PROGRAM_CHECK_H

#include "diagnostics/Warnings.h"

#include "llvm/ADT/StringRef.h"

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace stmcc::program {

/// Of the bytes of a summary. Raise it with every change to Unit.h or Body.h, or to what their
/// fields mean.
inline constexpr unsigned FormatVersion = 3;

/// The summary of one translation unit, ready to be stored.
struct Encoded {
  std::string Bytes;
  /// Without such a unit, a link has nothing to check.
  bool HasBlocks = false;
  /// A few of the symbols that its object is sure to define; perhaps none.
  std::vector<std::string> Defines;
};

struct Link {
  struct Part {
    llvm::StringRef Bytes;
    /// Where it came from, such as "main.o", "lib/libx.a(y.o)" or "libz.so".
    std::string Input;
    /// The same positive number for the parts of one shared library, which has had a check of its
    /// own. Otherwise 0.
    unsigned SharedLibrary = 0;
  };
  /// In the linker's order.
  std::vector<Part> Parts;

  /// The input with no summary that defines the symbol, spelled like Part::Input; else empty.
  std::function<std::string(llvm::StringRef Symbol)> UnseenDefiner;
  /// The same for one that defines the symbol or refers to it.
  std::function<std::string(llvm::StringRef Symbol)> UnseenUser;
  /// Some input has no summary, and is not part of the system's runtime or of ours.
  bool HasUnseenInputs = false;
  /// The result is a shared library, so more code will join it.
  bool IsLibrary = false;
  /// It is one unit that is being compiled, so whatever is missing may yet come.
  bool IsOnePart = false;

  /// The link's own warning options without their `-W`, and "w" for `-w`. They follow those that
  /// each unit was compiled with.
  std::vector<std::string> Warnings;
};

/// Lines and columns count from 1, and columns count bytes.
struct Position {
  unsigned Line = 0, Column = 0;
};

/// Replaces the text from Begin up to End, in the file of its Message.
struct Fix {
  Position Begin, End;
  std::string Text;
};

struct Message {
  /// The index of the Part that it is about.
  unsigned Part = 0;
  /// As the compiler was told it, after `-ffile-prefix-map`. Empty if the message has no place.
  std::string File;
  /// The `llvm::xxh3_64bits` of the file's text when it was compiled, or 0 if that is not known.
  std::uint64_t FileHash = 0;
  Position At;
  std::string Text;
  std::vector<Fix> Fixes;
};

struct Finding {
  Warning Kind = Warning::Unproven;
  bool IsError = false;
  /// Its text ends with the option, as in "[-Werror,-Wstm-side-effect]".
  Message Main;
  std::vector<Message> Notes;
};

/// Leaves out what the compilation of a unit has said already, and what options turn off.
std::vector<Finding> check(const Link &Linked);

} // namespace stmcc::program

#endif
