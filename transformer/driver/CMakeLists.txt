# The build tree has the layout of a prefix: bin/cspc, lib/csp/ and include/. `$<1:>` stops a
# multi-configuration generator from adding a directory, so that csp_transform knows the path.

add_library(cspc_clang MODULE module/editor.cpp module/format.cpp module/module.cpp)
target_link_libraries(cspc_clang PRIVATE csp_transformer)
set_target_properties(cspc_clang PROPERTIES
  PREFIX ""
  OUTPUT_NAME cspc-clang
  DEBUG_POSTFIX ""
  LIBRARY_OUTPUT_DIRECTORY $<1:${PROJECT_BINARY_DIR}/lib/csp>
  INSTALL_RPATH_USE_LINK_PATH ON
  UNITY_BUILD ON)
if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  target_link_options(cspc_clang PRIVATE LINKER:--no-undefined)
endif()

file(GLOB sources CONFIGURE_DEPENDS system/*.cpp compiler/*.cpp *.cpp ../dataflow/*.cpp)
add_executable(cspc ${sources})
add_executable(csp::cspc ALIAS cspc)
add_dependencies(cspc cspc_clang)
target_include_directories(cspc PRIVATE ..)
find_package(Threads REQUIRED)
target_link_libraries(cspc PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
set_target_properties(cspc PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY $<1:${PROJECT_BINARY_DIR}/bin>
  CSP_BUILT_AT ${PROJECT_BINARY_DIR}/bin/cspc
  UNITY_BUILD ON
  UNITY_BUILD_BATCH_SIZE 0)

file(RELATIVE_PATH bin_to_module ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/csp)
file(RELATIVE_PATH bin_to_include ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
target_compile_definitions(cspc PRIVATE
  CSPC_VERSION="${PROJECT_VERSION}"
  CSPC_LLVM_MAJOR="${csp_llvm_major}"
  CSPC_RESOURCE_DIR="${csp_clang_resource_dir}"
  CSPC_MODULE_NAME="$<TARGET_FILE_NAME:cspc_clang>"
  CSPC_BIN_TO_MODULE="${bin_to_module}"
  CSPC_BIN_TO_INCLUDE="${bin_to_include}")

file(CREATE_LINK ${PROJECT_SOURCE_DIR}/runtime/include ${PROJECT_BINARY_DIR}/include SYMBOLIC)
