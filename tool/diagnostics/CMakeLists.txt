stmcc_add_library(stmcc_diagnostics Reporter.cpp Warnings.cpp)
