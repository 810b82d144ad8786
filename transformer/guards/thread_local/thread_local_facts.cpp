#include "guards/thread_local/thread_local_facts.hpp"

#include "analysis/symbols.hpp"
#include "guards/thread_local/access_context.hpp"
#include "guards/thread_local/address_types.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {
namespace {

const clang::VarDecl* declare(clang::ASTContext& context, llvm::StringRef name,
                              clang::QualType type) {
  return clang::VarDecl::Create(context, context.getTranslationUnitDecl(), {}, {},
                                &context.Idents.get(name), type, nullptr, clang::SC_Static);
}

/// Visits the calls whose callees may be in other files, with the name of each one's node.
void for_each_open_call(const call_graph& graph,
                        llvm::function_ref<void(call_target, const std::string&)> visit) {
  node_namer namer(graph.context());
  for (const call_target each : graph.targets()) {
    if (each.how == call_target::kind::direct && each.function->isDefined()) continue;
    if (const std::optional<std::string> node = namer.name_of(each)) visit(each, *node);
  }
}

flow_summary::name shared_name_of(const clang::NamedDecl& declaration,
                                  clang::ASTNameGenerator& symbols) {
  const auto* const variable = llvm::dyn_cast<clang::VarDecl>(&declaration);
  if (variable == nullptr) return {declaration.getQualifiedNameAsString(), ""};
  if (variable->getTLSKind() == clang::VarDecl::TLS_None) return {variable->getNameAsString(), ""};
  return {program_wide_name(*variable), symbols.getName(variable),
          !variable->isExternallyVisible()};
}

bool shows_to_callers(const flow_step& step) {
  return step.what != flow_step::kind::keep_thread && step.mark.subject == step.mark.variable;
}

class fact_reader {
 public:
  fact_reader(const call_graph& graph, entity_table& entities)
      : context_(graph.context()), entities_(entities) {
    clang::ASTNameGenerator symbols(context_);
    for (const clang::FunctionDecl* const function : graph.definitions()) {
      for (const clang::Stmt* const part : code_of(*function)) {
        for_each_evaluated(*part, [&](const clang::Stmt& node) {
          const clang::VarDecl* const variable = thread_local_named_by(node);
          if (variable == nullptr) return;
          variables_[symbols.getName(variable)] = variable;
          // An inline function is the same operation here as in the other file.
          functions_[function->getQualifiedNameAsString()] = function;
        });
      }
    }
  }

  void read(const thread_local_fact& fact, call_target target, calls_elsewhere& into) {
    const clang::VarDecl*& variable = variables_[fact.variable.symbol];
    if (variable == nullptr) variable = declare(context_, fact.variable.text, context_.VoidTy);
    thread_local_mark mark = fact.mark;
    mark.subject = mark.variable = entities_.of(variable);
    const auto operation = [&](const std::string& name) {
      return name == fact.variable.text ? mark.variable : operation_named(name);
    };
    mark.stretch = operation(fact.stretch);
    mark.callee = operation(fact.callee);
    mark.choice = operation(fact.choice);
    thread_local_effects& effects = into.effects[target];
    switch (fact.what) {
      case thread_local_fact::kind::need: effects.needs.insert(mark); break;
      case thread_local_fact::kind::residue: effects.residues.insert(mark); break;
      case thread_local_fact::kind::overwriting: effects.overwritten.insert(mark.variable); break;
      case thread_local_fact::kind::address:
        add_address(into.returned[target], variable, fact.form);
    }
  }

 private:
  entity operation_named(llvm::StringRef name) {
    if (name.empty()) return entity::none;
    const clang::NamedDecl*& known = functions_[name];
    if (known == nullptr) known = declare(context_, name, context_.VoidTy);
    return entities_.of(known);
  }

  clang::ASTContext& context_;
  entity_table& entities_;
  /// By symbol.
  llvm::StringMap<const clang::VarDecl*> variables_;
  llvm::StringMap<const clang::NamedDecl*> functions_;
};

}  // namespace

calls_elsewhere leave_calls_open(const call_graph& graph) {
  calls_elsewhere open;
  address_types types;
  for_each_open_call(graph, [&](call_target target, const std::string& /*node*/) {
    open.effects.try_emplace(target);
    const clang::QualType type = target.function != nullptr
                                     ? target.function->getReturnType()
                                     : target.type->castAs<clang::FunctionType>()->getReturnType();
    if (!types.may_hold_address(type)) return;
    const clang::QualType pointee = type->getPointeeType();
    const clang::VarDecl* const result = declare(
        graph.context(), unknown_result_name, pointee.isNull() ? graph.context().VoidTy : pointee);
    open.returned[target].insert({result, address_form::whole});
    open.results.try_emplace(result, target);
  });
  return open;
}

flow_summary export_flow(const thread_local_graphs& graphs, const entity_table& entities,
                         clang::ASTContext& context) {
  flow_summary summary;
  clang::ASTNameGenerator symbols(context);
  for (const clang::NamedDecl* const each : entities.declarations())
    summary.names.push_back(each != nullptr ? shared_name_of(*each, symbols)
                                            : flow_summary::name{});
  node_namer namer(context);
  for (const auto [function, target] : llvm::zip(graphs.functions, graphs.targets)) {
    summary.functions.push_back({function, namer.name_of(target).value_or("")});
    for (flow_block& block : summary.functions.back().graph.blocks)
      llvm::erase_if(block.steps, std::not_fn(shows_to_callers));
  }
  return summary;
}

calls_elsewhere import_thread_local_facts(const call_graph& graph, const program_facts& program,
                                          entity_table& entities) {
  calls_elsewhere imported;
  imported.parameters.known = &program.parking;
  const auto is_fact = [](llvm::StringRef line) {
    return line.contains(thread_local_fact::prefix);
  };
  if (llvm::none_of(program.parking, is_fact)) return imported;
  fact_reader reader(graph, entities);
  for_each_open_call(graph, [&](call_target target, const std::string& node) {
    const std::string start = node + std::string(thread_local_fact::prefix);
    for (auto at = program.parking.lower_bound(start);
         at != program.parking.end() && llvm::StringRef(*at).starts_with(start); ++at) {
      if (const auto fact = thread_local_fact::parse(std::string_view(*at).substr(start.size())))
        reader.read(*fact, target, imported);
    }
  });
  return imported;
}

}  // namespace cspc
