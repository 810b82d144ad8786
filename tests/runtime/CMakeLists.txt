csp_add_test(runtime_core BOTH_BACKENDS
             SOURCES alts.cpp channels.cpp schedulers.cpp scopes.cpp simulation.cpp tasks.cpp
                     time.cpp)
csp_add_test(runtime_forks BOTH_BACKENDS SOURCES forks.cpp)
csp_add_test(runtime_native SOURCES allocation.cpp stacks.cpp traces.cpp
             OPTIONS "-DCSP_TRACES_FILE=\"${CMAKE_CURRENT_SOURCE_DIR}/core-async-traces.txt\"")

# These look inside the runtime, to be sure that they test the path that they mean to.
csp_add_test(runtime_sharing SOURCES help_policy.cpp sharing.cpp permits.cpp cgroups.cpp
             SANITIZE thread)
target_include_directories(runtime_sharing PRIVATE ${PROJECT_SOURCE_DIR}/runtime/src)
set_target_properties(runtime_sharing PROPERTIES UNITY_BUILD ON)

function(lower_if_possible target)
  if(TARGET csp::cspc)
    csp_transform(${target})
  endif()
endfunction()

# The stress test mixes both kinds of block in one program.
csp_add_test(runtime_stress SOURCES stress.cpp OPTIONS -O2)
lower_if_possible(runtime_stress)
foreach(sanitizer address thread)
  csp_add_test(runtime_stress_${sanitizer} SOURCES stress.cpp SANITIZE ${sanitizer}
               OPTIONS -DCSP_TEST_SANITIZED ENVIRONMENT CSP_STRESS_MESSAGES=150000)
  lower_if_possible(runtime_stress_${sanitizer})
  # So that the order of locks and the moves of a claim are asserted.
  target_compile_options(csp_runtime_${sanitizer} PRIVATE -UNDEBUG)
endforeach()

# Programs that runtime_process runs.
csp_add_test(runtime_process SOURCES process.cpp
             OPTIONS "-DCSP_PROGRAMS_DIR=\"$<TARGET_FILE_DIR:runtime_scenarios_machine>\"")

function(add_program name source runtime)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE ${runtime})
  target_compile_options(${name} PRIVATE ${ARGN})
  target_link_options(${name} PRIVATE ${ARGN})
  add_dependencies(runtime_process ${name})
endfunction()

add_program(runtime_scenarios_stackful scenarios.cpp csp::runtime -O0)
add_program(runtime_scenarios_machine scenarios.cpp csp::runtime -O0)
lower_if_possible(runtime_scenarios_machine)
add_program(runtime_stack_scenarios stack_scenarios.cpp csp::runtime -O0)
add_program(runtime_host_scenarios host_scenarios.cpp csp::runtime -O0)
add_program(runtime_report_scenarios report_scenarios.cpp csp::runtime -O0)
find_package(Python3 REQUIRED)
add_test(NAME runtime_reports COMMAND Python3::Interpreter -B
         ${CMAKE_CURRENT_SOURCE_DIR}/reports_test.py $<TARGET_FILE:runtime_report_scenarios>)
set_tests_properties(runtime_reports PROPERTIES TIMEOUT 300)
add_program(runtime_migration_address migration.cpp csp::runtime -O1 -fsanitize=address)
add_program(runtime_migration_thread migration.cpp csp::runtime -O1 -fsanitize=thread)
# TSan takes about a millisecond to set up each stack.
target_compile_definitions(runtime_migration_thread PRIVATE CSP_TEST_ROUNDS=20)

find_package(Threads REQUIRED)
find_package(Boost CONFIG REQUIRED COMPONENTS context)
set(runtime_headers ${PROJECT_SOURCE_DIR}/runtime/include ${PROJECT_SOURCE_DIR}/runtime/src
                    ${PROJECT_SOURCE_DIR}/runtime/include/csp/libc
                    ${PROJECT_BINARY_DIR}/runtime/libbacktrace)
