#include "driver/command_line.hpp"

#include <charconv>
#include "driver/compiler/compiler_call.hpp"
#include "driver/system/errors.hpp"
#include "driver/system/files.hpp"
#include "driver/system/process.hpp"

namespace cspc::driver {
namespace {

constexpr std::string_view usage = R"(Rewrites the go blocks of a C++ source into state machines.

Usage:
  cspc [options] COMPILER ARGS...                  transform the sources in ARGS, then compile
  cspc [options] in.cpp -o out.cpp [-- FLAGS]      write C++ that compiles with the same FLAGS
  cspc [options] in.cpp -o out.cpp -p BUILD_DIR    take FLAGS from compile_commands.json
  cspc --respell=SPELLING in.cpp [-i | -o out.cpp] [-- FLAGS | -p BUILD_DIR]
  cspc --summarise in.cpp -o NAME.summary [-- FLAGS | -p BUILD_DIR]
  cspc --merge NAME.summary... [-o STAMP]          write NAME.parks for each
  cspc --format [-i | --check] FILE...

Options:
  --backend=machine|stackful     state machines (the default), or a stack for each block
  --strict                       a park that needs a stack is an error
  --lowering-budget=N|none       without --strict, leave a call on a stack if it would lower more
                                 than N instantiations of templates in headers (default: 24)
  --whole-program=NAME.parks     lower calls across files, by what --merge found for this source
  --explain[=text|dot]           print each block's states, frame and parks on a stack
  --respell=functions|operators  convert between `csp::take(ch)` and `<! ch`, keeping the layout
  --format                       clang-format, for files that use the operators
  --check                        with --format: change nothing, fail if a file would change
  -i                             with --respell or --format: rewrite the file in place
  -o FILE                        where to write; `-` is standard output
  -p BUILD_DIR                   the directory that holds compile_commands.json
  --config=NAME                  with -p: the configuration, if the build has several
  --compiler=gcc|clang|PROGRAM   the compiler that will build out.cpp (default: the one in
                                 compile_commands.json, or else c++)
  -Werror                        make cspc's own warnings errors
  -Werror=csp-not-lowered        stop if a check fails in lowered code, and do not compile again
  -Wno-NAME                      silence one of them; -w silences all
  --help, --version

CSPC_CACHE=off keeps cspc from reading or writing precompiled headers in ~/.cache/cspc.

Exit status: 0 done, 1 errors in the source, 2 a wrong call; as a launcher, the compiler's own.

Warnings:
)";

template <class Value>
Value choose(std::string_view option, std::string_view given,
             std::initializer_list<std::pair<std::string_view, Value>> choices) {
  std::string names;
  for (const auto& [name, value] : choices) {
    if (name == given) return value;
    names += (names.empty() ? "" : " or ") + in_quotes(name);
  }
  throw call_error(std::string(option) + " is " + names + ", not " + in_quotes(given));
}

class argument_reader {
 public:
  explicit argument_reader(const words& arguments) : arguments_(arguments) {}

  bool done() const { return next_ == arguments_.size(); }
  const std::string& peek() const { return arguments_[next_]; }

  words take_rest() {
    words rest(arguments_.begin() + static_cast<std::ptrdiff_t>(next_), arguments_.end());
    next_ = arguments_.size();
    return rest;
  }

  const std::string& take() { return arguments_[next_++]; }

  bool take(std::string_view flag) {
    if (peek() != flag) return false;
    ++next_;
    return true;
  }

  /// Reads `OPTION=value` or `OPTION value`.
  std::optional<std::string> take_value(const std::string& option) {
    std::optional<std::string> value = after(option + "=", peek());
    if (value) {
      ++next_;
    } else if (take(option)) {
      value = done() || peek() == "--" ? "" : take();
    }
    if (value && value->empty()) throw call_error(option + " needs a value");
    return value;
  }

