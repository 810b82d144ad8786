#include "driver/installation.hpp"

#include <dlfcn.h>

#include <cstdlib>

#include "driver/compiler/include_scan.hpp"
#include "driver/system/errors.hpp"
#include "driver/system/files.hpp"

namespace cspc::driver {
namespace {

/// Tries the installed layout, then the build tree's.
fs::path beside_cspc(const char* installed, const char* built, const char* file) {
  const fs::path directory = fs::read_symlink("/proc/self/exe").parent_path();
  const fs::path in_prefix = (directory / installed).lexically_normal();
  const fs::path in_build_tree = (directory / built).lexically_normal();
  return !is_file(in_prefix / file) && is_file(in_build_tree / file) ? in_build_tree : in_prefix;
}

fs::path include_directory() {
  return beside_cspc(CSPC_BIN_TO_INCLUDE, "../include", "csp/csp.hpp");
}

const clang_module& open_clang_module() {
  void* library = ::dlopen(clang_module_path().c_str(), RTLD_LAZY | RTLD_LOCAL);
  const void* table = library != nullptr ? ::dlsym(library, "cspc_clang_module") : nullptr;
  if (table == nullptr) {
    throw call_error(std::string("cannot load the transformer, which needs Clang " CSPC_LLVM_MAJOR
                                 "'s library (Debian: libclang-cpp" CSPC_LLVM_MAJOR "): ") +
                     ::dlerror());
  }
  return *static_cast<const clang_module*>(table);
}

}  // namespace

std::string clang_module_path() {
  return beside_cspc(CSPC_BIN_TO_MODULE, "../lib/csp", CSPC_MODULE_NAME) / CSPC_MODULE_NAME;
}

const clang_module& load_clang_module() {
  static const clang_module& loaded = open_clang_module();
  return loaded;
}

std::string clang_resource_directory() {
  if (!is_file(CSPC_RESOURCE_DIR "/include/stddef.h")) {
    throw call_error("Clang's builtin headers are not in " CSPC_RESOURCE_DIR
                     " (Debian: libclang-common-" CSPC_LLVM_MAJOR "-dev)");
  }
  return CSPC_RESOURCE_DIR;
}

void supply_csp_headers(compiler_call& call) {
  if (finds_csp_headers(call)) return;
  const std::string directory = include_directory();
  call.arguments.insert(call.arguments.begin(),
                        {argument_role::option, "-I", directory, {"-I" + directory}});
}

void supply_libc_wrappers() {
  // The environment reaches sources that the arguments do not show, such as standard input.
  for (const char* variable : {"C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH"}) {
    std::string directories = include_directory() / "csp/libc";
    const char* others = std::getenv(variable);
    if (others != nullptr && *others != '\0') directories.append(":").append(others);
    ::setenv(variable, directories.c_str(), 1);
  }
}

std::string version_text() { return "cspc " CSPC_VERSION " (Clang " CSPC_LLVM_MAJOR ")\n"; }

}  // namespace cspc::driver
