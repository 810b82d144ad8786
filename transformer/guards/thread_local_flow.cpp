// A forward analysis over each function's control-flow graph. Its state is the *residues*: what the
// block has left in thread_locals, each with the tokens of the parks that it has lain across. A
// function's summary stands for it at its calls, until no summary grows.
#include "guards/thread_local_flow.hpp"

#include "analysis/runtime_names.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/ASTLambda.h>
#include <clang/Analysis/CFG.h>
#include <llvm/ADT/SetVector.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using access_kind = variable_access::kind;
using mark = thread_local_mark;

span hull_of(span a, span b) {
  return a.valid() && b.valid() ? span{std::min(a.begin, b.begin), std::max(a.end, b.end)} : span{};
}

struct flow_state {
  /// By the mark and the token at which it was made.
  std::map<std::pair<mark, token_index>, span> residues;
  /// On every way from the entry.
  variable_set overwritten;
  bool has_parked = false;

  void add(const mark& left, token_index origin, span tokens) {
    const auto [entry, is_new] = residues.try_emplace({left, origin}, tokens);
    if (!is_new) entry->second = hull_of(entry->second, tokens);
  }

  /// False if `other` adds nothing.
  bool join(const flow_state& other) {
    bool grew = other.has_parked && !std::exchange(has_parked, true);
    for (const auto& [key, tokens] : other.residues) {
      const auto before = residues.find(key);
      grew |= before == residues.end() || hull_of(before->second, tokens) != before->second;
      add(key.first, key.second, tokens);
    }
    for (auto at = overwritten.begin(); at != overwritten.end();) {
      const bool stays = other.overwritten.count(*at) != 0;
      grew |= !stays;
      at = stays ? std::next(at) : overwritten.erase(at);
    }
    return grew;
  }
};

struct flow_context {
  const source_index& code;
  const possible_waits& waits;
  const possible_waits unseen_code;
  const thread_local_uses& uses;
  const thread_local_roles& roles;
  effects_by_function& summaries;
  /// Those that code behind a pointer, a virtual call or in another file may read.
  variable_set read_unseen = {};
};

class function_flow {
 public:
  function_flow(const flow_context& context, const clang::FunctionDecl& definition)
      : context_(context),
        definition_(definition),
        own_(context.uses.find(definition.getCanonicalDecl())) {
    const body* const written = editable_body_of(definition, context.code);
    if (written != nullptr &&
        llvm::isa<clang::CompoundStmt, clang::CXXTryStmt>(definition.getBody()) &&
        (!definition.isConstexpr() || clang::isLambdaCallOperator(&definition)))
      guardable_ = context.code.tokens.span_of(definition.getBody());
  }

  void run() {
    clang::CFG::BuildOptions options;
    options.setAllAlwaysAdd();
    options.AddEHEdges = options.AddInitializers = options.AddImplicitDtors = true;
    options.AddTemporaryDtors = options.AddCXXDefaultInitExprInCtors = true;
    const auto graph = clang::CFG::buildCFG(&definition_, definition_.getBody(),
                                            &definition_.getASTContext(), options);
    if (graph == nullptr) return;
    std::map<const clang::CFGBlock*, flow_state> at_entry{{&graph->getEntry(), {}}};
    // Later blocks have lower numbers.
    std::map<unsigned, const clang::CFGBlock*, std::greater<>> pending{
        {graph->getEntry().getBlockID(), &graph->getEntry()}};
    while (!pending.empty()) {
      const clang::CFGBlock& block = *pending.extract(pending.begin()).mapped();
      state_ = at_entry[&block];
      for (const clang::CFGElement& element : block) apply(element);
      for (const auto [position, edge] : llvm::enumerate(block.succs())) {
        const clang::CFGBlock* const next = edge;
        // A call that may throw has a second edge, which leads to the exit if nothing catches.
        const bool throws = position != 0 && block.getTerminatorStmt() == nullptr;
        if (next == nullptr || (throws && next == &graph->getExit())) continue;
        const auto [entry, is_new] = at_entry.try_emplace(next, state_);
        if (is_new || entry->second.join(state_)) pending.emplace(next->getBlockID(), next);
      }
    }
    const flow_state& last = at_entry[&graph->getExit()];
    summary.overwritten = last.overwritten;
    for (const auto& [key, tokens] : last.residues) {
      if (key.first.subject == key.first.variable) summary.residues.insert(key.first);
    }
    unite_cache_operations();
  }

