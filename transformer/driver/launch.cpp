#include "driver/launch.hpp"

#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <list>
#include <utility>

#include "driver/compiler/cmake_conventions.hpp"
#include "driver/compiler/coverage.hpp"
#include "driver/compiler/dependency_file.hpp"
#include "driver/compiler/generated_source.hpp"
#include "driver/compiler/include_scan.hpp"
#include "driver/compiler/response_file.hpp"
#include "driver/fallback.hpp"
#include "driver/installation.hpp"
#include "driver/system/errors.hpp"
#include "driver/system/files.hpp"
#include "driver/system/process.hpp"
#include "driver/translator.hpp"
#include "driver/whole_program.hpp"

namespace cspc::driver {
namespace {

/// Set for the compiler, in case it is cspc again: `CXX="cspc g++"` and csp_transform together.
constexpr const char* already_transformed_variable = "CSPC_ALREADY_TRANSFORMED";

struct changed_source {
  std::string path;
  translation result;
  compiler_family family;
  /// If there are any, they are compiled and `result` is not. See coverage.hpp.
  std::map<std::string, std::string> substitutes;
};

/// -M and -MM list the headers of the source as written, some of which may not exist yet.
bool wants_transformed_sources(const compiler_call& call) {
  return !call.has("-M") && !call.has("-MM") && !call.has("-###") && !call.has("--version") &&
         !call.has("--help");
}

/// Includes the headers that the call precompiles, which need csp's headers as well.
std::vector<argument> inputs_that_may_use_csp(const compiler_call& call) {
  std::vector<argument> inputs;
  for (const argument& each : call.arguments) {
    const bool is_header = each.role == argument_role::other_input &&
                           (has_header_extension(each.value) || call.find("-x") == "c++-header");
    if ((each.role == argument_role::cxx_source || is_header) && may_use_csp(call, each.value)) {
      inputs.push_back(each);
    }
  }
  return inputs;
}

/// Nothing for a call that only links.
std::optional<argument> only_source(const compiler_call& call) {
  std::optional<argument> source;
  for (const argument& each : call.arguments) {
    if (each.role != argument_role::cxx_source) continue;
    if (source) throw call_error("--whole-program takes one source at a time");
    source = each;
  }
  return source;
}

bool wants_colours() {
  const char* const terminal = std::getenv("TERM");
  return ::isatty(STDERR_FILENO) != 0 && terminal != nullptr &&
         std::string_view(terminal) != "dumb";
}

bool writes_to_stdout(const compiler_call& call) {
  return call.find("-o").value_or(call.has("-E") ? "-" : "") == "-";
}

/// Gives nothing if any source has errors, after reporting those of all.
std::optional<std::vector<changed_source>> transform_sources(const compiler_call& call,
                                                             const std::vector<argument>& inputs,
                                                             const options& settings) {
  std::optional<translator> transformer;
  std::vector<changed_source> changed;
  bool failed = false;
  for (const argument& input : inputs) {
    if (input.role != argument_role::cxx_source) continue;
    if (!transformer) transformer.emplace(call, settings);
    std::optional<translation> result = transformer->translate(input.value);
    failed |= !result;
    if (!result) continue;
    std::fputs(result->explanation.c_str(), writes_to_stdout(call) ? stderr : stdout);
    if (!result->changed) continue;
    changed.push_back({input.value, std::move(*result), transformer->host_family(), {}});
    if (!maps_coverage(call)) continue;
    auto respelled = transformer->respell_with_headers(input.value);
    failed |= !respelled;
    if (respelled) changed.back().substitutes = std::move(*respelled);
  }
  std::fflush(stdout);
  if (failed) return std::nullopt;
  return changed;
}

words compiler_arguments(const compiler_call& call, const std::vector<generated_source>& sources,
                         words more_flags) {
  words arguments;
  for (const argument& each : call.arguments) {
    if (each.name == "--") append(arguments, std::exchange(more_flags, {}));
    const auto source = std::find_if(sources.begin(), sources.end(), [&each](const auto& other) {
      return each.role == argument_role::cxx_source && each.value == other.original;
    });
    append(arguments, source == sources.end() ? each.as_typed : words{source->path});
  }
  append(arguments, more_flags);
  return arguments;
}

/// The compiler can no longer see for itself that the output is one of its sources.
void refuse_to_overwrite_sources(const compiler_call& call,
                                 const std::vector<changed_source>& changed) {
  const std::string output = call.find("-o").value_or("");
  for (const changed_source& source : changed) {
    if (is_same_file(output, source.path)) {
      throw call_error("the output " + in_quotes(output) + " is also a source file");
    }
  }
}

/// Makes the entry that Clang's `-MJ` wrote describe the original.
void correct_database_entry(const compiler_call& call, const generated_source& source) {
  const auto file = call.find("-MJ");
  const auto entries = file ? read_file(*file) : std::nullopt;
  if (!entries) return;
  write_file(*file, load_clang_module().rename_in_entries(*entries, source.path, source.original,
                                                          source.prefix_maps));
}

/// With `messages`, what the compiler says goes there and not to the user.
int compile(const compiler_call& call, const std::vector<changed_source>& changed,
            std::string* messages = nullptr) {
  refuse_to_overwrite_sources(call, changed);
  const deferred_signals signals;
  std::list<scratch_directory> directories;
  std::vector<generated_source> sources;
  words more_flags;
  for (const auto& [path, result, family, substitutes] : changed) {
    const fs::path& directory = directories.emplace_back(path + result.text).path();
    if (!substitutes.empty()) {
      append(more_flags, substitute_files(substitutes, directory));
      continue;
    }
    generated_source& source =
        sources.emplace_back(place_generated_source(call, family, path, directory));
    write_file(source.path, result.text);
    source.other_inputs = result.inlined_headers;
    source.other_inputs.push_back(clang_module_path());
    append(more_flags, source.prefix_maps);
  }

  words arguments = compiler_arguments(call, sources, std::move(more_flags));
  // The call's own choice of colours comes later, and so prevails.
  if (messages != nullptr && wants_colours())
    arguments.insert(arguments.begin(), "-fdiagnostics-color=always");
  if (call.had_response_file) {
    const std::string text = as_response_file(arguments);
    const fs::path file = directories.emplace_back(text).path() / "arguments";
    write_file(file, text);
    arguments = {"@" + file.native()};
  }
  words command = call.wrappers;
  command.push_back(call.compiler);
  append(command, arguments);

  ::setenv(already_transformed_variable, "1", 1);
  const fs::path log = messages != nullptr ? directories.front().path() / "messages.log" : "";
  const int status = signals.run(command, messages != nullptr ? log.c_str() : nullptr);
  if (messages != nullptr) *messages = read_file(log).value_or("");
  for (const generated_source& source : sources) {
    correct_dependency_file(call, source);
    correct_database_entry(call, source);
  }
  return status;
}

int compile_or_fall_back(const compiler_call& call, const std::vector<argument>& inputs,
                         const options& settings, bool may_fall_back) {
  fallback plan(settings);
  for (;;) {
    const auto changed = transform_sources(call, inputs, plan.settings());
    if (!changed) return exit_source_error;
    const bool can_fall_back =
        may_fall_back && !writes_to_stdout(call) &&
        std::any_of(changed->begin(), changed->end(),
                    [](const changed_source& each) { return each.result.has_machines; });
    std::string messages;
    const int status = compile(call, *changed, can_fall_back ? &messages : nullptr);
    // Any other status is a signal's, a crash's or a wrapper's.
    if (can_fall_back && status == 1 && plan.leave_out_rejected_bodies(messages)) continue;
    std::fputs(messages.c_str(), stderr);
    if (status == 0) plan.report();
    return status;
  }
}

}  // namespace

int launch(const request& job) {
  if (std::getenv(already_transformed_variable) != nullptr) become(job.command);
  supply_libc_wrappers();
  compiler_call call = parse_compiler_call(job.command);
  options settings = job.settings;
  const bool had_warning_flags = take_warning_flags(call, settings);
  std::vector<argument> inputs = inputs_that_may_use_csp(call);

  const std::optional<argument> source =
      job.program_facts.empty() ? std::nullopt : only_source(call);
  const words facts = source ? read_program_facts(job.program_facts, configuration_of(call),
                                                  source->value, settings)
                             : words();
  // A source that never includes csp may still call a function that parks.
  if (source && inputs.empty() && !settings.program->parking.empty()) inputs.push_back(*source);
  if (inputs.empty() && !had_warning_flags && facts.empty()) become(job.command);

  if (!inputs.empty()) supply_csp_headers(call);
  const int status =
      !inputs.empty() && wants_transformed_sources(call)
          ? compile_or_fall_back(call, inputs, settings, job.may_fall_back && !settings.strict)
          : compile(call, {});
  if (status == 0 && !facts.empty()) add_dependencies(call, source->value, facts);
  return status;
}

}  // namespace cspc::driver
