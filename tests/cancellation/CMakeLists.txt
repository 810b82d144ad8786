if(NOT TARGET csp::cspc)
  return()
endif()

add_library(cancellation_elsewhere STATIC elsewhere.cpp)
target_link_libraries(cancellation_elsewhere PRIVATE csp::runtime)

csp_add_test(cancellation BOTH_BACKENDS LIBRARIES cancellation_elsewhere
             SOURCES cleanup.cpp deadlines.cpp joins.cpp nested_scopes.cpp nothing_lost.cpp)
set_target_properties(cancellation_machine cancellation_stackful PROPERTIES UNITY_BUILD ON)

csp_add_test(cancellation_search BOTH_BACKENDS SOURCES search.cpp SANITIZE address)
foreach(backend machine stackful)
  add_test(NAME cancellation_long_search_${backend} COMMAND cancellation_search_${backend})
  set_tests_properties(cancellation_long_search_${backend} PROPERTIES
                       LABELS slow TIMEOUT 1500 ENVIRONMENT CSP_SEARCH_PROGRAMS=1500)
endforeach()

# Each scenario uses up the process's address space, so each has a process of its own.
add_executable(cancellation_without_memory without_memory.cpp)
target_include_directories(cancellation_without_memory PRIVATE ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(cancellation_without_memory PRIVATE csp::runtime)
target_compile_options(cancellation_without_memory PRIVATE -O0)
csp_transform(cancellation_without_memory)
foreach(scenario scope unwinding start)
  add_test(NAME cancellation_without_stack_${scenario}
           COMMAND cancellation_without_memory ${scenario})
  set_tests_properties(cancellation_without_stack_${scenario} PROPERTIES TIMEOUT 120)
endforeach()
