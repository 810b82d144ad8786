#include "analysis/call_graph.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/symbols.hpp"
#include "analysis/types.hpp"

#include <clang/AST/ASTContext.h>
#include <llvm/ADT/MapVector.h>
#include <llvm/ADT/SetVector.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

std::pair<const void*, unsigned> key_of(call_target target) {
  const void* const identity =
      target.function != nullptr ? static_cast<const void*>(target.function) : target.type;
  return {identity, static_cast<unsigned>(target.how)};
}

/// The runtime's own function pointers and virtuals never lead to a park of the calling block.
bool is_runtime_plumbing(const clang::FunctionDecl* function) {
  return function != nullptr && is_csp_internal(*function);
}

const clang::Expr* without_address_of(const clang::Expr& operand) {
  const clang::Expr* const bare = operand.IgnoreImplicit()->IgnoreParenImpCasts();
  const auto* const unary = dyn_cast<clang::UnaryOperator>(bare);
  return unary != nullptr && unary->getOpcode() == clang::UO_AddrOf
             ? unary->getSubExpr()->IgnoreParens()
             : bare;
}

}  // namespace

call_graph::call_graph(clang::ASTContext& context, const source_files& files,
                       llvm::ArrayRef<const clang::FunctionDecl*> functions,
                       llvm::ArrayRef<const clang::Expr*> initialisers,
                       const std::optional<program_facts>& program)
    : context_(context), files_(files), knows_the_program_(program.has_value()) {
  // First what the compiler is sure to emit.
  for (const clang::FunctionDecl* const function : functions) {
    if (is_sole_definition(*function)) reach(call_target::direct(*function));
  }
  for (const clang::Expr* const initialiser : initialisers) explore_code(nullptr, *initialiser);
  explore_the_rest();
  for (const clang::FunctionDecl* const each : definitions_) {
    if (const auto* const constructor = dyn_cast<clang::CXXConstructorDecl>(each))
      constructed_.insert(constructor->getParent()->getCanonicalDecl());
  }
  for (const vertex& each : vertices_) {
    if (each.target.how != call_target::kind::indirect) continue;
    for (const vertex* const callee : each.callees) addressed_.insert(callee->target.function);
  }

  for (const clang::FunctionDecl* const function : functions) reach(call_target::direct(*function));
  explore_the_rest();
  if (program) learn(*program);
  spread_parks();
}

void call_graph::explore_the_rest() {
  while (explored_ < vertices_.size()) explore(vertices_[explored_++]);
}

void call_graph::learn(const program_facts& program) {
  node_namer namer(context_);
  std::vector<vertex*> reached;
  for (vertex& each : vertices_) {
    const std::optional<std::string> name = namer.name_of(each.target);
    if (!name) continue;
    // A body that is here speaks for itself.
    const bool is_seen =
        each.target.how == call_target::kind::direct && each.target.function->isDefined();
    each.parks |= !is_seen && program.parking.count(*name) != 0;
    if (program.reached_by_blocks.count(*name) != 0) reached.push_back(&each);
  }
  while (!reached.empty()) {
    vertex& next = *reached.back();
    reached.pop_back();
    // The standard library's functions have no nodes, and one may lead to a function's target.
    if (!std::exchange(next.is_reached_by_blocks, true) &&
        (next.target.how != call_target::kind::direct ||
         is_within_namespace(*next.target.function, "std")))
      llvm::append_range(reached, next.callees);
  }
}

call_graph::vertex& call_graph::reach(call_target target) {
  vertex*& found = by_target_[key_of(target)];
  if (found == nullptr) found = &vertices_.emplace_back(vertex{target, {}, {}});
  return *found;
}

void call_graph::link(vertex& from, call_target to) {
  vertex& callee = reach(to);
  callee.callers.push_back(&from);
  from.callees.push_back(&callee);
}

const call_graph::vertex* call_graph::find(call_target target) const {
  return by_target_.lookup(key_of(target));
}

