// Puts a fault into words: those of analysis/check, where one file can have the same fault.

#ifndef STMCC_PROGRAM_VERDICTS_H
#define STMCC_PROGRAM_VERDICTS_H

#include "program/Composer.h"

namespace stmcc::program {

struct Verdict {
  /// It is not yet an error, and has no option in its text.
  Finding Said;
  Location At;
  /// The note that has the cure, if it is an edit that may mend other faults too.
  std::optional<Message> Cure;
};

/// \p Found must have a path.
Verdict verdictOn(const Context &Link, const Fault &Found);

} // namespace stmcc::program

#endif
