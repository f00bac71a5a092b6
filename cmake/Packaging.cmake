# What other projects find, in the build tree and once installed, and the Debian package.
#
#   bin/                 the programs
#   include/stm/         the runtime's headers
#   lib/                 libstm and the plugin
#   lib/stmcc/include/   only a link to include/stm: the directory that compilers are told to search
#   lib/cmake/stmcc/     the CMake package and the toolchain file
#   lib/pkgconfig/       stm.pc
#   share/               the gdb printers and the manual

include(CMakePackageConfigHelpers)

set(package "${CMAKE_CURRENT_LIST_DIR}/package")
foreach(file IN ITEMS stmccConfig.cmake StmccEnable.cmake toolchain.cmake)
  configure_file("${package}/${file}" "lib/cmake/stmcc/${file}" COPYONLY)
endforeach()
write_basic_package_version_file(lib/cmake/stmcc/stmccConfigVersion.cmake
  COMPATIBILITY SameMinorVersion)
configure_file("${package}/stm.pc.in" lib/pkgconfig/stm.pc @ONLY)
configure_file(tool/gdb/stm_printers.py share/stmcc/stm_printers.py COPYONLY)

# Installs a symbolic link, which must be relative for the tree to stay relocatable.
function(stmcc_install_link path target)
  cmake_path(GET path PARENT_PATH directory)
  set(staged "${PROJECT_BINARY_DIR}/links/${path}")
  file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/links/${directory}")
  file(CREATE_LINK "${target}" "${staged}" SYMBOLIC)
  install(FILES "${staged}" DESTINATION "${directory}")
endfunction()

install(TARGETS stm stm_static DESTINATION lib)
install(DIRECTORY include/stm DESTINATION include)
stmcc_install_link(lib/stmcc/include/stm ../../../include/stm)
install(DIRECTORY "${PROJECT_BINARY_DIR}/lib/cmake" "${PROJECT_BINARY_DIR}/lib/pkgconfig"
  DESTINATION lib)
install(DIRECTORY "${PROJECT_BINARY_DIR}/share/stmcc" DESTINATION share)
install(DIRECTORY docs/ DESTINATION share/doc/stmcc)

# With the prefix /usr, gdb loads the printers along with the runtime.
get_target_property(runtime_version stm VERSION)
if(runtime_version)
  set(runtime_file libstm.so.${runtime_version})
else()
  set(runtime_file libstm.so)
endif()
stmcc_install_link(share/gdb/auto-load/usr/lib/${runtime_file}-gdb.py
  ../../../../stmcc/stm_printers.py)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The stmcc project")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION devel)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "clang-19, libllvm19")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "clangd-19, libclang-rt-19-dev")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "cmake, g++, gdb")
include(CPack)
