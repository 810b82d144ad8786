// Prvalues that are built in their final place across a park: the result of a call, an aggregate,
// the array behind an initializer list, and the object of a new-expression.
#include "analysis/types.hpp"
#include "plan/expression/aggregate_elements.hpp"
#include "plan/expression/expression_planner.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

bool is_object(const occurrence& each) {
  return each.written->isPRValue() && (each.type()->isRecordType() || each.type()->isArrayType());
}

/// Braces around a prvalue of their own type, as in `T value{make()}`.
bool is_transparent(const occurrence& each) {
  const auto* const list = dyn_cast<clang::InitListExpr>(each.written);
  return list != nullptr && list->isSemanticForm() && list->isTransparent();
}

template <class Way>
build_ptr plan_building(Way how) {
  return std::make_shared<build_plan>(build_plan{std::move(how)});
}

/// The element type of the array behind an initializer list.
clang::QualType element_type_of(const occurrence& array) {
  return array.type()
      ->getAsArrayTypeUnsafe()
      ->getElementType()
      .getCanonicalType()
      .getUnqualifiedType();
}

bool has_own_operator_new(const occurrence& each) {
  return isa<clang::CXXMethodDecl>(llvm::cast<clang::CXXNewExpr>(each.written)->getOperatorNew());
}

}  // namespace

bool expression_planner::needs_destination(const occurrence& node) const {
  // A template may have a class here in one instantiation and a scalar in another.
  if (!parks_in(node) || !any(node, is_object) || !all(node, [](const occurrence& each) {
        return is_object(each) || each.initialises_object;
      })) {
    return false;
  }
  if (const park* const site = view_.parks.at(node.tokens)) {
    return site->is_call() && cannot_move(node);
  }
  const bool transparent = all(node, is_transparent);
  if (!transparent &&
      all(node, [](const occurrence& each) { return isa<clang::InitListExpr>(each.written); })) {
    return elements_need_destination(node);
  }
  const bool passes_through =
      transparent || isa<clang::ConditionalOperator>(node.written) ||
      is_built_in(node, clang::OO_Comma) ||
      all(node, [](const occurrence& each) { return isa<clang::ExplicitCastExpr>(each.written); });
  return passes_through && llvm::any_of(operands_of(view_, node), [&](const operand& each) {
           return all(each.node,
                      [&](const occurrence& inner) {
                        return inner.initialises_object && !inner.converted &&
                               llvm::any_of(view_.known.at(node.tokens),
                                            [&](const occurrence& outer) {
                                              return view_.context.hasSameUnqualifiedType(
                                                  inner.type(), outer.type());
                                            });
                      }) &&
                  needs_destination(each.node);
         });
}

bool expression_planner::elements_need_destination(const occurrence& node) const {
  const std::vector<operand> operands = operands_of(view_, node);
  return llvm::any_of(operands, [&](const operand& each) {
    const bool before_a_park =
        &each != &operands.back() &&
        view_.parks.any_in({(&each + 1)->node.tokens.begin, node.tokens.end});
    const bool cannot_be_kept = any(each.node, [&](const occurrence& made) {
      const clang::QualType type = made.whole->getType();
      return made.whole->isPRValue() &&
             (has_observable_move(type) ||
              (made.converted && !made.copied && !name_of(type, view_.context)));
    });
    // A temporary, such as one that a reference member binds, has a slot of its own.
    return (before_a_park && cannot_be_kept) ||
           (!all(each.node, &occurrence::materialised) && needs_destination(each.node));
  });
}

build_ptr expression_planner::construct(const occurrence& node) {
  if (any(node, [](const occurrence& each) { return each.whole->getType()->isArrayType(); }))
    return construct_elements(node);
  if (isa<clang::CXXThrowExpr>(node.written))
    return plan_building(building::after_discarding{value(node, temporaries::in_frame), nullptr});
  if (any(node, &occurrence::converted) || !needs_destination(node))
    return plan_building(building::from_value{value(node, temporaries::in_frame)});
  if (view_.parks.at(node.tokens) != nullptr) return construct_by_call(node);
  if (view_.is_braced(node.tokens) && !all(node, is_transparent)) return construct_elements(node);
  const std::vector<operand> operands = operands_of(view_, node);
  if (operands.size() == 1) return construct(operands.front().node);
  value_ptr first = value(operands.front().node, temporaries::in_frame);
  if (operands.size() == 2)
    return plan_building(building::after_discarding{std::move(first), construct(operands[1].node)});
  return plan_building(building::by_choice{std::move(first), construct(operands[1].node),
                                           construct(operands[2].node)});
}

bool expression_planner::is_result_in_memory(const occurrence& node) const {
  const park* const site = view_.parks.at(node.tokens);
  return site != nullptr && site->is_call() && has_repeatable_type(node) &&
         all(node, [&](const occurrence& each) {
           return each.written->isPRValue() && each.initialises_object && !each.converted &&
                  is_returned_in_memory(each.type(), view_.context);
         });
}

build_ptr expression_planner::construct_by_call(const occurrence& node) {
  return plan_building(building::by_call{call(node, *view_.parks.at(node.tokens))});
}

build_ptr expression_planner::forward_result(const occurrence& node) {
  const park* const site = view_.parks.at(node.tokens);
  if (site == nullptr || site->how == park::kind::primitive || !cannot_move(node) ||
      !has_repeatable_type(node))
    return nullptr;
  const bool has_same_type = all(node, [&](const occurrence& each) {
    return view_.context.hasSameType(
        each.instance->getReturnType(),
        llvm::cast<clang::CallExpr>(each.written)->getCallReturnType(view_.context));
  });
  return has_same_type ? construct_by_call(node) : nullptr;
}

