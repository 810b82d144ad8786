set(sources connecting.cpp datagrams.cpp descriptors.cpp kernel_and_simulation.cpp signals.cpp
            simulated_network.cpp sockets.cpp system_mocks.cpp unix_sockets.cpp)
csp_add_test(net ${sources} BOTH_BACKENDS STRICT LIBRARIES ${CMAKE_DL_LIBS})
csp_add_test(net_thread ${sources} SANITIZE thread LIBRARIES ${CMAKE_DL_LIBS}
             OPTIONS -DCSP_TEST_THREAD_SANITIZER ARGUMENTS "--source-file-exclude=*simulat*")
set_target_properties(net_machine net_stackful net_thread PROPERTIES UNITY_BUILD ON)

if(TARGET csp::asio)
  csp_add_script_test(asio_arms)
endif()
