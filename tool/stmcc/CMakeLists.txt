stmcc_add_library(stmcc_driver
  BackEnd.cpp
  CommandLine.cpp
  CommandRecord.cpp
  Compile.cpp
  Driver.cpp
  FrontEnd.cpp
  HeaderOrigin.cpp
  HeaderScan.cpp
  ImpliedOptions.cpp
  Installation.cpp
  KeywordScan.cpp
  LeadingHeaders.cpp
  LinkedClang.cpp
  Linking.cpp
  ModuleScan.cpp
  PrecompiledHeader.cpp
  Preprocess.cpp
  Resume.cpp
  RuntimeLibrary.cpp
  Seal.cpp
  Standby.cpp
  Summary.cpp
  Workspace.cpp
  DEPENDS stmcc_diagnostics stmcc_syntax stmcc_analysis stmcc_lowering stmcc_link)
set_source_files_properties(Installation.cpp PROPERTIES COMPILE_DEFINITIONS
  "STMCC_VERSION=\"${PROJECT_VERSION}\";STMCC_CLANG=\"${STMCC_CLANG}\"")

stmcc_add_executable(stmcc Main.cpp DEPENDS stmcc_driver)
