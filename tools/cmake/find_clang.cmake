# Finds Clang's libraries. Sets csp_clang_found and csp_clang_advice, and on success
# csp_llvm_major, csp_llvm_include_dir, csp_llvm_libraries, csp_llvm_has_rtti and
# csp_clang_resource_dir.
#
# It asks llvm-config. Debian's ClangConfig.cmake would enable C and demand packages that cspc
# does not use.

set(csp_clang_found OFF)
set(csp_clang_advice "cspc needs Clang 19 to 22 (Debian: llvm-19-dev, libclang-19-dev and \
libclang-cpp19-dev). Set CSP_LLVM_CONFIG if llvm-config is not on the PATH.")

function(csp_ask_llvm_config program question answer)
  execute_process(COMMAND ${program} ${question} OUTPUT_VARIABLE output
                  OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  set(${answer} "${output}" PARENT_SCOPE)
endfunction()

function(csp_probe_llvm program)
  csp_ask_llvm_config("${program}" --version version)
  csp_ask_llvm_config("${program}" --includedir include_dir)
  csp_ask_llvm_config("${program}" --libdir library_dir)
  csp_ask_llvm_config("${program}" --has-rtti has_rtti)
  string(REGEX MATCH "^[0-9]+" major "${version}")
  if(NOT major GREATER_EQUAL 19 OR NOT EXISTS "${include_dir}/clang/Tooling/Tooling.h")
    return()
  endif()
  find_library(csp_clang_library clang-cpp PATHS "${library_dir}" NO_DEFAULT_PATH NO_CACHE)
  find_library(csp_llvm_library NAMES LLVM-${major} LLVM PATHS "${library_dir}" NO_DEFAULT_PATH
               NO_CACHE)
  find_path(csp_resource_dir include/stddef.h NO_DEFAULT_PATH NO_CACHE
            PATHS "${library_dir}/clang/${major}" "${library_dir}/../lib/clang/${major}")
  if(csp_clang_library AND csp_llvm_library AND csp_resource_dir)
    string(REGEX REPLACE "/$" "" csp_resource_dir "${csp_resource_dir}")
    set(csp_clang_found ON PARENT_SCOPE)
    set(csp_llvm_major ${major} PARENT_SCOPE)
    set(csp_llvm_include_dir "${include_dir}" PARENT_SCOPE)
    set(csp_llvm_libraries "${csp_clang_library}" "${csp_llvm_library}" PARENT_SCOPE)
    set(csp_llvm_has_rtti ${has_rtti} PARENT_SCOPE)
    set(csp_clang_resource_dir "${csp_resource_dir}" PARENT_SCOPE)
  endif()
endfunction()

set(CSP_LLVM_CONFIG "" CACHE FILEPATH "llvm-config of the LLVM to build cspc against")
if(CSP_LLVM_CONFIG)
  csp_probe_llvm("${CSP_LLVM_CONFIG}")
else()
  foreach(suffix -19 -20 -21 -22 "")
    unset(csp_llvm_config)
    find_program(csp_llvm_config llvm-config${suffix} NO_CACHE)
    if(csp_llvm_config AND NOT csp_clang_found)
      csp_probe_llvm("${csp_llvm_config}")
    endif()
  endforeach()
endif()
