# GoogleTest programs are built here and run by CTest. The other tests are lit's: see lit.cfg.py.

find_package(GTest REQUIRED)
include(GoogleTest)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}/bin")

file(GLOB lists CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" */CMakeLists.txt)
foreach(list IN LISTS lists)
  cmake_path(GET list PARENT_PATH directory)
  add_subdirectory(${directory})
endforeach()

file(GENERATE OUTPUT paths.json CONTENT "{
  \"cmake\": \"${CMAKE_COMMAND}\",
  \"llvm_bin\": \"${STMCC_LLVM_BINDIR}\",
  \"plugin\": \"$<TARGET_FILE:stmcc_plugin>\"
}
")
