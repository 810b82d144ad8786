# libbacktrace names the frames of a dump. Its objects become part of libcsp, so that a program links
# with no further flag, also under a compiler that does not have it.
execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-libgcc-file-name
                OUTPUT_VARIABLE csp_libgcc OUTPUT_STRIP_TRAILING_WHITESPACE)
cmake_path(GET csp_libgcc PARENT_PATH csp_gcc_directory)
file(GLOB csp_system_gcc_directories /usr/lib/gcc/${CMAKE_LIBRARY_ARCHITECTURE}/*)
set(csp_hints ${csp_gcc_directory} ${csp_system_gcc_directories})
find_library(CSP_LIBBACKTRACE libbacktrace.a HINTS ${csp_hints} REQUIRED
             DOC "libbacktrace, static and position-independent")
find_file(CSP_BACKTRACE_HEADER backtrace.h HINTS ${csp_hints} PATH_SUFFIXES include REQUIRED)

# The header is copied since its folder also has GCC's intrinsics, which Clang cannot read.
set(csp_backtrace_directory ${CMAKE_CURRENT_BINARY_DIR}/libbacktrace)
configure_file(${CSP_BACKTRACE_HEADER} ${csp_backtrace_directory}/backtrace.h COPYONLY)
execute_process(COMMAND ${CMAKE_AR} xo ${CSP_LIBBACKTRACE}
                WORKING_DIRECTORY ${csp_backtrace_directory} COMMAND_ERROR_IS_FATAL ANY)
file(GLOB csp_backtrace_objects ${csp_backtrace_directory}/*.o)
target_sources(csp_runtime PRIVATE ${csp_backtrace_objects})
target_include_directories(csp_runtime SYSTEM PRIVATE ${csp_backtrace_directory})
