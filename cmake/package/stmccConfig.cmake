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
include("${CMAKE_CURRENT_LIST_DIR}/StmccLibrary.cmake")

if(TARGET stmcc::stmcc)
  return()
endif()

block()
  file(REAL_PATH "${CMAKE_CURRENT_LIST_DIR}" here)
  get_filename_component(prefix "${here}/../../.." ABSOLUTE)

  _stmcc_name_runtime(name)
  set(runtime "${prefix}/lib/lib${name}")

  add_executable(stmcc::stmcc IMPORTED)
  add_library(stmcc::stm SHARED IMPORTED)
  add_library(stmcc::stm_static INTERFACE IMPORTED)
  set_property(TARGET stmcc::stmcc PROPERTY IMPORTED_LOCATION "${prefix}/bin/stmcc")
  file(REAL_PATH "${runtime}.so" versioned)
  get_filename_component(soname "${versioned}" NAME)
  set_target_properties(stmcc::stm PROPERTIES
    IMPORTED_LOCATION "${versioned}"
    IMPORTED_SONAME "${soname}"
    INTERFACE_LINK_LIBRARIES Threads::Threads)
  _stmcc_choose_archive(stmcc::stm_static "${runtime}.a" "${runtime}_pic.a")
  set_target_properties(stmcc::stm stmcc::stm_static PROPERTIES
    INTERFACE_COMPILE_FEATURES cxx_std_17
    INTERFACE_INCLUDE_DIRECTORIES "${prefix}/lib/stmcc/include")
endblock()
