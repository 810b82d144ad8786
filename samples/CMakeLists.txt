# Each sample is built for both back ends, as sample_NAME_machine and sample_NAME_stackful.
if(NOT TARGET csp::cspc)
  message(STATUS "csp: the samples need cspc, so they are left out.")
  return()
endif()

# A sample is lowered with --strict unless it KEEPS_A_STACK.
function(csp_add_sample name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "KEEPS_A_STACK" "" "LIBRARIES")
  foreach(backend machine stackful)
    set(target sample_${name}_${backend})
    add_executable(${target} ${name}.cpp)
    target_link_libraries(${target} PRIVATE csp::runtime ${arg_LIBRARIES})
    if(CSP_BUILD_TESTS)
      target_compile_options(${target} PRIVATE -O0)  # they take longer to compile than to run
    endif()
    if(backend STREQUAL "machine" AND NOT arg_KEEPS_A_STACK)
      csp_transform(${target} STRICT)
    else()
      csp_transform(${target} BACKEND ${backend})
    endif()
  endforeach()
endfunction()

function(csp_check_sample target expected)
  add_test(NAME ${target} COMMAND ${CMAKE_COMMAND}
    -DPROGRAM=$<TARGET_FILE:${target}> "-DARGUMENTS=${ARGN}"
    -DEXPECTED=${CMAKE_CURRENT_SOURCE_DIR}/expected/${expected}.txt
    -P ${CMAKE_CURRENT_SOURCE_DIR}/check_output.cmake)
endfunction()

function(csp_add_checked_sample name)
  csp_add_sample(${name} ${ARGN})
  csp_check_sample(sample_${name}_machine ${name})
  csp_check_sample(sample_${name}_stackful ${name})
endfunction()

csp_add_checked_sample(hello)
csp_add_checked_sample(timeout)
csp_add_checked_sample(sieve)
csp_add_checked_sample(worker_pool)
csp_add_checked_sample(buffers)
csp_add_checked_sample(tree_walk)
csp_add_checked_sample(park_in_algorithm KEEPS_A_STACK)

csp_add_sample(million)
csp_check_sample(sample_million_machine million_machine)
csp_check_sample(sample_million_stackful million_stackful 10000)

# tests/samples and tests/library/servers_test.py talk to these.
csp_add_sample(parallel)
csp_add_sample(chat_server)
find_package(Boost 1.74 CONFIG QUIET)
find_package(PostgreSQL QUIET)
if(TARGET csp::asio)
  # Beast's headers are the system's, so a park inside one of its calls is not lowered.
  csp_add_sample(http_server KEEPS_A_STACK LIBRARIES Boost::headers)
endif()
if(TARGET csp::tls)
  csp_add_sample(tls_server LIBRARIES csp::tls)
endif()
if(TARGET csp::asio AND TARGET csp::tls AND TARGET PostgreSQL::PostgreSQL)
  csp_add_sample(price_service KEEPS_A_STACK
                 LIBRARIES Boost::headers csp::tls PostgreSQL::PostgreSQL)
endif()
find_package(CURL QUIET)
if(TARGET CURL::libcurl)
  csp_add_sample(fetch LIBRARIES CURL::libcurl)
endif()

# A project of its own. tests/packaging also builds it alone, for both back ends.
add_subdirectory(lock_service)
if(CSP_BUILD_TESTS)
  foreach(target locks lock_server locks_test)
    target_compile_options(${target} PRIVATE -O0)
  endforeach()
endif()

# The seed that it finds depends on the scheduler, so only the replay is checked.
csp_add_sample(find_ordering_bug)
foreach(target sample_find_ordering_bug_machine sample_find_ordering_bug_stackful)
  add_test(NAME ${target} COMMAND ${target})
  set_tests_properties(${target} PROPERTIES
    PASS_REGULAR_EXPRESSION "seed [0-9]+ overdraws the account: -40\nand does so again: -40\n")
endforeach()

csp_add_sample(replicated_register)
foreach(target sample_replicated_register_machine sample_replicated_register_stackful)
  add_test(NAME ${target} COMMAND ${target})
  set_tests_properties(${target} PROPERTIES PASS_REGULAR_EXPRESSION
    "a read went back in time.*main and b is cut.*CSP_REPLAY=.*the mended version passed")
endforeach()
