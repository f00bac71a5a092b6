stmcc_add_library(stmcc_link
  Bitcode.cpp
  Elf.cpp
  Loader.cpp
  Module.cpp
  Printer.cpp
  Program.cpp
  Record.cpp
  Request.cpp
  Selection.cpp
  DEPENDS stmcc_program)
