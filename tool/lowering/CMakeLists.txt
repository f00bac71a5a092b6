stmcc_add_library(stmcc_lowering
  Layout.cpp
  LineBreaks.cpp
  LockFirstCopy.cpp
  Lower.cpp
  LowerAccesses.cpp
  LowerBlocks.cpp
  LowerClosures.cpp
  LowerDeclarations.cpp
  LowerGetters.cpp
  LowerMemory.cpp
  LowerStatements.cpp
  LowerWraps.cpp
  Output.cpp
  Rewrite.cpp
  TokenLog.cpp
  Translate.cpp
  DEPENDS stmcc_analysis)
