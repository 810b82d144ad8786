#include "guards/thread_local/escapes/parameter_facts.hpp"

#include "analysis/symbols.hpp"
#include "guards/thread_local/call_effects.hpp"
#include "guards/thread_local/use_search.hpp"

namespace cspc {
namespace {

std::string escape_of(const std::string& parameter) { return "escapes:" + parameter; }
std::string storing_of(const std::string& parameter) { return "stored:" + parameter; }

std::string parameter_name(const std::string& node, unsigned from_end) {
  return std::to_string(from_end) + ":" + node;
}

/// The nodes by which other files can reach `definition`.
std::vector<std::string> nodes_for(const clang::FunctionDecl& definition, const call_graph& graph,
                                   node_namer& namer) {
  std::vector<call_target> ways{call_target::direct(definition)};
  std::vector<std::string> names;
  // NOLINTNEXTLINE(modernize-loop-convert): `ways` grows during the loop
  for (std::size_t i = 0; i < ways.size(); ++i) {
    if (std::optional<std::string> name = namer.name_of(ways[i])) names.push_back(std::move(*name));
    llvm::copy_if(graph.callers_of(ways[i]), std::back_inserter(ways),
                  [](call_target each) { return each.how != call_target::kind::direct; });
  }
  return names;
}

}  // namespace

std::optional<std::string> parameters_elsewhere::ask_about(call_target callee, unsigned from_end,
                                                           clang::ASTContext& context) {
  if (callee.how == call_target::kind::direct && callee.function->isDefined()) return std::nullopt;
  const std::optional<std::string> node = node_namer(context).name_of(callee);
  if (!node) return std::nullopt;
  return *asked.insert(parameter_name(*node, from_end)).first;
}

bool parameters_elsewhere::escapes(const std::string& name) const {
  return known != nullptr && known->count(escape_of(name)) != 0;
}

bool parameters_elsewhere::is_stored(const std::string& name) const {
  return known != nullptr && known->count(storing_of(name)) != 0;
}

void summarise_parameters(const call_graph& graph, const parameters_elsewhere& elsewhere,
                          call_summary& summary) {
  std::map<std::string, std::size_t> indices;
  const auto node = [&](const std::string& name) {
    const auto [known, is_new] = indices.try_emplace(name, summary.nodes.size());
    if (is_new) summary.nodes.push_back({name, false, {}});
    return known->second;
  };
  for (const std::string& each : elsewhere.asked) {
    node(escape_of(each));
    node(storing_of(each));
  }

  const possible_waits waits(graph, possible_waits::question::parks);
  const by_target<variable_addresses> no_addresses;
  parameters_elsewhere passed_on;
  use_search search{graph, waits, no_addresses, passed_on};
  node_namer namer(graph.context());
  for (const clang::FunctionDecl* const definition : graph.definitions()) {
    if (readable_definition_of(definition) == nullptr || definition->isVariadic() ||
        is_installed(*definition))
      continue;
    const std::vector<std::string> ways = nodes_for(*definition, graph, namer);
    for (const clang::ParmVarDecl* const parameter : definition->parameters()) {
      if (ways.empty() || !search.types.may_hold_address(parameter->getType())) continue;
      const parameter_use use = find_use_of(*parameter, *definition, search);
      for (const std::string& way : ways) {
        const std::string name =
            parameter_name(way, definition->getNumParams() - parameter->getFunctionScopeIndex());
        if (use.stores) summary.nodes[node(storing_of(name))].parks = true;
        if (!use.escapes && use.passed_to.empty()) continue;
        const std::size_t own = node(escape_of(name));
        summary.nodes[own].parks |= use.escapes;
        for (const std::string& next : use.passed_to) {
          const std::size_t callee = node(escape_of(next));
          summary.nodes[own].callees.push_back(callee);
        }
      }
    }
  }
}

}  // namespace cspc