  thread_local_effects summary;
  std::set<std::pair<const clang::VarDecl*, span>> stretches;

 private:
  /// To fill a cache on demand and then use it is one operation.
  void unite_cache_operations() {
    for (std::set<mark>* const marks : {&summary.needs, &summary.residues}) {
      for (mark each : std::exchange(*marks, {})) {
        if (context_.roles.caches.contains(each.variable) && each.operation.callee != each.variable)
          each.operation.callee = &definition_;
        marks->insert(each);
      }
    }
  }

  [[nodiscard]] span tokens_of(clang::SourceRange range) const {
    return context_.code.tokens.span_of(range);
  }

  void apply(const clang::CFGElement& element) {
    if (const auto statement = element.getAs<clang::CFGStmt>()) return apply(*statement->getStmt());
    const auto destruction = element.getAs<clang::CFGImplicitDtor>();
    if (!destruction) return;
    if (const auto local = element.getAs<clang::CFGAutomaticObjDtor>()) {
      const clang::VarDecl& object = *local->getVarDecl();
      here_ = tokens_of(local->getTriggerStmt()->getEndLoc());
      if (const clang::VarDecl* const variable =
              own_ != context_.uses.end() ? own_->second.aliases.lookup(&object) : nullptr)
        need({&object, variable, {}});
      destroy(destructor_of(object.getType().getNonReferenceType()),
              tokens_of(object.getSourceRange()));
    } else if (const auto temporary = element.getAs<clang::CFGTemporaryDtor>()) {
      here_ = tokens_of(temporary->getBindTemporaryExpr()->getSourceRange());
      destroy(destructor_of(temporary->getBindTemporaryExpr()->getType()), here_);
    } else if (const auto deleted = element.getAs<clang::CFGDeleteDtor>()) {
      here_ = tokens_of(deleted->getDeleteExpr()->getSourceRange());
      destroy(destructor_of(deleted->getDeleteExpr()->getDestroyedType()), {});
    } else if (const auto member = element.getAs<clang::CFGMemberDtor>()) {
      here_ = {};
      destroy(destructor_of(member->getFieldDecl()->getType()), {});
    } else if (const auto base = element.getAs<clang::CFGBaseDtor>()) {
      here_ = {};
      destroy(destructor_of(base->getBaseSpecifier()->getType()), {});
    }
  }

  void apply(const clang::Stmt& node) {
    // The text of a default argument is elsewhere, and the call that it is for comes next.
    if (const span tokens = tokens_of(node.getSourceRange());
        tokens.valid() && guardable_.contains(tokens))
      here_ = tokens;
    if (own_ != context_.uses.end()) {
      if (const auto* const found = own_->second.accesses.find(&node);
          found != own_->second.accesses.end())
        for (const variable_access& each : found->second) apply(each);
    }
    if (const auto* const statement = dyn_cast<clang::DeclStmt>(&node)) {
      const auto* const local = dyn_cast<clang::VarDecl>(*statement->decl_begin());
      if (context_.roles.bound_to_declaration.contains(local)) is_declared_at_[local] = here_;
    } else if (!llvm::isa<clang::CXXBindTemporaryExpr, clang::CXXDeleteExpr>(node)) {
      for_each_call(node, definition_.getASTContext(), [&](call_target target) { call(target); });
    }
  }

