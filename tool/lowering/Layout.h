// Lays a translation out for people to read.
//
// The back end gets each edit on the line of the code that it replaces. This breaks those lines
// into statements, and indents the user's lines to match. It changes only white space, and adds the
// `#line` directives that keep every token on the line where the back end would have found it.

#ifndef STMCC_LOWERING_LAYOUT_H
#define STMCC_LOWERING_LAYOUT_H

#include "lowering/TranslatedText.h"

namespace stmcc {

std::string layOut(const TranslatedText &Translated);

} // namespace stmcc

#endif
