// Composes every function that a block reaches or that borrows from one, until nothing changes.

#ifndef STMCC_PROGRAM_SOLVER_H
#define STMCC_PROGRAM_SOLVER_H

#include "program/Composer.h"

namespace stmcc::program {

/// In the order of the units and their functions.
std::vector<Fault> findFaults(Context &Link);

} // namespace stmcc::program

#endif
