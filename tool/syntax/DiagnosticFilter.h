// Makes Clang's diagnostics speak of the program that the user wrote, not of its masks.

#ifndef STMCC_SYNTAX_DIAGNOSTICFILTER_H
#define STMCC_SYNTAX_DIAGNOSTICFILTER_H

namespace clang {
class DiagnosticsEngine;
} // namespace clang

namespace stmcc {

/// Puts a filter in front of the engine's client. The filter moves locations
/// out of masks, rewords what Clang says about their expansions, drops the warnings that are false
/// in our language, and lets the client see the original text.
void installDiagnosticFilter(clang::DiagnosticsEngine &Engine);

} // namespace stmcc

#endif
