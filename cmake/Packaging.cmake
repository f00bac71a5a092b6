# What other projects find, in the build tree and once installed, and the Debian package.
#
#   bin/                 the programs
#   include/stm/         the runtime's headers
#   lib/                 the builds of the runtime, and the plugin
#   lib/stmcc/include/   only a link to include/stm: the directory that compilers are told to search
#   lib/cmake/stmcc/     the CMake package and the toolchain file
#   lib/pkgconfig/       stm.pc, and stm_libcxx.pc
#   share/               the gdb printers and the manual

include(CMakePackageConfigHelpers)

set(package "${CMAKE_CURRENT_LIST_DIR}/package")
foreach(file IN ITEMS stmccConfig.cmake StmccEnable.cmake StmccLibrary.cmake toolchain.cmake)
  configure_file("${package}/${file}" "lib/cmake/stmcc/${file}" COPYONLY)
endforeach()
write_basic_package_version_file(lib/cmake/stmcc/stmccConfigVersion.cmake
  COMPATIBILITY SameMinorVersion)
configure_file(tool/gdb/stm_printers.py share/stmcc/stm_printers.py COPYONLY)

# Installs a symbolic link, which must be relative for the tree to stay relocatable.
function(stmcc_install_link path target)
  cmake_path(GET path PARENT_PATH directory)
  set(staged "${PROJECT_BINARY_DIR}/links/${path}")
  file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/links/${directory}")
  file(CREATE_LINK "${target}" "${staged}" SYMBOLIC)
  install(FILES "${staged}" DESTINATION "${directory}")
endfunction()

install(TARGETS ${runtime_libraries} DESTINATION lib)
install(DIRECTORY include/stm DESTINATION include)
stmcc_install_link(lib/stmcc/include/stm ../../../include/stm)
install(DIRECTORY "${PROJECT_BINARY_DIR}/lib/cmake" "${PROJECT_BINARY_DIR}/lib/pkgconfig"
  DESTINATION lib)
install(DIRECTORY "${PROJECT_BINARY_DIR}/share/stmcc" DESTINATION share)
install(DIRECTORY docs/ DESTINATION share/doc/stmcc)

# Each shared runtime has a file for pkg-config. With the prefix /usr, gdb loads the printers along
# with it.
foreach(library IN LISTS runtime_libraries)
  get_target_property(file ${library} OUTPUT_NAME)
  get_target_property(version ${library} SOVERSION)
  if(version)
    stmcc_install_link(share/gdb/auto-load/usr/lib/lib${file}.so.${version}-gdb.py
      ../../../../stmcc/stm_printers.py)
    configure_file("${package}/stm.pc.in" lib/pkgconfig/${file}.pc @ONLY)
  endif()
endforeach()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The stmcc project")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION devel)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_PACKAGE_DEPENDS "clang-19, libllvm19")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "clangd-19, libclang-rt-19-dev")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "clang-tidy-19, cmake, g++, gdb, libc++-19-dev")
include(CPack)
