# stmcc_enable(TARGET)
#
# Lets the C++ sources of TARGET use atomic, orelse and retry. They pass through stmcc on their way
# to the project's own compiler. TARGET, and whatever links to it, gets the runtime.

function(stmcc_enable target)
  if(NOT CMAKE_GENERATOR MATCHES "Ninja|Makefiles")
    message(FATAL_ERROR "stmcc_enable needs a Ninja or Makefile generator, not ${CMAKE_GENERATOR}")
  endif()

  # CMake puts the compiler right after the launcher, where it becomes the value of --backend.
  set_property(TARGET ${target} PROPERTY
    CXX_COMPILER_LAUNCHER "$<TARGET_FILE:stmcc::stmcc>" --backend)
  add_dependencies(${target} stmcc::stmcc)

  # target_link_libraries would force the project to use the same one of its two signatures.
  set_property(TARGET ${target} APPEND PROPERTY LINK_LIBRARIES stmcc::stm)
  set_property(TARGET ${target} APPEND PROPERTY INTERFACE_LINK_LIBRARIES stmcc::stm)
endfunction()