add_library(runtime_parts INTERFACE)
target_include_directories(runtime_parts INTERFACE ${runtime_headers})
target_link_libraries(runtime_parts INTERFACE Boost::context Threads::Threads ${CSP_LIBBACKTRACE})
get_target_property(wrap_flag csp_runtime CSP_WRAP_FLAG)
target_link_options(runtime_parts INTERFACE ${wrap_flag})

add_library(runtime_shared SHARED $<TARGET_OBJECTS:csp_runtime>)
set_target_properties(runtime_shared PROPERTIES LINKER_LANGUAGE CXX)
target_link_libraries(runtime_shared PUBLIC runtime_parts)
add_program(runtime_migration_shared migration.cpp runtime_shared -O2)

get_target_property(runtime_sources csp_runtime SOURCES)
add_program(runtime_migration_lto "migration.cpp;${runtime_sources}" runtime_parts -O2)
set_target_properties(runtime_migration_lto PROPERTIES
                      UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 20 INTERPROCEDURAL_OPTIMIZATION ON)

# Only stack.cpp differs in a build without stacks.
add_executable(runtime_without_stacks without_stacks.cpp
               ${PROJECT_SOURCE_DIR}/runtime/src/stack/stack.cpp
               "$<FILTER:$<TARGET_OBJECTS:csp_runtime>,EXCLUDE,/stack[.]cpp>")
target_compile_definitions(runtime_without_stacks PRIVATE CSP_WITHOUT_STACKS)
target_compile_options(runtime_without_stacks PRIVATE -O0)
target_link_options(runtime_without_stacks PRIVATE ${wrap_flag})
target_include_directories(runtime_without_stacks PRIVATE ${runtime_headers})
target_link_libraries(runtime_without_stacks PRIVATE csp_doctest_main Threads::Threads
                      ${CSP_LIBBACKTRACE})
add_test(NAME runtime_without_stacks COMMAND runtime_without_stacks)
set_tests_properties(runtime_without_stacks PROPERTIES TIMEOUT 300)

# Each model must hold, and must fail with a safeguard taken out.
find_program(CSP_SPIN spin)
function(check_model model expected)
  string(JOIN "_" name runtime_model ${model} ${ARGN})
  string(TOLOWER ${name} name)
  list(TRANSFORM ARGN PREPEND -D)
  set(models ${CMAKE_CURRENT_SOURCE_DIR}/models)
  add_test(NAME ${name} COMMAND sh ${models}/check ${models}/${model}.pml ${expected} ${ARGN})
  if(NOT CSP_SPIN)
    set_tests_properties(${name} PROPERTIES DISABLED ON)
  endif()
endfunction()

check_model(claim holds)
check_model(claim fails NO_BARRIER)
check_model(claim fails NO_RECHECK)
check_model(lock holds)
check_model(lock fails NO_BARRIER)
check_model(permits holds)
check_model(permits fails WAITER_STOPS_NONE)
check_model(permits fails HAND_OFF_STOPS_NONE)
check_model(permits fails BARGES_PAST_FOREIGN)
check_model(regions holds)
check_model(regions fails NO_BARRIER)
check_model(regions fails NO_LOCK_AT_CLOSE)
check_model(regions fails NO_WAIT_FOR_WAVE)
check_model(ring holds)
check_model(ring fails RECALL_WITHOUT_LOCK)
check_model(ring fails COUNT_FIRST)
check_model(wait_set holds)
check_model(wait_set fails COMPLETES_UNCLAIMED)
check_model(wait_set fails PARKS_UNCLAIMED)
check_model(sleep holds)
check_model(sleep holds SUBMISSIONS_ONLY)
check_model(sleep fails NO_MONITOR)
check_model(sleep fails SUBMISSIONS_ONLY NO_SUBMISSION_RECHECK)
check_model(sleep holds POLLER)
check_model(sleep fails POLLER NO_POLLER_WATCH)
check_model(sleep fails POLLER LEAVES_POLLER_EARLY)