  void apply(const variable_access& access) {
    const clang::VarDecl* const variable = access.variable;
    if (const auto declared = is_declared_at_.find(variable); declared != is_declared_at_.end())
      keep_thread(variable, hull_of(declared->second, here_));
    if (context_.roles.owned.contains(variable)) return;
    mark made{variable, variable, access.operation};
    switch (access.how) {
      case access_kind::hold: return keep_thread(variable, here_);
      case access_kind::use_alias: return need({access.alias, variable, {}});
      case access_kind::bind_alias:
        forget([&](const mark& each, token_index) { return each.subject == access.alias; });
        return state_.add({access.alias, variable, {}}, here_.begin, here_);
      case access_kind::read: return need(made);
      case access_kind::update: need(made); break;
      case access_kind::add: break;
      case access_kind::assign:
        if (access.is_reset) need({variable, variable, access.operation, false, true});
        if (access.is_whole) overwrite(variable);
        made.is_assigned = !access.is_conditional && !context_.roles.caches.contains(variable);
        made.is_flag = !access.is_reset;
    }
    state_.add(made, here_.begin, here_);
  }

  void call(call_target target) {
    const auto known = target.how == call_target::kind::indirect
                           ? context_.summaries.end()
                           : context_.summaries.find(target.function);
    const bool parks = context_.waits.in_call(target);
    if (known == context_.summaries.end()) {
      if (parks) park(target);
      return;
    }
    const thread_local_effects& callee = known->second;
    for (const clang::VarDecl* const each : callee.unguarded) keep_thread(each, here_);
    for (const mark& each : callee.needs) {
      if (!each.is_across_park) need(each);
    }
    if (parks) park(target);
    for (const mark& each : callee.needs) {
      if (each.is_across_park) need(each);
    }
    // What a guard's constructor overwrites, its destructor puts back.
    if (target.how == call_target::kind::direct &&
        !llvm::isa<clang::CXXConstructorDecl, clang::CXXDestructorDecl>(target.function))
      for (const clang::VarDecl* const each : callee.overwritten) overwrite(each);
    for (const mark& each : callee.residues) state_.add(each, here_.begin, here_);
  }

  /// A destructor that changes a variable undoes what was done to it since `created`, and must do
  /// so on the same thread.
  void destroy(std::optional<call_target> destructor, span created) {
    if (!destructor) return;
    const auto known = context_.summaries.find(destructor->function);
    if (known == context_.summaries.end()) return call(*destructor);
    for (const mark& each : known->second.residues) {
      if (each.is_assigned || each.is_flag)
        need({each.subject, each.variable, each.operation, false, true});
    }
    call(*destructor);
    for (const mark& undone : known->second.residues) {
      forget([&](const mark& each, token_index origin) {
        return created.valid() && each.subject == undone.subject && origin >= created.begin;
      });
    }
  }

  void park(call_target target) {
    state_.has_parked = true;
    for (const auto& [key, tokens] : std::exchange(state_.residues, {})) {
      mark crossed = key.first;
      crossed.is_across_park = true;
      state_.add(crossed, key.second, hull_of(tokens, here_));
    }
    if (!context_.unseen_code.in_call(target)) return;
    for (const auto& [key, tokens] : state_.residues) {
      if (key.first.is_assigned && context_.read_unseen.count(key.first.subject) != 0)
        keep_thread(key.first.variable, tokens);
    }
  }

  void need(mark needed) {
    for (const auto& [key, tokens] : state_.residues) {
      const mark& left = key.first;
      if (left.subject != needed.subject || !left.is_across_park) continue;
      const bool is_repeated = left.operation.matches(needed.operation);
      if (needed.is_flag ? left.is_flag && !is_repeated : left.is_assigned || !is_repeated)
        keep_thread(left.variable, hull_of(tokens, here_));
    }
    needed.is_across_park = state_.has_parked;
    if (needed.subject == needed.variable && state_.overwritten.count(needed.variable) == 0)
      summary.needs.insert(needed);
  }

