# A service of several files. It builds with csp's samples, or alone against an installed csp:
#
#   cmake -S samples/lock_service -B build-locks -DCMAKE_PREFIX_PATH=PREFIX
#   cmake --build build-locks && ctest --test-dir build-locks
cmake_minimum_required(VERSION 3.21)
project(lock_service LANGUAGES CXX)

set(LOCKS_BACKEND machine CACHE STRING "csp's back end: machine or stackful")
if(NOT TARGET csp::runtime)
  find_package(csp REQUIRED)
endif()

add_library(locks STATIC src/commands.cpp src/lock_table.cpp src/router.cpp src/server.cpp
                         src/session.cpp src/tcp.cpp)
target_include_directories(locks PUBLIC src)
target_link_libraries(locks PUBLIC csp::runtime)
csp_transform(locks BACKEND ${LOCKS_BACKEND})

add_executable(lock_server src/main.cpp)
target_link_libraries(lock_server PRIVATE locks)
csp_transform(lock_server BACKEND ${LOCKS_BACKEND})

add_executable(locks_test test/locks_test.cpp)
target_link_libraries(locks_test PRIVATE locks)
csp_transform(locks_test BACKEND ${LOCKS_BACKEND})

enable_testing()
add_test(NAME sample_lock_service COMMAND locks_test)
