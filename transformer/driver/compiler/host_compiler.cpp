#include "driver/compiler/host_compiler.hpp"

#include <cstdlib>

#include "driver/system/files.hpp"
#include "driver/system/process.hpp"

namespace cspc::driver {
namespace {

bool changes_defaults(const argument& option) {
  return is_one_of(option.name, {"-std", "-ansi", "-target", "--sysroot", "-isysroot", "-B", "-m32",
                                 "-m64", "-mx32", "-fopenmp"}) ||
         starts_with_any(option.name, {"--target=", "-stdlib=", "-nostdinc", "--gcc-", "-specs",
                                       "-fsanitize=", "-fno-sanitize="});
}

program_output preprocess_nothing(const compiler_call& call, const words& flags) {
  words command{call.compiler};
  append(command, flags);
  append(command, {"-E", "-x", "c++", "/dev/null"});
  // Clang reads CPATH for itself, so it must not be listed among the system directories.
  return capture(command, {"LC_ALL=C", "CPATH="});
}

std::string standard_named_by(long cplusplus, bool is_strict) {
  const char* year = cplusplus > 202302   ? "26"
                     : cplusplus > 202002 ? "23"
                     : cplusplus > 201703 ? "20"
                     : cplusplus > 201402 ? "17"
                                          : "14";
  return (is_strict ? "c++" : "gnu++") + std::string(year);
}

/// GCC evaluates arguments in the order that it pushes them, which only x86 reverses.
host_compiler compiler_of_kind(bool is_clang, bool is_x86) {
  host_compiler host;
  host.family = is_clang ? compiler_family::clang : compiler_family::gcc;
  host.arguments =
      !is_clang && is_x86 ? argument_order::right_to_left : argument_order::left_to_right;
  return host;
}

host_compiler guess_from_name(const std::string& compiler) {
#if defined(__x86_64__) || defined(__i386__)
  constexpr bool is_x86 = true;
#else
  constexpr bool is_x86 = false;
#endif
  return compiler_of_kind(contains(fs::path(compiler).filename().native(), "clang"), is_x86);
}

}  // namespace

host_compiler probe_host_compiler(const compiler_call& call) {
  words flags{"-v", "-dM"};
  for (const argument& option : call.options()) {
    if (changes_defaults(option)) append(flags, option.as_typed);
  }
  const program_output answer = preprocess_nothing(call, flags);
  if (!answer.succeeded) return guess_from_name(call.compiler);

  const auto defines = [&answer](const std::string& macro) {
    return contains(answer.text, "#define " + macro + " ");
  };
  host_compiler host =
      compiler_of_kind(defines("__clang__"), defines("__x86_64__") || defines("__i386__"));
  for (const char* macro : {"__SANITIZE_ADDRESS__", "__SANITIZE_THREAD__"}) {
    if (defines(macro)) host.extra_macros.emplace_back(macro);
  }
  bool in_directory_list = false;
  for (const std::string& line : split(answer.text, '\n')) {
    if (const auto value = after("#define __cplusplus ", line)) {
      host.standard =
          standard_named_by(std::strtol(value->c_str(), nullptr, 10), defines("__STRICT_ANSI__"));
    } else if (const auto version = after("#define _OPENMP ", line)) {
      host.extra_macros.push_back("_OPENMP=" + *version);
    } else if (const auto target = after("Target: ", line)) {
      host.target = *target;
    } else if (in_directory_list && starts_with(line, " ")) {
      host.system_directories.push_back(line.substr(1));
    } else {
      in_directory_list = line == "#include <...> search starts here:";
    }
  }
  return host;
}

std::set<std::size_t> find_disputed_bodies(words preprocessor, const std::string& text) {
  const deferred_signals signals;
  const scratch_directory directory(text);
  const fs::path file = directory.path() / "branches.cpp";
  write_file(file, text);
  append(preprocessor, {"-E", "-dM", file});
  const std::string definition = "#define " + std::string(disputed_body_macro);
  std::set<std::size_t> bodies;
  for (const std::string& line : split(capture(preprocessor).text, '\n')) {
    if (const auto number = after(definition, line))
      bodies.insert(std::strtoul(number->c_str(), nullptr, 10));
  }
  return bodies;
}

bool host_accepts(const compiler_call& call, const argument& option) {
  const program_output answer = preprocess_nothing(call, option.as_typed);
  // An option that is known may still fail here for want of its companions.
  return answer.succeeded || !(contains(answer.text, "unrecognized") ||
                               contains(answer.text, "unknown") || contains(answer.text, "value"));
}

}  // namespace cspc::driver
