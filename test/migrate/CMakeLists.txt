# stm-migrate with its own sources under AddressSanitizer, for run-sanitized. The precompiled header
# does not fit those flags, so the sources are compiled as one file, which reads Clang's headers once.

get_target_property(sources stmcc_migration SOURCES)
get_target_property(program_sources stm-migrate SOURCES)
list(APPEND sources ${program_sources})
list(FILTER sources INCLUDE REGEX "\\.cpp$")
list(TRANSFORM sources REPLACE ".*/" "")
list(TRANSFORM sources PREPEND "${PROJECT_SOURCE_DIR}/tool/migrate/")

add_executable(stm-migrate-sanitized EXCLUDE_FROM_ALL ${sources})
target_include_directories(stm-migrate-sanitized PRIVATE "${PROJECT_SOURCE_DIR}/tool")
target_link_libraries(stm-migrate-sanitized PRIVATE stmcc_analysis stmcc_driver stmcc_llvm)
target_compile_options(stm-migrate-sanitized PRIVATE -fno-exceptions -O0 -g0 -fsanitize=address)
target_link_options(stm-migrate-sanitized PRIVATE -fsanitize=address)
# It finds the runtime's headers from where it is, as the other tools do.
set_target_properties(stm-migrate-sanitized PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin"
  UNITY_BUILD ON
  UNITY_BUILD_BATCH_SIZE 0
  UNITY_BUILD_CODE_BEFORE_INCLUDE "#include \"Precompiled.h\""
  EXPORT_COMPILE_COMMANDS OFF)
# Its using-directive would make the other files' names ambiguous.
set_source_files_properties("${PROJECT_SOURCE_DIR}/tool/migrate/Main.cpp" PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON)
