// Turns the Frame or the Summary of a function into its portable form.

#ifndef STMCC_ANALYSIS_EXPORT_BODIES_H
#define STMCC_ANALYSIS_EXPORT_BODIES_H

#include "analysis/export/Callables.h"

namespace stmcc {

struct ExportedBody {
  program::Body Code;
  /// See program::Function::IsRoot.
  bool IsRoot = false;
};

/// Nothing if the unit knows too little of \p Function, and the link must look for it.
std::optional<ExportedBody> exportBody(Analyser &A, Origins &ForLink, Tables &Out,
                                       Callables &Stored, const clang::FunctionDecl *Function);

} // namespace stmcc

#endif
