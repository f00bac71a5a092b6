#include "program/Check.h"

namespace stmcc::program {

std::vector<Finding> check(const Link &) { return {}; }

} // namespace stmcc::program
