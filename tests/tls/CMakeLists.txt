if(TARGET csp::tls AND TARGET csp::asio)
  find_package(OpenSSL REQUIRED)  # Imported targets belong to the directory that found them.
  csp_add_test(tls streams.cpp BOTH_BACKENDS STRICT LIBRARIES OpenSSL::SSL)
  csp_add_test(tls_thread streams.cpp SANITIZE thread LIBRARIES OpenSSL::SSL LABELS slow)
  # Not strict, since Beast's headers are the system's, and so are not lowered.
  csp_add_test(beast beast.cpp BOTH_BACKENDS LIBRARIES csp::tls Boost::headers)
  csp_add_script_test(packaging)
endif()
