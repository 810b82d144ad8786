csp_add_test(diagnosis_explore BOTH_BACKENDS SOURCES bugs.cpp explore.cpp)
add_test(NAME diagnosis_endless_run COMMAND diagnosis_explore_stackful --no-skip --test-suite=slow)
set_tests_properties(diagnosis_endless_run PROPERTIES LABELS slow TIMEOUT 1500)

csp_add_test(diagnosis_dumps BOTH_BACKENDS SOURCES dumps.cpp OPTIONS -g)
csp_add_script_test(backtraces)

# It prints the table of docs/testing.md.
add_executable(measure_explore EXCLUDE_FROM_ALL bugs.cpp measure_explore.cpp)
target_link_libraries(measure_explore PRIVATE csp::runtime)
if(TARGET csp::cspc)
  csp_transform(measure_explore)
endif()
