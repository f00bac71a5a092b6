# The runtime needs no LLVM, and can be built alone: cmake -S runtime -B build-runtime
cmake_minimum_required(VERSION 3.25)
if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  project(stm_runtime VERSION 0.1.0 LANGUAGES CXX)
  option(STMCC_BUILD_TESTS "Build the tests" OFF)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
  endif()
  add_compile_options(-Wall -Wextra)
  find_package(Threads REQUIRED)
endif()

cmake_path(GET CMAKE_CURRENT_SOURCE_DIR PARENT_PATH stm_root)

set(sources
  attempt/access.cpp
  attempt/clocks.cpp
  attempt/deferred.cpp
  attempt/edits.cpp
  attempt/exclusion.cpp
  attempt/hand_over.cpp
  attempt/holding.cpp
  attempt/in_turn.cpp
  attempt/lifetime.cpp
  attempt/moves.cpp
  attempt/objects.cpp
  attempt/outcome.cpp
  attempt/retry.cpp
  attempt/statics.cpp
  commit/commit.cpp
  commit/hardware.cpp
  contention/fight.cpp
  contention/pessimistic_locks.cpp
  contention/turn_policy.cpp
  descriptor/all_garbage.cpp
  descriptor/pool.cpp
  descriptor/prompt_garbage.cpp
  descriptor/tasks.cpp
  edits/editable_box.cpp
  history/history.cpp
  library/async.cpp
  library/c_heap.cpp
  library/errors.cpp
  library/events.cpp
  library/waiters.cpp
  logs/allocation_log.cpp
  logs/read_set.cpp
  logs/write_set.cpp
  os/allocator.cpp
  os/platform.cpp
  paths/block.cpp
  paths/lock_first.cpp
  paths/reader.cpp
  paths/section.cpp
  paths/single_access.cpp
  peers/gate.cpp
  peers/single_user.cpp
  peers/turn.cpp
  process/process.cpp
  reclaim/boxes.cpp
  reclaim/garbage.cpp
  reclaim/grace_period.cpp
  reclaim/privatization.cpp
  snapshot/snapshot.cpp
  statistics/statistics.cpp
  wait/alarms.cpp
  wait/due_tasks.cpp
  wait/lines.cpp
  wait/right_of_way.cpp
  wait/waiter.cpp
  wait/watchers.cpp)
list(TRANSFORM sources PREPEND "${CMAKE_CURRENT_SOURCE_DIR}/")

# The SONAME has the version of the layout that inline code relies on.
set(layout_header "${stm_root}/include/stm/detail/core/step.h")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${layout_header}")
file(STRINGS "${layout_header}" layout REGEX "^#define STM_LAYOUT ")
string(REGEX MATCH "[0-9]+" layout "${layout}")

function(stm_set_up_objects target)
  set_target_properties(${target} PROPERTIES
    POSITION_INDEPENDENT_CODE ON
    CXX_VISIBILITY_PRESET hidden
    VISIBILITY_INLINES_HIDDEN ON)
  target_include_directories(${target} PRIVATE . "${stm_root}/include")
  target_compile_definitions(${target} PRIVATE STM_IN_RUNTIME $<$<CONFIG:Debug>:STM_ASSERTIONS>)
  target_compile_features(${target} PRIVATE cxx_std_17)
  # These hold whatever the flags of a project that embeds this one.
  target_compile_options(${target} PRIVATE -fexceptions -frtti $<$<CONFIG:>:-O2> ${ARGN})
endfunction()

# The runtime for one C++ library, which the further arguments choose:
#
#   NAME          libFILE.so
#   NAME_static   libFILE.a, from the same objects
#   NAME_pic      libFILE_pic.a, for shared libraries. See own_thread() in detail/core/cell.h
function(stm_add_runtime name file)
  add_library(${name}_objects OBJECT ${sources})
  stm_set_up_objects(${name}_objects -ftls-model=initial-exec ${ARGN})
  add_library(${name} SHARED $<TARGET_OBJECTS:${name}_objects>)
  add_library(${name}_static STATIC $<TARGET_OBJECTS:${name}_objects>)
  set_target_properties(${name} ${name}_static PROPERTIES OUTPUT_NAME ${file})
  set_target_properties(${name} PROPERTIES SOVERSION ${layout})
  # Threads run the library's code when they exit, so dlclose must leave it in place.
  target_link_options(${name} PRIVATE LINKER:-z,nodelete LINKER:-Bsymbolic-functions ${ARGN})

  add_library(${name}_pic STATIC ${sources})
  stm_set_up_objects(${name}_pic -DSTM_DYNAMIC_TLS ${ARGN})
  set_target_properties(${name}_pic PROPERTIES OUTPUT_NAME ${file}_pic)
  stm_compile_as_one_file(${name}_pic)

  foreach(library ${name} ${name}_static ${name}_pic)
    target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${stm_root}/include>)
    target_compile_features(${library} INTERFACE cxx_std_17)
    target_link_libraries(${library} PUBLIC Threads::Threads)
  endforeach()
  set_property(DIRECTORY APPEND PROPERTY STM_LIBRARIES ${name} ${name}_static ${name}_pic)
endfunction()

# That parses the headers only once. It needs the names in unnamed namespaces to be unique.
function(stm_compile_as_one_file target)
  set_target_properties(${target} PROPERTIES
    UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0 EXPORT_COMPILE_COMMANDS OFF)
endfunction()

include("${stm_root}/cmake/package/StmccLibrary.cmake")
_stmcc_name_runtime(file)
stm_add_runtime(stm ${file})

if(NOT PROJECT_IS_TOP_LEVEL)
  stm_compile_as_one_file(stm_objects)
elseif(file STREQUAL "stm")
  block()
    # A failure is not remembered, so that libc++ is found once it has been installed.
    if(NOT STMCC_HAS_LIBCXX)
      unset(STMCC_HAS_LIBCXX CACHE)
    endif()
    set(CMAKE_REQUIRED_FLAGS -stdlib=libc++)
    check_cxx_symbol_exists(_LIBCPP_VERSION cstddef STMCC_HAS_LIBCXX)
  endblock()
  if(STMCC_HAS_LIBCXX)
    stm_add_runtime(stm_libcxx stm_libcxx -stdlib=libc++)
    stm_compile_as_one_file(stm_libcxx_objects)
  endif()
endif()

if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR AND STMCC_BUILD_TESTS)
  enable_testing()
  find_package(GTest REQUIRED)
  include(GoogleTest)
  add_subdirectory("${stm_root}/test/runtime" test)
  add_subdirectory("${stm_root}/test/schedule" schedule)
endif()
