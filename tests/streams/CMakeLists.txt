set(sources buffering.cpp copying.cpp files.cpp processes.cpp slow_disk.cpp)
csp_add_test(streams ${sources} BOTH_BACKENDS STRICT LIBRARIES ${CMAKE_DL_LIBS})
csp_add_test(streams_address ${sources} SANITIZE address LIBRARIES ${CMAKE_DL_LIBS})
set_target_properties(streams_machine streams_stackful streams_address PROPERTIES UNITY_BUILD ON)
