#include "guards/thread_local/thread_local_graphs.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/ASTLambda.h>
#include <clang/Analysis/CFG.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using access_kind = variable_access::kind;

struct graph_context {
  const source_index& code;
  const possible_waits& waits;
  const possible_waits unseen_code;
  const thread_local_uses& uses;
  const thread_local_roles& roles;
  const calls_elsewhere& elsewhere;
  entity_table& entities;
  by_target<function_id> ids = {};

  [[nodiscard]] std::optional<function_id> id_of(call_target target) const {
    const auto found = ids.find(target);
    return found != ids.end() ? std::optional(found->second) : std::nullopt;
  }

  [[nodiscard]] flow_step step_on(flow_step::kind what, const clang::VarDecl& variable) const {
    flow_step step{what, {entities.of(&variable), entities.of(&variable)}};
    step.mark.is_cache = roles.caches.contains(&variable);
    if (const auto result = elsewhere.results.find(&variable); result != elsewhere.results.end())
      step.function = id_of(result->second);
    return step;
  }

  [[nodiscard]] flow_step call_of(call_target target) const {
    flow_step step{flow_step::kind::call, {}, id_of(target)};
    step.parks = waits.in_call(target);
    step.runs_unseen_code = unseen_code.in_call(target);
    step.is_choice = target.how != call_target::kind::direct;
    // The standard library's virtual functions erase types, as pointers do.
    if (target.how == call_target::kind::dynamic && !is_within_namespace(*target.function, "std"))
      step.mark.choice = entities.of(target.function);
    step.is_undone_later =
        llvm::isa_and_present<clang::CXXConstructorDecl, clang::CXXDestructorDecl>(target.function);
    return step;
  }
};

class graph_builder {
 public:
  graph_builder(const graph_context& context, const clang::FunctionDecl& definition,
                flow_function& function)
      : context_(context),
        definition_(definition),
        own_(context.uses.functions.find(definition.getCanonicalDecl())),
        function_(function) {
    const body* const written = editable_body_of(definition, context.code);
    if (written != nullptr &&
        llvm::isa<clang::CompoundStmt, clang::CXXTryStmt>(definition.getBody()) &&
        (!definition.isConstexpr() || clang::isLambdaCallOperator(&definition)))
      function.guardable = context.code.tokens.span_of(definition.getBody());
  }

  void build() {
    clang::CFG::BuildOptions options;
    options.setAllAlwaysAdd();
    options.AddInitializers = options.AddImplicitDtors = true;
    options.AddTemporaryDtors = true;
    const auto graph = clang::CFG::buildCFG(&definition_, definition_.getBody(),
                                            &definition_.getASTContext(), options);
    if (graph == nullptr) return;
    // Clang numbers the blocks from the last to the first, and the flow visits low numbers first.
    const auto number_of = [&](const clang::CFGBlock& block) {
      return graph->getNumBlockIDs() - block.getBlockID() + flow_function::exit;
    };
    function_.blocks.resize(graph->getNumBlockIDs() + 2);
    function_.blocks[flow_function::entry].successors = {number_of(graph->getEntry())};
    function_.blocks[number_of(graph->getExit())].successors = {flow_function::exit};
    for (const clang::CFGBlock* const block : *graph) {
      if (llvm::isa_and_present<clang::CXXTryStmt>(block->getTerminatorStmt()))
        handlers_[block->getTerminatorStmt()] = number_of(*block);
    }
    add_unwinding(*definition_.getBody(), std::nullopt, {});

    for (const clang::CFGBlock* const block : llvm::reverse(*graph)) {
      block_ = number_of(*block);
      for (const clang::CFGElement& element : *block) add(element);
      // The handlers of a `try` may not match.
      add_exception_from(block->getTerminatorStmt());
      for (const clang::CFGBlock* const next : block->succs()) {
        if (next != nullptr) function_.blocks[block_].successors.push_back(number_of(*next));
      }
    }
  }

