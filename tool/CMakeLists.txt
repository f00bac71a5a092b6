file(CONFIGURE OUTPUT Precompiled.cpp CONTENT "")
stmcc_add_library(stmcc_precompiled "${CMAKE_CURRENT_BINARY_DIR}/Precompiled.cpp")

foreach(directory syntax diagnostics program analysis lowering link stmcc check plugin tidy clangd
    migrate)
  add_subdirectory(${directory})
endforeach()
