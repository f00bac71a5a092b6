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

add_library(stm_objects OBJECT ${sources})
set_target_properties(stm_objects PROPERTIES
  POSITION_INDEPENDENT_CODE ON
  CXX_VISIBILITY_PRESET hidden
  VISIBILITY_INLINES_HIDDEN ON)
target_include_directories(stm_objects PRIVATE . "${stm_root}/include")
target_compile_definitions(stm_objects PRIVATE $<$<CONFIG:Debug>:STM_ASSERTIONS>)
target_compile_features(stm_objects PRIVATE cxx_std_17)

add_library(stm SHARED $<TARGET_OBJECTS:stm_objects>)
add_library(stm_static STATIC $<TARGET_OBJECTS:stm_objects>)
set_target_properties(stm_static PROPERTIES OUTPUT_NAME stm)
# Threads run the library's code when they exit, so dlclose must leave it in place.
target_link_options(stm PRIVATE LINKER:-z,nodelete LINKER:-Bsymbolic-functions)

foreach(library stm stm_static)
  target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${stm_root}/include>)
  target_compile_features(${library} INTERFACE cxx_std_17)
  target_link_libraries(${library} PUBLIC Threads::Threads)
endforeach()

if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR AND STMCC_BUILD_TESTS)
  enable_testing()
  find_package(GTest REQUIRED)
  include(GoogleTest)
  add_subdirectory("${stm_root}/test/runtime" test)
  add_subdirectory("${stm_root}/test/schedule" schedule)
endif()
