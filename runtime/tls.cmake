# csp::tls is header-only and optional: it exists when OpenSSL does.
find_package(OpenSSL 3.0 QUIET)
if(TARGET OpenSSL::SSL)
  add_library(csp_tls INTERFACE)
  add_library(csp::tls ALIAS csp_tls)
  set_target_properties(csp_tls PROPERTIES EXPORT_NAME tls)
  target_link_libraries(csp_tls INTERFACE csp_runtime OpenSSL::SSL)
endif()
