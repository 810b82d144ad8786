cmake_minimum_required(VERSION 3.21...3.25)
project(csp VERSION 0.1.0 DESCRIPTION "Go-style concurrency for C++" LANGUAGES CXX)

include(GNUInstallDirs)
include(tools/cmake/find_clang.cmake)

option(CSP_BUILD_TRANSFORMER "Build cspc, which needs Clang's libraries" ${csp_clang_found})
set(CSP_CSPC "" CACHE FILEPATH "A cspc of this version to use instead, as when cross-compiling")
option(CSP_BUILD_TESTS "Build the tests" OFF)
option(CSP_BUILD_SAMPLES "Build the samples" OFF)
option(CSP_BUILD_BENCHMARKS "Build the benchmarks" OFF)
option(CSP_INSTALL "Generate install rules" ${PROJECT_IS_TOP_LEVEL})
option(CSP_WERROR "Make warnings in csp's own code errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Debug, Release, RelWithDebInfo or MinSizeRel" FORCE)
endif()

# These settings reach csp's own directories, never a project that embeds it.
if(NOT CMAKE_CXX_STANDARD OR CMAKE_CXX_STANDARD MATCHES "^(98|11|14)$")
  set(CMAKE_CXX_STANDARD 17)
endif()
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
add_compile_options(-Wall -Wextra -pedantic $<$<CXX_COMPILER_ID:Clang>:-Wthread-safety>)
if(CSP_WERROR)
  add_compile_options(-Werror)
endif()

add_subdirectory(runtime)
set_target_properties(csp_runtime PROPERTIES VERSION ${PROJECT_VERSION}
                      SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
# The scripts for gdb need the layouts in these files, whatever the build type.
set_property(SOURCE runtime/src/channel/channel.cpp runtime/src/inspect/call_chains.cpp
                    runtime/src/stack/unwinding.cpp runtime/src/sync/semaphore.cpp
                    runtime/src/memory/central_list.cpp runtime/src/memory/memory_pool.cpp
             TARGET_DIRECTORY csp_runtime
             APPEND PROPERTY COMPILE_OPTIONS -g $<$<CXX_COMPILER_ID:Clang>:-fstandalone-debug>
             # valgrind 3.19 gives up on a program that has Clang's DWARF 5.
             $<$<CXX_COMPILER_ID:Clang>:-gdwarf-4>)

include(tools/cmake/csp_transform.cmake)
if(CSP_CSPC)
  if(NOT EXISTS "${CSP_CSPC}" OR IS_DIRECTORY "${CSP_CSPC}")
    message(FATAL_ERROR "csp: CSP_CSPC is \"${CSP_CSPC}\", which is not a file.")
  endif()
  add_executable(csp::cspc IMPORTED GLOBAL)
  set_target_properties(csp::cspc PROPERTIES IMPORTED_LOCATION "${CSP_CSPC}")
elseif(CSP_BUILD_TRANSFORMER)
  add_subdirectory(transformer)
elseif(NOT csp_clang_found)
  message(STATUS "csp: building the runtime alone. ${csp_clang_advice}")
endif()

if(CSP_INSTALL)
  include(tools/cmake/install.cmake)
endif()

if(CSP_BUILD_TESTS OR CSP_BUILD_SAMPLES)
  enable_testing()
endif()
if(CSP_BUILD_SAMPLES)
  add_subdirectory(samples)
endif()
if(CSP_BUILD_BENCHMARKS)
  add_subdirectory(tools/benchmarks)
endif()
if(CSP_BUILD_TESTS)
  add_subdirectory(tests)
endif()
