# The runtime with its assertions, whatever the build type.
get_target_property(runtime_sources stm_objects SOURCES)
add_library(stm_checked STATIC ${runtime_sources})
target_include_directories(stm_checked PUBLIC ../../runtime ../../include)
target_compile_definitions(stm_checked PUBLIC STM_ASSERTIONS)
target_compile_features(stm_checked PUBLIC cxx_std_17)
target_compile_options(stm_checked PRIVATE -O1 -g1)
target_link_libraries(stm_checked PUBLIC Threads::Threads)
stm_compile_as_one_file(stm_checked)

add_executable(runtime_tests assertions_test.cpp control_test.cpp hardware_test.cpp
  isolation_test.cpp lifetime_test.cpp long_writer_test.cpp reader_test.cpp shortcuts_test.cpp
  single_user_test.cpp stall_test.cpp turn_test.cpp)
target_link_libraries(runtime_tests PRIVATE stm_checked GTest::gtest_main)
# The runtime itself is optimised. Optimising the tests' macros would only double the build time.
target_compile_options(runtime_tests PRIVATE -O0)

# Apart from the others, because it replaces operator new.
add_executable(runtime_hard_tests hard_conditions_test.cpp)
target_link_libraries(runtime_hard_tests PRIVATE stm_checked GTest::gtest_main)
target_compile_options(runtime_hard_tests PRIVATE -O0)

add_library(runtime_test_module MODULE module.cpp)
target_link_libraries(runtime_test_module PRIVATE stm)
add_executable(runtime_module_tests modules_test.cpp)
target_link_libraries(runtime_module_tests PRIVATE stm GTest::gtest_main ${CMAKE_DL_LIBS})
target_compile_definitions(runtime_module_tests PRIVATE
  MODULE_PATH="$<TARGET_FILE:runtime_test_module>")
add_dependencies(runtime_module_tests runtime_test_module)
set_target_properties(runtime_test_module runtime_module_tests PROPERTIES
  CXX_VISIBILITY_PRESET hidden
  LIBRARY_OUTPUT_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}")

# The tests count attempts, and turn the switches on themselves where they want them.
foreach(tests runtime_tests runtime_hard_tests runtime_module_tests)
  gtest_discover_tests(${tests} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
    TEST_FILTER -*UnderValgrind
    PROPERTIES TIMEOUT 60 ENVIRONMENT STM_CHAOS=0)
endforeach()

# Valgrind runs xbegin as a capacity abort, which exercises the real instructions on any x86-64.
find_program(STMCC_VALGRIND valgrind)
if(STMCC_VALGRIND AND CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64 AND NOT CMAKE_CXX_FLAGS MATCHES sanitize)
  add_test(NAME Rtm.Valgrind COMMAND ${STMCC_VALGRIND} --tool=none --quiet
    $<TARGET_FILE:runtime_tests> --gtest_filter=*UnderValgrind)
  set_tests_properties(Rtm.Valgrind PROPERTIES TIMEOUT 60
    ENVIRONMENT "STM_TEST_UNDER_VALGRIND=1;STM_CHAOS=0")
  # Valgrind 3.19 gives up on the DWARF 5 that Clang writes by default.
  target_link_options(runtime_tests PRIVATE LINKER:--strip-debug)
endif()