void call_graph::explore(vertex& from) {
  if (from.target.how == call_target::kind::indirect) return;
  const clang::FunctionDecl& function = *from.target.function;
  if (from.target.how == call_target::kind::dynamic) {
    link(from, call_target::direct(function));
    return;
  }
  if (const auto named = primitive_named_by(function)) {
    from.parks = !named->blocking;
    return;
  }
  from.parks = is_declared_to_park(function);
  if (const auto* const method = dyn_cast<clang::CXXMethodDecl>(&function)) {
    explore_overrides(*method);
    if (method->isLambdaStaticInvoker()) {
      for (const auto* const body : call_operators_of(*method->getParent())) {
        link(from, call_target::direct(*body));
      }
    }
  }
  const clang::FunctionDecl* definition = nullptr;
  if (function.hasBody(definition) && !definition->isDependentContext()) {
    explore_definition(from, *definition);
  }
}

void call_graph::explore_overrides(const clang::CXXMethodDecl& method) {
  for (const clang::CXXMethodDecl* const base : method.overridden_methods()) {
    link(reach(call_target::dynamic(*base)), call_target::dynamic(method));
  }
  if (!llvm::isa<clang::CXXConstructorDecl>(method)) return;
  for (const clang::CXXMethodDecl* const other : method.getParent()->methods()) {
    if (other->isVirtual()) reach(call_target::direct(*other));
  }
}

void call_graph::explore_definition(vertex& from, const clang::FunctionDecl& definition) {
  const auto link_destructor = [&](clang::QualType type) {
    if (const auto destructor = destructor_of(type)) link(from, *destructor);
  };
  if (definition.getBody() != nullptr) {
    definitions_.push_back(&definition);
    explore_code(&from, *definition.getBody());
  }
  if (const auto* const constructor = dyn_cast<clang::CXXConstructorDecl>(&definition)) {
    for (const auto* const member : constructor->inits()) explore_code(&from, *member->getInit());
  } else if (const auto* const destructor = dyn_cast<clang::CXXDestructorDecl>(&definition)) {
    const clang::CXXRecordDecl& owner = *destructor->getParent();
    if (owner.isUnion()) return;
    for (const clang::FieldDecl* const field : owner.fields()) link_destructor(field->getType());
    for (const clang::CXXBaseSpecifier& base : owner.bases()) link_destructor(base.getType());
  }
}

void call_graph::explore_code(vertex* from, const clang::Stmt& code) {
  const bool plumbing = from != nullptr && is_runtime_plumbing(from->target.function);
  for_each_evaluated(code, [&](const clang::Stmt& node) {
    if (const auto* const call = dyn_cast<clang::CallExpr>(&node)) {
      called_in_place_.insert(call->getCallee()->IgnoreParenImpCasts());
      if (const auto* const body = block_started_by(*call)) {
        const auto roots = targets_of_calling(*body->IgnoreImplicit(), context_);
        llvm::append_range(block_roots_, roots);
        if (spawned_argument(*call) != nullptr) {
          called_in_place_.insert(without_address_of(*body));
          llvm::append_range(spawned_, roots);
        }
      }
      if (const auto used = primitive_called_by(*call, files_)) {
        if (from != nullptr) from->parks |= !used->blocking;
        return;
      }
    } else if (const auto* const name = dyn_cast<clang::DeclRefExpr>(&node)) {
      if (const auto* const function = dyn_cast<clang::FunctionDecl>(name->getDecl())) {
        explore_reference(from, *function,
                          called_in_place_.erase(name) ? reference::called : reference::escapes);
      }
      explore_variable(*name->getDecl());
    } else if (const auto* const member = dyn_cast<clang::MemberExpr>(&node)) {
      explore_variable(*member->getMemberDecl());
    } else if (const auto* const lambda = dyn_cast<clang::LambdaExpr>(&node)) {
      for (const auto* const body : call_operators_of(*lambda->getLambdaClass())) {
        reach(call_target::direct(*body));
      }
    }
    for_each_call(node, context_, [&](call_target target) {
      const bool followed =
          from != nullptr && (!plumbing || target.how == call_target::kind::direct);
      if (followed)
        link(*from, target);
      else
        reach(target);
    });
  });
}

