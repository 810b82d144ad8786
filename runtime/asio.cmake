# csp::asio is header-only and optional: it exists when Boost's headers include Asio.
find_package(Boost 1.74 CONFIG QUIET)
find_package(Threads REQUIRED)
if(TARGET Boost::headers AND EXISTS "${Boost_INCLUDE_DIRS}/boost/asio.hpp")
  add_library(csp_asio INTERFACE)
  add_library(csp::asio ALIAS csp_asio)
  set_target_properties(csp_asio PROPERTIES EXPORT_NAME asio)
  target_link_libraries(csp_asio INTERFACE csp_runtime Boost::headers Threads::Threads)
endif()
