csp_add_script_test(alt)
csp_add_script_test(warnings)
csp_add_script_test(wrong_puts)
