stmcc_add_library(stmcc_editor
  CodeActions.cpp
  Completion.cpp
  Document.cpp
  Framing.cpp
  Hover.cpp
  Proxy.cpp
  SemanticTokens.cpp
  DEPENDS stmcc_syntax)

stmcc_add_executable(stm-clangd Conversion.cpp Job.cpp Main.cpp Relay.cpp
  DEPENDS stmcc_editor stmcc_migration stmcc_preload)
add_dependencies(stm-clangd stmcc_plugin)
set_source_files_properties(Main.cpp PROPERTIES
  COMPILE_DEFINITIONS "STMCC_DEFAULT_CLANGD=\"${STMCC_LLVM_BINDIR}/clangd\"")
