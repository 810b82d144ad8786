#include "driver/whole_program.hpp"

#include <unordered_map>
#include <utility>

#include "driver/compiler/cmake_conventions.hpp"
#include "driver/summary_file.hpp"
#include "driver/system/files.hpp"

namespace cspc::driver {
namespace {

/// The nodes of all the summaries, joined by their names.
class program_graph {
 public:
  struct node {
    std::vector<node*> callers;
    std::vector<node*> callees;
    bool parks = false;
    bool is_reached = false;
    bool reads_flags = false;
    bool starts_block = false;
  };

  explicit program_graph(const std::vector<call_summary>& summaries) {
    std::vector<node*> parking;
    for (const call_summary& summary : summaries) {
      for (const call_summary::node& each : summary.nodes) {
        node& caller = nodes_[each.name];
        if (each.parks) parking.push_back(&caller);
        for (const std::size_t index : each.callees) {
          node& callee = nodes_[summary.nodes[index].name];
          caller.callees.push_back(&callee);
          callee.callers.push_back(&caller);
        }
      }
    }
    spread(std::move(parking), &node::parks, &node::callers);
    spread({&nodes_[std::string(call_summary::blocks)]}, &node::is_reached, &node::callees);
    spread(nodes_[std::string(call_summary::flag_read)].callers, &node::reads_flags,
           &node::callers);
    for (node* const each : nodes_[std::string(call_summary::block_start)].callees)
      each->starts_block = true;
  }

  [[nodiscard]] const node& operator[](const std::string& name) const { return nodes_.at(name); }

 private:
  static void spread(std::vector<node*> pending, bool node::* mark,
                     std::vector<node*> node::* neighbours) {
    while (!pending.empty()) {
      node& next = *pending.back();
      pending.pop_back();
      if (!std::exchange(next.*mark, true))
        pending.insert(pending.end(), (next.*neighbours).begin(), (next.*neighbours).end());
    }
  }

  std::unordered_map<std::string, node> nodes_;
};

void write_names(const fs::path& path, const std::set<std::string>& names) {
  std::string text;
  for (const std::string& name : names) text += name + "\n";
  if (read_file(path) != text) write_file(path, text);
}

std::set<std::string> read_names(const std::string& path) {
  const words lines = split(read_file(path).value_or(""), '\n');
  std::set<std::string> names(lines.begin(), lines.end());
  names.erase("");
  return names;
}

}  // namespace

void merge_summaries(const words& summaries) {
  std::vector<call_summary> all;
  all.reserve(summaries.size());
  std::vector<flow_summary> flows;
  for (const std::string& path : summaries)
    flows.push_back(std::move(all.emplace_back(read_summary(path)).thread_locals));
  const program_graph program(all);
  const std::vector<std::set<std::string>> thread_local_facts = thread_local_facts_of(flows);
  for (std::size_t i = 0; i < all.size(); ++i) {
    program_facts facts{thread_local_facts[i], {}};
    for (const call_summary::node& each : all[i].nodes) {
      if (each.name == call_summary::blocks || each.name == call_summary::block_start) continue;
      if (each.name == call_summary::has_thread_locals) facts.parking.insert(each.name);
      const program_graph::node& merged = program[each.name];
      if (merged.reads_flags)
        facts.parking.insert(std::string(program_facts::reads_flags) + each.name);
      if (merged.reads_flags && merged.starts_block)
        facts.parking.insert(std::string(program_facts::starts_block) + each.name);
      if (!merged.parks) continue;
      if (!each.parks) facts.parking.insert(each.name);
      if (merged.is_reached) facts.reached_by_blocks.insert(each.name);
    }
    write_names(fs::path(summaries[i]).replace_extension(".parks"), facts.parking);
    write_names(fs::path(summaries[i]).replace_extension(".reached"), facts.reached_by_blocks);
  }
}

words read_program_facts(const std::string& place, const std::string& configuration,
                         const std::string& source, options& settings) {
  words results;
  if (fs::is_directory(place)) {
    for (const std::string& each : sources_joined_by(fs::absolute(source).lexically_normal())) {
      const fs::path parks =
          fs::path(place) / configuration / fs::path(each + ".parks").relative_path();
      // A source that the build did not summarise knows only itself.
      if (is_file(parks)) results.push_back(parks);
    }
  } else {
    results = {place};
  }
  settings.program.emplace();
  words inputs = results;
  for (const std::string& parks : results) {
    read_input(parks);
    settings.program->parking.merge(read_names(parks));
    if (!settings.strict) continue;
    inputs.push_back(fs::path(parks).replace_extension(".reached"));
    settings.program->reached_by_blocks.merge(read_names(inputs.back()));
  }
  return inputs;
}

}  // namespace cspc::driver
