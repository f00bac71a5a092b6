stmcc_add_library(stmcc_driver
  BackEnd.cpp
  CommandLine.cpp
  Compile.cpp
  Driver.cpp
  FrontEnd.cpp
  HeaderScan.cpp
  Installation.cpp
  KeywordScan.cpp
  LeadingHeaders.cpp
  LinkedClang.cpp
  Linking.cpp
  PrecompiledHeader.cpp
  Preprocess.cpp
  Resume.cpp
  Standby.cpp
  Summary.cpp
  Workspace.cpp
  DEPENDS stmcc_diagnostics stmcc_syntax stmcc_analysis stmcc_lowering stmcc_link)
set_source_files_properties(Installation.cpp PROPERTIES COMPILE_DEFINITIONS
  "STMCC_VERSION=\"${PROJECT_VERSION}\";STMCC_CLANG=\"${STMCC_CLANG}\"")

stmcc_add_executable(stmcc Main.cpp DEPENDS stmcc_driver)
add_dependencies(stmcc stm stm_static)
