# cmake -DPROGRAM=... -DEXPECTED=FILE [-DARGUMENTS=...] -P check_output.cmake
# Fails unless the program succeeds, prints exactly that file and writes nothing to standard error.
execute_process(COMMAND ${PROGRAM} ${ARGUMENTS} TIMEOUT 60
                RESULT_VARIABLE status OUTPUT_VARIABLE output ERROR_VARIABLE errors)
file(READ ${EXPECTED} expected)
if(NOT status EQUAL 0 OR NOT errors STREQUAL "" OR NOT output STREQUAL expected)
  message(FATAL_ERROR "${PROGRAM} ended with status ${status}.\n"
                      "It printed:\n${output}${errors}\nIt should print:\n${expected}")
endif()
