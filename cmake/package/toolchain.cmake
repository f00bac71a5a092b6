# Makes stmcc the C++ compiler of a whole project:
#
#   cmake --toolchain PREFIX/lib/cmake/stmcc/toolchain.cmake ...

get_filename_component(CMAKE_CXX_COMPILER "${CMAKE_CURRENT_LIST_DIR}/../../../bin/stmcc" ABSOLUTE)

# CMake 3.28 and later scan C++20 sources for modules. stmcc does that itself, since
# clang-scan-deps knows neither its options nor its headers.
set(CMAKE_CXX_COMPILER_CLANG_SCAN_DEPS "${CMAKE_CXX_COMPILER}")

# A project that also calls find_package(stmcc) gets this same one.
set(stmcc_DIR "${CMAKE_CURRENT_LIST_DIR}" CACHE PATH "The directory of stmccConfig.cmake")
