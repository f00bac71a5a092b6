// Works out which members of archives a linker takes, by resolving symbols as it does.

#ifndef STMCC_LINK_SELECTION_H
#define STMCC_LINK_SELECTION_H

#include "link/Loader.h"

namespace stmcc::link {

/// The modules that become part of the product or that it depends on, in the linker's order.
std::vector<Module *> select(const Request &Asked, const Loader &Loaded);

} // namespace stmcc::link

#endif // STMCC_LINK_SELECTION_H
