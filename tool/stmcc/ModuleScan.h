// Stands in for clang-scan-deps, which CMake runs on every C++20 source to learn what modules it
// provides and imports. That program knows neither stmcc's options nor its headers.

#ifndef STMCC_STMCC_MODULESCAN_H
#define STMCC_STMCC_MODULESCAN_H

#include "stmcc/CommandLine.h"

namespace stmcc {

/// If \p Arguments are those of a scan, `-format=p1689 -- COMPILER ARGUMENT...`, leaves only the
/// compiler's arguments.
bool consumeModuleScan(llvm::ArrayRef<const char *> &Arguments);

/// Prints the modules of the command's input as P1689 has it, and writes its dependency file.
llvm::Expected<int> scanModules(const CommandLine &Command);

} // namespace stmcc

#endif // STMCC_STMCC_MODULESCAN_H
