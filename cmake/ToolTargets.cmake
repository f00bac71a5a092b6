# How the targets under tool/ are made. They share one precompiled header, tool/Precompiled.h, and
# so one set of compiler flags: give a single file its own definitions with
# set_source_files_properties.
#
#   stmcc_add_library(NAME SOURCE... [DEPENDS TARGET...])     a static library
#   stmcc_add_executable(NAME SOURCE... [DEPENDS TARGET...])  a program in bin/
#   stmcc_add_module(NAME SOURCE... [DEPENDS TARGET...])      a loadable library in lib/

function(stmcc_add_library name)
  add_library(${name} STATIC)
  stmcc_set_up_tool_target(${name} ${ARGN})
endfunction()

function(stmcc_add_executable name)
  add_executable(${name})
  stmcc_set_up_tool_target(${name} ${ARGN})
  stmcc_install_tool(${name} bin)
endfunction()

function(stmcc_add_module name)
  add_library(${name} MODULE)
  stmcc_set_up_tool_target(${name} ${ARGN})
  stmcc_install_tool(${name} lib)
endfunction()

# Installs a target unless it belongs to the tests.
function(stmcc_install_tool name destination)
  set(tools "${PROJECT_SOURCE_DIR}/tool")
  cmake_path(IS_PREFIX tools "${CMAKE_CURRENT_SOURCE_DIR}" is_tool)
  if(STMCC_INSTALL AND is_tool)
    set_property(TARGET ${name} PROPERTY INSTALL_RPATH "${STMCC_LLVM_LIBDIR}")
    install(TARGETS ${name} DESTINATION ${destination})
  endif()
endfunction()

function(stmcc_set_up_tool_target name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" DEPENDS)
  target_sources(${name} PRIVATE ${arg_UNPARSED_ARGUMENTS})
  target_include_directories(${name} PUBLIC "${PROJECT_SOURCE_DIR}/tool")
  target_link_libraries(${name} PUBLIC ${arg_DEPENDS} stmcc_llvm)

  # The tools spend their time inside Clang's libraries, so more optimisation would only slow the
  # build. -fPIC is spelled out because CMake would give programs -fPIE, which the header rejects.
  target_compile_options(${name} PRIVATE -fPIC -fno-exceptions "$<$<NOT:$<CONFIG:Debug>>:-O1;-g0>")
  set_target_properties(${name} PROPERTIES POSITION_INDEPENDENT_CODE OFF DEFINE_SYMBOL "")

  if(name STREQUAL "stmcc_precompiled")
    target_precompile_headers(${name} PRIVATE "${PROJECT_SOURCE_DIR}/tool/Precompiled.h")
  else()
    target_precompile_headers(${name} REUSE_FROM stmcc_precompiled)
  endif()
endfunction()
