if(NOT TARGET csp::cspc)
  return()
endif()

add_library(dispatch_plain OBJECT plain_callees.cpp)
target_include_directories(dispatch_plain PRIVATE ..)
target_compile_options(dispatch_plain PRIVATE -O0)
target_link_libraries(dispatch_plain PRIVATE csp::runtime doctest::doctest)

csp_add_test(dispatch callers.cpp pointers.cpp lowered_callees.cpp ../lowering/bystander.cpp
             LIBRARIES dispatch_plain ENVIRONMENT CSP_WORKERS=1)
csp_transform(dispatch STRICT)

csp_add_test(callables callables.cpp ../lowering/bystander.cpp BOTH_BACKENDS STRICT
             ENVIRONMENT CSP_WORKERS=1)
csp_add_test(census census.cpp ../lowering/bystander.cpp BOTH_BACKENDS ENVIRONMENT CSP_WORKERS=1)
target_compile_definitions(census_machine PRIVATE LOWERED)

csp_add_script_test(census)
csp_add_script_test(linkers)
csp_add_script_test(whole_program)
csp_add_script_test(whole_program_builds LABELS slow)
