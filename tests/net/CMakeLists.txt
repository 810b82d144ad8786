csp_add_test(net descriptors.cpp sockets.cpp BOTH_BACKENDS STRICT)
set_target_properties(net_machine net_stackful PROPERTIES UNITY_BUILD ON)
csp_add_test(net_thread descriptors.cpp sockets.cpp SANITIZE thread
             OPTIONS -DCSP_TEST_THREAD_SANITIZER)
set_target_properties(net_thread PROPERTIES UNITY_BUILD ON)

if(TARGET sample_http_server_machine AND TARGET sample_tls_server_machine
   AND TARGET sample_fetch_machine)
  find_package(Python3 REQUIRED)
  foreach(backend machine stackful)
    add_test(NAME net_clients_${backend}
      COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/clients_test.py
        $<TARGET_FILE:sample_http_server_${backend}> $<TARGET_FILE:sample_tls_server_${backend}>
        $<TARGET_FILE:sample_fetch_${backend}>)
    set_tests_properties(net_clients_${backend} PROPERTIES TIMEOUT 300)
  endforeach()
endif()
