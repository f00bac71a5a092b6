# Finds LLVM and Clang 19. Defines the target stmcc_llvm (their headers and shared libraries),
# STMCC_LLVM_BINDIR, STMCC_LLVM_LIBDIR, and STMCC_CLANG, the clang++ that matches those libraries.
#
# This asks llvm-config because ClangConfig.cmake demands a C compiler and the development files of
# everything that the static libraries depend on.

find_program(STMCC_LLVM_CONFIG NAMES llvm-config-19 llvm-config REQUIRED
  DOC "llvm-config of LLVM 19")

foreach(item IN ITEMS version bindir libdir includedir)
  string(TOUPPER ${item} name)
  execute_process(COMMAND "${STMCC_LLVM_CONFIG}" --${item}
    OUTPUT_VARIABLE STMCC_LLVM_${name} OUTPUT_STRIP_TRAILING_WHITESPACE
    COMMAND_ERROR_IS_FATAL ANY)
endforeach()

if(NOT STMCC_LLVM_VERSION MATCHES "^19\\.")
  message(FATAL_ERROR "stmcc needs LLVM 19, but ${STMCC_LLVM_CONFIG} is ${STMCC_LLVM_VERSION}. "
    "Run scripts/install-packages, or set STMCC_LLVM_CONFIG.")
endif()

find_program(STMCC_CLANG clang++ PATHS "${STMCC_LLVM_BINDIR}" NO_DEFAULT_PATH REQUIRED)
find_library(STMCC_LIBCLANG_CPP clang-cpp PATHS "${STMCC_LLVM_LIBDIR}" NO_DEFAULT_PATH REQUIRED)
find_library(STMCC_LIBLLVM LLVM PATHS "${STMCC_LLVM_LIBDIR}" NO_DEFAULT_PATH REQUIRED)

# libc++abi puts its cxxabi.h beside LLVM's headers, where it would hide that of libstdc++.
file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/llvm-include")
foreach(directory IN ITEMS clang clang-c clang-tidy llvm llvm-c)
  file(CREATE_LINK "${STMCC_LLVM_INCLUDEDIR}/${directory}"
    "${PROJECT_BINARY_DIR}/llvm-include/${directory}" SYMBOLIC)
endforeach()

add_library(stmcc_llvm INTERFACE IMPORTED)
target_include_directories(stmcc_llvm INTERFACE "${PROJECT_BINARY_DIR}/llvm-include")
target_link_libraries(stmcc_llvm INTERFACE "${STMCC_LIBCLANG_CPP}" "${STMCC_LIBLLVM}")
