// Walks a body from its end to its start. What a declaration needs depends on the parks that follow
// it, so those are settled first, and no decision is ever revisited.
#include "analysis/fact_finding.hpp"
#include "analysis/variable_traits.hpp"
#include "plan/expression/expression_planner.hpp"
#include "plan/expression/packs.hpp"
#include "plan/variables.hpp"

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

class statement_planner {
 public:
  statement_planner(body_plan& plan, const source_index& code, const options& settings)
      : plan_(plan),
        code_(code),
        tokens_(code.tokens),
        known_(*plan.source->known),
        settings_(settings) {}

  void visit(const clang::Stmt& statement) {
    if (const auto* const expression = dyn_cast<clang::Expr>(&statement)) {
      plan_expression(*expression, {});
    } else if (const auto* const result = dyn_cast<clang::ReturnStmt>(&statement)) {
      if (result->getRetValue() != nullptr) {
        plan_expression(
            *result->getRetValue(),
            {plan_.use == body_plan::role::callee ? consumer::kind::result : consumer::kind::object,
             plan_.source->function->getDeclaredReturnType()});
      }
    } else if (const auto* const declarations = dyn_cast<clang::DeclStmt>(&statement)) {
      visit_declaration(*declarations);
    } else if (const auto* const compound = dyn_cast<clang::CompoundStmt>(&statement)) {
      visit_compound(*compound);
    } else if (const auto* const loop = dyn_cast<clang::CXXForRangeStmt>(&statement)) {
      visit_range_loop(*loop);
    } else if (const auto* const handler = dyn_cast<clang::CXXCatchStmt>(&statement)) {
      visit(*handler->getHandlerBlock());
      if (handler->getExceptionDecl() != nullptr) plan_implied(*handler->getExceptionDecl());
    } else if (isa<clang::AsmStmt>(statement)) {
      leave(tokens_.span_of(&statement), {statement.getBeginLoc(), reason::assembly});
    } else {
      const std::vector<const clang::Stmt*> children(statement.child_begin(),
                                                     statement.child_end());
      for (const clang::Stmt* const child : llvm::reverse(children)) {
        if (child != nullptr) visit(*child);
      }
    }
  }

  /// Leaves the parks in `tokens`, if there are any, as they are written.
  void leave(span tokens, bailout cause) {
    if (!plan_.parks.any_in(tokens)) return;
    plan_.parks.erase_in(tokens);
    plan_.on_stack.emplace(tokens.begin, std::move(cause));
    const auto erase = [&](auto& by_token) {
      by_token.erase(by_token.lower_bound(tokens.begin), by_token.lower_bound(tokens.end));
    };
    for (variant_plan& variant : plan_.variants) {
      erase(variant.variables);
      erase(variant.expressions);
    }
  }

 private:
  /// Calls `decide` for each variant, and gives the first bailout that it meets.
  std::optional<bailout> in_each_variant(
      llvm::function_ref<void(const body_view&, variant_plan&)> decide) {
    try {
      for (variant_plan& variant : plan_.variants) {
        decide({plan_.source->function->getASTContext(), code_, tokens_, known_, plan_.parks,
                variant.packs, settings_.arguments, settings_.host.finds_place_before_call},
               variant);
      }
    } catch (cannot_split& failure) {
      return std::move(failure.cause);
    }
    return std::nullopt;
  }

  static void record(variant_plan& variant, full_expression_plan split) {
    const token_index first = split.tokens.begin;
    variant.expressions.insert_or_assign(first, std::move(split));
  }

  std::optional<bailout> split(const clang::Expr& whole, span tokens, const consumer& target) {
    return in_each_variant([&](const body_view& view, variant_plan& variant) {
      record(variant, plan_full_expression(view, whole, tokens, target));
    });
  }

  void plan_expression(const clang::Expr& whole, const consumer& target) {
    span tokens = tokens_.span_of(&whole);
    // Clang may give an implicit node less than the tokens of what it wraps.
    for_each_written(whole, value_use::used, tokens_, [&](const occurrence& top) {
      tokens = tokens.valid() ? span{std::min(tokens.begin, top.tokens.begin),
                                     std::max(tokens.end, top.tokens.end)}
                              : top.tokens;
    });
    if (!plan_.parks.any_in(tokens)) return;
    if (auto cause = split(whole, tokens, target)) leave(tokens, std::move(*cause));
  }

  /// An initialiser that cannot be split at its own parks may still put its temporaries in the
  /// frame. If it cannot do that either, no park in the variable's scope is lowered.
  void plan_initialiser(span initialiser, token_index scope_end,
                        llvm::function_ref<std::optional<bailout>()> attempt) {
    std::optional<bailout> cause = attempt();
    if (cause && plan_.parks.any_in(initialiser)) {
      leave(initialiser, std::move(*cause));
      cause = attempt();
    }
    if (cause) leave({initialiser.begin, scope_end}, std::move(*cause));
  }

  std::optional<bailout> place_variable(const declarator& parts, initialised how) {
    return in_each_variant([&](const body_view& view, variant_plan& variant) {
      variable_plan decided = plan_variable(view, parts, how);
      if (decided.place) variant.variables[parts.name.begin] = *decided.place;
      if (decided.initialiser) record(variant, std::move(*decided.initialiser));
    });
  }

  void plan_implied(const clang::VarDecl& local) {
    const span name = only(tokens_.index_of(local.getLocation()));
    if (auto cause = place_variable({&local, {}, name, name, declarator::style::none, {}},
                                    initialised::implicitly))
      leave(entry_of(local)->scope, std::move(*cause));
  }