 private:
  std::uint32_t add_block() {
    function_.blocks.emplace_back();
    return static_cast<std::uint32_t>(function_.blocks.size() - 1);
  }

  /// Ends the block if `node` may throw to a destructor or a handler, and starts the next.
  void add_exception_from(const clang::Stmt* node) {
    const auto way = unwinding_.find(node);
    if (way == unwinding_.end()) return;
    const std::uint32_t next = add_block();
    function_.blocks[std::exchange(block_, next)].successors = {way->second, next};
  }

  /// Adds the blocks that an exception passes through, which Clang's graph lacks: one for each
  /// local with a destructor. `way` is the first for an exception from just ahead of `node`.
  ///
  /// None leads to the exit. Nearly any call may throw, so each function would seem to leave to all
  /// its callers what it does take away before it returns.
  void add_unwinding(const clang::Stmt& node, std::optional<std::uint32_t> way, span scope) {
    if (way && llvm::isa<clang::CallExpr, clang::CXXConstructExpr, clang::CXXNewExpr,
                         clang::CXXThrowExpr, clang::CXXTryStmt>(node))
      unwinding_[&node] = *way;
    if (!llvm::isa<clang::Expr, clang::DeclStmt>(node)) scope = tokens_of(node.getEndLoc());
    const auto* const attempt = dyn_cast<clang::CXXTryStmt>(&node);
    for_each_evaluated_child(node, [&](const clang::Stmt& child) {
      const bool is_tried =
          attempt != nullptr && &child == attempt->getTryBlock() && handlers_.contains(attempt);
      add_unwinding(child, is_tried ? handlers_.lookup(attempt) : way, scope);
      const auto* const statement = dyn_cast<clang::DeclStmt>(&child);
      if (statement == nullptr) return;
      for (const clang::Decl* const each : statement->decls()) {
        const auto* const local = dyn_cast<clang::VarDecl>(each);
        if (local == nullptr || !local->hasLocalStorage() || !has_destructor(local->getType()))
          continue;
        block_ = add_block();
        here_ = scope;
        add_end_of(*local);
        if (function_.blocks.back().steps.empty()) {
          function_.blocks.pop_back();
          continue;
        }
        if (way) function_.blocks.back().successors = {*way};
        way = block_;
      }
    });
  }

  void add_end_of(const clang::VarDecl& local) {
    if (const function_uses* const own = own_uses()) {
      for (const clang::VarDecl* const variable : own->used_by_destructor.lookup(&local))
        add_on_alias(flow_step::kind::need, *variable, local);
    }
    add_destruction(local.getType().getNonReferenceType(), tokens_of(local.getSourceRange()));
  }

  [[nodiscard]] span tokens_of(clang::SourceRange range) const {
    return context_.code.tokens.span_of(range);
  }
  [[nodiscard]] const function_uses* own_uses() const {
    return own_ != context_.uses.functions.end() ? &own_->second : nullptr;
  }

  flow_step& add(const flow_step& step) {
    flow_step& added = function_.blocks[block_].steps.emplace_back(step);
    added.tokens = here_;
    return added;
  }

  void add(const clang::CFGElement& element) {
    if (const auto statement = element.getAs<clang::CFGStmt>()) {
      add(*statement->getStmt());
      add_exception_from(statement->getStmt());
    } else if (const auto local = element.getAs<clang::CFGAutomaticObjDtor>()) {
      here_ = tokens_of(local->getTriggerStmt()->getEndLoc());
      add_end_of(*local->getVarDecl());
    } else if (const auto temporary = element.getAs<clang::CFGTemporaryDtor>()) {
      here_ = tokens_of(temporary->getBindTemporaryExpr()->getSourceRange());
      add_destruction(temporary->getBindTemporaryExpr()->getType(), here_);
    } else if (const auto deleted = element.getAs<clang::CFGDeleteDtor>()) {
      here_ = tokens_of(deleted->getDeleteExpr()->getSourceRange());
      add_destruction(deleted->getDeleteExpr()->getDestroyedType(), {});
    } else if (const auto member = element.getAs<clang::CFGMemberDtor>()) {
      here_ = {};
      add_destruction(member->getFieldDecl()->getType(), {});
    } else if (const auto base = element.getAs<clang::CFGBaseDtor>()) {
      here_ = {};
      add_destruction(base->getBaseSpecifier()->getType(), {});
    }
  }

