# A function keeps the policies under which it is defined, whatever those of the project are.
cmake_policy(PUSH)
cmake_policy(VERSION 3.21)

include("${CMAKE_CURRENT_LIST_DIR}/csp_whole_program.cmake")

# csp_transform(TARGET [BACKEND machine|stackful] [STRICT] [WHOLE_PROGRAM] [OPTIONS cspc-option...])
#
# Compiles the target's C++ sources through cspc. cspc acts as the compiler's launcher, so it sees
# each source's real flags and compile_commands.json still names the user's files.
function(csp_transform target)
  cmake_parse_arguments(PARSE_ARGV 1 arg "STRICT;WHOLE_PROGRAM" "BACKEND" "OPTIONS")
  # The options may come from a variable that is empty.
  list(REMOVE_ITEM arg_KEYWORDS_MISSING_VALUES OPTIONS)
  if(DEFINED arg_UNPARSED_ARGUMENTS OR arg_KEYWORDS_MISSING_VALUES)
    message(FATAL_ERROR "csp_transform: cannot use \"${arg_UNPARSED_ARGUMENTS}"
      "${arg_KEYWORDS_MISSING_VALUES}\". The form is "
      "csp_transform(TARGET [BACKEND machine|stackful] [STRICT] [WHOLE_PROGRAM] [OPTIONS ...]).")
  endif()
  if(NOT DEFINED arg_BACKEND)
    set(arg_BACKEND machine)
  elseif(NOT arg_BACKEND MATCHES "^(machine|stackful)$")
    message(FATAL_ERROR "csp_transform: BACKEND is machine or stackful, not \"${arg_BACKEND}\".")
  endif()
  if(NOT TARGET ${target})
    message(FATAL_ERROR "csp_transform: there is no target \"${target}\".")
  endif()
  if(NOT TARGET csp::cspc)
    message(FATAL_ERROR "csp_transform: this csp was built without cspc. Rebuild it with Clang's "
      "libraries installed, or leave csp_transform out and use the function spelling.")
  endif()
  if(NOT CMAKE_GENERATOR MATCHES "Ninja|Makefiles")
    message(FATAL_ERROR "csp_transform needs a Ninja or Makefile generator.")
  endif()

  set(options --backend=${arg_BACKEND} ${arg_OPTIONS})
  if(arg_STRICT)
    list(APPEND options --strict)
  endif()

  get_target_property(imported csp::cspc IMPORTED)
  if(imported)
    get_target_property(cspc csp::cspc LOCATION)
  else()
    get_target_property(cspc csp::cspc CSP_BUILT_AT)
    add_dependencies(${target} cspc)
  endif()

  set_property(TARGET ${target} PROPERTY CSP_WHOLE_PROGRAM OFF)
  if(arg_WHOLE_PROGRAM)
    csp_detail_join_program(${target} "${cspc}" directory)
    list(APPEND options "--whole-program=${directory}")
  endif()

  # Another launcher, such as ccache, runs after cspc and so sees the lowered code. A second call
  # for the same target replaces the first.
  get_property(seen TARGET ${target} PROPERTY CSP_OTHER_LAUNCHER SET)
  if(NOT seen)
    get_property(other TARGET ${target} PROPERTY CXX_COMPILER_LAUNCHER)
    set_property(TARGET ${target} PROPERTY CSP_OTHER_LAUNCHER "${other}")
  endif()
  get_property(other TARGET ${target} PROPERTY CSP_OTHER_LAUNCHER)
  set_property(TARGET ${target} PROPERTY CXX_COMPILER_LAUNCHER "${cspc}" ${options} ${other})

  # Make rebuilds when a flag changes, but not when the launcher does.
  string(MD5 digest "${options}")
  string(SUBSTRING ${digest} 0 8 digest)
  if(NOT seen)
    set_property(TARGET ${target} APPEND PROPERTY COMPILE_DEFINITIONS
      "CSP_DETAIL_OPTIONS=0x$<TARGET_PROPERTY:${target},CSP_OPTIONS_DIGEST>")
  endif()
  set_property(TARGET ${target} PROPERTY CSP_OPTIONS_DIGEST ${digest})
endfunction()

cmake_policy(POP)
