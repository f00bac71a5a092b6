// The macros that stand in for keywords, and the marked C++ that they expand to.
//
//   atomic int x               __attribute__((__stm_atomic)) int x
//   atomic<a> {A} orelse {B}   try { throw "a"; } catch (...marked...) {A} catch (...marked...) {B}
//   retry                      __builtin_unreachable()
//
// A try statement is the one statement of C++ that is complete after each pair of braces and can
// still be continued. Unlike an `if` it takes no `else`, and unlike a loop no `break`. So no mask
// needs to know whether an `orelse` follows, which a macro could hide.

#ifndef STMCC_SYNTAX_MASKS_H
#define STMCC_SYNTAX_MASKS_H

#include "syntax/Keywords.h"

#include "clang/Basic/SourceLocation.h"
#include "llvm/ADT/StringRef.h"

#include <optional>
#include <string>

namespace stmcc {

/// The attributes in the expansions.
inline constexpr char SpecifierAttribute[] = "__stm_atomic";
inline constexpr char AlternativeAttribute[] = "__stm_alternative";

/// Receives a block's options once the macros among them are expanded.
inline constexpr llvm::StringLiteral OptionsMacro = "__stm_options";

/// What a SpecifierOrBlock mask expands to. It is redefined at each use, as one of the other masks
/// or as NameMacro, which is the ordinary name `atomic`.
inline constexpr llvm::StringLiteral ChoiceMacro = "__stm_choice";
inline constexpr llvm::StringLiteral NameMacro = "__stm_name";

llvm::StringRef maskName(KeywordKind Kind);
llvm::StringRef keywordSpelling(KeywordKind Kind);

/// The keyword that the identifier \p Name masks.
std::optional<KeywordKind> maskedKeyword(llvm::StringRef Name);

/// Whether \p Name is one of the macros above, or any mask.
bool isGeneratedName(llvm::StringRef Name);

/// The `#define` lines of all the macros above. They belong in the predefines buffer.
std::string maskDefinitions();

/// The keyword whose mask produced the token at \p Loc.
std::optional<KeywordKind> keywordBehind(const clang::SourceManager &Sources,
                                         clang::SourceLocation Loc);

/// The location of the keyword whose mask produced the token at \p Loc; otherwise \p Loc. The
/// result can still be in one of the user's macros.
clang::SourceLocation outsideMask(const clang::SourceManager &Sources, clang::SourceLocation Loc);

} // namespace stmcc

#endif
