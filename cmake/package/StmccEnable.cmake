# stmcc_enable(TARGET)
#
# Lets the C++ sources of TARGET use atomic, orelse and retry. They pass through stmcc on their way
# to the project's own compiler. TARGET, and whatever links to it, gets the runtime. Each program
# or shared library that holds code of TARGET is linked through stmcc, which checks it as a whole.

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

  set_property(TARGET ${target} PROPERTY STMCC_ENABLED TRUE)
  # Who links to TARGET is known only at the end, where an imported stmcc may be out of scope.
  get_property(program GLOBAL PROPERTY STMCC_PROGRAM)
  if(NOT program)
    _stmcc_locate(program)
    set_property(GLOBAL PROPERTY STMCC_PROGRAM "${program}")
    cmake_language(DEFER DIRECTORY "${CMAKE_SOURCE_DIR}"
      CALL _stmcc_check_links "${CMAKE_SOURCE_DIR}")
  endif()
endfunction()

# The path of stmcc, spelled out, since a linker launcher may have no generator expression.
function(_stmcc_locate result)
  get_target_property(program stmcc::stmcc IMPORTED_LOCATION)
  if(NOT program)
    get_target_property(directory stmcc::stmcc RUNTIME_OUTPUT_DIRECTORY)
    set(program "${directory}/stmcc")
  endif()
  set(${result} "${program}" PARENT_SCOPE)
endfunction()

# Has stmcc link the targets in and below the directory that hold enabled code.
function(_stmcc_check_links directory)
  get_property(program GLOBAL PROPERTY STMCC_PROGRAM)
  get_filename_component(compiler "${CMAKE_CXX_COMPILER}" NAME)
  if(compiler STREQUAL "stmcc")
    return()
  endif()

  get_property(targets DIRECTORY "${directory}" PROPERTY BUILDSYSTEM_TARGETS)
  foreach(target IN LISTS targets)
    get_target_property(type ${target} TYPE)
    if(type MATCHES "^(EXECUTABLE|SHARED_LIBRARY|MODULE_LIBRARY)$")
      _stmcc_holds_enabled_code(${target} holds)
      if(holds)
        set_property(TARGET ${target} APPEND PROPERTY
          CXX_LINKER_LAUNCHER "${program}" -nolibstm --backend)
      endif()
    endif()
  endforeach()

  get_property(children DIRECTORY "${directory}" PROPERTY SUBDIRECTORIES)
  foreach(child IN LISTS children)
    _stmcc_check_links("${child}")
  endforeach()
endfunction()

# Whether the target is enabled, or takes in a static or object library that is.
function(_stmcc_holds_enabled_code target result)
  set(pending ${target})
  while(NOT pending STREQUAL "")
    list(POP_FRONT pending next)
    get_target_property(enabled ${next} STMCC_ENABLED)
    if(enabled)
      set(${result} TRUE PARENT_SCOPE)
      return()
    endif()

    get_property(linked TARGET ${next} PROPERTY LINK_LIBRARIES)
    get_property(passed_on TARGET ${next} PROPERTY INTERFACE_LINK_LIBRARIES)
    get_property(sources TARGET ${next} PROPERTY SOURCES)
    string(REGEX MATCHALL "TARGET_OBJECTS:[^>]+" objects "${sources}")
    # Any name inside a generator expression counts. One too many costs only a look at the objects.
    string(REGEX MATCHALL "[A-Za-z0-9_.+-]+(::[A-Za-z0-9_.+-]+)*" names
      "${linked};${passed_on};${objects}")
    foreach(name IN LISTS names)
      if(TARGET ${name} AND NOT DEFINED "_stmcc_seen_${name}")
        set("_stmcc_seen_${name}" TRUE)
        get_target_property(type ${name} TYPE)
        if(type MATCHES "^(STATIC|OBJECT|INTERFACE)_LIBRARY$")
          list(APPEND pending ${name})
        endif()
      endif()
    endforeach()
  endwhile()
  set(${result} FALSE PARENT_SCOPE)
endfunction()
