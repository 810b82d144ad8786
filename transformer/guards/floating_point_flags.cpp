#include "guards/floating_point_flags.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/symbols.hpp"
#include "guards/placement.hpp"

namespace cspc {
namespace {

bool is_flag_read(call_target target) {
  constexpr llvm::StringRef names[] = {"fetestexcept",          "fegetexceptflag", "fegetenv",
                                       "feholdexcept",          "feupdateenv",     "_mm_getcsr",
                                       "__builtin_ia32_stmxcsr"};
  return target.function != nullptr && target.function->getIdentifier() != nullptr &&
         target.function->getDeclContext()->getRedeclContext()->isTranslationUnit() &&
         llvm::is_contained(names, target.function->getName());
}

/// `pending`, and all that `next` leads to from there.
std::set<call_target> closure_of(std::vector<call_target> pending,
                                 llvm::function_ref<std::vector<call_target>(call_target)> next) {
  std::set<call_target> found;
  while (!pending.empty()) {
    const call_target each = pending.back();
    pending.pop_back();
    if (found.insert(each).second) llvm::append_range(pending, next(each));
  }
  return found;
}

/// The targets of which the merged summaries give the fact with this prefix.
std::vector<call_target> targets_with_fact(std::string_view prefix, const call_graph& graph,
                                           const std::optional<program_facts>& program) {
  std::vector<call_target> found;
  if (!program) return found;
  const auto first = program->parking.lower_bound(std::string(prefix));
  if (first == program->parking.end() || !llvm::StringRef(*first).starts_with(prefix)) return found;
  node_namer namer(graph.context());
  llvm::copy_if(graph.targets(), std::back_inserter(found), [&](call_target each) {
    const std::optional<std::string> name = namer.name_of(each);
    return name && program->parking.count(std::string(prefix) + *name) != 0;
  });
  return found;
}

/// `elsewhere` has the targets that reach a read in other files.
std::set<call_target> flag_readers(const call_graph& graph, std::vector<call_target> elsewhere) {
  llvm::copy_if(graph.targets(), std::back_inserter(elsewhere), is_flag_read);
  return closure_of(std::move(elsewhere), [&](call_target each) { return graph.callers_of(each); });
}

/// Whether it is taken to pass a call on with no arithmetic of its own, as `std::function` does.
bool only_passes_call_on(call_target target) {
  const auto* const method = llvm::dyn_cast_if_present<clang::CXXMethodDecl>(target.function);
  return target.how != call_target::kind::direct ||
         (method != nullptr && method->isLambdaStaticInvoker()) ||
         is_within_namespace(*target.function, "std") ||
         is_within_namespace(*target.function, "csp");
}

/// What a block may run with none of the user's functions above it. `elsewhere` has the roots of
/// other files' blocks.
std::set<call_target> block_starts(const call_graph& graph, std::vector<call_target> elsewhere) {
  llvm::append_range(elsewhere, graph.block_roots());
  return closure_of(std::move(elsewhere), [&](call_target each) {
    return only_passes_call_on(each) ? graph.callees_of(each) : std::vector<call_target>();
  });
}

}  // namespace

void guard_flag_reads(const source_index& code, const call_graph& graph, const options& settings,
                      guard_plan& plan) {
  const std::set<call_target> readers =
      flag_readers(graph, targets_with_fact(program_facts::reads_flags, graph, settings.program));
  if (readers.empty()) return;
  const std::set<call_target> starts =
      block_starts(graph, targets_with_fact(program_facts::starts_block, graph, settings.program));
  for (const clang::FunctionDecl* const each : graph.definitions()) {
    const call_target own = call_target::direct(*each);
    if (readers.count(own) == 0 || editable_body_of(*each, code) == nullptr) continue;
    const guard::kind what =
        starts.count(own) != 0 ? guard::kind::fresh_floating_point : guard::kind::floating_point;
    add_at_entry(*each, {what, {}}, code, plan);
  }
}

void summarise_flag_reads(const call_graph& graph, call_summary& summary) {
  std::map<std::string, std::size_t> indices;
  for (const auto [index, each] : llvm::enumerate(summary.nodes)) indices.emplace(each.name, index);
  node_namer namer(graph.context());
  const auto nodes_among = [&](const std::set<call_target>& targets) {
    std::vector<std::size_t> found;
    for (const call_target each : targets) {
      if (const auto name = namer.name_of(each)) found.push_back(indices.at(*name));
    }
    llvm::sort(found);  // Targets are ordered by address, which differs between runs.
    return found;
  };
  for (const std::size_t reader : nodes_among(flag_readers(graph, {})))
    summary.nodes[reader].callees.push_back(summary.nodes.size());
  summary.nodes.push_back({std::string(call_summary::flag_read), false, {}});
  summary.nodes.push_back(
      {std::string(call_summary::block_start), false, nodes_among(block_starts(graph, {}))});
}

}  // namespace cspc
