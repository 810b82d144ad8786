// A call from one machine to another: the arguments go into the caller's frame, the callee's twin
// makes a frame that refers to them, and the result is constructed where the caller wants it.
#include <clang/AST/ASTContext.h>
#include "analysis/calls.hpp"
#include "analysis/types.hpp"
#include "analysis/uses/changed_handles.hpp"
#include "eligibility/twin_lookup.hpp"
#include "plan/expression/expression_planner.hpp"

namespace cspc {

using llvm::isa;

struct expression_planner::planned_argument {
  value_ptr value;
  argument_plan passing;
};

namespace {

bool calls_member_operator(const occurrence& each) {
  const auto* const call = llvm::dyn_cast<clang::CXXOperatorCallExpr>(each.written);
  return call != nullptr && llvm::isa_and_nonnull<clang::CXXMethodDecl>(call->getDirectCallee());
}

/// Every argument reaches the twin just as it would reach the function, and none is converted to a
/// temporary. Then the caller need not know the parameters' types.
bool passes_arguments_as_they_are(const body_view& view, const park& site,
                                  llvm::ArrayRef<operand> arguments) {
  if (site.how != park::kind::function || site.chooses_a_twin ||
      llvm::any_of(site.callees.front()->function->parameters(),
                   [](const auto* each) { return is_owned_by_caller(*each); })) {
    return false;
  }
  return llvm::none_of(arguments, [&](const operand& each) {
    return view.is_braced(each.node.tokens) ||
           view.known.any(each.node.tokens, &occurrence::converted_temporary);
  });
}

bool uses_default_argument(const occurrence& each) {
  return llvm::any_of(llvm::cast<clang::CallExpr>(each.written)->arguments(),
                      [](const clang::Expr* given) {
                        const auto* const filled =
                            llvm::dyn_cast<clang::CXXDefaultArgExpr>(given->IgnoreImplicit());
                        return filled != nullptr && !is_site(filled->getParam()->getType());
                      });
}

/// A twin keeps the value of a default argument, but not the temporaries that this was made from.
bool default_argument_needs_its_temporaries(const occurrence& each) {
  bool found = false;
  for (const clang::Expr* const given : llvm::cast<clang::CallExpr>(each.written)->arguments()) {
    const auto* const filled = llvm::dyn_cast<clang::CXXDefaultArgExpr>(given->IgnoreImplicit());
    if (filled == nullptr) continue;
    const clang::Expr* value = filled->getExpr();
    while (isa<clang::FullExpr, clang::ImplicitCastExpr, clang::ParenExpr>(value))
      value = llvm::cast<clang::Expr>(*value->child_begin());
    for_each_evaluated(*value, [&](const clang::Stmt& node) {
      const auto* const temporary = llvm::dyn_cast<clang::MaterializeTemporaryExpr>(&node);
      if (temporary == nullptr || temporary == value) return;
      const clang::CXXRecordDecl* const record = temporary->getType()->getAsCXXRecordDecl();
      found |= has_observable_destructor(temporary->getType()) ||
               ((record == nullptr || !record->isEmpty()) &&
                ((value->isGLValue() && !isa<clang::MaterializeTemporaryExpr>(value)) ||
                 (may_refer_to_others(value->getType()) &&
                  !is_standard(value->getType(), {"vector", "duration", "function"}))));
    });
  }
  return found;
}

/// No reference can be bound to a bit-field, to an element of a SIMD vector, or to a constant that
/// has no definition.
bool has_no_address(const occurrence& each) {
  const auto is_constant = [](const clang::Stmt& node) {
    const auto* const name = llvm::dyn_cast<clang::DeclRefExpr>(&node);
    const auto* const member = llvm::dyn_cast<clang::MemberExpr>(&node);
    return (name != nullptr && name->isNonOdrUse() == clang::NOUR_Constant) ||
           (member != nullptr && member->isNonOdrUse() == clang::NOUR_Constant);
  };
  return each.written->getObjectKind() != clang::OK_Ordinary ||
         (each.loaded && any_evaluated(*each.written, is_constant));
}

/// Compilers may differ on which type a typedef or a builtin gives, and then on the best overload.
std::map<std::size_t, std::set<std::string>> arithmetic_types_of(const body_view& view,
                                                                 const call_plan& made) {
  std::map<std::size_t, std::set<std::string>> found;
  const auto overloads =
      view.code.overload_counts.find(made.site.callees.front()->function->getDeclName());
  if (overloads == view.code.overload_counts.end() || overloads->second < 2) return found;
  for (std::size_t i = made.object_count; i < made.operands.all.size(); ++i) {
    const span tokens = made.operands.all[i].source.node.tokens;
    // What is spilled of an operand may have been converted already.
    const bool is_as_written =
        std::holds_alternative<action::leave>(made.operands.all[i].value->what) ||
        !view.known.any(tokens, [](const occurrence& each) {
          return each.converted || each.converted_temporary != nullptr;
        });
    if (!is_as_written || !view.known.all(tokens, [](const occurrence& each) {
          return each.type()->isBuiltinType() && each.type()->isArithmeticType() &&
                 !each.written->refersToBitField() &&
                 !isa<clang::InitListExpr, clang::GNUNullExpr>(each.written);
        }))
      continue;
    for (const occurrence& each : view.known.at(tokens))
      found[i].insert(each.type().getCanonicalType().getUnqualifiedType().getAsString(
          view.context.getPrintingPolicy()));
  }
  return found;
}

/// Null if a pack makes it unclear which parameter an argument is for.
const clang::ParmVarDecl* parameter_at(const body& callee, std::size_t index) {
  const llvm::ArrayRef<clang::ParmVarDecl*> all = callee.function->parameters();
  const bool has_pack = llvm::any_of(all, std::mem_fn(&clang::ParmVarDecl::isParameterPack));
  return index < all.size() && !has_pack ? all[index] : nullptr;
}

bool is_copied_by_the_twin(const park& site, std::size_t index) {
  return site.how == park::kind::function && llvm::all_of(site.callees, [&](const body* callee) {
           const clang::ParmVarDecl* const parameter = parameter_at(*callee, index);
           return parameter != nullptr && parameter->getType()->isScalarType() &&
                  !is_owned_by_caller(*parameter);
         });
}

/// To copy a channel's handle only counts a reference, on a cache line that other cores may use.
/// That is needless if the caller's variable and the parameter both keep the channel throughout.
bool can_lend(const body_view& view, const occurrence& given, const park& site, std::size_t index) {
  const auto keeps_its_parameter = [&](const body* callee) {
    const clang::ParmVarDecl* const parameter = parameter_at(*callee, index);
    return !callee->dispatches && callee->known && parameter != nullptr &&
           is_constant_handle(*parameter, *callee->known, view.tokens);
  };
  const auto copies_a_constant_handle = [&](const occurrence& each) {
    const auto* const name = llvm::dyn_cast<clang::DeclRefExpr>(each.written);
    return name != nullptr && each.copied && !name->refersToEnclosingVariableOrCapture() &&
           view.context.hasSameUnqualifiedType(each.type(), each.whole->getType()) &&
           is_constant_handle(*name->getDecl(), view.known, view.tokens);
  };
  return site.how == park::kind::function && llvm::all_of(site.callees, keeps_its_parameter) &&
         view.known.all(given.tokens, copies_a_constant_handle);
}

argument_plan parameter_in_slot() {
  argument_plan passing{argument_plan::form::in_slot};
  passing.is_the_parameter = true;
  return passing;
}

}  // namespace

expression_planner::planned_argument expression_planner::braced_argument(const operand& given,
                                                                         position place) {
  const occurrence& node = given.node;
  if (any(node, [](const occurrence& each) { return each.type()->isArrayType(); }))
    refuse(node, reason::braces_for_array);
  const bool is_list = view_.known.lists.count(node.tokens) != 0;
  const bool is_made_now =
      needs_destination(node) ||
      (place == position::before_a_park && !is_list && any(node, [](const occurrence& each) {
         return each.written->isPRValue() && has_observable_move(each.type());
       }));
  if (is_made_now) {
    spill_type type = type_of_braces(node);
    const value_ptr result = evaluate_anywhere(node, temporaries::in_frame);
    return {result->is_in_slot() ? result : spill_now(result, std::move(type), needs_of(node)),
            parameter_in_slot()};
  }
  // A parameter that is an initializer list refers to its array throughout the call.
  const bool is_the_list =
      is_list && view_.known.at(node.tokens).empty() && !operands_of(view_, node).empty();
  planned_argument planned{is_the_list || list_needs_frame(node, temporaries::in_frame)
                               ? list_in_frame(node)
                               : rebuild(node, temporaries::in_frame, place),
                           {}};
  planned.passing.is_untyped = true;
  return planned;
}

expression_planner::planned_argument expression_planner::argument(const operand& given,
                                                                  position place,
                                                                  const park& site) {
  const occurrence& node = given.node;
  if (view_.is_braced(node.tokens)) return braced_argument(given, place);
  const bool lacks_address = any(node, has_no_address);
  argument_plan passing;
  if (is_stable(node) && !any(node, &occurrence::materialised) &&
      !(lacks_address && isa<clang::ConditionalOperator>(node.written))) {
    passing.is_untyped =
        any(node, [](const occurrence& each) { return function_name_in(*each.written); });
    return {plan_to(node.tokens, action::leave{}), passing};
  }

  value_ptr result = evaluate_anywhere(node, temporaries::in_frame);
  if (place == position::before_a_park) {
    const bool converts_now =
        !site.has_plain_callable && !cannot_move(node) && all(node, [](const occurrence& each) {
          return each.converted &&
                 (each.whole->getType()->isRecordType() || each.whole->getType()->isScalarType()) &&
                 (each.whole->isPRValue() || each.converted_temporary != nullptr);
        });
    if (value_ptr converted = converts_now ? convert_now(node, result) : nullptr)
      return {std::move(converted), parameter_in_slot()};
    result = spill_unconverted(node, std::move(result));
  }
  if (result->is_in_slot()) {
    passing.how = argument_plan::form::in_slot;
    passing.is_the_parameter = all(node, [](const occurrence& each) {
      return each.type()->isRecordType() && each.written->isPRValue() && !each.converted;
    });
    if (!passing.is_the_parameter && cannot_move(node)) refuse(node, reason::moved_from_frame);
    return {std::move(result), passing};
  }
  // What a converted argument refers to must live as long as the parameter.
  const bool is_source =
      any(node, [](const occurrence& each) { return each.materialised && each.converted; });
  passing.how = is_source ? argument_plan::form::deferred_source : argument_plan::form::deferred;
  passing.type.how = lacks_address ? spill_type::kind::copy : spill_type::kind::exact;
  passing.source_needs = needs_of(node);
  return {std::move(result), passing};
}

void expression_planner::plan_arguments(const occurrence& node, std::vector<operand> operands,
                                        call_plan& made) {
  made.operands.order = evaluation_order(view_, node, operands);
  const std::vector<std::size_t>& order = made.operands.order;
  for (const operand& each : operands) made.operands.all.push_back({each, nullptr});
  made.arguments.emplace(operands.size() - made.object_count);
  for (auto at = order.begin(); at != order.end(); ++at) {
    operand_plan& next = made.operands.all[*at];
    if (*at < made.object_count) {
      next.value = early(next.source, temporaries::in_frame);
      continue;
    }
    const std::size_t index = *at - made.object_count;
    if (can_lend(view_, next.source.node, made.site, index)) {
      next.value = plan_to(next.source.node.tokens, action::leave{});
      (*made.arguments)[index].how = argument_plan::form::lent;
      continue;
    }
    const bool is_early = std::any_of(at + 1, order.end(), [&](std::size_t later) {
      return parks_in(operands[later].node) || later < made.object_count;
    });
    auto [value, passing] =
        argument(next.source, is_early ? position::before_a_park : position::last, made.site);
    passing.parameter_ending = cleanup_if(!all(next.source.node, [](const occurrence& each) {
      return !has_destructor(each.type()) && !has_destructor(each.whole->getType());
    }));
    passing.is_copied_by_the_twin = is_copied_by_the_twin(made.site, index);
    next.value = std::move(value);
    (*made.arguments)[index] = std::move(passing);
  }
}

call_plan expression_planner::call(const occurrence& node, const park& site) {
  call_plan made;
  made.tokens = node.tokens;
  made.instance = llvm::cast<clang::CallExpr>(view_.known.at(node.tokens).front().written);
  made.site = site;
  made.open = arguments_open(view_.tokens, node);
  made.uses_default_arguments = any(node, uses_default_argument);
  if (any(node, default_argument_needs_its_temporaries))
    refuse(node, reason::default_argument_temporary);

  std::vector<operand> operands;
  for (const operand& each : operands_of(view_, node)) {
    // In a template, the function's name may look like an operand.
    const bool is_the_name = isa<clang::DependentScopeDeclRefExpr>(each.node.written) &&
                             view_.known.at(each.node.tokens).empty();
    if (isa<clang::PackExpansionExpr>(each.node.written))
      made.empty_expansions.push_back(each.node.tokens);
    else if (!is_the_name)
      operands.push_back(each);
  }
  const bool is_member_operator = any(node, calls_member_operator);
  if (site.how == park::kind::function && is_member_operator != all(node, calls_member_operator))
    refuse(node, reason::sometimes_a_member);
  if (site.has_plain_callable && llvm::any_of(operands, [&](const operand& each) {
        return view_.is_braced(each.node.tokens) || cannot_move(each.node) ||
               any(each.node, [](const occurrence& given) {
                 return is_integer_as_null_pointer(*given.written, *given.whole);
               });
      })) {
    refuse(node, reason::cannot_forward);
  }
  made.object_count =
      made.open == no_token
          ? static_cast<std::size_t>(is_member_operator)
          : static_cast<std::size_t>(llvm::count_if(
                operands, [&](const operand& each) { return each.extent().begin < made.open; }));

  if (passes_arguments_as_they_are(view_, site,
                                   llvm::ArrayRef(operands).drop_front(made.object_count)))
    made.operands =
        plan_operands(node, std::move(operands), temporaries::in_frame, position_of_operands(node));
  else
    plan_arguments(node, std::move(operands), made);
  if (site.how == park::kind::function) {
    made.bypasses_using = is_found_by_unrepeated_using(*made.instance, view_.code);
    made.arithmetic_types = arithmetic_types_of(view_, made);
  }
  return made;
}

}  // namespace cspc
