#include "plan/variables.hpp"

#include "analysis/calls.hpp"
#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"
#include "analysis/variable_traits.hpp"
#include "plan/expression/expression_planner.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {
namespace {

/// A temporary that lives as long as the variable, and that is an array whose element it names, or
/// is written in a member's default.
bool extends_temporary_that_cannot_be_built(const clang::VarDecl& local) {
  const auto is_extended = [](const clang::Stmt& node) {
    const auto* const temporary = llvm::dyn_cast<clang::MaterializeTemporaryExpr>(&node);
    return temporary != nullptr && temporary->getExtendingDecl() != nullptr;
  };
  const auto hides_one = [&](const clang::Stmt& node) {
    if (llvm::isa<clang::CXXDefaultInitExpr>(node)) return any_evaluated(node, is_extended);
    const auto* const element = llvm::dyn_cast<clang::ArraySubscriptExpr>(&node);
    const auto* const decay =
        element != nullptr ? llvm::dyn_cast<clang::CastExpr>(element->getBase()) : nullptr;
    return decay != nullptr && is_extended(*decay->getSubExpr());
  };
  return local.getInit() != nullptr && any_evaluated(*local.getInit(), hides_one);
}

using llvm::dyn_cast;
using deduction = full_expression_plan::deduction;

occurrence top_of(const body_view& view, const clang::Expr& whole, span tokens) {
  std::vector<occurrence> tops;
  for_each_written(whole, value_use::used, view.tokens,
                   [&](const occurrence& top) { tops.push_back(top); });
  if (tops.size() != 1)
    throw cannot_split{{view.tokens.location(tokens.begin), reason::indivisible}};
  // A template has a node for the parentheses of `T value(x)` even if no instantiation does.
  const occurrence& top = tops.front();
  if (!llvm::isa<clang::ParenListExpr>(top.written) || !view.known.at(top.tokens).empty())
    return top;
  const std::vector<operand> inner = operands_of(view, top);
  return inner.size() == 1 && !inner.front().expansion.valid() ? inner.front().node : top;
}

deduction deduction_for(const body_view& view, const expression_planner& planner,
                        const occurrence& top) {
  const auto is_prvalue = [](const occurrence& each) { return each.written->isPRValue(); };
  if (!view.known.any(top.tokens, is_prvalue)) return deduction::from_residual;
  if (planner.has_repeatable_type(top)) return deduction::as_written;
  if (!view.known.all(top.tokens, is_prvalue)) planner.refuse(top, reason::type_of_lambda);
  return deduction::by_value;
}

/// In `auto x{e}` the type is deduced from `e`, which is therefore what is split.
const clang::Expr& initialiser_of(const declarator& parts, const token_stream& tokens) {
  const clang::Expr& whole = *parts.variable->getInit();
  if (parts.how != declarator::style::braces ||
      !llvm::isa_and_nonnull<clang::AutoType>(parts.placeholder()))
    return whole;
  if (const auto* const list = dyn_cast<clang::InitListExpr>(whole.IgnoreImplicit()))
    return *list->getInit(0);
  const auto* const made = dyn_cast<clang::CXXConstructExpr>(whole.IgnoreImplicit());
  const span inner{parts.initialiser.begin + 1, parts.initialiser.end - 1};
  return made != nullptr && !inner.contains(tokens.span_of(made)) ? *made->getArg(0) : whole;
}

bool is_constant(const variable& local) {
  return local.all([](const clang::VarDecl& each) {
    const auto* const record = each.getType()->getBaseElementTypeUnsafe()->getAsCXXRecordDecl();
    return each.isUsableInConstantExpressions(each.getASTContext()) &&
           (record == nullptr || !record->hasMutableFields());
  });
}

/// Whether the code may ask if it is being evaluated by the compiler. The standard library gives
/// the same values either way.
bool tells_constant_evaluation(const clang::Stmt& code,
                               llvm::SmallPtrSetImpl<const clang::FunctionDecl*>& visited,
                               const clang::ASTContext& context) {
  bool found = false;
  for_each_evaluated(code, [&](const clang::Stmt& node) {
    const auto* const branch = dyn_cast<clang::IfStmt>(&node);
    found |= branch != nullptr && branch->isConsteval();
    for_each_call(node, context, [&](call_target target) {
      const clang::FunctionDecl* const callee = target.function;
      if (callee == nullptr || !visited.insert(callee).second) return;
      found |= llvm::StringRef(callee->getNameAsString()).ends_with("is_constant_evaluated") ||
               (callee->getBody() != nullptr && !is_within_namespace(*callee, "std") &&
                tells_constant_evaluation(*callee->getBody(), visited, context));
    });
  });
  return found;
}

bool has_other_value_at_run_time(const clang::VarDecl& each) {
  llvm::SmallPtrSet<const clang::FunctionDecl*, 8> visited;
  return each.isUsableInConstantExpressions(each.getASTContext()) &&
         tells_constant_evaluation(*each.getInit(), visited, each.getASTContext());
}

/// For a variable with no park in its scope: the declaration itself, after hoisted code.
std::optional<full_expression_plan> split_in_place(const body_view& view, const declarator& parts,
                                                   const variable& local) {
  if (local.any(has_extended_temporary) || local.any(calls_users_get) ||
      mentions_itself(parts, view.tokens) || is_decltype_auto(parts.variable->getType())) {
    return std::nullopt;
  }
  try {
    const occurrence top = top_of(view, *parts.variable->getInit(), parts.own_tokens());
    expression_planner planner(view, slot_owner::full_expression);
    if (planner.needs_destination(top) ||
        (planner.is_result_in_memory(top) &&
         view.code.named_in_constants.count(parts.name.begin) == 0))
      return std::nullopt;
    return full_expression_plan{top.tokens, planner.value(top, temporaries::native)};
  } catch (const cannot_split&) {
    return std::nullopt;
  }
}

}  // namespace

