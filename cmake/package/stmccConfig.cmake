# find_package(stmcc) provides:
#
#   stmcc_enable(TARGET)  compiles a target with stmcc
#   stmcc::stm            the runtime, for code that uses it as a plain C++ library
#   stmcc::stm_static     the same as a static library
#   stmcc::stmcc          the compiler
#
# All paths are relative to this file, so it serves a build tree and an installed tree alike.

if(CMAKE_VERSION VERSION_LESS 3.25)
  set(stmcc_FOUND FALSE)
  set(stmcc_NOT_FOUND_MESSAGE "stmcc needs CMake 3.25 or later")
  return()
endif()

include(CMakeFindDependencyMacro)
find_dependency(Threads)
include("${CMAKE_CURRENT_LIST_DIR}/StmccEnable.cmake")

if(TARGET stmcc::stmcc)
  return()
endif()

block()
  file(REAL_PATH "${CMAKE_CURRENT_LIST_DIR}" here)
  get_filename_component(prefix "${here}/../../.." ABSOLUTE)

  add_executable(stmcc::stmcc IMPORTED)
  add_library(stmcc::stm SHARED IMPORTED)
  add_library(stmcc::stm_static STATIC IMPORTED)
  set_property(TARGET stmcc::stmcc PROPERTY IMPORTED_LOCATION "${prefix}/bin/stmcc")
  set_property(TARGET stmcc::stm PROPERTY IMPORTED_LOCATION "${prefix}/lib/libstm.so")
  set_property(TARGET stmcc::stm_static PROPERTY IMPORTED_LOCATION "${prefix}/lib/libstm.a")
  set_target_properties(stmcc::stm stmcc::stm_static PROPERTIES
    INTERFACE_COMPILE_FEATURES cxx_std_17
    INTERFACE_INCLUDE_DIRECTORIES "${prefix}/lib/stmcc/include"
    INTERFACE_LINK_LIBRARIES Threads::Threads)
endblock()
