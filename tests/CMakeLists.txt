find_package(doctest REQUIRED)
# The sanitized runtimes link what the runtime does, and its imported targets are not visible here.
find_package(Threads REQUIRED)
if(CSP_WITH_STACKS)
  find_package(Boost CONFIG REQUIRED COMPONENTS context)
endif()

add_library(csp_doctest_main STATIC doctest_main.cpp)
target_link_libraries(csp_doctest_main PUBLIC doctest::doctest)
target_compile_options(csp_doctest_main PRIVATE -O0)

# Defines csp_runtime_address or csp_runtime_thread: the runtime, built with that sanitizer.
# Whatever links it is built with the sanitizer too.
function(csp_add_sanitized_runtime sanitizer)
  set(name csp_runtime_${sanitizer})
  if(TARGET ${name})
    return()
  elseif(sanitizer STREQUAL "address")
    set(flags -fsanitize=address,undefined -fno-sanitize-recover=undefined)
  elseif(sanitizer STREQUAL "thread")
    set(flags -fsanitize=thread)
  else()
    message(FATAL_ERROR "SANITIZE is address or thread, not \"${sanitizer}\".")
  endif()

  add_library(${name} STATIC)
  get_target_property(directory csp_runtime SOURCE_DIR)
  get_target_property(sources csp_runtime SOURCES)
  foreach(source IN LISTS sources)
    cmake_path(ABSOLUTE_PATH source BASE_DIRECTORY ${directory})
    target_sources(${name} PRIVATE ${source})
  endforeach()
  foreach(property INCLUDE_DIRECTORIES COMPILE_DEFINITIONS COMPILE_OPTIONS LINK_LIBRARIES
                   INTERFACE_INCLUDE_DIRECTORIES INTERFACE_COMPILE_DEFINITIONS
                   INTERFACE_COMPILE_OPTIONS INTERFACE_LINK_LIBRARIES)
    get_property(value TARGET csp_runtime PROPERTY ${property})
    if(NOT "${value}" STREQUAL "")
      set_property(TARGET ${name} PROPERTY ${property} "${value}")
    endif()
  endforeach()
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_compile_options(${name} PRIVATE -O1 PUBLIC ${flags} -g1 -fno-omit-frame-pointer)
  get_target_property(wrap_flag csp_runtime CSP_WRAP_FLAG)
  target_link_options(${name} PUBLIC ${flags} ${wrap_flag})
endfunction()

# csp_add_test(NAME SOURCES... [BOTH_BACKENDS] [STRICT] [SANITIZE address|thread]
#              [CXX_STANDARD 17|20|23] [LIBRARIES ...] [OPTIONS compiler-flag...]
#              [ARGUMENTS ...] [ENVIRONMENT VAR=value...] [LABELS ...] [TIMEOUT seconds])
#
# Adds a doctest program as the target and test NAME, compiled without cspc; or, with
# BOTH_BACKENDS, as NAME_machine and NAME_stackful, compiled through cspc. A program may bring its
# own main. Tests are compiled at -O0 unless OPTIONS says otherwise, since they take longer to
# compile than to run. The label `slow` leaves a test to `tools/test --slow`.
function(csp_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "BOTH_BACKENDS;STRICT" "SANITIZE;CXX_STANDARD;TIMEOUT"
                        "SOURCES;LIBRARIES;OPTIONS;ARGUMENTS;ENVIRONMENT;LABELS")
  set(runtime csp::runtime)
  if(arg_SANITIZE)
    csp_add_sanitized_runtime(${arg_SANITIZE})
    set(runtime csp_runtime_${arg_SANITIZE})
  endif()
  if(NOT arg_TIMEOUT)
    set(arg_TIMEOUT 300)
  endif()

  set(targets ${name})
  if(arg_BOTH_BACKENDS)
    set(targets ${name}_machine ${name}_stackful)
  endif()
  foreach(target IN LISTS targets)
    add_executable(${target} ${arg_UNPARSED_ARGUMENTS} ${arg_SOURCES})
    target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/tests)
    target_compile_options(${target} PRIVATE -O0 -UNDEBUG ${arg_OPTIONS})
    target_link_libraries(${target} PRIVATE ${runtime} ${arg_LIBRARIES} csp_doctest_main)
    if(arg_CXX_STANDARD)
      set_target_properties(${target} PROPERTIES CXX_STANDARD ${arg_CXX_STANDARD})
    endif()
    add_test(NAME ${target} COMMAND ${target} ${arg_ARGUMENTS})
    set_tests_properties(${target} PROPERTIES
      TIMEOUT ${arg_TIMEOUT} LABELS "${arg_LABELS}" ENVIRONMENT "${arg_ENVIRONMENT}")
  endforeach()

  if(arg_BOTH_BACKENDS AND TARGET csp::cspc)
    if(arg_STRICT)
      csp_transform(${name}_machine STRICT)
    else()
      csp_transform(${name}_machine OPTIONS -Werror=csp-not-lowered)
    endif()
    csp_transform(${name}_stackful BACKEND stackful)
  endif()
endfunction()

# csp_add_script_test(NAME [LABELS ...])
#
# Adds NAME_test.py, a unittest module that uses csp as a user would: installed, and from the
# command line. See support/harness.py.
function(csp_add_script_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "LABELS")
  if(NOT TARGET cspc OR NOT CSP_INSTALL)
    return()
  endif()
  cmake_path(GET CMAKE_CURRENT_SOURCE_DIR FILENAME suite)
  add_test(NAME ${suite}_${name} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
           COMMAND Python3::Interpreter -B -m unittest ${name}_test)
  set(environment PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/support CSP_BUILD=${PROJECT_BINARY_DIR}
                  CSP_PREFIX=${csp_test_prefix} CSP_LLVM_MAJOR=${csp_llvm_major}
                  CSP_BYSTANDER=$<TARGET_OBJECTS:csp_bystander>)
  set_tests_properties(${suite}_${name} PROPERTIES
    FIXTURES_REQUIRED installed TIMEOUT 1500 LABELS "${arg_LABELS}" ENVIRONMENT "${environment}")
endfunction()

if(TARGET cspc AND CSP_INSTALL)
  find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)
  add_library(csp_bystander OBJECT support/bystander.cpp)
  target_link_libraries(csp_bystander PRIVATE csp::runtime)
  target_compile_options(csp_bystander PRIVATE -O0 -fPIC)
  csp_transform(csp_bystander STRICT)
  set(csp_test_prefix ${CMAKE_CURRENT_BINARY_DIR}/prefix)
  add_test(NAME install
           COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${csp_test_prefix})
  set_tests_properties(install PROPERTIES FIXTURES_SETUP installed)
endif()

file(GLOB suites CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(suite IN LISTS suites)
  cmake_path(GET suite PARENT_PATH directory)
  add_subdirectory(${directory})
endforeach()