  void add(const clang::Stmt& node) {
    // The text of a default argument is elsewhere, and the call that it is for comes next.
    if (const span tokens = tokens_of(node.getSourceRange());
        tokens.valid() && function_.guardable.contains(tokens))
      here_ = tokens;
    // Clang's graph leaves out what is inside these.
    if (llvm::isa<clang::CXXDefaultArgExpr, clang::CXXDefaultInitExpr>(node)) add_operands_of(node);
    if (const function_uses* const own = own_uses()) {
      if (const auto* const found = own->accesses.find(&node); found != own->accesses.end())
        for (const variable_access& each : found->second) add(each);
    }
    if (const auto* const statement = dyn_cast<clang::DeclStmt>(&node)) {
      const auto* const local = dyn_cast<clang::VarDecl>(*statement->decl_begin());
      if (context_.roles.bound_to_declaration.contains(local)) is_declared_at_[local] = here_;
    } else if (!llvm::isa<clang::CXXBindTemporaryExpr, clang::CXXDeleteExpr>(node)) {
      for_each_call(node, definition_.getASTContext(),
                    [&](call_target target) { add_call(flow_step::kind::call, target, {}); });
    }
  }

  void add_operands_of(const clang::Stmt& node) {
    for_each_evaluated_child(node, [&](const clang::Stmt& child) {
      if (!llvm::isa<clang::CXXDefaultArgExpr, clang::CXXDefaultInitExpr>(child))
        add_operands_of(child);
      add(child);
    });
  }

  void add(const variable_access& access) {
    using kind = flow_step::kind;
    const clang::VarDecl& variable = *access.variable;
    if (const auto declared = is_declared_at_.find(&variable); declared != is_declared_at_.end())
      add(context_.step_on(kind::keep_thread, variable)).tokens = hull_of(declared->second, here_);
    const bool is_of_fixed_pointer =
        access.is_of_owner && context_.roles.set_once.contains(&variable);
    if (context_.roles.owned.contains(&variable) || (is_of_fixed_pointer && access.writes()))
      return;
    const auto add_operation = [&](kind what) -> thread_local_mark& {
      thread_local_mark& mark = add(context_.step_on(what, variable)).mark;
      mark.stretch = context_.entities.of(access.operation.stretch, &definition_);
      mark.callee = context_.entities.of(access.operation.callee);
      return mark;
    };
    switch (access.how) {
      case access_kind::hold: add(context_.step_on(kind::keep_thread, variable)); return;
      case access_kind::escape:
      case access_kind::escape_as_integer: return;
      case access_kind::use_alias: return add_on_alias(kind::need, variable, *access.alias);
      case access_kind::bind_alias:
        add_on_alias(kind::overwrite, variable, *access.alias);
        return add_on_alias(kind::leave, variable, *access.alias);
      case access_kind::read: add_operation(kind::need).is_count = is_of_fixed_pointer; return;
      case access_kind::update:
        add_operation(kind::need);
        add_operation(kind::leave);
        return;
      case access_kind::add:
        add_operation(kind::leave).is_count = access.operation.callee == nullptr;
        return;
      case access_kind::assign:
        if (access.is_reset) add_operation(kind::need).is_flag = true;
        if (access.is_whole) add_operation(kind::overwrite);
        thread_local_mark& left = add_operation(kind::leave);
        left.is_assigned = !access.is_conditional && !left.is_cache;
        left.is_flag = !access.is_reset;
    }
  }

  void add_on_alias(flow_step::kind what, const clang::VarDecl& variable,
                    const clang::ValueDecl& alias) {
    add(context_.step_on(what, variable)).mark.subject = context_.entities.of(alias, variable);
  }

