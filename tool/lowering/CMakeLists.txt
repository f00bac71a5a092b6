stmcc_add_library(stmcc_lowering
  Accesses.cpp
  Blocks.cpp
  Closures.cpp
  Declarations.cpp
  Expressions.cpp
  Lower.cpp
  Memory.cpp
  Output.cpp
  Rewrite.cpp
  Shortcuts.cpp
  TokenLog.cpp
  Translate.cpp
  DEPENDS stmcc_analysis)
