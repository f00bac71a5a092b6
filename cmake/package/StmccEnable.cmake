# stmcc_enable(TARGET)
#
# Lets the C++ sources of TARGET use atomic, orelse and retry. They pass through stmcc on their way
# to the project's own compiler. TARGET, and whatever links to it, gets the runtime. Each program
# or shared library that holds code of TARGET is linked through stmcc, which checks it as a whole.

function(stmcc_enable target)
  if(NOT CMAKE_GENERATOR MATCHES "Ninja|Makefiles")
    message(FATAL_ERROR "stmcc_enable needs a Ninja or Makefile generator, not ${CMAKE_GENERATOR}")
  endif()

  # The tools that read the compiler's flags, such as the module scanner, then see it too.
  set_property(TARGET ${target} APPEND PROPERTY
    COMPILE_DEFINITIONS "$<$<COMPILE_LANGUAGE:CXX>:__STMCC__=1>")
  add_dependencies(${target} stmcc::stmcc)

  # target_link_libraries would force the project to use the same one of its two signatures.
  set_property(TARGET ${target} APPEND PROPERTY LINK_LIBRARIES stmcc::stm)
  set_property(TARGET ${target} APPEND PROPERTY INTERFACE_LINK_LIBRARIES stmcc::stm)

  set_property(TARGET ${target} PROPERTY STMCC_ENABLED TRUE)
  # Who links to TARGET, and with what launchers, is known only at the end. An imported stmcc may
  # be out of scope there.
  get_property(program GLOBAL PROPERTY STMCC_PROGRAM)
  if(NOT program)
    _stmcc_locate(program)
    set_property(GLOBAL PROPERTY STMCC_PROGRAM "${program}")
    cmake_language(DEFER DIRECTORY "${CMAKE_SOURCE_DIR}"
      CALL _stmcc_set_launchers "${CMAKE_SOURCE_DIR}")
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

# Puts stmcc before the compiler wherever a target in or below the directory needs it.
function(_stmcc_set_launchers directory)
  # CXX="ccache g++" leaves g++ in the second variable. Its options are ordinary arguments.
  separate_arguments(more UNIX_COMMAND "${CMAKE_CXX_COMPILER_ARG1}")
  set(count 0)
  foreach(word IN ITEMS "${CMAKE_CXX_COMPILER}" ${more})
    get_filename_component(name "${word}" NAME)
    if(name STREQUAL "stmcc")
      return()
    elseif(word MATCHES "^-")
      break()
    endif()
    math(EXPR count "${count} + 1")
  endforeach()

  get_property(targets DIRECTORY "${directory}" PROPERTY BUILDSYSTEM_TARGETS)
  foreach(target IN LISTS targets)
    get_target_property(enabled ${target} STMCC_ENABLED)
    if(enabled)
      _stmcc_wrap_launcher(${target} CXX_COMPILER_LAUNCHER --backend-words=${count})
    endif()
    get_target_property(type ${target} TYPE)
    if(type MATCHES "^(EXECUTABLE|SHARED_LIBRARY|MODULE_LIBRARY)$")
      _stmcc_holds_enabled_code(${target} holds)
      if(holds)
        _stmcc_wrap_launcher(${target} CXX_LINKER_LAUNCHER -nolibstm --backend-words=${count})
      endif()
    endif()
  endforeach()

  get_property(children DIRECTORY "${directory}" PROPERTY SUBDIRECTORIES)
  foreach(child IN LISTS children)
    _stmcc_set_launchers("${child}")
  endforeach()
endfunction()

# Makes stmcc the launcher, with the further arguments, after which CMake puts the compiler. An
# earlier launcher goes on running the compiler, which is the only command that it may understand.
function(_stmcc_wrap_launcher target property)
  get_property(program GLOBAL PROPERTY STMCC_PROGRAM)
  get_property(earlier TARGET ${target} PROPERTY ${property})
  if(earlier MATCHES "\\$<")
    set(earlier "--launcher=$<JOIN:${earlier},$<SEMICOLON>--launcher=>")
  else()
    list(TRANSFORM earlier PREPEND --launcher=)
  endif()
  set_property(TARGET ${target} PROPERTY ${property} "${program}" ${earlier} ${ARGN})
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
