add_executable(container_tests associative_test.cpp events_test.cpp move_only_test.cpp
  sequence_test.cpp waiting_test.cpp)
target_include_directories(container_tests PRIVATE ../../runtime ../runtime)
target_link_libraries(container_tests PRIVATE stm_static GTest::gtest_main)
target_compile_options(container_tests PRIVATE -O0 -g1)

# The containers are headers, so this covers all of their code. Another sanitizer takes precedence.
if(NOT CMAKE_CXX_FLAGS MATCHES sanitize AND NOT CMAKE_CROSSCOMPILING)
  target_compile_options(container_tests PRIVATE -fsanitize=address)
  target_link_options(container_tests PRIVATE -fsanitize=address)
endif()

# The tests count attempts, which STM_CHAOS would double.
gtest_discover_tests(container_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
  NO_PRETTY_TYPES PROPERTIES TIMEOUT 120 ENVIRONMENT STM_CHAOS=0)