void call_graph::explore_reference(const vertex* from, const clang::FunctionDecl& function,
                                   reference use) {
  const auto* const method = dyn_cast<clang::CXXMethodDecl>(&function);
  const call_target target = method != nullptr && method->isVirtual()
                                 ? call_target::dynamic(*method)
                                 : call_target::direct(function);
  reach(target);
  if (use == reference::escapes && !is_runtime_plumbing(&function) &&
      (from == nullptr || !is_runtime_plumbing(from->target.function))) {
    link(reach(call_target::indirect(function.getType(), context_)), target);
  }
}

/// A template's table of function pointers is made only where it is named, and so is no root.
void call_graph::explore_variable(const clang::ValueDecl& named) {
  const auto* const variable = dyn_cast<clang::VarDecl>(&named);
  if (variable == nullptr || !variable->isFileVarDecl() ||
      variable->getType()->isArithmeticType() ||
      !clang::isTemplateInstantiation(variable->getTemplateSpecializationKind()) ||
      is_within_namespace(*variable, "csp") ||
      !explored_variables_.insert(variable->getCanonicalDecl()).second)
    return;
  if (const clang::Expr* const initialiser = variable->getAnyInitializer())
    explore_code(nullptr, *initialiser);
}

void call_graph::spread_parks() {
  std::vector<const vertex*> parking;
  for (const vertex& each : vertices_) {
    if (each.parks) parking.push_back(&each);
  }
  for (std::size_t i = 0; i < parking.size(); ++i) {
    for (vertex* const caller : parking[i]->callers) {
      if (std::exchange(caller->parks, true)) continue;
      caller->through = parking[i];
      parking.push_back(caller);
    }
  }
}

bool call_graph::may_park(call_target target) const {
  const vertex* const found = find(target);
  return found != nullptr && found->parks;
}

std::vector<call_target> call_graph::way_to_park(call_target target) const {
  std::vector<call_target> way;
  for (const vertex* at = find(target); at != nullptr; at = at->through) way.push_back(at->target);
  return way;
}

/// `caller` is null for the user's own code. A library's own pointers lead to its own code.
bool call_graph::leads_out_of_sight(call_target target, const clang::FunctionDecl* caller) const {
  const auto is_users = [&](const clang::FunctionDecl& function) {
    const source_file* const file = files_.containing(function.getLocation());
    return file != nullptr && !file->belongs_to_csp && !function.isImplicit();
  };
  if (target.how == call_target::kind::indirect) {
    return caller == nullptr || is_users(*caller) ||
           caller->getOverloadedOperator() == clang::OO_Call ||
           (caller->getIdentifier() != nullptr && caller->getName().starts_with("__invoke"));
  }
  if (const auto* const method = dyn_cast<clang::CXXMethodDecl>(target.function);
      method != nullptr && method->getOverloadedOperator() == clang::OO_Call &&
      is_standard(method->getFunctionObjectParameterType(), {"function"}))
    return true;
  return is_users(*target.function) && target.function->isExternallyVisible() &&
         (target.how == call_target::kind::dynamic ||
          !(target.function->isDefined() || target.function->isPureVirtual()));
}

std::vector<call_target> call_graph::way_to_unseen_code(call_target target) const {
  llvm::MapVector<const vertex*, const vertex*> caller_of;
  if (const vertex* const start = find(target)) caller_of[start] = nullptr;
  for (std::size_t i = 0; i < caller_of.size(); ++i) {
    const auto [next, caller] = caller_of.begin()[static_cast<std::ptrdiff_t>(i)];
    if (leads_out_of_sight(next->target, caller != nullptr ? caller->target.function : nullptr)) {
      std::vector<call_target> way;
      for (const vertex* at = next; at != nullptr; at = caller_of.lookup(at))
        way.insert(way.begin(), at->target);
      return way;
    }
    if (next->target.how == call_target::kind::dynamic) continue;
    for (const vertex* const callee : next->callees) caller_of.insert({callee, next});
  }
  return {};
}

std::optional<call_target> call_graph::parking_call_in(const clang::Stmt& node) const {
  std::optional<call_target> first;
  for_each_evaluated(node, [&](const clang::Stmt& inner) {
    for_each_call(inner, context_, [&](call_target target) {
      if (!first && may_park(target)) first = target;
    });
  });
  return first;
}

