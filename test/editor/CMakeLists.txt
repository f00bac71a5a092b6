stmcc_add_executable(editor_tests ProxyTest.cpp DEPENDS stmcc_editor GTest::gtest_main)
gtest_discover_tests(editor_tests)
