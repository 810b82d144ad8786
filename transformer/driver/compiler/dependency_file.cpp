#include "driver/compiler/dependency_file.hpp"

namespace cspc::driver {
namespace {

std::string escaped_for_make(std::string_view path) {
  std::string escaped;
  for (const char c : path) {
    if (c == ' ' || c == '\t' || c == '#') escaped += '\\';
    if (c == '$') escaped += '$';
    escaped += c;
  }
  return escaped;
}

/// Without -MF the name depends on the compiler, its version and whether the call also links.
words possible_dependency_files(const compiler_call& call, const std::string& source) {
  if (const auto named = call.find("-MF")) return {*named};
  const std::string own = fs::path(source).filename().replace_extension(".d");
  const std::string output = call.find("-o").value_or("a");
  return {fs::path(output).replace_extension(".d"), output + ".d", output + "-" + own, own};
}

bool separates_paths(const std::string& rules, std::size_t position) {
  if (rules[position] == '\n') return true;
  return rules[position] == ' ' && (position == 0 || rules[position - 1] != '\\');
}

}  // namespace

std::string dependency_rules(const std::string& target, const words& inputs) {
  std::string rule = escaped_for_make(target) + ":";
  std::string removable;
  for (const std::string& input : inputs) {
    rule += " \\\n " + escaped_for_make(input);
    removable += escaped_for_make(input) + ":\n";
  }
  return rule + "\n" + removable;
}

void add_dependencies(const compiler_call& call, const std::string& source, const words& inputs) {
  if (!call.has("-MD") && !call.has("-MMD")) return;
  for (const std::string& file : possible_dependency_files(call, source)) {
    std::string rules = read_file(file).value_or("");
    std::size_t end = rules.find('\n');
    while (end != std::string::npos && end > 0 && rules[end - 1] == '\\')
      end = rules.find('\n', end + 1);
    if (end == std::string::npos) continue;
    for (const std::string& input : inputs) rules.insert(end, " \\\n " + escaped_for_make(input));
    return write_file(file, rules);
  }
}

void correct_dependency_file(const compiler_call& call, const generated_source& source) {
  if (!call.has("-MD") && !call.has("-MMD")) return;
  // ccache may have made the path relative, so only its unique part is looked for.
  const std::string marker = source.directory.filename().native() + "/";
  for (const std::string& file : possible_dependency_files(call, source.original)) {
    std::string rules = read_file(file).value_or("");
    std::size_t begin = rules.find(marker);
    if (begin == std::string::npos) continue;
    std::size_t end = begin;
    while (begin > 0 && !separates_paths(rules, begin - 1)) --begin;
    while (end < rules.size() && !separates_paths(rules, end)) ++end;

    std::string inputs = escaped_for_make(source.original);
    for (const std::string& input : source.other_inputs) {
      inputs += " \\\n " + escaped_for_make(input);
      if (call.has("-MP")) rules += escaped_for_make(input) + ":\n";
    }
    write_file(file, rules.replace(begin, end - begin, inputs));
  }
}

}  // namespace cspc::driver
