if(NOT TARGET csp::cspc)
  return()
endif()
find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)

csp_add_test(scanner_fuzz scanner_fuzz.cpp LIBRARIES csp_transformer)
csp_add_script_test(growth)

# The scripts compile their programs themselves, and link them with what libraries.txt lists.
csp_add_sanitized_runtime(address)
add_library(csp_traced STATIC traced.cpp)
target_link_libraries(csp_traced PRIVATE csp_runtime_address)
target_compile_options(csp_traced PRIVATE -O0)
find_package(Boost CONFIG REQUIRED COMPONENTS context)
set(libraries $<TARGET_PROPERTY:csp_runtime,CSP_WRAP_FLAG> $<TARGET_FILE:csp_traced>
              $<TARGET_FILE:csp_runtime_address> $<TARGET_FILE:Boost::context>)
file(GENERATE OUTPUT libraries.txt CONTENT "${libraries}")

function(csp_add_generated_test name script)
  add_test(NAME generated_${name} COMMAND Python3::Interpreter -B
           ${CMAKE_CURRENT_SOURCE_DIR}/${script} --build ${PROJECT_BINARY_DIR} ${ARGN})
  set_tests_properties(generated_${name} PROPERTIES TIMEOUT 900)
endfunction()

# GCC's sanitizer libraries cannot serve a runtime that Clang compiled; the reverse works.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  csp_add_generated_test(programs_gcc random_programs.py --compiler ${CMAKE_CXX_COMPILER}
                         --seeds 0:30)
endif()
csp_add_generated_test(programs_clang random_programs.py --compiler clang++-${csp_llvm_major}
                       --seeds 150:190)
csp_add_generated_test(programs_split random_programs.py --compiler clang++-${csp_llvm_major}
                       --seeds 200:280 --split)
set_tests_properties(generated_programs_split PROPERTIES LABELS slow)
csp_add_generated_test(csmith csmith_programs.py --compiler ${CMAKE_CXX_COMPILER} --count 4)
