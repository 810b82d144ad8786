foreach(name command_line flags launcher include_scan dependencies source_files diagnostics
             respell debugger coverage)
  csp_add_script_test(${name})
endforeach()
