# With one worker and a bystander, every take from `later` and every yield parks, and every trace is
# deterministic.
set(one_worker SOURCES bystander.cpp ENVIRONMENT CSP_WORKERS=1)
set(strict_sources expressions.cpp declarations.cpp statements.cpp places.cpp helpers.cpp
                   same_meaning.cpp loop_variables.cpp lent_handles.cpp call_frames.cpp
                   named_results.cpp addressless_puts.cpp)

csp_add_test(lowering ${strict_sources} BOTH_BACKENDS STRICT ${one_worker})
csp_add_test(alt alt.cpp BOTH_BACKENDS STRICT ${one_worker})
csp_add_test(unlowered unlowered.cpp single_body.cpp elsewhere.cpp odd_operands.cpp BOTH_BACKENDS
             ${one_worker})
csp_add_test(newer_standards newer_standards.cpp BOTH_BACKENDS STRICT CXX_STANDARD 23 ${one_worker})
if(NOT TARGET csp::cspc)
  return()
endif()
target_compile_definitions(lowering_machine PRIVATE LOWERED)
target_compile_definitions(unlowered_machine PRIVATE LOWERED)

# A second worker may resume and finish a block the moment that it parks.
foreach(sanitizer address thread)
  foreach(level 0 2)
    set(name handover_${sanitizer}_O${level})
    csp_add_test(${name} handover.cpp SANITIZE ${sanitizer} OPTIONS -O${level}
                 ENVIRONMENT CSP_WORKERS=4)
    csp_transform(${name} OPTIONS -Werror=csp-not-lowered)
  endforeach()
endforeach()

csp_add_test(sanitized sanitized.cpp SANITIZE address OPTIONS -O0 ${one_worker})
csp_transform(sanitized OPTIONS -Werror=csp-not-lowered)

if(TARGET csp_transformer)
  csp_add_test(plans plans.cpp LIBRARIES csp_transformer)
  target_compile_definitions(plans PRIVATE
    CSP_INCLUDE_DIR="${PROJECT_SOURCE_DIR}/runtime/include"
    CLANG_RESOURCE_DIR="${csp_clang_resource_dir}")
endif()

csp_add_script_test(checks)
csp_add_script_test(conditionals)
csp_add_script_test(diagnostics)
csp_add_script_test(host_compilers)
csp_add_script_test(host_rules)
csp_add_script_test(host_text)
csp_add_script_test(linking)
csp_add_script_test(names)
csp_add_script_test(newer_gcc LABELS slow)
csp_add_script_test(reasons)
