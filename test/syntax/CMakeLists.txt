stmcc_add_executable(syntax_tests
  InstalledHeadersTest.cpp
  KeywordsTest.cpp
  LanguageTest.cpp
  DEPENDS stmcc_syntax GTest::gtest_main)

get_target_property(gtest_include GTest::gtest INTERFACE_INCLUDE_DIRECTORIES)
list(GET gtest_include 0 gtest_include)
set(library_headers ${CMAKE_CXX_IMPLICIT_INCLUDE_DIRECTORIES})
list(FILTER library_headers INCLUDE REGEX "/c\\+\\+/[^/]+$")
set(installed_headers ${library_headers} "${gtest_include}/gtest"
  "${STMCC_LLVM_INCLUDEDIR}/llvm" "${STMCC_LLVM_INCLUDEDIR}/clang")
list(JOIN installed_headers ":" installed_headers)
set_source_files_properties(InstalledHeadersTest.cpp PROPERTIES
  COMPILE_DEFINITIONS "INSTALLED_HEADERS=\"${installed_headers}\"")

gtest_discover_tests(syntax_tests)