  [[nodiscard]] const variable* entry_of(const clang::Decl& declared) const {
    const auto found = known_.variables.find(tokens_.index_of(declared.getLocation()));
    return found != known_.variables.end() ? &found->second : nullptr;
  }

  void visit_declaration(const clang::DeclStmt& statement) {
    const std::vector<const clang::VarDecl*> variables = variables_of(statement);
    const variable* const first = variables.empty() ? nullptr : entry_of(*variables.front());
    if (first == nullptr || !variables.front()->hasLocalStorage()) return;
    span tokens = tokens_.span_of(&statement);
    const span rest{tokens.begin, first->scope.end};
    if (!plan_.parks.any_in(rest)) return;
    if (llvm::any_of(statement.decls(),
                     [](const auto* each) { return isa<clang::FunctionDecl>(each); }))
      return leave(rest, {statement.getBeginLoc(), reason::beside_a_function});
    if (plan_.bypassed_declarations.count(tokens.end - 1) != 0) return plan_bypassed(variables);

    // A condition has no semicolon of its own.
    if (tokens_.is(tokens.end - 1, clang::tok::semi)) --tokens.end;
    const std::vector<declarator> all = split_declaration(tokens, variables, tokens_);
    for (const declarator& parts : llvm::reverse(all)) {
      plan_initialiser(parts.own_tokens(), rest.end,
                       [&] { return place_variable(parts, initialised::as_declared); });
    }
  }

  void plan_bypassed(llvm::ArrayRef<const clang::VarDecl*> variables) {
    for (const clang::VarDecl* const each : llvm::reverse(variables)) {
      const variable* const local = entry_of(*each);
      if (local == nullptr || !known_.is_live_across(*local, plan_.parks)) continue;
      if (local->captured || known_.has_unseen_uses) {
        leave(local->scope,
              {each->getLocation(), local->captured ? reason::bypassed_and_captured
                                                    : reason::bypassed_with_unseen_uses});
        continue;
      }
      for (variant_plan& variant : plan_.variants)
        variant.variables[tokens_.index_of(each->getLocation())] = storage::frame_bypassed;
    }
  }

  void visit_compound(const clang::CompoundStmt& compound) {
    if (!plan_.parks.any_in(tokens_.span_of(&compound))) return;
    bool may_be_bypassed = false;
    for (const clang::Stmt* const statement : llvm::reverse(compound.body())) {
      const auto* const declarations = dyn_cast<clang::DeclStmt>(&without_labels(*statement));
      if (may_be_bypassed && declarations != nullptr && is_vacuous(*declarations))
        plan_.bypassed_declarations.insert(tokens_.index_of(declarations->getEndLoc()));
      visit(*statement);
      may_be_bypassed =
          may_be_bypassed || has_jump_target(*statement, jump_targets::labels_and_cases);
    }
  }

  void visit_range_loop(const clang::CXXForRangeStmt& loop) {
    visit(*loop.getBody());
    plan_implied(*loop.getLoopVariable());
    const span whole = statement_span(loop, tokens_);
    const span range{tokens_.index_of(loop.getColonLoc()) + 1,
                     tokens_.index_of(loop.getRParenLoc())};
    // The loop's own park stands at the colon, ahead of the range.
    plan_initialiser(range, whole.end, [&]() -> std::optional<bailout> {
      const bool crosses = plan_.parks.any_in({range.begin - 1, whole.end});
      if (!plan_.parks.any_in(range) && !(crosses && extends_a_temporary(known_, range)))
        return std::nullopt;
      std::optional<bailout> cause =
          split(*loop.getRangeInit(), range, {consumer::kind::reference});
      if (!cause || plan_.parks.any_in(range)) return cause;
      leave({range.begin - 1, whole.end}, std::move(*cause));
      return std::nullopt;
    });
    if (loop.getInit() != nullptr) visit(*loop.getInit());
  }

  body_plan& plan_;
  const source_index& code_;
  const token_stream& tokens_;
  const facts& known_;
  const options& settings_;
};

}  // namespace

void plan_statements(body_plan& plan, const source_index& code, const options& settings) {
  statement_planner planner(plan, code, settings);
  // The pragma must stay next to its statement.
  for (const span statement : plan.source->known->under_pragma)
    planner.leave(statement, {code.tokens.location(statement.begin), reason::pragma});
  // Such a compiler evaluates default arguments first, which a split expression cannot.
  if (settings.arguments == argument_order::right_to_left) {
    for (const span region : plan.source->known->with_parking_defaults) {
      if (region.valid())
        planner.leave(region, {code.tokens.location(region.begin), reason::parking_default});
    }
  }
  for_each_in(code.expansions, plan.source->tokens, [&](span expansion, const clang::Expr* node) {
    const auto beside = llvm::find_if(plan.parks.sites, [&](const auto& site) {
      return site.second.region.contains(expansion) || expansion.contains(site.first);
    });
    if (beside == plan.parks.sites.end() || can_unroll(expansion, code)) return;
    const span region = beside->second.region;
    planner.leave(region.contains(expansion) ? region : expansion,
                  {node->getBeginLoc(), reason::pack_of_templates});
  });
  for (pack_sizes& sizes : pack_sizes_of(*plan.source, plan.parks, code))
    plan.variants.push_back({std::move(sizes), {}, {}});
  planner.visit(*plan.source->function->getBody());
}

}  // namespace cspc
