csp_add_test(sync locks.cpp BOTH_BACKENDS STRICT)
csp_add_test(coroutines coroutines.cpp BOTH_BACKENDS STRICT CXX_STANDARD 20)
# Only the cases that use several threads.
csp_add_test(sync_thread locks.cpp coroutines.cpp SANITIZE thread CXX_STANDARD 20
             ARGUMENTS "--test-case=*thread*,*trade values*")
csp_add_script_test(qcoro LABELS slow)
