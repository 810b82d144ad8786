if(TARGET csp::tls AND TARGET csp::asio)
  find_package(OpenSSL REQUIRED)  # Imported targets belong to the directory that found them.
  csp_add_test(tls streams.cpp BOTH_BACKENDS STRICT LIBRARIES OpenSSL::SSL)
  csp_add_test(tls_thread streams.cpp SANITIZE thread LIBRARIES OpenSSL::SSL)
  # Beast is slow to compile and is never lowered, and the samples use it from state machines.
  csp_add_test(beast beast.cpp LIBRARIES csp::tls Boost::headers)
  csp_add_script_test(packaging)
endif()
