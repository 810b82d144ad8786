csp_add_test(diagnosis_explore BOTH_BACKENDS SOURCES bugs.cpp explore.cpp)
add_test(NAME diagnosis_endless_run COMMAND diagnosis_explore_stackful --no-skip --test-suite=slow)
set_tests_properties(diagnosis_endless_run PROPERTIES LABELS slow TIMEOUT 1500)

csp_add_test(diagnosis_places BOTH_BACKENDS SOURCES dumps.cpp networks.cpp OPTIONS -g1)
set_target_properties(diagnosis_places_machine diagnosis_places_stackful PROPERTIES UNITY_BUILD ON)
csp_add_script_test(backtraces)

# These use the runtime as it is installed, which the sanitizers cannot see into.
function(sanitize sanitizer)
  foreach(target IN LISTS ARGN)
    target_compile_options(${target} PRIVATE -fsanitize=${sanitizer} -g1)
    target_link_options(${target} PRIVATE -fsanitize=${sanitizer})
  endforeach()
endfunction()

csp_add_test(diagnosis_races BOTH_BACKENDS SOURCES races.cpp no_races.cpp)
sanitize(thread diagnosis_races_machine diagnosis_races_stackful)
set_target_properties(diagnosis_races_machine diagnosis_races_stackful PROPERTIES UNITY_BUILD ON)

if(TARGET csp::cspc)
  csp_add_test(diagnosis_stress SOURCES ../runtime/stress.cpp OPTIONS -DCSP_TEST_SANITIZED
               ENVIRONMENT CSP_STRESS_MESSAGES=30000)
  add_executable(diagnosis_frame_errors frame_errors.cpp)
  target_link_libraries(diagnosis_frame_errors PRIVATE csp::runtime)
  target_compile_options(diagnosis_frame_errors PRIVATE -O1)
  sanitize(thread diagnosis_stress)
  sanitize(address diagnosis_frame_errors)
  csp_transform(diagnosis_stress)
  csp_transform(diagnosis_frame_errors STRICT)
  foreach(misuse overflow underflow overflow_in_call after_scope none)
    add_test(NAME diagnosis_frame_${misuse} COMMAND diagnosis_frame_errors ${misuse})
    set_tests_properties(diagnosis_frame_${misuse} PROPERTIES
                         PASS_REGULAR_EXPRESSION "^misusing\n=+\n[^\n]*AddressSanitizer")
  endforeach()
  set_tests_properties(diagnosis_frame_none PROPERTIES PASS_REGULAR_EXPRESSION "^sum 369\n$")
endif()

# It prints the table of docs/testing.md.
add_executable(measure_explore EXCLUDE_FROM_ALL bugs.cpp measure_explore.cpp)
target_link_libraries(measure_explore PRIVATE csp::runtime)
if(TARGET csp::cspc)
  csp_transform(measure_explore)
endif()
