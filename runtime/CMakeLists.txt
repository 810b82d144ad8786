# The runtime. It builds on its own too: cmake -S runtime -B build
cmake_minimum_required(VERSION 3.21)
if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  project(csp_runtime LANGUAGES CXX)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release)
  endif()
endif()

option(CSP_WITH_STACKS "Stackful blocks and parks in unlowered code, which need Boost.Context" ON)

file(GLOB_RECURSE csp_runtime_sources CONFIGURE_DEPENDS "${CMAKE_CURRENT_SOURCE_DIR}/src/*.cpp")
add_library(csp_runtime ${csp_runtime_sources})
add_library(csp::runtime ALIAS csp_runtime)
set_target_properties(csp_runtime PROPERTIES OUTPUT_NAME csp EXPORT_NAME runtime
                                             POSITION_INDEPENDENT_CODE ON)
target_compile_features(csp_runtime PUBLIC cxx_std_17)
target_include_directories(csp_runtime
                           PUBLIC "$<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>"
                                  # See libc/csp_per_thread.h.
                                  "$<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include/csp/libc>"
                           PRIVATE "${CMAKE_CURRENT_SOURCE_DIR}/src")
target_compile_options(csp_runtime PRIVATE -fno-semantic-interposition)

include("${CMAKE_CURRENT_LIST_DIR}/wrapped_functions.cmake")
set_source_files_properties(src/interpose/wrappers.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
string(JOIN "," wrap_flag -Wl ${csp_wrap_options})
# For whatever builds the runtime's sources in its own way.
set_target_properties(csp_runtime PROPERTIES CSP_WRAP_FLAG ${wrap_flag})

if(BUILD_SHARED_LIBS)
  target_compile_definitions(csp_runtime PRIVATE CSP_SHARED_RUNTIME)
  # Its threads never end, so its code must never be unloaded.
  target_link_options(csp_runtime PRIVATE LINKER:-z,nodelete PUBLIC ${wrap_flag})
else()
  set(link_options $<TARGET_FILE_DIR:csp_runtime>/csp-link-options.txt)
  add_custom_command(TARGET csp_runtime POST_BUILD VERBATIM
    COMMAND ${CMAKE_COMMAND} -DNM=${CMAKE_NM} -DARCHIVE=$<TARGET_FILE:csp_runtime>
            -DWRAP_FLAG=${wrap_flag} -DOUTPUT=${link_options}
            -P ${CMAKE_CURRENT_SOURCE_DIR}/write_link_options.cmake)
  # -Wl, would split a path at its commas, and after -Xlinker the compiler would read the file.
  target_link_options(csp_runtime INTERFACE "$<BUILD_INTERFACE:--for-linker=@${link_options}>")
endif()

find_package(Threads REQUIRED)
target_link_libraries(csp_runtime PUBLIC Threads::Threads)

if(CSP_WITH_STACKS)
  find_package(Boost 1.71 CONFIG REQUIRED COMPONENTS context)
  target_link_libraries(csp_runtime PRIVATE Boost::context)
  # So that a frame larger than a stack's guard cannot step over it.
  target_compile_options(csp_runtime PUBLIC "$<$<COMPILE_LANGUAGE:CXX>:-fstack-clash-protection>")
else()
  target_compile_definitions(csp_runtime PRIVATE CSP_WITHOUT_STACKS)
endif()

include("${CMAKE_CURRENT_LIST_DIR}/backtrace.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/asio.cmake" OPTIONAL)
include("${CMAKE_CURRENT_LIST_DIR}/tls.cmake" OPTIONAL)
