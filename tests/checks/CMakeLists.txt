csp_add_script_test(lint)
