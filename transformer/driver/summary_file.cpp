#include "driver/summary_file.hpp"

#include <sstream>

#include "driver/system/errors.hpp"
#include "driver/system/files.hpp"

namespace cspc::driver {
namespace {

constexpr std::string_view summary_header = "csp summary 3";

using numbers = std::vector<std::uint32_t>;

/// Those that the merging of summaries reads, apart from the callee.
template <class Step, class Visit>
void for_each_field(Step& step, Visit visit) {
  std::apply([&](auto&... field) { (visit(field), ...); },
             std::tie(step.what, step.mark.variable, step.mark.stretch, step.mark.callee,
                      step.mark.choice, step.mark.is_count, step.is_choice, step.mark.is_assigned,
                      step.mark.is_flag, step.mark.is_cache, step.tokens.begin, step.created,
                      step.given, step.parks, step.is_undone_later));
}

template <class Numbers>
std::string line_of(char kind, const Numbers& values, const std::string& text = "") {
  std::string line(1, kind);
  for (const auto each : values) line += " " + std::to_string(each);
  return line + "\t" + text + "\n";
}

std::string line_of(const flow_step& step) {
  numbers fields;
  for_each_field(step, [&](auto field) { fields.push_back(static_cast<std::uint32_t>(field)); });
  if (step.function) fields.push_back(*step.function);
  return line_of('s', fields);
}

flow_step step_from(const numbers& fields) {
  flow_step step;
  std::size_t next = 0;
  for_each_field(step, [&](auto& field) {
    field = static_cast<std::remove_reference_t<decltype(field)>>(
        next < fields.size() ? fields[next++] : 0);
  });
  if (next < fields.size()) step.function = fields[next];
  return step;
}

/// False if the line is malformed.
bool read_line(const std::string& line, call_summary& summary) {
  const std::size_t tab = line.find('\t');
  if (tab == 0 || tab == std::string::npos) return false;
  numbers values;
  std::istringstream in(line.substr(1, tab - 1));
  for (std::uint32_t each = 0; in >> each;) values.push_back(each);
  if (!in.eof()) return false;
  const std::string text = line.substr(tab + 1);
  auto& [names, functions] = summary.thread_locals;
  if (line[0] == '+' || line[0] == '-') {
    summary.nodes.push_back({text, line[0] == '+', {values.begin(), values.end()}});
  } else if (const words parts = split(text, '\t');
             line[0] == 'n' && values.size() == 1 && parts.size() == 2) {
    names.push_back({parts[0], parts[1], values[0] != 0});
  } else if (line[0] == 'f' && values.size() == 1) {
    functions.push_back({{}, text});
    functions.back().graph.name = static_cast<entity>(values[0]);
  } else if (line[0] == 'b' && !functions.empty()) {
    functions.back().graph.blocks.push_back({{}, values});
  } else if (line[0] == 's' && !functions.empty() && !functions.back().graph.blocks.empty()) {
    functions.back().graph.blocks.back().steps.push_back(step_from(values));
  } else {
    return false;
  }
  return true;
}

bool has_valid_indices(const call_summary& summary) {
  bool is_valid = true;
  const auto check = [&](auto index, const auto& among) {
    is_valid &= static_cast<std::size_t>(index) < among.size();
  };
  for (const call_summary::node& node : summary.nodes) {
    for (const std::size_t callee : node.callees) check(callee, summary.nodes);
  }
  const auto& [names, functions] = summary.thread_locals;
  for (const flow_summary::function& function : functions) {
    check(function.graph.name, names);
    for (const flow_block& block : function.graph.blocks) {
      for (const std::uint32_t next : block.successors) check(next, function.graph.blocks);
      for (const flow_step& step : block.steps) {
        for (const entity part :
             {step.mark.variable, step.mark.stretch, step.mark.callee, step.mark.choice})
          check(part, names);
        check(step.function.value_or(0), functions);
      }
    }
  }
  return is_valid;
}

}  // namespace

std::string summary_text(const call_summary& summary) {
  std::string text = std::string(summary_header) + "\n";
  for (const call_summary::node& each : summary.nodes)
    text += line_of(each.parks ? '+' : '-', each.callees, each.name);
  for (const flow_summary::name& each : summary.thread_locals.names)
    text += line_of('n', numbers{each.is_internal ? 1U : 0U}, each.text + "\t" + each.symbol);
  for (const auto& [graph, node] : summary.thread_locals.functions) {
    text += line_of('f', numbers{static_cast<std::uint32_t>(graph.name)}, node);
    for (const flow_block& block : graph.blocks) {
      text += line_of('b', block.successors);
      for (const flow_step& step : block.steps) text += line_of(step);
    }
  }
  return text;
}

call_summary read_summary(const std::string& path) {
  const words lines = split(read_input(path), '\n');
  call_summary summary;
  if (lines.front() != summary_header || !lines.back().empty() ||
      !std::all_of(lines.begin() + 1, lines.end() - 1,
                   [&](const std::string& line) { return read_line(line, summary); }) ||
      !has_valid_indices(summary))
    throw call_error(in_quotes(path) + " is not a summary of this version of cspc");
  return summary;
}

}  // namespace cspc::driver
