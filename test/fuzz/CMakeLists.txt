# libFuzzer comes with Clang. The code under test is compiled again, instrumented and as one file.
if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
  return()
endif()

set(sources
  clangd/CodeActions.cpp clangd/Completion.cpp clangd/Document.cpp clangd/Framing.cpp
  clangd/Hover.cpp clangd/Proxy.cpp clangd/SemanticTokens.cpp
  diagnostics/Vouchers.cpp diagnostics/Warnings.cpp syntax/Evidence.cpp syntax/Keywords.cpp
  syntax/Masks.cpp syntax/Outline.cpp syntax/RawSource.cpp syntax/SpecifierRule.cpp
  syntax/StatementRules.cpp)
list(TRANSFORM sources PREPEND "${PROJECT_SOURCE_DIR}/tool/")

add_library(stmcc_fuzzed STATIC ${sources})
set_target_properties(stmcc_fuzzed PROPERTIES
  UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0 EXPORT_COMPILE_COMMANDS OFF)
target_include_directories(stmcc_fuzzed PUBLIC "${PROJECT_SOURCE_DIR}/tool")
target_link_libraries(stmcc_fuzzed PUBLIC stmcc_llvm)
set(instrumented -fsanitize=fuzzer,address,undefined -fno-sanitize=vptr -fno-sanitize-recover=all)
target_compile_options(stmcc_fuzzed PUBLIC ${instrumented} -O0 -gline-tables-only -fno-exceptions)
target_link_options(stmcc_fuzzed PUBLIC ${instrumented})

function(stmcc_add_fuzzer name source)
  add_executable(fuzz-${name} ${source})
  target_link_libraries(fuzz-${name} PRIVATE stmcc_fuzzed)
  add_test(NAME fuzz.${name}
    COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/run" "$<TARGET_FILE:fuzz-${name}>" -seed=1 -runs=3000)
endfunction()

stmcc_add_fuzzer(keywords FuzzKeywords.cpp)
stmcc_add_fuzzer(proxy FuzzProxy.cpp)
