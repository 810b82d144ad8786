#include "guards/thread_local/thread_locals.hpp"

#include "analysis/fact_finding.hpp"
#include "analysis/runtime_names.hpp"
#include "analysis/symbols.hpp"
#include "analysis/types.hpp"
#include "dataflow/thread_local_flow.hpp"
#include "guards/placement.hpp"
#include "guards/thread_local/access_context.hpp"
#include "guards/thread_local/escapes/escapes.hpp"
#include "guards/thread_local/escapes/thread_setup.hpp"
#include "guards/thread_local/thread_local_facts.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/ASTLambda.h>
#include <clang/AST/Attr.h>
#include <llvm/ADT/SetVector.h>
#include <llvm/Support/xxhash.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

/// As in the runtime's guards.hpp.
constexpr std::int64_t largest_owned_variable = 16;

/// The same in each file that names the variable.
std::string number_of(const clang::VarDecl& variable) {
  return std::to_string(
      static_cast<std::uint32_t>(llvm::xxh3_64bits(program_wide_name(variable))) >> 1U);
}

bool can_be_owned(const clang::VarDecl& variable) {
  const clang::VarDecl* initialised = nullptr;
  const clang::ASTContext& context = variable.getASTContext();
  const clang::QualType type = variable.getType();
  return !type->isReferenceType() && !type->isIncompleteType() && !type.isVolatileQualified() &&
         type.isTriviallyCopyableType(context) &&
         context.getTypeSizeInChars(type).getQuantity() <= largest_owned_variable &&
         (variable.getAnyInitializer(initialised) == nullptr ||
          initialised->hasConstantInitialization());
}

bool is_initialised_at_run_time(const clang::VarDecl& local) {
  return has_destructor(local.getType()) ||
         (local.getInit() != nullptr &&
          !local.getInit()->isConstantInitializer(local.getASTContext(), false));
}

bool mentions_automatic_storage(const clang::Stmt& code, span own, const token_stream& tokens) {
  const auto* const name = dyn_cast<clang::DeclRefExpr>(&code);
  const auto* const variable =
      name != nullptr ? name->getDecl()->getPotentiallyDecomposedVarDecl() : nullptr;
  return llvm::isa<clang::CXXThisExpr, clang::PredefinedExpr>(code) ||
         (variable != nullptr && variable->isLocalVarDeclOrParm() &&
          (variable->hasLocalStorage() || thread_local_named_by(code) != nullptr) &&
          !own.contains(tokens.index_of(variable->getLocation()))) ||
         llvm::any_of(code.children(), [&](const clang::Stmt* child) {
           return child != nullptr && mentions_automatic_storage(*child, own, tokens);
         });
}

bool is_declared_for_other_files(const clang::VarDecl& variable) {
  return variable.isExternallyVisible() && !variable.isStaticLocal() &&
         (variable.hasExternalStorage() ||
          !variable.getASTContext().getSourceManager().isInMainFile(variable.getLocation()));
}

/// Each park in `tokens` must keep the thread, for the sake of `variable`.
struct thread_local_stretch {
  const clang::VarDecl* variable;
  const clang::FunctionDecl* function;
  /// Invalid if the function cannot be given a guard, so that it falls to its callers.
  span tokens;
  /// See `pin_reason`.
  bool is_conditional;
};

class thread_local_planner {
 public:
  thread_local_planner(const source_index& code, const call_graph& graph,
                       calls_elsewhere& elsewhere, entity_table& entities, guard_plan& plan)
      : code_(code),
        graph_(graph),
        entities_(entities),
        plan_(plan),
        waits_(graph, possible_waits::question::parks),
        uses_(find_thread_local_uses(graph, waits_, elsewhere.returned, elsewhere.parameters)),
        setup_(graph, uses_) {
    for (const auto& [function, own] : uses_.functions) {
      plan_declarations_in(*function->getDefinition());
      for (const clang::Stmt* const branch : own.conditional_code)
        note_caches_filled_in(*branch, *function);
    }
    choose_owned_variables();
    roles_.set_once = find_pointers_set_once(uses_, setup_);
    roles_.set_once.remove_if([](const auto* each) { return is_declared_for_other_files(*each); });
    flow_ = build_thread_local_graphs(code, graph, waits_, uses_, roles_, elsewhere, entities);
  }

  void summarise(call_summary& summary) const {
    summary.thread_locals = export_flow(flow_, entities_, graph_.context());
    if (uses_.has_names)
      summary.nodes.push_back({std::string(call_summary::has_thread_locals), false, {}});
  }