/// An aggregate is an implicit-lifetime type, so constructing its elements brings it into being.
build_ptr expression_planner::construct_elements(const occurrence& node) {
  const std::vector<operand> operands = operands_of(view_, node);
  std::optional<std::vector<element>> elements;
  if (view_.known.lists.count(node.tokens) == 0) {
    elements = elements_of(view_.known.at(node.tokens), view_);
  } else {
    elements.emplace();
    for (std::size_t i = 0; i < operands.size(); ++i)
      elements->push_back({".elements[" + std::to_string(i) + "]", true, true, {}});
  }
  if (!elements || static_cast<std::size_t>(llvm::count_if(
                       *elements, std::mem_fn(&element::is_written))) != operands.size()) {
    refuse(node, reason::aggregate);
  }
  building::by_elements whole;
  auto next = operands.begin();
  for (const element& each : *elements) {
    building::by_elements::part& part = whole.parts.emplace_back();
    part.where = each;
    if (!each.is_written) continue;
    part.source = *next++;
    part.object = construct(part.source->node);
  }
  return plan_building(std::move(whole));
}

/// Whether `node` is an initializer list whose array cannot stay on the native stack.
bool expression_planner::list_needs_frame(const occurrence& node, temporaries spilled) const {
  const auto found = view_.known.lists.find(node.tokens);
  if (found == view_.known.lists.end() || operands_of(view_, node).empty()) return false;
  return (parks_in(node) && elements_need_destination(node)) ||
         llvm::any_of(found->second, [&](const occurrence& each) {
           return (extends_ && each.extended) ||
                  (spilled == temporaries::in_frame && has_observable_destructor(each.type()));
         });
}

value_ptr expression_planner::list_in_frame(const occurrence& node) {
  const std::vector<occurrence>& arrays = view_.known.lists.at(node.tokens);
  const std::vector<operand> operands = operands_of(view_, node);
  action::spill_list spilled{};
  spilled.size = operands.size();

  const clang::QualType first = element_type_of(arrays.front());
  const bool has_one_type =
      llvm::all_of(arrays, [&](const occurrence& each) { return element_type_of(each) == first; });
  if (const auto name =
          has_one_type ? name_at(view_.tokens.location(node.tokens.begin), first, view_.context)
                       : std::nullopt) {
    spilled.element_type = {spill_type::kind::named, *name};
  } else {
    const auto typical = llvm::find_if(operands, [&](const operand& each) {
      return !view_.is_braced(each.node.tokens) && all(each.node, [&](const occurrence& given) {
        return view_.context.hasSameUnqualifiedType(given.type(), given.whole->getType());
      });
    });
    if (typical == operands.end()) refuse(node, reason::nameless_list_elements);
    spilled.typical = *typical;
    spilled.element_type = type_of(typical->node);
  }

  spilled.needs = {cleanup_if(llvm::any_of(
                       arrays, [](const occurrence& each) { return has_destructor(each.type()); })),
                   owner_if(llvm::any_of(arrays, std::mem_fn(&occurrence::extended)))};
  if (parks_in(node) && elements_need_destination(node))
    spilled.contents = construct_elements(node);
  else
    spilled.contents = rebuild(node, temporaries::in_frame, position::last);
  spilled.spills_list_object = llvm::any_of(arrays, std::mem_fn(&occurrence::converted_temporary));
  namespace tok = clang::tok;
  spilled.needs_parentheses =
      !view_.tokens.is(node.tokens.begin - 1, tok::l_paren, tok::l_brace, tok::l_square, tok::comma,
                       tok::equal, tok::colon, tok::kw_return);
  return plan_to(node.tokens, std::move(spilled));
}

/// C++ allocates before it evaluates the initialiser. That shows if the class has its own
/// `operator new`, and is needed if the object is built in place. Null in any other case.
value_ptr expression_planner::allocate_first(const occurrence& node, temporaries spilled) {
  const auto* const written = dyn_cast<clang::CXXNewExpr>(node.written);
  if (written == nullptr || !written->hasInitializer()) return nullptr;
  const std::vector<operand> operands = operands_of(view_, node);
  const bool own = any(node, has_own_operator_new);
  // In a template, the parentheses are a node of their own.
  const std::vector<operand> arguments =
      operands.size() == 1 && isa<clang::ParenListExpr>(operands.front().node.written)
          ? operands_of(view_, operands.front().node)
          : operands;
  const bool in_place = arguments.size() == 1 && needs_destination(arguments.front().node) &&
                        !any(arguments.front().node, &occurrence::converted);
  if (!own && !in_place) return nullptr;
  const bool is_simple = all(node, [&](const occurrence& each) {
    const auto& made = *llvm::cast<clang::CXXNewExpr>(each.written);
    return has_own_operator_new(each) == own && !made.isArray() &&
           made.getOperatorNew()->getNumParams() == 1 && !made.shouldNullCheckAllocation() &&
           made.getOperatorDelete() != nullptr &&
           isa<clang::CXXMethodDecl>(made.getOperatorDelete()) == own;
  });
  if (!is_simple ||
      written->getAllocatedTypeSourceInfo()->getType()->getContainedDeducedType() != nullptr) {
    refuse(node, reason::late_allocation);
  }
  const span initialiser{view_.tokens.partner(node.tokens.end - 1), node.tokens.end};
  const span type_name{view_.tokens.find(node.tokens, clang::tok::kw_new) + 1, initialiser.begin};
  action::allocate made{type_name, initialiser, own, {}};
  if (in_place)
    made.contents =
        action::allocate::in_place{arguments.front(), construct(arguments.front().node)};
  else
    made.contents = plan_operands(node, operands, spilled, position::last);
  return plan_to(node.tokens, std::move(made));
}

}  // namespace cspc
