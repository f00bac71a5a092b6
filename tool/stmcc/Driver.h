// Carries out a command line.
//
//   CommandLine   what was asked, and which argument is whose
//   KeywordScan   which inputs need translating
//   FrontEnd      their translation, all in memory
//   Driver        the back end's commands: Compile makes one for each source, then comes the rest
//   BackEnd       runs them, in a Workspace that holds the temporary files
//   Summary       what an input that is not translated tells the link; it goes into the object
//   Linking       the check of the whole program, once the linker has succeeded

#ifndef STMCC_STMCC_DRIVER_H
#define STMCC_STMCC_DRIVER_H

#include "stmcc/BackEnd.h"
#include "stmcc/CommandLine.h"

namespace stmcc {

/// Gives the exit status, or an error that has not been printed yet.
llvm::Expected<int> drive(const CommandLine &Command, const BackEnd &Compiler);

} // namespace stmcc

#endif // STMCC_STMCC_DRIVER_H
