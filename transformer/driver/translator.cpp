#include "driver/translator.hpp"

#include <cstdio>
#include <cstdlib>
#include <future>
#include <utility>

#include "driver/command_line.hpp"
#include "driver/compiler/host_compiler.hpp"
#include "driver/compiler/relayed_warnings.hpp"
#include "driver/crash_report.hpp"
#include "driver/installation.hpp"
#include "driver/system/encoding.hpp"
#include "driver/system/errors.hpp"
#include "driver/system/files.hpp"
#include "driver/system/heap.hpp"

namespace cspc::driver {
namespace {

bool is_preprocessor_option(const argument& option) {
  return is_one_of(option.name, {"-D", "-U", "-I", "-iquote", "-isystem", "-idirafter", "-imacros",
                                 "-iprefix", "-iwithprefix", "-iwithprefixbefore", "-cxx-isystem",
                                 "-isystem-after", "-ivfsoverlay"});
}

/// Options that would make Clang write files, load code or read another compiler's binary files.
bool has_side_effects(const argument& option) {
  return starts_with_any(option.name, {"-fplugin",
                                       "-fpass-plugin",
                                       "-fmodule",
                                       "-fprebuilt-",
                                       "-fcxx-modules",
                                       "-fdeps-",
                                       "-fpch-",
                                       "-fprofile-",
                                       "-fcoverage-",
                                       "-ftest-coverage",
                                       "-ftime-",
                                       "-fproc-stat",
                                       "-fsave-",
                                       "-fdump-",
                                       "-fdiagnostics-format",
                                       "-fpreprocessed",
                                       "-fdirectives-only",
                                       "-fuse-ld",
                                       "-flto",
                                       "-mllvm"});
}

/// Options that may change the language or the predefined macros. Some are GCC's alone.
bool may_affect_parsing(const argument& option) {
  return is_one_of(option.name, {"-std", "-ansi", "-pthread", "-trigraphs", "-undef", "-target",
                                 "--sysroot", "-isysroot"}) ||
         starts_with_any(option.name,
                         {"-f", "-m", "-O", "--target=", "-stdlib=", "-nostdinc", "--gcc-"});
}

/// OpenMP is left to the host compiler: to cspc, its pragmas are text before ordinary statements.
bool is_irrelevant(const argument& option) {
  return selects_output(option) || has_side_effects(option) ||
         starts_with_any(option.name,
                         {"-W", "-g", "-l", "-L", "-pedantic", "-include-pch", "-fopenmp"});
}

/// The call's compiler, without the options that make it write a file or change what `-E` prints.
words preprocessor_of(const compiler_call& call) {
  words command{call.compiler};
  for (const argument& option : call.options()) {
    const bool changes_listing =
        is_one_of(option.name, {"-P", "-C", "-CC", "-H", "-v", "--verbose", "-include-pch"}) ||
        starts_with_any(option.name, {"-d", "-frewrite-", "-fuse-line-", "-fminimize-whitespace"});
    if (!selects_output(option) && !has_side_effects(option) && !changes_listing)
      append(command, option.as_typed);
  }
  return command;
}

words spelled_for_clang(const argument& option) {
  return option.name == "-std" ? words{"-std=" + option.value} : option.as_typed;
}

/// A compiler's own stddef.h and intrinsics use builtins that only it has.
bool holds_builtin_headers(const std::string& directory) {
  return is_file(directory + "/stddef.h") && is_file(directory + "/stdarg.h") &&
         !is_file(directory + "/stdio.h");
}

/// Gives Clang the host's standard library, which need not be the one that it would pick.
words system_directory_flags(const host_compiler& host) {
  if (host.system_directories.empty()) return {};
  // GCC's omp.h gives this attribute arguments, which Clang refuses.
  words flags{"-nostdinc", "-D__malloc__(...)=__malloc__"};
  for (const std::string& directory : host.system_directories) {
    if (holds_builtin_headers(directory)) {
      append(flags, {"-isystem", clang_resource_directory() + "/include", "-idirafter", directory});
    } else {
      append(flags, {"-isystem", directory});
    }
  }
  return flags;
}

bool is_cache_allowed() {
  const char* const set = std::getenv("CSPC_CACHE");
  const std::string_view wanted = set != nullptr ? set : "";
  if (!is_one_of(wanted, {"", "on", "off"}))
    throw call_error("CSPC_CACHE is 'on' or 'off', not " + in_quotes(wanted));
  return wanted != "off";
}

}  // namespace

translator::translator(const compiler_call& call, options settings)
    : settings_(std::move(settings)) {
  settings_.caches_headers = is_cache_allowed();
  prefer_huge_heap_pages();
  // Each takes tens of milliseconds.
  auto probe = std::async(probe_host_compiler, std::cref(call));
  load_clang_module();
  const host_compiler host = probe.get();
  host_family_ = host.family;
  settings_.arguments = host.arguments;
  settings_.host = host.rules;
  if (host.family == compiler_family::gcc || !starts_with(host.version, CSPC_LLVM_MAJOR ".")) {
    settings_.preprocess = [command = preprocessor_of(call)](const std::string& text) {
      return preprocess_text(command, text);
    };
  }
  if (host.family == compiler_family::gcc && !host.version.empty())
    settings_.flags_as_host = {"-fgnuc-version=" + host.version, "-U__clang__"};
  if (call.has("-w")) apply_warning_flag("-w", settings_);

  // The host's defaults come first, so that the call's own flags override them.
  std::vector<argument> language{{argument_role::option, "-std", host.standard, {}}};
  if (!host.target.empty()) {
    language.push_back({argument_role::option, "-target", host.target, {"-target", host.target}});
  }
  words preprocessor;
  for (const std::string& macro : host.extra_macros) preprocessor.push_back("-D" + macro);
  for (const argument& option : call.options()) {
    if (option.name == "-include") {
      // Given plainly, Clang's driver would prefer a precompiled header beside the file.
      append(preprocessor, {"-Xclang", "-include", "-Xclang", option.value});
    } else if (is_preprocessor_option(option)) {
      append(preprocessor, {option.name, option.value});
    } else if (!is_irrelevant(option)) {
      (may_affect_parsing(option) ? language : dropped_).push_back(option);
    }
  }
  add_language_options(language);
  append(flags_, preprocessor);
  append(flags_, system_directory_flags(host));
  append(flags_, relayed_warning_flags(call, host.family));
}

/// No list of GCC-only flags and values stays true, so Clang is asked: about all at once, which
/// nearly always succeeds, and otherwise about each in turn.
void translator::add_language_options(const std::vector<argument>& candidates) {
  const clang_module& clang = load_clang_module();
  for (const argument& option : candidates) append(flags_, spelled_for_clang(option));
  if (clang.accepts(flags_)) return;
  flags_.clear();
  for (const argument& option : candidates) {
    words trial = flags_;
    append(trial, spelled_for_clang(option));
    if (clang.accepts(trial)) {
      flags_ = std::move(trial);
    } else {
      dropped_.push_back(option);
    }
  }
}

words translator::clang_command(const std::string& source) const {
  // All but the relayed warnings are the host compiler's business. This also lets through what GCC
  // only warns about and Clang makes an error by default, such as narrowing.
  words command{"clang++", "-fsyntax-only", "-resource-dir", clang_resource_directory(),
                "-Wno-everything"};
  append(command, flags_);
  append(command, {"-x", "c++", source});
  return command;
}

std::optional<translation> translator::translate(const std::string& source) const {
  if (!check_encoding(source, read_file(source).value_or(""))) return std::nullopt;
  report_crashes_in(source);
  return load_clang_module().transform(clang_command(source), settings_);
}

summarised_source translator::summarise(const std::string& source) const {
  report_crashes_in(source);
  return load_clang_module().summarise(clang_command(source), settings_);
}

std::optional<std::map<std::string, std::string>> translator::respell_with_headers(
    const std::string& source) const {
  options settings;
  settings.respell = spelling::functions;
  settings.respells_headers = true;
  settings.flags_as_host = settings_.flags_as_host;
  settings.caches_headers = settings_.caches_headers;
  apply_warning_flag("-w", settings);
  std::optional<translation> result =
      load_clang_module().transform(clang_command(source), settings);
  if (!result) return std::nullopt;
  result->respelled_headers[source] = std::move(result->text);
  return std::move(result->respelled_headers);
}

bool take_warning_flags(compiler_call& call, options& settings) {
  std::vector<argument> others;
  for (argument& each : call.arguments) {
    if (each.name == "-w" || !apply_warning_flag(each.name, settings)) {
      others.push_back(std::move(each));
    }
  }
  const bool found_any = others.size() != call.arguments.size();
  call.arguments = std::move(others);
  return found_any;
}

bool check_encoding(const std::string& path, std::string_view text) {
  const auto encoding = wide_encoding_of(text);
  if (!encoding) return true;
  std::fprintf(stderr,
               "%s:1:1: error: this file is in %s, which C++ compilers cannot read; "
               "save it as UTF-8\n",
               path.c_str(), std::string(*encoding).c_str());
  return false;
}

}  // namespace cspc::driver
