csp_add_test(library
  buffers_test.cpp combinators_test.cpp core_async_test.cpp throughput_test.cpp wide_test.cpp
  BOTH_BACKENDS STRICT
  OPTIONS "-DCORE_ASYNC_TRACES=\"${CMAKE_CURRENT_SOURCE_DIR}/core_async_traces.txt\"")
# The suites instantiate much the same templates, so they compile far faster as one file.
set_target_properties(library_machine library_stackful PROPERTIES UNITY_BUILD ON)

if(TARGET csp::asio)
  # Under AddressSanitizer, since the point of several tests is that no freed buffer is touched.
  csp_add_test(asio asio_test.cpp BOTH_BACKENDS STRICT SANITIZE address LIBRARIES Boost::headers)
  csp_add_script_test(newer_boost LABELS slow)
endif()

find_package(Python3 REQUIRED)
add_test(NAME bench_tool COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/bench_test.py)

if(TARGET sample_http_server_machine)
  foreach(backend machine stackful)
    add_test(NAME servers_${backend}
      COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/servers_test.py
        $<TARGET_FILE:sample_chat_server_${backend}> $<TARGET_FILE:sample_http_server_${backend}>)
    set_tests_properties(servers_${backend} PROPERTIES TIMEOUT 300)
  endforeach()
endif()