std::vector<call_target> call_graph::targets() const {
  std::vector<call_target> all;
  all.reserve(vertices_.size());
  for (const vertex& each : vertices_) all.push_back(each.target);
  return all;
}

std::vector<call_target> call_graph::neighbours_of(call_target target,
                                                   std::vector<vertex*> vertex::* side) const {
  std::vector<call_target> neighbours;
  if (const vertex* const found = find(target)) {
    for (const vertex* const each : found->*side) neighbours.push_back(each->target);
  }
  return neighbours;
}

std::vector<call_target> call_graph::callers_of(call_target target) const {
  return neighbours_of(target, &vertex::callers);
}

std::vector<call_target> call_graph::callees_of(call_target target) const {
  return neighbours_of(target, &vertex::callees);
}

bool call_graph::is_recursive(const clang::FunctionDecl& function) const {
  const vertex* const start = find(call_target::direct(function));
  if (start == nullptr) return false;
  llvm::SetVector<const vertex*> above(start->callers.begin(), start->callers.end());
  for (std::size_t i = 0; i < above.size() && !above.contains(start); ++i)
    above.insert(above[i]->callers.begin(), above[i]->callers.end());
  return above.contains(start);
}

void call_graph::walk_parking_calls(
    call_target target, llvm::function_ref<bool(const clang::FunctionDecl&)> visit) const {
  llvm::SetVector<const vertex*> reached;
  if (const vertex* const start = find(target)) reached.insert(start);
  for (std::size_t i = 0; i < reached.size(); ++i) {
    const vertex& next = *reached[i];
    if (next.parks && next.target.how == call_target::kind::direct && visit(*next.target.function))
      reached.insert(next.callees.begin(), next.callees.end());
  }
}

std::vector<const clang::FunctionDecl*> call_graph::parking_targets_of(call_target called) const {
  std::vector<const clang::FunctionDecl*> targets;
  llvm::SetVector<const vertex*> reached;
  if (const vertex* const start = find(called)) reached.insert(start);
  for (std::size_t i = 0; i < reached.size(); ++i) {
    const vertex& next = *reached[i];
    if (next.target.how != call_target::kind::direct)
      reached.insert(next.callees.begin(), next.callees.end());
    else if (const clang::FunctionDecl* definition = nullptr;
             next.parks && next.target.function->hasBody(definition))
      targets.push_back(definition);
  }
  return targets;
}

bool call_graph::is_reached_by_blocks(const clang::FunctionDecl& function) const {
  const vertex* const found = find(call_target::direct(function));
  return found != nullptr && found->is_reached_by_blocks;
}

call_summary call_graph::summarise() const {
  call_summary summary;
  node_namer namer(context_);
  llvm::MapVector<const vertex*, std::size_t> nodes;
  for (const vertex& each : vertices_) {
    if (std::optional<std::string> name = namer.name_of(each.target)) {
      nodes[&each] = summary.nodes.size();
      summary.nodes.push_back({std::move(*name), each.parks, {}});
    }
  }
  const auto nodes_among = [&](llvm::SetVector<const vertex*> reached) {
    std::vector<std::size_t> found;
    for (std::size_t i = 0; i < reached.size(); ++i) {
      if (const auto* const node = nodes.find(reached[i]); node != nodes.end())
        found.push_back(node->second);
      else if (reached[i] != nullptr)
        reached.insert(reached[i]->callees.begin(), reached[i]->callees.end());
    }
    return found;
  };
  for (const auto& [from, index] : nodes)
    summary.nodes[index].callees = nodes_among({from->callees.begin(), from->callees.end()});

  llvm::SetVector<const vertex*> blocks;
  for (const call_target each : spawned_) blocks.insert(find(each));
  summary.nodes.push_back({std::string(call_summary::blocks), false, nodes_among(blocks)});
  return summary;
}

std::vector<const clang::FunctionDecl*> call_graph::callers_of(
    const clang::FunctionDecl& function) const {
  std::vector<const clang::FunctionDecl*> callers;
  for (const call_target each : callers_of(call_target::direct(function))) {
    if (each.function != nullptr) callers.push_back(each.function);
  }
  return callers;
}

}  // namespace cspc
