stmcc_add_executable(stm-check
  Definitions.cpp
  Jobs.cpp
  Main.cpp
  Options.cpp
  Programs.cpp
  Reading.cpp
  DEPENDS stmcc_driver)
