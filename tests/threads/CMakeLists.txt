if(NOT TARGET csp::cspc)
  return()
endif()

# It knows nothing of csp, and is loaded by the dynamic linker.
add_library(threads_plain_library SHARED plain_library.cpp)

# Optimised, since only then does a compiler keep a thread_local's address.
csp_add_test(threads BOTH_BACKENDS LIBRARIES threads_plain_library OPTIONS -O1 -fPIC
             SOURCES blocking.cpp locks.cpp thread_locals.cpp worker_thread_locals.cpp
                     thread_local_addresses.cpp escaped_addresses.cpp thread_keys.cpp
                     floating_point_flags.cpp one_thread.cpp)
set_target_properties(threads_machine threads_stackful PROPERTIES UNITY_BUILD ON)

csp_add_test(threads_across_files BOTH_BACKENDS
             SOURCES across_files.cpp request_context.cpp request_layer.cpp arithmetic.cpp)
# It has a variable with the name of one in another file. A flag of its own keeps the two apart
# where csp-tidy joins a target's files.
set_source_files_properties(request_layer.cpp PROPERTIES COMPILE_DEFINITIONS REQUEST_LAYER)
csp_transform(threads_across_files_machine WHOLE_PROGRAM)
csp_transform(threads_across_files_stackful BACKEND stackful WHOLE_PROGRAM)

csp_add_script_test(linking)
csp_add_script_test(real_libraries LABELS slow)
