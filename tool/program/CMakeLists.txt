stmcc_add_library(stmcc_program
  CallGraph.cpp
  Check.cpp
  Composer.cpp
  Dispatch.cpp
  Format.cpp
  Heap.cpp
  Retention.cpp
  Settling.cpp
  Solver.cpp
  Summarise.cpp
  Verdicts.cpp
  Whole.cpp
  DEPENDS stmcc_diagnostics)
