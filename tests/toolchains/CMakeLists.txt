csp_add_script_test(aarch64 LABELS slow)
csp_add_script_test(libraries LABELS slow)
csp_add_script_test(per_thread)
csp_add_script_test(plugins)

# The same check with the flags of a csp that is built along with its user.
if(CSP_WITH_STACKS)
  add_executable(per_thread_in_tree programs/migrating_main.cpp programs/stale_answers.cpp)
  target_link_libraries(per_thread_in_tree PRIVATE csp::runtime)
  target_compile_options(per_thread_in_tree PRIVATE -O2)
  add_test(NAME toolchains_per_thread_in_tree COMMAND per_thread_in_tree)
  set_tests_properties(toolchains_per_thread_in_tree PROPERTIES
    PASS_REGULAR_EXPRESSION "^stale:\n$" TIMEOUT 60)
endif()
