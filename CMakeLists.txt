cmake_minimum_required(VERSION 3.25)
project(stmcc
  VERSION 0.1.0
  DESCRIPTION "C++ compiler with software transactional memory"
  LANGUAGES CXX)

option(STMCC_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(STMCC_INSTALL "Make the install and package rules" ${PROJECT_IS_TOP_LEVEL})
option(STMCC_WERROR "Treat warnings in stmcc's own sources as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
add_compile_options(-Wall -Wextra $<$<BOOL:${STMCC_WERROR}>:-Werror>)

# The build tree has the layout of an installation, so the driver finds the runtime in one way.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib")
set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib")
file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/lib/stmcc/include")
file(CREATE_LINK "${PROJECT_SOURCE_DIR}/include/stm" "${PROJECT_BINARY_DIR}/lib/stmcc/include/stm"
  SYMBOLIC)

find_package(Threads REQUIRED)
include(cmake/Llvm.cmake)
include(cmake/ToolTargets.cmake)

# This is the build that cmake/Embedded.cmake starts.
if(DEFINED STMCC_TOOLS_FOR)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${STMCC_TOOLS_FOR}/bin")
  set(CMAKE_LIBRARY_OUTPUT_DIRECTORY "${STMCC_TOOLS_FOR}/lib")
  add_subdirectory(tool)
  return()
endif()

# A project that embeds this one gets what find_package(stmcc) gives, and builds only what it uses.
if(PROJECT_IS_TOP_LEVEL OR STMCC_INSTALL OR STMCC_BUILD_TESTS)
  add_subdirectory(runtime)
  add_subdirectory(tool)
  get_directory_property(runtime_libraries DIRECTORY runtime STM_LIBRARIES)
  add_dependencies(stmcc ${runtime_libraries})
  add_executable(stmcc::stmcc ALIAS stmcc)
else()
  add_subdirectory(runtime EXCLUDE_FROM_ALL)
  include(cmake/Embedded.cmake)
endif()

add_library(stm_archive INTERFACE)
_stmcc_choose_archive(stm_archive stm_static stm_pic)
add_library(stmcc::stm ALIAS stm)
add_library(stmcc::stm_static ALIAS stm_archive)
include(cmake/package/StmccEnable.cmake)
if(NOT PROJECT_IS_TOP_LEVEL)
  set_target_properties(stm stm_static stm_pic PROPERTIES SYSTEM ON)
endif()

if(STMCC_INSTALL)
  include(cmake/Packaging.cmake)
endif()

if(STMCC_BUILD_TESTS)
  enable_testing()
  add_subdirectory(test)
endif()
