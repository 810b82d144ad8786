#include "plan/expression/expression_planner.hpp"

#include "analysis/types.hpp"
#include "eligibility/understood.hpp"
#include "plan/expression/packs.hpp"

namespace cspc {
namespace {

/// Only the callee's scope can evaluate a default argument, so its temporary cannot be moved to the
/// frame.
bool default_argument_must_last(const occurrence& call) {
  return llvm::any_of(call.written->children(), [&](const clang::Stmt* child) {
    const auto* const given = llvm::dyn_cast_or_null<clang::Expr>(child);
    const auto* const filled =
        given != nullptr ? llvm::dyn_cast<clang::CXXDefaultArgExpr>(given->IgnoreImplicit())
                         : nullptr;
    if (filled == nullptr) return false;
    bool must_last = false;
    for_each_evaluated(*filled, [&](const clang::Stmt& node) {
      const auto* const temporary = llvm::dyn_cast<clang::MaterializeTemporaryExpr>(&node);
      if (temporary == nullptr) return;
      const clang::CXXRecordDecl* const record = temporary->getType()->getAsCXXRecordDecl();
      const bool may_be_referred_to =
          (record == nullptr || !record->isEmpty()) &&
          (call.written->isGLValue() || may_refer_to_others(call.type()));
      must_last |= may_be_referred_to || has_observable_destructor(temporary->getType());
    });
    return must_last;
  });
}

/// The value is made where the source makes it, but in the frame.
value_ptr spill_in_residual(const value_ptr& source, spill_type type, slot_needs needs) {
  return plan_to(source->tokens,
                 action::spill{source, action::spill::moment::in_residual, std::move(type), needs});
}

bool is_empty_expansion(const occurrence& node, const body_view& view) {
  if (llvm::isa<clang::PackExpansionExpr>(node.written)) return true;
  const auto* const fold = llvm::dyn_cast<clang::CXXFoldExpr>(node.written);
  return fold != nullptr && pack_size(view, node.tokens) == 0 &&
         (fold->getInit() == nullptr || !view.parks.any_in(view.tokens.span_of(fold->getInit())));
}

/// A compiler may load it with an instruction that faults, once any reference to it has been bound
/// without the typedef.
bool is_under_aligned_object(const occurrence& operand, const clang::ASTContext& context) {
  const clang::QualType type = context.getBaseElementType(operand.written->getType());
  return operand.written->isGLValue() && !type->isScalarType() && !type->isIncompleteType() &&
         context.getTypeAlign(type) < context.getTypeAlign(type.getCanonicalType());
}

/// C++17 allows neither in `decltype`.
bool has_lambda_or_statement(const occurrence& operand) {
  bool found = false;
  for_each_evaluated(*operand.written, [&](const clang::Stmt& node) {
    found |= llvm::isa<clang::LambdaExpr, clang::StmtExpr>(node);
  });
  return found;
}

}  // namespace

bool needs_written_type(const occurrence& operand, const clang::ASTContext& context) {
  const clang::QualType type = operand.written->getType();
  return leads_to_access_attribute(type, context) ||
         (operand.written->isGLValue() && !operand.loaded && has_access_attribute(type, context));
}

void expression_planner::refuse(const occurrence& node, reason why) const {
  throw cannot_split{{view_.tokens.location(node.tokens.begin), why}};
}

value_ptr expression_planner::value(const occurrence& node, temporaries spilled) {
  if (spilled == temporaries::native && !extends_ && !parks_in(node))
    return plan_to(node.tokens, action::leave{});
  if (extends_ && any(node, &occurrence::extended)) spilled = temporaries::in_frame;
  value_ptr result = evaluate_anywhere(node, spilled);
  if (result->is_in_slot() && cannot_move(node)) refuse(node, reason::moved_from_frame);
  if (spilled == temporaries::native) return result;
  return spill_conversion(node, spill_temporary(node, std::move(result)));
}

/// Nothing is done yet about the temporary that the node may become.
value_ptr expression_planner::evaluate_anywhere(const occurrence& node, temporaries spilled) {
  if (view_.parks.at(node.tokens) != nullptr || !needs_destination(node))
    return evaluate(node, spilled);
  spill_type type = view_.is_braced(node.tokens) ? type_of_braces(node) : type_of(node);
  return plan_to(node.tokens, action::build{std::move(type), needs_of(node), construct(node)});
}

/// A slot's type is a template's argument, which has lost the attributes of any typedef.
value_ptr expression_planner::as_written(const occurrence& node, value_ptr in_slot, bool is_copy) {
  const bool can_be_named = all(node, [&](const occurrence& each) {
    return !has_lambda_or_statement(each) && each.arrows == 0 &&
           (is_copy ? each.type()->isPointerType()
                    : each.written->isLValue() && !is_under_aligned_object(each, view_.context));
  });
  if (!can_be_named) refuse(node, reason::access_attribute);
  return plan_to(node.tokens, action::cast_as_written{std::move(in_slot), is_copy});
}

value_ptr expression_planner::evaluate(const occurrence& node, temporaries spilled) {
  if (const park* const site = view_.parks.at(node.tokens)) {
    if (site->how == park::kind::primitive) return primitive_park(node, *site);
    value_ptr result = plan_to(node.tokens, action::call{call(node, *site), needs_of(node)});
    const bool loads_with_attribute = any(node, [&](const occurrence& each) {
      return each.loaded && has_access_attribute(each.written->getType(), view_.context);
    });
    return loads_with_attribute ? as_written(node, std::move(result), false) : result;
  }
  if (spilled == temporaries::in_frame && any(node, default_argument_must_last))
    refuse(node, reason::default_argument_temporary);
  if (list_needs_frame(node, spilled)) return list_in_frame(node);
  if (is_empty_expansion(node, view_) && !has_lasting_temporary(node))
    return plan_to(node.tokens, action::leave{});
  if (parks_in(node)) {
    if (value_ptr result = branching(node, spilled)) return result;
    if (value_ptr result = assign_result(node, spilled)) return result;
    if (value_ptr result = allocate_first(node, spilled)) return result;
  }
  std::optional<bailout> unknown = find_bailout_to_splitting(*node.written);
  for (const occurrence& each : view_.known.at(node.tokens)) {
    if (!unknown && llvm::isa<clang::CallExpr>(each.written))
      unknown = find_bailout_to_splitting(*each.written);
  }
  if (!unknown) return rebuild(node, spilled, position::last);
  const bool must_open = spilled == temporaries::in_frame && has_lasting_temporary(node);
  if (must_open || (parks_in(node) && !is_empty_expansion(node, view_)))
    throw cannot_split{*unknown};
  return plan_to(node.tokens, action::leave{});
}

/// Whether it could show if a temporary inside `node` ended early.
bool expression_planner::has_lasting_temporary(const occurrence& node) const {
  const bool may_refer =
      view_.known.at(node.tokens).empty() || any(node, [](const occurrence& each) {
        return each.written->isGLValue() || may_refer_to_others(each.type());
      });
  const bool gives_operands = llvm::isa<clang::PackExpansionExpr>(node.written);
  bool found = false;
  for_each_in(
      view_.known.occurrences, node.tokens, [&](span at, const std::vector<occurrence>& all) {
        found |= at != node.tokens && llvm::any_of(all, [&](const occurrence& each) {
                   if (each.converted_temporary == nullptr && !each.materialised) return false;
                   const clang::QualType type =
                       each.materialised ? each.type() : each.converted_temporary->getType();
                   return has_observable_destructor(type) || (may_refer && gives_operands);
                 });
      });
  return found;
}

operand_plans expression_planner::plan_operands(const occurrence& parent,
                                                std::vector<operand> operands, temporaries spilled,
                                                position place) {
  operand_plans planned{{}, evaluation_order(view_, parent, operands)};
  std::size_t early_count = place == position::before_a_park ? operands.size() : 0;
  for (std::size_t i = early_count; i < operands.size(); ++i) {
    if (parks_in(operands[planned.order[i]].node)) early_count = i;
  }
  for (const operand& each : operands) planned.all.push_back({each, nullptr});
  const bool is_call = llvm::isa<clang::CallExpr, clang::CXXConstructExpr>(parent.written);
  for (std::size_t i = 0; i < operands.size(); ++i) {
    operand_plan& next = planned.all[planned.order[i]];
    const occurrence& node = next.source.node;
    next.value = i < early_count ? early(next.source, spilled) : value(node, spilled);
    // A callee goes by the types of its own parameters.
    if (next.value->is_in_slot() && !is_call &&
        any(node, [&](const occurrence& each) { return needs_written_type(each, view_.context); }))
      next.value = as_written(node, next.value, all(node, [](const occurrence& each) {
                                return each.loaded || each.written->isPRValue();
                              }));
  }
  return planned;
}

value_ptr expression_planner::rebuild(const occurrence& node, temporaries spilled, position place) {
  return plan_to(node.tokens,
                 action::rebuild{plan_operands(node, operands_of(view_, node), spilled, place)});
}

value_ptr expression_planner::primitive_park(const occurrence& node, const park& site) {
  std::vector<operand> operands = operands_of(view_, node);
  if (site.operation == "put" && view_.is_braced(operands.back().node.tokens)) {
    set_temporary_type(
        operands.back().node.tokens,
        {spill_type::kind::channel_element, {}, type_of(operands.front().node).source});
  }
  span template_arguments;
  if (const token_index open = arguments_open(view_.tokens, node); open != no_token)
    template_arguments = {view_.tokens.find({node.tokens.begin, open}, clang::tok::less), open};
  return plan_to(node.tokens,
                 action::wait{site.operation, template_arguments,
                              plan_operands(node, std::move(operands), temporaries::in_frame,
                                            position_of_operands(node))});
}

value_ptr expression_planner::spill_temporary(const occurrence& node, value_ptr result) {
  if (any(node, [](const occurrence& each) { return each.arrows > 1; }))
    refuse(node, reason::arrow_proxy);
  if (result->is_in_slot() || !any(node, &occurrence::materialised)) return result;
  if (cannot_move(node)) refuse(node, reason::sometimes_a_temporary);
  return spill_in_residual(
      result, view_.is_braced(node.tokens) ? type_of_braces(node) : spill_type{}, needs_of(node));
}

value_ptr expression_planner::spill_conversion(const occurrence& node, value_ptr result) {
  if (!any(node, &occurrence::converted_temporary)) return result;
  const auto type = common_name(node.tokens, [](const occurrence& each) {
    return each.converted_temporary != nullptr ? each.converted_temporary->getType()
                                               : clang::QualType();
  });
  if (!type) refuse(node, reason::nameless_conversion);
  const bool destructor = any(node, [](const occurrence& each) {
    return has_destructor(each.converted_temporary->getType());
  });
  return spill_in_residual(result, *type,
                           {cleanup_if(destructor), owner_if(any(node, &occurrence::extended))});
}

bool expression_planner::has_repeatable_type(const occurrence& node) const {
  return !any(node, [&](const occurrence& each) {
    return mentions(each.type(), [&](const clang::TagDecl& tag) {
      return node.tokens.contains(view_.tokens.index_of(tag.getLocation()));
    });
  });
}

spill_type expression_planner::type_of(const occurrence& node) const {
  if (!has_repeatable_type(node)) refuse(node, reason::type_of_lambda);
  return {spill_type::kind::of_expression, {}, node.tokens};
}

std::optional<spill_type> expression_planner::common_name(span tokens, type_getter type_in) const {
  const llvm::ArrayRef<occurrence> all = view_.known.at(tokens);
  if (all.empty() ||
      llvm::any_of(all, [&](const occurrence& each) { return type_in(each).isNull(); })) {
    return std::nullopt;
  }
  if (const auto known = known_types_.find(tokens); known != known_types_.end())
    return known->second;
  const clang::QualType first = type_in(all.front()).getCanonicalType();
  if (llvm::any_of(
          all, [&](const occurrence& each) { return type_in(each).getCanonicalType() != first; })) {
    return std::nullopt;
  }
  std::optional<std::string> name =
      name_at(view_.tokens.location(tokens.begin), first.getUnqualifiedType(), view_.context);
  if (!name) return std::nullopt;
  return spill_type{spill_type::kind::named, std::move(*name)};
}

spill_type expression_planner::type_of_braces(const occurrence& node) const {
  std::optional<spill_type> type = common_name(node.tokens, std::mem_fn(&occurrence::type));
  if (!type) refuse(node, reason::nameless_braces);
  return std::move(*type);
}

slot_owner expression_planner::owner_if(bool extended) const {
  return extended && extends_ ? slot_owner::variable : slot_owner::full_expression;
}

slot_needs expression_planner::needs_of(const occurrence& node) const {
  const bool is_trivial = all(node, [](const occurrence& each) {
    return each.written->isGLValue() || !has_destructor(each.type());
  });
  return {cleanup_if(!is_trivial), owner_if(any(node, [](const occurrence& each) {
            return each.extended && each.materialised;
          }))};
}

}  // namespace cspc
