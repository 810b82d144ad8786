# Install rules, the CMake package, csp.pc and CPack. Nothing installed names the prefix, so an
# installation may be moved.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/csp)
set(generated_dir ${PROJECT_BINARY_DIR}/package)

set(needs_boost_context OFF)
set(has_tls OFF)
set(pc_cflags "")
set(pc_libs "")
if(NOT BUILD_SHARED_LIBS)
  install(FILES $<TARGET_FILE_DIR:csp_runtime>/csp-link-options.txt
          DESTINATION ${CMAKE_INSTALL_LIBDIR}/csp)
  set(link_options ${CMAKE_INSTALL_LIBDIR}/csp/csp-link-options.txt)
  if(NOT IS_ABSOLUTE ${link_options})
    set(link_options $<INSTALL_PREFIX>/${link_options})
  endif()
  target_link_options(csp_runtime INTERFACE "$<INSTALL_INTERFACE:--for-linker=@${link_options}>")
  set(pc_libs " --for-linker=@\${libdir}/csp/csp-link-options.txt")
else()
  get_target_property(wrap_flag csp_runtime CSP_WRAP_FLAG)
  set(pc_libs " ${wrap_flag}")
endif()
if(CSP_WITH_STACKS)
  set(pc_cflags " -fstack-clash-protection")
  if(NOT BUILD_SHARED_LIBS)
    set(needs_boost_context ON)
    find_package(Boost CONFIG REQUIRED COMPONENTS context)
    get_target_property(boost_library Boost::context LOCATION)
    cmake_path(GET boost_library PARENT_PATH boost_directory)
    if(NOT boost_directory IN_LIST CMAKE_CXX_IMPLICIT_LINK_DIRECTORIES)
      string(REPLACE " " "\\ " boost_directory "${boost_directory}")
      string(APPEND pc_libs " -L${boost_directory}")
    endif()
    string(APPEND pc_libs " -lboost_context")
  endif()
endif()

install(TARGETS csp_runtime EXPORT csp
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR} ${CMAKE_INSTALL_INCLUDEDIR}/csp/libc)
install(DIRECTORY runtime/include/ TYPE INCLUDE)
install(DIRECTORY tools/gdb DESTINATION ${CMAKE_INSTALL_DATADIR}/csp FILES_MATCHING PATTERN *.py
        PATTERN __pycache__ EXCLUDE)
if(TARGET csp_asio)
  install(TARGETS csp_asio EXPORT csp)
endif()
if(TARGET csp_tls)
  set(has_tls ON)
  install(TARGETS csp_tls EXPORT csp)
  configure_file(tools/cmake/csp-tls.pc.in ${generated_dir}/csp-tls.pc @ONLY)
  install(FILES ${generated_dir}/csp-tls.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endif()
if(TARGET cspc)
  install(TARGETS cspc EXPORT csp)
  install(TARGETS cspc_clang LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/csp)
  install(PROGRAMS tools/csp-tidy tools/clangd/csp-clangd TYPE BIN)
  install(DIRECTORY tools/clangd/csp_clangd DESTINATION ${CMAKE_INSTALL_LIBDIR}/csp
          FILES_MATCHING PATTERN *.py PATTERN __pycache__ EXCLUDE)
endif()

install(EXPORT csp NAMESPACE csp:: FILE csp-targets.cmake DESTINATION ${package_dir})
configure_file(tools/cmake/csp-config.cmake.in ${generated_dir}/csp-config.cmake @ONLY)
write_basic_package_version_file(${generated_dir}/csp-config-version.cmake
                                 COMPATIBILITY SameMinorVersion)  # as the soname
install(FILES ${generated_dir}/csp-config.cmake ${generated_dir}/csp-config-version.cmake
              tools/cmake/csp_transform.cmake tools/cmake/csp_whole_program.cmake
        DESTINATION ${package_dir})

file(RELATIVE_PATH pc_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
file(RELATIVE_PATH pc_to_bin ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_BINDIR})
configure_file(tools/cmake/csp.pc.in ${generated_dir}/csp.pc @ONLY)
install(FILES ${generated_dir}/csp.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR TGZ DEB)
  set(CPACK_STRIP_FILES OFF)  # the pretty-printers read the runtime's types
  set(CPACK_PACKAGE_CONTACT "The csp maintainers" CACHE STRING "The .deb's Maintainer field")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION devel)
  set(depends libc6 libstdc++6)
  if(CSP_WITH_STACKS)
    list(APPEND depends libboost-context-dev)
  endif()
  if(TARGET cspc)
    list(APPEND depends libclang-cpp${csp_llvm_major} libclang-common-${csp_llvm_major}-dev)
    set(CPACK_DEBIAN_PACKAGE_SUGGESTS
        "clang-tidy-${csp_llvm_major}, clangd-${csp_llvm_major}, python3")
  endif()
  list(JOIN depends ", " CPACK_DEBIAN_PACKAGE_DEPENDS)
  set(CPACK_SOURCE_IGNORE_FILES "/\\\\.git/" "^${PROJECT_SOURCE_DIR}/build[^/]*/")
  include(CPack)
endif()
