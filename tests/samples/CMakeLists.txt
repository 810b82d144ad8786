# Adds NAME_test.py for each back end, if the samples that it NEEDS are built.
function(csp_add_sample_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "NEEDS;LABELS")
  foreach(sample IN LISTS arg_NEEDS)
    if(NOT TARGET sample_${sample}_machine)
      return()
    endif()
  endforeach()
  foreach(backend machine stackful)
    add_test(NAME samples_${name}_${backend} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
             COMMAND Python3::Interpreter -B -m unittest ${name}_test)
    set_tests_properties(samples_${name}_${backend} PROPERTIES TIMEOUT 600 LABELS "${arg_LABELS}"
      ENVIRONMENT "CSP_SAMPLES=${PROJECT_BINARY_DIR}/samples;CSP_BACKEND=${backend}")
  endforeach()
endfunction()

find_package(Python3 REQUIRED)
csp_add_sample_test(clients NEEDS http_server tls_server fetch)
csp_add_sample_test(parallel NEEDS parallel)
csp_add_sample_test(price_service NEEDS price_service LABELS slow)
