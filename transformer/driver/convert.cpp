#include "driver/convert.hpp"

#include <algorithm>
#include <cstdio>

#include "driver/compiler/cmake_conventions.hpp"
#include "driver/compiler/dependency_file.hpp"
#include "driver/compiler/host_compiler.hpp"
#include "driver/installation.hpp"
#include "driver/summary_file.hpp"
#include "driver/system/errors.hpp"
#include "driver/system/files.hpp"
#include "driver/system/process.hpp"
#include "driver/translator.hpp"
#include "driver/whole_program.hpp"

namespace cspc::driver {
namespace {

std::string compiler_named(const std::string& name) {
  if (name == "gcc") return "g++";
  if (name == "clang") return "clang++";
  if (!is_program(name)) {
    throw call_error("--compiler is 'gcc', 'clang' or a program, not " + in_quotes(name));
  }
  return name;
}

recorded_command look_up(const request& job, const std::string& source) {
  const std::string& build_directory = job.build_directory;
  const fs::path database = is_file(build_directory)
                                ? fs::path(build_directory)
                                : fs::path(build_directory) / "compile_commands.json";
  if (!is_file(database)) {
    throw call_error("there is no " + in_quotes(database.native()) +
                     "; CMake writes it when CMAKE_EXPORT_COMPILE_COMMANDS is ON");
  }
  std::string error;
  const clang_module& clang = load_clang_module();
  auto found = clang.find_commands(database, source, has_header_extension(source), error);
  for (const std::string& file : found.empty() ? clang.recorded_files(database) : words()) {
    const words joined = sources_joined_by(file);
    if (std::count(joined.begin(), joined.end(), source) == 0) continue;
    for (recorded_command& each : clang.find_commands(database, file, false, error))
      found.push_back(std::move(each));
  }
  if (found.empty()) throw call_error(database.native() + ": " + error);
  for (recorded_command& each : found) {
    if (job.configuration.empty() ||
        configuration_of(parse_compiler_call(each.command)) == job.configuration)
      return std::move(each);
  }
  throw call_error(database.native() + ": no entry for " + in_quotes(source) +
                   " in the configuration " + in_quotes(job.configuration));
}

/// No compiler runs afterwards that would report a mistyped flag.
void refuse_unknown_flags(const compiler_call& call, const translator& transformer) {
  for (const argument& option : transformer.dropped_options()) {
    if (!host_accepts(call, option) && !load_clang_module().accepts(option.as_typed)) {
      throw call_error("neither " + call.compiler + " nor Clang accepts " +
                       in_quotes(option.as_typed.front()));
    }
  }
}

void refuse_to_overwrite(const std::string& output, const words& inputs) {
  for (const std::string& input : inputs) {
    if (is_same_file(output, input)) {
      throw call_error("the output " + in_quotes(output) + " would overwrite the input " +
                       in_quotes(input));
    }
  }
}

/// The compile will report the source's errors, or may have none, so they do not stop the build.
void write_summary(const translator& transformer, const std::string& source,
                   const std::string& output, const std::string& target) {
  summarised_source result = transformer.summarise(source);
  if (!result.calls) {
    std::fprintf(stderr,
                 "%s: warning: Clang cannot read this file, so calls into it are not lowered\n",
                 source.c_str());
  }
  if (output != "-") {
    for (std::string& input : result.inputs) input = fs::absolute(input);
    result.inputs.push_back(clang_module_path());
    write_file(output + ".d", dependency_rules(target, result.inputs));
  }
  write_file(output, summary_text(result.calls.value_or(call_summary())));
}

}  // namespace

int merge(const request& job) {
  words summaries;
  for (const std::string& input : job.inputs) {
    const std::optional<std::string> list = after("@", input);
    append(summaries, list ? split(read_input(*list), '\n') : words{input});
  }
  summaries.erase(std::remove(summaries.begin(), summaries.end(), ""), summaries.end());
  refuse_to_overwrite(job.output, summaries);
  merge_summaries(summaries);
  if (!job.output.empty()) write_file(job.output, "");
  return exit_done;
}

int convert(const request& job) {
  std::string source = job.inputs.front();
  std::string output = destination_of(job, source);
  read_input(source);
  // Respelling can be undone, so only there may the output be the input.
  if (!job.settings.respell) refuse_to_overwrite(output, {source});

  options settings = job.settings;
  if (!job.program_facts.empty())
    read_program_facts(job.program_facts, job.configuration, source, settings);

  words command{"c++"};
  if (!job.build_directory.empty()) {
    source = fs::absolute(source).lexically_normal();
    if (output != "-") output = fs::absolute(output);
    const recorded_command recorded = look_up(job, source);
    command = recorded.command;
    fs::current_path(recorded.directory);
  }
  append(command, job.flags);
  compiler_call call = parse_compiler_call(command);
  if (!job.compiler.empty()) call.compiler = compiler_named(job.compiler);
  take_warning_flags(call, settings);
  supply_csp_headers(call);

  const translator transformer(call, settings);
  if (job.what == action::summarise) {
    write_summary(transformer, source, output, job.output);
    return exit_done;
  }
  refuse_unknown_flags(call, transformer);
  const std::optional<translation> result = transformer.translate(source);
  if (!result) return exit_source_error;

  const bool only_explains = job.output.empty() && !settings.respell;
  if (!only_explains && (result->changed || !job.in_place)) {
    refuse_to_overwrite(output, result->inlined_headers);
    write_file(output, result->text);
  }
  if (only_explains || output != "-") {
    write_file("-", result->explanation);
  } else {
    std::fputs(result->explanation.c_str(), stderr);
  }
  return exit_done;
}

}  // namespace cspc::driver