  void add_destruction(clang::QualType type, span created) {
    if (const auto destructor = destructor_of(type))
      add_call(flow_step::kind::destroy, *destructor, created);
  }

  void add_call(flow_step::kind what, call_target target, span created) {
    flow_step step = context_.call_of(target);
    step.what = what;
    if (created.valid()) step.created = created.begin;
    // The runtime's own pointers and virtual functions never lead to the calling block's code.
    if (target.how != call_target::kind::direct && is_csp_internal(definition_))
      step.function.reset();
    if (step.function || step.parks) add(step);
  }

  const graph_context& context_;
  const clang::FunctionDecl& definition_;
  const decltype(thread_local_uses::functions)::const_iterator own_;
  flow_function& function_;
  std::map<const clang::VarDecl*, span> is_declared_at_;
  /// For each `try`, the block that chooses among its handlers.
  llvm::DenseMap<const clang::Stmt*, std::uint32_t> handlers_;
  /// For what may throw, the block that comes next if it does.
  llvm::DenseMap<const clang::Stmt*, std::uint32_t> unwinding_;
  std::uint32_t block_ = 0;
  span here_;
};

bool may_be_called_unseen(const clang::FunctionDecl& function, const call_graph& graph) {
  const auto* const method = dyn_cast<clang::CXXMethodDecl>(&function);
  return !is_within_namespace(function, "csp") &&
         (graph.has_address_taken(function) || (method != nullptr && method->isVirtual()));
}

flow_function graph_of(call_target target, const graph_context& context, const call_graph& graph) {
  flow_function function;
  if (has_own_code(target)) {
    const clang::FunctionDecl* definition = nullptr;
    target.function->getBody(definition);
    function.name = context.entities.of(definition);
    function.is_called_unseen = may_be_called_unseen(*target.function, graph);
    graph_builder(context, *definition, function).build();
  } else {
    // The empty way stands for the callees that touch no thread_local.
    for (const call_target callee : graph.callees_of(target)) {
      if (function.blocks.empty()) function.add_alternative({});
      if (context.id_of(callee)) function.add_alternative({context.call_of(callee)});
    }
  }
  if (const auto known = context.elsewhere.effects.find(target);
      known != context.elsewhere.effects.end())
    function.effects = known->second;
  const auto returned = context.uses.returned.find(target);
  if (returned == context.uses.returned.end() || function.blocks.empty()) return function;
  for (const auto& [variable, form] : returned->second) {
    function.blocks[flow_function::exit]
        .steps.emplace_back(context.step_on(flow_step::kind::give, *variable))
        .given = form;
  }
  return function;
}

}  // namespace

thread_local_graphs build_thread_local_graphs(const source_index& code, const call_graph& graph,
                                              const possible_waits& waits,
                                              const thread_local_uses& uses,
                                              const thread_local_roles& roles,
                                              const calls_elsewhere& elsewhere,
                                              entity_table& entities) {
  thread_local_graphs built;
  if (uses.functions.empty() && elsewhere.effects.empty()) return built;
  graph_context context{code,    waits, {graph, possible_waits::question::runs_unseen_code},
                        uses,    roles, elsewhere,
                        entities};
  const auto include = [&](call_target target) {
    if (context.ids.try_emplace(target, built.targets.size()).second)
      built.targets.push_back(target);
  };
  for (const auto& [function, own] : uses.functions) include(call_target::direct(*function));
  for (const call_target each : graph.targets()) {
    if (elsewhere.effects.count(each) != 0) include(each);
  }
  // NOLINTNEXTLINE(modernize-loop-convert): `targets` grows during the loop
  for (std::size_t i = 0; i < built.targets.size(); ++i)
    llvm::for_each(graph.callers_of(built.targets[i]), include);
  for (const call_target each : built.targets)
    built.functions.push_back(graph_of(each, context, graph));
  return built;
}

}  // namespace cspc
