// The code action that converts a mutex to atomic blocks, as stm-migrate would.

#ifndef STMCC_CLANGD_CONVERSION_H
#define STMCC_CLANGD_CONVERSION_H

#include "clangd/Proxy.h"

namespace stmcc {

/// Offers it on a line that declares or locks a mutex, if only the open file would change.
CodeActionSource newConversionSource();

} // namespace stmcc

#endif
