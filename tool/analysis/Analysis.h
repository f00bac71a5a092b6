// Checks a translation unit against the language, and decides how to translate it.

#ifndef STMCC_ANALYSIS_ANALYSIS_H
#define STMCC_ANALYSIS_ANALYSIS_H

#include "analysis/Model.h"
#include "program/Check.h"

namespace clang {
class ASTContext;
} // namespace clang

namespace stmcc {

class Reporter;

struct Analysed {
  Model Plan;
  program::Encoded Summary;
};

/// The plan is fit to be lowered only if no error has been reported, by Clang or by us.
Analysed analyse(clang::ASTContext &Context, Reporter &Report);

/// Only the diagnostics.
inline void check(clang::ASTContext &Context, Reporter &Report) { analyse(Context, Report); }

} // namespace stmcc

#endif
