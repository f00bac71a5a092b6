cmake_minimum_required(VERSION 3.25)
project(stmcc
  VERSION 0.1.0
  DESCRIPTION "C++ compiler with software transactional memory"
  LANGUAGES CXX)

option(STMCC_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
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

function(stmcc_add_existing_subdirectories)
  foreach(directory IN LISTS ARGN)
    file(GLOB found CONFIGURE_DEPENDS "${directory}/CMakeLists.txt")
    if(found)
      add_subdirectory(${directory})
    endif()
  endforeach()
endfunction()

stmcc_add_existing_subdirectories(runtime)
add_subdirectory(tool)

if(STMCC_BUILD_TESTS)
  enable_testing()
  add_subdirectory(test)
endif()
