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
                                       "-fsanitize=", "-fno-sanitize="}) ||
         is_one_of(option.name, {"-fpic", "-fPIC", "-fpie", "-fPIE", "-fno-pic", "-fno-PIC"}) ||
         ends_with(option.name, "range-for-ext-temps");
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

/// Whether the last of `-fNAME` and `-fno-NAME` is the second.
bool turns_off(const compiler_call& call, const std::string& name) {
  bool is_off = false;
  for (const argument& option : call.options()) {
    if (option.name == "-f" + name) is_off = false;
    if (option.name == "-fno-" + name) is_off = true;
  }
  return is_off;
}

/// The number that the output of `-dM` gives a macro, or 0.
long value_of(const std::string& macro, const std::string& definitions) {
  const std::string start = "#define " + macro + " ";
  const std::size_t at = definitions.find(start);
  return at != std::string::npos ? std::strtol(&definitions[at + start.size()], nullptr, 10) : 0;
}

host_rules rules_of(compiler_family family, const compiler_call& call,
                    const std::string& definitions) {
  host_rules rules;
  if (family == compiler_family::gcc) {
    const long major = value_of("__GNUC__", definitions);
    rules.is_clang = rules.names_current_directory = false;
    rules.finds_place_before_call = true;
    rules.elision = major < 14 ? result_elision::sole_variable : result_elision::first_variable;
    rules.ends_condition_before_increment = major < 15;
    rules.binds_before_temporaries_end = major >= 15;
    rules.extends_range_temporaries = value_of("__cpp_range_based_for", definitions) >= 202211;
  }
  if (turns_off(call, "elide-constructors")) rules.elision = result_elision::none;
  rules.allows_interposition = value_of("__PIC__", definitions) != 0 &&
                               value_of("__PIE__", definitions) == 0 &&
                               !turns_off(call, "semantic-interposition");
  return rules;
}

std::string version_of(compiler_family family, const std::string& definitions) {
  const words parts = family == compiler_family::gcc
                          ? words{"__GNUC__", "__GNUC_MINOR__", "__GNUC_PATCHLEVEL__"}
                          : words{"__clang_major__", "__clang_minor__", "__clang_patchlevel__"};
  std::string version;
  for (const std::string& part : parts)
    version += (version.empty() ? "" : ".") + std::to_string(value_of(part, definitions));
  return version;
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
  if (!answer.succeeded) {
    host_compiler guess = guess_from_name(call.compiler);
    guess.rules = rules_of(guess.family, call, "");
    return guess;
  }

  const auto defines = [&answer](const std::string& macro) {
    return contains(answer.text, "#define " + macro + " ");
  };
  host_compiler host =
      compiler_of_kind(defines("__clang__"), defines("__x86_64__") || defines("__i386__"));
  host.rules = rules_of(host.family, call, answer.text);
  host.version = version_of(host.family, answer.text);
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

std::optional<std::string> preprocess_text(words preprocessor, const std::string& text) {
  // Given `-`, the compiler would look for headers in the working directory.
  append(preprocessor, {"-w", "-E", "-dD", "-x", "c++", "/dev/stdin"});
  program_output answer = capture(preprocessor, {}, text);
  return answer.succeeded ? std::optional(std::move(answer.text)) : std::nullopt;
}

bool host_accepts(const compiler_call& call, const argument& option) {
  const program_output answer = preprocess_nothing(call, option.as_typed);
  // An option that is known may still fail here for want of its companions.
  return answer.succeeded || !(contains(answer.text, "unrecognized") ||
                               contains(answer.text, "unknown") || contains(answer.text, "value"));
}

}  // namespace cspc::driver