  /// In a whole program, another file may have a stretch for any variable.
  void plan(diagnostics& report, bool is_whole_program) {
    is_whole_program_ = is_whole_program;
    // By the compound's brace, the variable's number and whether the guard is a watch.
    using guard_key = std::tuple<token_index, std::string, bool>;
    std::map<std::tuple<guard_key, std::size_t, std::size_t>, const clang::CompoundStmt*> runs;
    for (const thread_local_stretch& each : find_stretches()) {
      const statement_run run =
          each.tokens.valid()
              ? statements_around(each.tokens, *each.function, guard_form::object, code_.tokens)
              : statement_run{};
      if (run.block != nullptr)
        runs[{{code_.tokens.index_of(run.block->getBeginLoc()), number_of(*each.variable),
               each.is_conditional},
              run.first,
              run.end}] = run.block;
      else if (each.tokens.valid() || !has_caller(*each.function))
        refuse(each, report);
    }
    for (auto at = runs.begin(); at != runs.end();) {
      const clang::CompoundStmt* const block = at->second;
      auto [key, first, end] = at->first;
      for (; at != runs.end() && std::get<0>(at->first) == key && std::get<1>(at->first) < end;
           ++at)
        end = std::max(end, std::get<2>(at->first));
      keep_thread({block, first, end}, std::get<std::string>(key), std::get<bool>(key));
    }
    guard_escapes(uses_, setup_, graph_,
                  [&](const clang::VarDecl& variable, const clang::Stmt& node,
                      const clang::FunctionDecl& definition) {
                    const std::string& number = *guarded_.insert(number_of(variable)).first;
                    return add_just_before(
                        node, definition, {guard::kind::thread_local_escape, number}, code_, plan_);
                  });
    for (const auto& [function, own] : uses_.functions)
      plan_accesses_in(*function->getDefinition(), own);
  }

 private:
  std::vector<thread_local_stretch> find_stretches() {
    variable_set read_unseen;
    for (const auto& [function, own] : uses_.functions) {
      for (const auto& [place, accesses] : own.accesses) {
        if (is_declared_for_other_files(*accesses.front().variable))
          read_unseen.insert(entities_.of(accesses.front().variable));
      }
    }
    solve_thread_local_flow(flow_.functions, std::move(read_unseen));
    const auto declaration_of = [&](entity named) {
      return entities_.declarations()[static_cast<std::size_t>(named)];
    };
    std::vector<thread_local_stretch> all;
    for (const flow_function& function : flow_.functions) {
      if (function.name == entity::none) continue;
      for (const auto& [reason, tokens] : function.stretches)
        all.push_back({llvm::cast<clang::VarDecl>(declaration_of(reason.variable)),
                       llvm::cast<clang::FunctionDecl>(declaration_of(function.name)), tokens,
                       reason.is_conditional});
    }
    return all;
  }

  [[nodiscard]] bool has_caller(const clang::FunctionDecl& function) const {
    return llvm::any_of(graph_.callers_of(function),
                        [](const auto* each) { return !is_within_namespace(*each, "csp"); });
  }

  void keep_thread(statement_run run, const std::string& number, bool is_watch) {
    using kind = guard::kind;
    const token_index id = code_.tokens.span_of(run.block->body_begin()[run.first]).end;
    guarded_.insert(number);
    add_ahead_of(run.first, *run.block,
                 {is_watch ? kind::thread_local_watch : kind::thread_local_use, number, id},
                 code_.tokens, plan_);
    if (run.end == run.block->size()) return;
    if (can_be_preceded(*run.block->body_begin()[run.end], code_.tokens))
      add_ahead_of(
          run.end, *run.block,
          {is_watch ? kind::end_of_thread_local_watch : kind::end_of_thread_local_use, number, id},
          code_.tokens, plan_);
  }

  void refuse(const thread_local_stretch& stretch, diagnostics& report) const {
    if (stretch.is_conditional || !graph_.may_park(call_target::direct(*stretch.function)) ||
        is_within_namespace(*stretch.function, "std"))
      return;
    report.error(
        stretch.function->getLocation(),
        "this function relies on the thread_local '" + stretch.variable->getName() +
            "' across a park, and cspc can edit neither it nor a caller to keep the "
            "block on its thread; use a 'csp::scoped_value', or call it from a go block's braces");
  }

