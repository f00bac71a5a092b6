// Turns a translation unit with keywords into one file of ordinary C++.
//
//   TokenLog    records the tokens that the parser saw, and how files included each other
//   (analysis)  checks the AST, and makes a Model of what to do
//   Lower...    turn each entry of the Model into edits of those tokens
//   Rewrite     holds the edits
//   Output      copies the user's text around them, writing out the macro expansions and inlining
//               the headers that they fall in
//   Layout      for --emit-cpp only, gives each statement a line of its own

#ifndef STMCC_LOWERING_TRANSLATE_H
#define STMCC_LOWERING_TRANSLATE_H

#include "lowering/TranslatedText.h"
#include "program/Check.h"

#include <memory>

namespace clang {
class FrontendAction;
} // namespace clang

namespace stmcc {

struct Translation {
  TranslatedText Cpp;
  program::Encoded Summary;
};

/// Reports every diagnostic, Clang's and ours, and fills \p Output only if none is an error. The
/// text has the files of any `-include` option inlined, and `#line` directives for the rest. It
/// leaves out what a precompiled header holds, and it is an error if that needs an edit.
std::unique_ptr<clang::FrontendAction> newTranslateAction(Translation &Output);

} // namespace stmcc

#endif
