csp_add_script_test(clangd)
csp_add_script_test(rare_cases LABELS slow)
