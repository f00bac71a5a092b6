// Writes the translation: the user's own text, with the edits in place.

#ifndef STMCC_LOWERING_OUTPUT_H
#define STMCC_LOWERING_OUTPUT_H

#include "lowering/Rewrite.h"
#include "lowering/TranslatedText.h"

namespace stmcc {

/// One file that any C++ compiler can preprocess for itself. Only the macro calls with an edit are
/// expanded, and only the headers that cannot stay where they are get inlined.
TranslatedText writeOutput(const TokenLog &Log, const Rewrite &Edits);

} // namespace stmcc

#endif