  void overwrite(const clang::VarDecl* variable) {
    forget([&](const mark& each, token_index) { return each.subject == variable; });
    state_.overwritten.insert(variable);
  }

  void forget(llvm::function_ref<bool(const mark&, token_index origin)> test) {
    for (auto at = state_.residues.begin(); at != state_.residues.end();)
      at = test(at->first.first, at->first.second) ? state_.residues.erase(at) : std::next(at);
  }

  void keep_thread(const clang::VarDecl* variable, span tokens) {
    const bool can_guard = guardable_.valid() && tokens.valid() && guardable_.contains(tokens);
    stretches.emplace(variable, can_guard ? tokens : span{});
    if (!can_guard) summary.unguarded.insert(variable);
  }

  const flow_context& context_;
  const clang::FunctionDecl& definition_;
  const thread_local_uses::const_iterator own_;
  /// The body, if guards can go there.
  span guardable_;
  std::map<const clang::VarDecl*, span> is_declared_at_;
  flow_state state_;
  span here_;
};

bool may_be_called_unseen(const clang::FunctionDecl& function, const call_graph& graph) {
  const auto* const method = dyn_cast<clang::CXXMethodDecl>(&function);
  return !is_within_namespace(function, "csp") &&
         (graph.has_address_taken(function) || (method != nullptr && method->isVirtual()));
}

bool is_declared_for_other_files(const clang::VarDecl& variable) {
  return variable.isExternallyVisible() && !variable.isStaticLocal() &&
         (variable.hasExternalStorage() ||
          !variable.getASTContext().getSourceManager().isInMainFile(variable.getLocation()));
}

}  // namespace

std::vector<thread_local_stretch> find_thread_local_stretches(
    const source_index& code, const call_graph& graph, const possible_waits& waits,
    const thread_local_uses& uses, const thread_local_roles& roles, effects_by_function& effects) {
  flow_context context{code, waits, {graph, possible_waits::question::runs_unseen_code},
                       uses, roles, effects};
  llvm::SetVector<const clang::FunctionDecl*> pending;
  for (const auto& [function, own] : uses) {
    pending.insert(function);
    if (!function->isDefined()) {
      for (const clang::FunctionDecl* const caller : graph.callers_of(*function))
        pending.insert(caller->getCanonicalDecl());
    }
    for (const auto& [place, accesses] : own.accesses) {
      if (is_declared_for_other_files(*accesses.front().variable))
        context.read_unseen.insert(accesses.front().variable);
    }
  }
  llvm::MapVector<const clang::FunctionDecl*, std::set<std::pair<const clang::VarDecl*, span>>>
      found;
  while (!pending.empty()) {
    const clang::FunctionDecl* const function = pending.pop_back_val();
    const clang::FunctionDecl* definition = nullptr;
    if (function->getBody(definition) == nullptr) continue;
    function_flow flow(context, *definition);
    flow.run();
    found[definition] = std::move(flow.stretches);
    // Summaries only grow, so that this ends.
    thread_local_effects& summary = context.summaries[function];
    const std::size_t before = summary.size();
    summary.needs.merge(flow.summary.needs);
    summary.residues.merge(flow.summary.residues);
    summary.overwritten.merge(flow.summary.overwritten);
    summary.unguarded.merge(flow.summary.unguarded);
    if (summary.size() == before) continue;
    for (const clang::FunctionDecl* const caller : graph.callers_of(*function))
      pending.insert(caller->getCanonicalDecl());
    if (!may_be_called_unseen(*function, graph)) continue;
    for (const mark& each : summary.needs) {
      if (!context.read_unseen.insert(each.variable).second) continue;
      for (const auto& entry : found) pending.insert(entry.first->getCanonicalDecl());
    }
  }
  std::vector<thread_local_stretch> all;
  for (const auto& [function, stretches] : found) {
    for (const auto& [variable, tokens] : stretches) all.push_back({variable, function, tokens});
  }
  return all;
}

}  // namespace cspc