 private:
  const words& arguments_;
  std::size_t next_ = 0;
};

std::optional<std::size_t> read_budget(const std::string& given) {
  if (given == "none") return std::nullopt;
  std::size_t budget = 0;
  const char* const end = given.data() + given.size();
  const auto [stop, error] = std::from_chars(given.data(), end, budget);
  if (error != std::errc() || stop != end)
    throw call_error("--lowering-budget is a number or 'none', not " + in_quotes(given));
  return budget;
}

/// The options that both forms accept.
bool read_setting(argument_reader& reader, options& settings) {
  if (const auto name = reader.take_value("--backend")) {
    settings.target = choose<backend>(
        "--backend", *name, {{"machine", backend::machine}, {"stackful", backend::stackful}});
  } else if (reader.take("--strict")) {
    settings.strict = true;
  } else if (const auto budget = reader.take_value("--lowering-budget")) {
    settings.lowering_budget = read_budget(*budget);
  } else if (reader.take("--explain")) {
    settings.explain = explanation_format::text;
  } else if (const auto format = reader.take_value("--explain")) {
    settings.explain = choose<explanation_format>(
        "--explain", *format,
        {{"text", explanation_format::text}, {"dot", explanation_format::dot}});
  } else if (reader.take("-Werror")) {
    settings.warnings_are_errors = true;
  } else if (reader.take("-Wno-error")) {
    settings.warnings_are_errors = false;
  } else if (apply_warning_flag(reader.peek(), settings)) {
    reader.take();
  } else {
    return false;
  }
  return true;
}

/// The options that make no sense for a launcher.
bool read_file_option(argument_reader& reader, request& call) {
  if (const auto output = reader.take_value("-o")) {
    if (!call.output.empty()) throw call_error("-o is given twice");
    call.output = *output;
  } else if (const auto directory = reader.take_value("-p")) {
    call.build_directory = *directory;
  } else if (const auto configuration = reader.take_value("--config")) {
    call.configuration = *configuration;
  } else if (const auto compiler = reader.take_value("--compiler")) {
    call.compiler = *compiler;
  } else if (const auto name = reader.take_value("--respell")) {
    call.settings.respell =
        choose<spelling>("--respell", *name,
                         {{"functions", spelling::functions}, {"operators", spelling::operators}});
  } else if (reader.take("--format")) {
    call.what = action::format;
  } else if (reader.take("--summarise")) {
    call.what = action::summarise;
  } else if (reader.take("--merge")) {
    call.what = action::merge;
  } else if (reader.take("--check")) {
    call.check_only = true;
  } else if (reader.take("-i")) {
    call.in_place = true;
  } else if (reader.take("--")) {
    call.flags = reader.take_rest();
  } else {
    return false;
  }
  return true;
}

bool names_a_compiler(const std::string& word) {
  if (has_source_extension(word) || has_header_extension(word)) return false;
  if (is_program(word)) return true;
  std::error_code ignored;
  if (fs::exists(word, ignored)) return false;
  throw call_error(in_quotes(word) + " is neither a file nor a compiler on the PATH");
}

void check_format_request(const request& call) {
  if (call.settings.respell) throw call_error("--format and --respell exclude each other");
  if (call.check_only && (call.in_place || !call.output.empty())) {
    throw call_error("--check writes nothing, so it takes neither -i nor -o");
  }
  if (call.inputs.size() > 1 && !call.in_place && !call.check_only) {
    throw call_error("--format on several files needs -i or --check");
  }
}

void check_convert_request(const request& call) {
  if (call.inputs.size() > 1) {
    throw call_error("one source at a time, but got " + in_quotes(call.inputs[0]) + " and " +
                     in_quotes(call.inputs[1]) + "; compiler flags go after --");
  }
  if (call.check_only) throw call_error("--check needs --format");
  if (call.what == action::summarise && (call.output.empty() || call.settings.respell))
    throw call_error("--summarise needs -o, and excludes --respell");
  if (call.settings.respell) return;
  if (call.in_place) throw call_error("-i needs --respell or --format");
  if (call.output.empty() && call.settings.explain == explanation_format::none) {
    throw call_error("no output file; give -o FILE, or -o - for standard output");
  }
}

}  // namespace

bool apply_warning_flag(std::string_view flag, options& settings) {
  if (flag == "-w") {
    settings.silenced_warnings.assign(std::begin(warning_names), std::end(warning_names));
    return true;
  }
  if (!starts_with_any(flag, {"-Wno-csp-", "-Wcsp-"})) return false;
  const bool silence = starts_with(flag, "-Wno-");
  const std::string name = *after(silence ? "-Wno-" : "-W", flag);
  // As with GCC, silencing a warning that does not exist is no mistake.
  if (!silence && std::count(std::begin(warning_names), std::end(warning_names), name) == 0) {
    throw call_error("there is no warning " + in_quotes(name) + "; cspc --help lists them");
  }
  words& silenced = settings.silenced_warnings;
  silenced.erase(std::remove(silenced.begin(), silenced.end(), name), silenced.end());
  if (silence) silenced.push_back(name);
  return true;
}

request parse_command_line(const words& arguments) {
  request call;
  bool may_launch = true;
  for (argument_reader reader(arguments); !reader.done();) {
    if (is_one_of(reader.peek(), {"--help", "-h", "--version"})) {
      call.what = reader.peek() == "--version" ? action::version : action::help;
      return call;
    }
    if (read_setting(reader, call.settings)) continue;
    if (reader.take("-Werror=csp-not-lowered")) {
      call.may_fall_back = false;
    } else if (const auto facts = reader.take_value("--whole-program")) {
      call.program_facts = *facts;
    } else if (read_file_option(reader, call)) {
      may_launch = false;
    } else if (starts_with(reader.peek(), "-")) {
      throw call_error("unknown option " + in_quotes(reader.peek()) +
                       "; compiler flags go after --, and cspc --help lists the options");
    } else if (may_launch && names_a_compiler(reader.peek())) {
      call.what = action::launch;
      call.command = reader.take_rest();
      return call;
    } else {
      may_launch = false;
      call.inputs.push_back(reader.take());
    }
  }

  if (call.inputs.empty()) throw call_error("no source file or compiler given; see cspc --help");
  if (call.in_place && !call.output.empty()) throw call_error("-i and -o exclude each other");
  if (call.what == action::format) {
    check_format_request(call);
  } else if (call.what != action::merge) {
    check_convert_request(call);
  }
  return call;
}

std::string destination_of(const request& job, const std::string& input) {
  if (job.in_place) return input;
  return job.output.empty() ? "-" : job.output;
}

std::string help_text() {
  std::string text(usage);
  for (const std::string_view name : warning_names) text.append("  ").append(name).append("\n");
  return text;
}

}  // namespace cspc::driver
