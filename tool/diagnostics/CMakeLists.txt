stmcc_add_library(stmcc_diagnostics Reporter.cpp Vouchers.cpp Warnings.cpp)
