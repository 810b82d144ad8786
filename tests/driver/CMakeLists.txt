foreach(name command_line flags launcher include_scan dependencies source_files diagnostics
             respell debugger call_chains coverage header_cache)
  csp_add_script_test(${name})
endforeach()
