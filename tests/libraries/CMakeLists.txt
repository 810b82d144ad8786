if(NOT TARGET csp::cspc)
  return()
endif()
find_package(Python3 3.10 REQUIRED COMPONENTS Interpreter)
find_package(Boost CONFIG REQUIRED COMPONENTS context)
set(runtime $<TARGET_PROPERTY:csp_runtime,CSP_WRAP_FLAG> $<TARGET_FILE:csp_runtime>
            $<TARGET_FILE:Boost::context>)
file(GENERATE OUTPUT runtime.txt CONTENT "${runtime}")

set(quick picojson_gcc rapidjson_clang)
set(gcc g++)
set(clang clang++-${csp_llvm_major})
file(GLOB workloads CONFIGURE_DEPENDS workloads/*.cpp)
foreach(workload IN LISTS workloads)
  cmake_path(GET workload STEM library)
  foreach(family gcc clang)
    set(name ${library}_${family})
    add_test(NAME libraries_${name} COMMAND Python3::Interpreter -B
             ${CMAKE_CURRENT_SOURCE_DIR}/parking_libraries.py --build ${PROJECT_BINARY_DIR}
             --compiler ${${family}} --llvm ${csp_llvm_major} ${library})
    set_tests_properties(libraries_${name} PROPERTIES TIMEOUT 1500)
    if(NOT name IN_LIST quick)
      set_tests_properties(libraries_${name} PROPERTIES LABELS slow)
    endif()
  endforeach()
endforeach()

csp_add_script_test(assertions LABELS slow)