  /// A local that a block may name on a thread that has not passed its declaration is moved into a
  /// function, which initialises it on each thread.
  void plan_declarations_in(const clang::FunctionDecl& definition) {
    const body* const written = editable_body_of(definition, code_);
    const bool may_park = waits_.in(*definition.getBody(), definition.getASTContext());
    for_each_evaluated(*definition.getBody(), [&](const clang::Stmt& node) {
      const auto* const statement = dyn_cast<clang::DeclStmt>(&node);
      if (statement == nullptr) return;
      for (const clang::Decl* const each : statement->decls()) {
        const auto* const local = dyn_cast<clang::VarDecl>(each);
        if (local == nullptr || !local->isStaticLocal() ||
            local->getTLSKind() == clang::VarDecl::TLS_None)
          continue;
        // A twin reaches even a constant-initialised one through a reference that is not.
        if (!is_initialised_at_run_time(*local) &&
            !graph_.may_park(call_target::direct(definition)))
          continue;
        if (written != nullptr && can_move(*local, *statement, *written)) {
          plan_.relocated_declarations[code_.tokens.span_of(statement)] = local->getNameAsString();
          relocated_[local] = code_.tokens.span_of(statement).begin;
          continue;
        }
        if (may_park) roles_.bound_to_declaration.insert(local);
        if (written != nullptr) forbid_inlining(definition);
      }
    });
  }

  /// Moving it changes its symbol, which a file that cspc does not compile may use.
  [[nodiscard]] bool can_move(const clang::VarDecl& local, const clang::DeclStmt& statement,
                              const body& owner) const {
    const span tokens = code_.tokens.span_of(&statement);
    const bool is_shared = code_.tokens[owner.tokens.begin].file != &code_.tokens.files().main() &&
                           owner.function->isExternallyVisible();
    return tokens.valid() && statement.isSingleDecl() && !is_shared &&
           local.getIdentifier() != nullptr &&
           !mentions_automatic_storage(statement, tokens, code_.tokens) &&
           llvm::none_of(code_.declared_type_uses, [&](const auto& use) {
             return use.second.named->getLocation() == local.getLocation();
           });
  }

  /// Inlined after a park, its declaration would initialise the variable at a stale address.
  void forbid_inlining(const clang::FunctionDecl& definition) {
    const token_index start =
        code_.tokens.index_of(code_.body_of(definition)->function->getInnerLocStart());
    if (start != no_token && !clang::isLambdaCallOperator(&definition) &&
        !definition.hasAttr<clang::AlwaysInlineAttr>() &&
        (definition.isFirstDecl() || !definition.getFirstDecl()->isInlineSpecified()) &&
        !graph_.may_park(call_target::direct(definition)))
      plan_.not_inlined.insert(start);
  }

  /// Unlike a `thread_setup`, a cache may be filled again, as when its version is out of date.
  void note_caches_filled_in(const clang::Stmt& branch, const clang::FunctionDecl& definition) {
    llvm::SetVector<const clang::FunctionDecl*> called;
    const auto add = [&](call_target target) {
      if (target.how == call_target::kind::direct && searched_.insert(target.function).second)
        called.insert(target.function);
    };
    for_each_evaluated(branch, [&](const clang::Stmt& node) {
      for_each_call(node, definition.getASTContext(), add);
    });
    // NOLINTNEXTLINE(modernize-loop-convert): `called` grows during the loop
    for (std::size_t i = 0; i < called.size(); ++i) {
      if (const clang::FunctionDecl* next = nullptr; called[i]->getBody(next) != nullptr)
        for_each_call_of(*next, add);
      const auto* const own = uses_.functions.find(called[i]);
      if (own == uses_.functions.end()) continue;
      for (const auto& [place, accesses] : own->second.accesses) {
        for (const variable_access& each : accesses) {
          if (each.how == variable_access::kind::assign) roles_.caches.insert(each.variable);
        }
      }
    }
  }

  void choose_owned_variables() {
    llvm::DenseSet<const clang::VarDecl*> others = roles_.caches;
    for (const auto& [giver, addresses] : uses_.returned) {
      for (const auto& [variable, form] : addresses) others.insert(variable);
    }
    for (const auto& [function, own] : uses_.functions) {
      for (const auto& [place, accesses] : own.accesses) {
        for (const variable_access& each : accesses) {
          if (each.how == variable_access::kind::read) continue;
          const bool is_plain = each.how == variable_access::kind::assign && !each.is_conditional &&
                                can_be_owned(*each.variable) &&
                                is_rewritable(*each.source, *function->getDefinition());
          (is_plain ? roles_.owned : others).insert(each.variable);
        }
      }
    }
    for (const clang::VarDecl* const each : others) roles_.owned.erase(each);
  }

