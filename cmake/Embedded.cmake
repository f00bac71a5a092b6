# The tools, for a project that embeds this one. They are a build of their own, made with Clang 19
# and only on demand. The project's compiler would take twice as long over LLVM's headers, and its
# flags are meant for its own programs, which may have another C++ library or machine.

block()
  set(tree "${PROJECT_BINARY_DIR}/tools")
  string(REPLACE " Multi-Config" "" generator "${CMAKE_GENERATOR}")
  cmake_host_system_information(RESULT cores QUERY NUMBER_OF_LOGICAL_CORES)
  set(configure "${CMAKE_COMMAND}" -S "${PROJECT_SOURCE_DIR}" -B "${tree}" -G "${generator}"
    --log-level=WARNING -DCMAKE_BUILD_TYPE=Release -DCMAKE_TOOLCHAIN_FILE= -DCMAKE_CXX_FLAGS=
    -DCMAKE_EXE_LINKER_FLAGS= -DCMAKE_MODULE_LINKER_FLAGS=
    "-DCMAKE_MAKE_PROGRAM=${CMAKE_MAKE_PROGRAM}" "-DCMAKE_CXX_COMPILER=${STMCC_CLANG}"
    "-DSTMCC_LLVM_CONFIG=${STMCC_LLVM_CONFIG}" "-DSTMCC_TOOLS_FOR=${PROJECT_BINARY_DIR}"
    -DSTMCC_BUILD_TESTS=OFF -DSTMCC_INSTALL=OFF)
  set(build "${CMAKE_COMMAND}" --build "${tree}" --parallel ${cores} --target)

  set(program "${PROJECT_BINARY_DIR}/bin/stmcc")
  file(GLOB_RECURSE sources "${PROJECT_SOURCE_DIR}/tool/*")
  add_custom_command(OUTPUT "${program}"
    COMMAND ${configure}
    COMMAND ${build} stmcc
    DEPENDS ${sources}
    COMMENT "Building stmcc"
    USES_TERMINAL VERBATIM)
  add_custom_target(stmcc DEPENDS "${program}")
  add_dependencies(stmcc stm stm_static)

  add_executable(stmcc::stmcc IMPORTED GLOBAL)
  set_property(TARGET stmcc::stmcc PROPERTY IMPORTED_LOCATION "${program}")
  add_dependencies(stmcc::stmcc stmcc)

  foreach(tool IN ITEMS stm-check stm-clangd stm-migrate stm-tidy)
    add_custom_target(${tool} COMMAND ${build} ${tool} USES_TERMINAL VERBATIM)
    add_dependencies(${tool} stmcc)
  endforeach()
endblock()
