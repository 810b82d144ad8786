// The files that are installed with cspc. They are found relative to the running program, so a
// prefix may be moved and cspc may be called through a link.
#pragma once

#include <string>

#include "driver/clang_module.hpp"
#include "driver/compiler/compiler_call.hpp"

namespace cspc::driver {

/// Loads the module on first use. Throws call_error.
const clang_module& load_clang_module();

/// The directory whose `include` holds Clang's builtin headers. Throws call_error.
std::string clang_resource_directory();

/// Adds the installed csp headers to the search path of a call that would not find any.
void supply_csp_headers(compiler_call& call);

/// Makes every compiler that this process starts find csp's wrappers of the C library's headers,
/// which keep errno right across a park. Any file may need them, since any call may park.
void supply_libc_wrappers();

std::string clang_module_path();
std::string version_text();

}  // namespace cspc::driver
