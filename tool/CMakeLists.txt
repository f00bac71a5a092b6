file(CONFIGURE OUTPUT Precompiled.cpp CONTENT "")
stmcc_add_library(stmcc_precompiled "${CMAKE_CURRENT_BINARY_DIR}/Precompiled.cpp")

stmcc_add_existing_subdirectories(syntax diagnostics analysis lowering plugin stmcc clangd migrate)
