# Chooses among the builds of the runtime.

include(CheckCXXSymbolExists)

# The runtime's name for the C++ library that the current directory compiles with. A project that
# chooses libc++ target by target sets STMCC_USE_LIBCXX itself.
function(_stmcc_name_runtime result)
  if(CMAKE_CXX_COMPILER_LOADED)
    get_directory_property(options COMPILE_OPTIONS)
    set(CMAKE_REQUIRED_FLAGS "")
    set(CMAKE_REQUIRED_QUIET ON)
    if(options MATCHES "-stdlib=libc\\+\\+")
      set(CMAKE_REQUIRED_FLAGS -stdlib=libc++)
    endif()
    if(NOT DEFINED STMCC_USE_LIBCXX)
      # Not remembered, since the flags may change.
      unset(_stmcc_found_libcxx CACHE)
      check_cxx_symbol_exists(_LIBCPP_VERSION cstddef _stmcc_found_libcxx)
      set(STMCC_USE_LIBCXX "${_stmcc_found_libcxx}")
    endif()
  endif()
  if(STMCC_USE_LIBCXX)
    set(${result} stm_libcxx PARENT_SCOPE)
  else()
    set(${result} stm PARENT_SCOPE)
  endif()
endfunction()

# Makes the interface library link a program with one archive, and a shared library with the other.
function(_stmcc_choose_archive interface for_programs for_libraries)
  set(is_program "$<STREQUAL:$<TARGET_PROPERTY:TYPE>,EXECUTABLE>")
  set_property(TARGET ${interface} PROPERTY INTERFACE_LINK_LIBRARIES
    "$<IF:${is_program},${for_programs},${for_libraries}>" Threads::Threads)
endfunction()