bool extends_a_temporary(const facts& known, span tokens) {
  bool found = false;
  const auto note = [&](span /*at*/, const std::vector<occurrence>& all) {
    found |= llvm::any_of(all, std::mem_fn(&occurrence::extended));
  };
  for_each_in(known.occurrences, tokens, note);
  for_each_in(known.lists, tokens, note);
  return found;
}

full_expression_plan plan_full_expression(const body_view& view, const clang::Expr& whole,
                                          span tokens, const consumer& target) {
  const occurrence top = top_of(view, whole, tokens);
  full_expression_plan plan{top.tokens, {}};
  if (extends_a_temporary(view.known, tokens)) plan.outermost = slot_owner::variable;
  expression_planner planner(view, plan.outermost);
  const bool is_deduced = target.type.isNull() || target.type->getContainedDeducedType() != nullptr;
  if (target.how == consumer::kind::reference && !is_deduced)
    planner.set_temporary_type(top.tokens, {spill_type::kind::referent});

  if (build_ptr forwarded =
          target.how == consumer::kind::result ? planner.forward_result(top) : nullptr) {
    plan.content = std::move(forwarded);
    return plan;
  }
  const bool makes_an_object =
      target.how == consumer::kind::object || target.how == consumer::kind::result;
  // Brackets around an expression may stand for a constructor, unless it has the object's type.
  if (makes_an_object && planner.needs_destination(top) &&
      view.known.all(top.tokens, &occurrence::initialises_object) &&
      !view.known.any(top.tokens, &occurrence::converted)) {
    if (is_deduced && !planner.has_repeatable_type(top))
      planner.refuse(top, reason::type_of_lambda);
    plan.content = planner.construct(top);
    return plan;
  }
  if (makes_an_object && planner.is_result_in_memory(top)) {
    plan.content = planner.construct_by_call(top);
    return plan;
  }
  plan.content = planner.value(top, temporaries::native);
  if (is_decltype_auto(target.type)) plan.type = deduction_for(view, planner, top);
  return plan;
}

variable_plan plan_variable(const body_view& view, const declarator& parts, initialised how) {
  const auto found = view.known.variables.find(parts.name.begin);
  if (found == view.known.variables.end()) return {};
  const variable& local = found->second;
  const bool initialiser_parks = view.parks.any_in(parts.own_tokens());
  const bool crosses = view.parks.any_in(local.scope);
  if (!crosses && !initialiser_parks) return {};
  const bool has_initialiser =
      how == initialised::as_declared && parts.how != declarator::style::none;

  // A constant must stay one. Each resumption makes it anew, unless its address matters.
  if (how == initialised::as_declared && !initialiser_parks && is_constant(local)) {
    if (!local.escapes) return {};
    // A lambda cannot capture a static.
    if (!local.captured_by_name) return {storage::static_constant, std::nullopt};
  }
  if (!crosses && has_initialiser && view.known.named_results.count(parts.name.begin) == 0) {
    if (auto split = split_in_place(view, parts, local)) return {storage::native, std::move(split)};
  }

  if (view.code.named_in_constants.count(parts.name.begin) != 0) {
    throw cannot_split{{parts.variable->getLocation(), reason::local_as_constant,
                        parts.variable->getNameAsString()}};
  }
  if (how == initialised::as_declared && local.any(has_other_value_at_run_time)) {
    throw cannot_split{{parts.variable->getLocation(), reason::constant_in_frame,
                        parts.variable->getNameAsString()}};
  }
  if (local.any(extends_temporary_that_cannot_be_built))
    throw cannot_split{{parts.variable->getLocation(), reason::indivisible}};
  const bool needs_frame =
      view.known.is_live_across(local, view.parks) || local.any([](const clang::VarDecl& each) {
        // GCC drops a store to a volatile object that lies in a native array of bytes.
        return llvm::isa<clang::DecompositionDecl>(each) || has_destructor(each.getType()) ||
               each.getASTContext().getBaseElementType(each.getType()).isVolatileQualified();
      });
  variable_plan plan{needs_frame ? storage::frame : storage::transient, std::nullopt};
  if (!has_initialiser ||
      !(initialiser_parks || extends_a_temporary(view.known, parts.initialiser)))
    return plan;
  const consumer target{
      local.any(is_reference) ? consumer::kind::reference : consumer::kind::object,
      parts.variable->getTypeSourceInfo()->getType()};
  plan.initialiser =
      plan_full_expression(view, initialiser_of(parts, view.tokens), parts.initialiser, target);
  if (std::holds_alternative<build_ptr>(plan.initialiser->content)) plan.place = storage::frame;
  return plan;
}

}  // namespace cspc
