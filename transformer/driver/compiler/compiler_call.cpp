#include "driver/compiler/compiler_call.hpp"

#include <utility>

#include "driver/compiler/response_file.hpp"
#include "driver/system/files.hpp"
#include "driver/system/process.hpp"

namespace cspc::driver {
namespace {

// clang-format off
/// Options whose value is the next word. It must not be mistaken for a source.
constexpr std::string_view separate_value_options[] = {
    "--param", "--serialize-diagnostics", "--config", "-arch", "-aux-info", "-dumpbase",
    "-dumpbase-ext", "-dumpdir", "-e", "-framework", "-imultiarch", "-imultilib", "-include-pch",
    "-isystem-after", "-ivfsoverlay", "-mllvm", "-resource-dir", "-rpath", "-specs", "-T",
    "-target", "-u", "-wrapper", "-Xassembler", "-Xclang", "-Xlinker", "-Xpreprocessor", "-z"};

/// Options whose value is the rest of the word or else the next one. Longer names come first.
constexpr std::string_view joinable_value_options[] = {
    "-A", "-B", "-D", "-F", "-I", "-L", "-MF", "-MJ", "-MQ", "-MT", "-U", "-cxx-isystem",
    "-idirafter", "-imacros", "-include", "-iprefix", "-iquote", "-isysroot", "-isystem",
    "-iwithprefixbefore", "-iwithprefix", "-l", "-o", "-x"};

/// Options whose value follows `=` or is the next word, with the name that cspc knows them by.
constexpr std::pair<std::string_view, std::string_view> long_value_options[] = {
    {"--define-macro", "-D"}, {"--imacros", "-imacros"}, {"--include", "-include"},
    {"--include-directory", "-I"}, {"--include-directory-after", "-idirafter"},
    {"--language", "-x"}, {"--output", "-o"}, {"--std", "-std"}, {"-std", "-std"},
    {"--sysroot", "--sysroot"}, {"--undefine-macro", "-U"}};

/// Options without a value that have a second name.
constexpr std::pair<std::string_view, std::string_view> synonyms[] = {
    {"--assemble", "-S"}, {"--compile", "-c"}, {"--dependencies", "-M"}, {"--preprocess", "-E"},
    {"--print-missing-file-dependencies", "-MG"}, {"--user-dependencies", "-MM"},
    {"--write-dependencies", "-MD"}, {"--write-user-dependencies", "-MMD"}};
// clang-format on

/// Reads the option at `next` and steps past it.
argument read_option(const words& all, std::size_t& next) {
  const std::string& word = all[next++];
  argument option{argument_role::option, word, "", {word}};
  const auto with_value = [&](std::string_view name, std::optional<std::string> joined) {
    option.name = name;
    if (joined) {
      option.value = std::move(*joined);
    } else if (next < all.size()) {
      option.value = all[next++];
      option.as_typed.push_back(option.value);
    }
    return option;
  };
  for (const std::string_view name : separate_value_options) {
    if (word == name) return with_value(name, std::nullopt);
  }
  for (const auto& [spelled, name] : long_value_options) {
    const auto joined = after(std::string(spelled) + "=", word);
    if (joined || word == spelled) return with_value(name, joined);
  }
  for (const std::string_view name : joinable_value_options) {
    if (word == name) return with_value(name, std::nullopt);
    if (starts_with(word, name)) return with_value(name, after(name, word));
  }
  for (const auto& [spelled, name] : synonyms) {
    if (word == spelled) option.name = name;
  }
  return option;
}

void unwrap_preprocessor_options(const words& wrapped, std::vector<argument>& options) {
  for (std::size_t next = 0; next < wrapped.size();) {
    options.push_back(read_option(wrapped, next));
    // Addressed to the preprocessor, these two take the dependency file's name.
    if (is_one_of(options.back().name, {"-MD", "-MMD"}) && next < wrapped.size()) {
      const std::string& file = wrapped[next++];
      options.push_back({argument_role::option, "-MF", file, {"-MF", file}});
    }
  }
}

std::string extension_of(std::string_view path) { return fs::path(path).extension(); }

bool looks_like_compiler(const std::string& word) {
  const words parts = split(fs::path(word).filename().native(), '-');
  return std::any_of(parts.begin(), parts.end(), [](const std::string& part) {
    return is_one_of(part, {"c++", "g++", "clang++", "cc", "gcc", "clang"});
  });
}

/// A wrapper may have arguments of its own, as in `cmake -E env A=b ccache g++`. But no option's
/// value is the compiler, as in `mpicxx -x c++`, and nor is anything after a source.
std::size_t position_of_compiler(const words& command) {
  for (std::size_t next = 0; next < command.size() && command[next] != "-o";) {
    const std::string& word = command[next];
    if (starts_with(word, "-")) {
      read_option(command, next);
      continue;
    }
    if (has_source_extension(word)) break;
    if (looks_like_compiler(word) && (next == 0 || is_program(word))) return next;
    ++next;
  }
  const bool is_wrapper = is_one_of(fs::path(command.front()).filename().native(),
                                    {"ccache", "sccache", "distcc", "icecc"});
  return is_wrapper && command.size() > 1 && is_program(command[1]) ? 1 : 0;
}

bool is_cxx_source(const std::string& path, const std::string& language,
                   const std::string& compiler) {
  if (language != "none") return language == "c++";
  const std::string name = fs::path(compiler).filename();
  return has_source_extension(path) ||
         (extension_of(path) == ".c" && (contains(name, "++") || contains(name, "cxx")));
}

}  // namespace

std::vector<argument> compiler_call::options() const {
  std::vector<argument> result;
  words for_preprocessor;
  words for_clang;
  for (const argument& each : arguments) {
    if (each.role != argument_role::option) continue;
    if (const auto list = after("-Wp,", each.name)) {
      append(for_preprocessor, split(*list, ','));
    } else if (each.name == "-Xpreprocessor") {
      for_preprocessor.push_back(each.value);
    } else if (each.name == "-Xclang") {
      for_clang.push_back(each.value);
    } else {
      result.push_back(each);
    }
  }
  unwrap_preprocessor_options(for_preprocessor, result);
  for (std::size_t next = 0; next < for_clang.size();) {
    argument option = read_option(for_clang, next);
    if (is_one_of(option.name, {"-include", "-include-pch"})) result.push_back(std::move(option));
  }
  return result;
}

std::optional<std::string> compiler_call::find(std::string_view name) const {
  std::optional<std::string> value;
  for (const argument& option : options()) {
    if (option.name == name) value = option.value;
  }
  return value;
}

compiler_call parse_compiler_call(const words& command) {
  const auto compiler =
      command.begin() + static_cast<std::ptrdiff_t>(position_of_compiler(command));
  compiler_call call;
  call.wrappers.assign(command.begin(), compiler);
  call.compiler = *compiler;
  const words typed(compiler + 1, command.end());
  const words all = expand_response_files(typed, call.compiler);
  call.had_response_file = all != typed;

  std::string language = "none";
  for (std::size_t next = 0; next < all.size();) {
    if (all[next].size() > 1 && all[next].front() == '-') {
      call.arguments.push_back(read_option(all, next));
      if (call.arguments.back().name == "-x") language = call.arguments.back().value;
    } else {
      const std::string& path = all[next++];
      const auto role = is_cxx_source(path, language, call.compiler) ? argument_role::cxx_source
                                                                     : argument_role::other_input;
      call.arguments.push_back({role, "", path, {path}});
    }
  }
  return call;
}

bool selects_output(const argument& option) {
  return is_one_of(option.name, {"-c", "-S", "-E", "-o", "-x", "-fsyntax-only", "--"}) ||
         starts_with_any(option.name, {"-M", "-save-temps", "--save-temps", "--serialize"});
}

bool has_source_extension(std::string_view path) {
  return is_one_of(extension_of(path), {".cpp", ".cc", ".cxx", ".c++", ".cp", ".C", ".CPP"});
}

bool has_header_extension(std::string_view path) {
  return is_one_of(extension_of(path),
                   {".hpp", ".h", ".hh", ".hxx", ".h++", ".H", ".ipp", ".tpp", ".tcc", ".inl"});
}

}  // namespace cspc::driver
