stmcc_add_executable(stm-tidy Main.cpp DEPENDS stmcc_preload)
add_dependencies(stm-tidy stmcc_plugin)
set_source_files_properties(Main.cpp PROPERTIES
  COMPILE_DEFINITIONS "STMCC_DEFAULT_CLANG_TIDY=\"${STMCC_LLVM_BINDIR}/clang-tidy\"")