  /// Whether it is a name in the function's text that means a variable in every instantiation.
  [[nodiscard]] bool is_rewritable(const clang::Expr& source,
                                   const clang::FunctionDecl& definition) {
    const body* const written = editable_body_of(definition, code_);
    if (written == nullptr || !llvm::isa<clang::DeclRefExpr>(source)) return false;
    if (indexed_.insert(written).second) {
      const auto index = [&](const clang::Stmt& node, const auto& again) -> void {
        const auto* const name = dyn_cast<clang::DeclRefExpr>(&node);
        const auto* const variable =
            name != nullptr ? dyn_cast<clang::VarDecl>(name->getDecl()) : nullptr;
        if (variable != nullptr && variable->getTLSKind() != clang::VarDecl::TLS_None)
          written_names_.insert(code_.tokens.span_of(name));
        for (const clang::Stmt* const child : node.children()) {
          if (child != nullptr) again(*child, again);
        }
      };
      for (const clang::Stmt* const part : code_of(*written->function)) index(*part, index);
    }
    const span tokens = code_.tokens.span_of(&source);
    return tokens.valid() && written_names_.count(tokens) != 0 &&
           code_.declared_type_uses.count(tokens) == 0;
  }

  void plan_accesses_in(const clang::FunctionDecl& definition, const function_uses& own) {
    llvm::DenseSet<const clang::Expr*> assigned;
    for (const auto& [place, accesses] : own.accesses) {
      for (const variable_access& each : accesses) {
        if (each.how == variable_access::kind::assign && roles_.owned.contains(each.variable))
          assigned.insert(each.source);
      }
    }
    for (const clang::Stmt* const part : code_of(definition)) {
      for_each_evaluated(*part, [&](const clang::Stmt& node) {
        const clang::VarDecl* const variable = thread_local_named_by(node);
        const auto* const name = dyn_cast<clang::Expr>(&node);
        if (variable == nullptr) return;
        if (is_rewritable(*name, definition))
          plan_access(*name, *variable, definition, assigned.contains(name));
        else if (may_have_stretches(*variable))
          add_just_before(node, definition, {guard::kind::thread_local_turn, number_of(*variable)},
                          code_, plan_);
      });
    }
  }

  [[nodiscard]] bool may_have_stretches(const clang::VarDecl& variable) const {
    return guarded_.count(number_of(variable)) != 0 ||
           (is_whole_program_ && !roles_.owned.contains(&variable));
  }

  void plan_access(const clang::Expr& name, const clang::VarDecl& variable,
                   const clang::FunctionDecl& definition, bool owns) {
    const span tokens = code_.tokens.span_of(&name);
    thread_local_access access{no_token, owns, {}};
    if (may_have_stretches(variable)) access.guarded_as = number_of(variable);
    if (const auto moved = relocated_.find(&variable); moved != relocated_.end()) {
      access.locator = moved->second;
    } else if (const statement_run run =
                   statements_around(tokens, definition, guard_form::statement, code_.tokens);
               run.block != nullptr) {
      // A locator ahead of the statement could not name what that statement declares.
      if (statement_span(*run.block->body_begin()[run.first], code_.tokens)
              .contains(code_.tokens.index_of(variable.getLocation())))
        return;
      access.locator = tokens.begin;
      add_ahead_of(run.first, *run.block,
                   {guard::kind::locator, code_.tokens.spelling(tokens), tokens.begin},
                   code_.tokens, plan_);
    }
    thread_local_access& entry =
        plan_.thread_local_accesses.try_emplace(tokens, access).first->second;
    entry.owns &= owns;
  }

  const source_index& code_;
  const call_graph& graph_;
  entity_table& entities_;
  guard_plan& plan_;
  const possible_waits waits_;
  const thread_local_uses uses_;
  const thread_setup setup_;
  thread_local_roles roles_;
  thread_local_graphs flow_;
  /// Each to the first token of its declaration.
  llvm::DenseMap<const clang::VarDecl*, token_index> relocated_;
  llvm::DenseSet<const clang::FunctionDecl*> searched_;
  llvm::DenseSet<const body*> indexed_;
  std::set<span> written_names_;
  /// The numbers of the variables that have stretches.
  std::set<std::string> guarded_;
  bool is_whole_program_ = false;
};

}  // namespace

void guard_thread_locals(const source_index& code, const call_graph& graph, const options& settings,
                         diagnostics& report, guard_plan& plan) {
  entity_table entities;
  calls_elsewhere elsewhere = settings.program
                                  ? import_thread_local_facts(graph, *settings.program, entities)
                                  : calls_elsewhere();
  thread_local_planner(code, graph, elsewhere, entities, plan)
      .plan(report, settings.program.has_value());
}

void summarise_thread_locals(const source_index& code, const call_graph& graph,
                             call_summary& summary) {
  entity_table entities;
  guard_plan unused;
  calls_elsewhere open = leave_calls_open(graph);
  thread_local_planner(code, graph, open, entities, unused).summarise(summary);
  summarise_parameters(graph, open.parameters, summary);
}

}  // namespace cspc
