// Prvalues that are built in their final place across a park: the result of a call, an aggregate,
// the array behind an initializer list, and the object of a new-expression.
#include "analysis/types.hpp"
#include "lowering/aggregate_elements.hpp"
#include "lowering/expression.hpp"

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

}  // namespace

bool expression::needs_destination(const occurrence& node) {
  // A template may have a class here in one instantiation and a scalar in another.
  if (!m_.known.parks_in(node.tokens) || !m_.any(node.tokens, is_object) ||
      !m_.all(node.tokens,
              [](const occurrence& each) { return is_object(each) || each.initialises_object; })) {
    return false;
  }
  if (const park* const site = m_.known.park_at(node.tokens)) {
    return (site->how == park::kind::function || site->how == park::kind::callable) &&
           cannot_move(node);
  }
  const bool transparent = m_.all(node.tokens, is_transparent);
  if (!transparent && m_.all(node.tokens, [](const occurrence& each) {
        return isa<clang::InitListExpr>(each.written);
      })) {
    return elements_need_destination(node);
  }
  const bool passes_through = transparent || isa<clang::ConditionalOperator>(node.written) ||
                              is_built_in(node, clang::OO_Comma) ||
                              m_.all(node.tokens, [](const occurrence& each) {
                                return isa<clang::ExplicitCastExpr>(each.written);
                              });
  return passes_through && llvm::any_of(operands_of(m_, node), [&](const operand& each) {
           return m_.all(each.node.tokens, [&](const occurrence& inner) {
             return inner.initialises_object && !inner.converted &&
                    llvm::any_of(m_.known.at(node.tokens), [&](const occurrence& outer) {
                      return m_.whole.context.hasSameUnqualifiedType(inner.type(), outer.type());
                    });
           }) && needs_destination(each.node);
         });
}

bool expression::elements_need_destination(const occurrence& node) {
  const std::vector<operand> operands = operands_of(m_, node);
  return llvm::any_of(operands, [&](const operand& each) {
    const bool before_a_park = &each != &operands.back() &&
                               m_.known.parks_in({(&each + 1)->node.tokens.begin, node.tokens.end});
    const bool cannot_be_kept = m_.any(each.node.tokens, [&](const occurrence& made) {
      const clang::QualType type = made.whole->getType();
      return made.whole->isPRValue() &&
             (has_observable_move(type) ||
              (made.converted && !made.copied && !name_of(type, m_.whole.context)));
    });
    // A temporary, such as one that a reference member binds, has a slot of its own.
    return (before_a_park && cannot_be_kept) ||
           (!m_.all(each.node.tokens, &occurrence::materialised) && needs_destination(each.node));
  });
}

void expression::construct(const occurrence& node, const destination& target) {
  const bool is_array = m_.any(
      node.tokens, [](const occurrence& each) { return each.whole->getType()->isArrayType(); });
  if (is_array) return construct_elements(node, target);
  if (isa<clang::CXXThrowExpr>(node.written)) return discard(node);
  if (m_.any(node.tokens, &occurrence::converted) || !needs_destination(node)) {
    const std::string made_by = steps_.declare_maker(target.type, value(node, true));
    return steps_.add_if_reached(
        cat("csp_m::store<", target.type, ">(", target.place, ", ", made_by, ");"));
  }
  if (const park* const site = m_.known.park_at(node.tokens)) {
    call(node, *site, &target);
    return;
  }
  if (m_.is_braced(node.tokens) && !m_.all(node.tokens, is_transparent))
    return construct_elements(node, target);
  const std::vector<operand> operands = operands_of(m_, node);
  if (isa<clang::ConditionalOperator>(node.written)) {
    choose(operands[0].node, [&](bool taken) { construct(operands[taken ? 1 : 2].node, target); });
    return;
  }
  if (operands.size() == 2) discard(operands.front().node);
  construct(operands.back().node, target);
}

/// An aggregate is an implicit-lifetime type, so constructing its elements brings it into being.
void expression::construct_elements(const occurrence& node, const destination& target) {
  const std::vector<operand> operands = operands_of(m_, node);
  const auto list = m_.known.lists.find(node.tokens);
  std::optional<std::vector<element>> elements;
  if (list == m_.known.lists.end()) {
    elements = elements_of(m_.known.at(node.tokens), m_);
  } else {
    elements.emplace();
    for (std::size_t i = 0; i < operands.size(); ++i)
      elements->push_back({".elements[" + std::to_string(i) + "]", true, true, {}});
  }
  if (!elements || static_cast<std::size_t>(llvm::count_if(
                       *elements, std::mem_fn(&element::is_written))) != operands.size()) {
    fail(node, "this aggregate cannot be built one element at a time");
    return;
  }
  auto next = operands.begin();
  std::vector<std::string> parts;
  for (const element& each : *elements) {
    const std::string type = m_.fresh("d");
    const text object = cat("csp_m::unbuilt<", target.type, ">(", target.place, ")", each.path);
    const destination place{cat("csp_m::place_of(", object, ")"), type};
    steps_.add(cat("using ", type, " = std::remove_cv_t<std::remove_reference_t<decltype(", object,
                   ")>>;"));
    if (each.is_written) {
      within(*next, [&] {
        construct(next->node, place);
        return text();
      });
      ++next;
    } else {
      const text value = each.default_value.empty()
                             ? text()
                             : cat("static_cast<", type, ">(", each.default_value, ")");
      steps_.add_if_reached(cat("::new (", place.place, ") ", type, "{", value, "};"));
    }
    if (!each.has_destructor) continue;
    parts.push_back(
        steps_.keep(steps_.declare_maker(cat("csp_m::part<", type, ">(", place.place, ")")), {}));
  }
  for (const std::string& part : llvm::reverse(parts)) steps_.add_if_reached(part + ".disown();");
}

/// The residue of an initializer list whose array must be in the frame.
std::optional<text> expression::list_in_frame(const occurrence& node, bool survives, bool always) {
  const auto found = m_.known.lists.find(node.tokens);
  if (found == m_.known.lists.end()) return std::nullopt;
  const std::vector<occurrence>& all = found->second;
  const auto element_type = [&](const occurrence& each) {
    return m_.whole.context.getAsArrayType(each.type())
        ->getElementType()
        .getCanonicalType()
        .getUnqualifiedType();
  };
  const bool extended =
      steps_.allows_extension() && llvm::any_of(all, std::mem_fn(&occurrence::extended));
  const bool in_pieces = m_.known.parks_in(node.tokens) && elements_need_destination(node);
  const bool end_shows = llvm::any_of(
      all, [](const occurrence& each) { return has_observable_destructor(each.type()); });
  const std::vector<operand> operands = operands_of(m_, node);
  if (operands.empty() || !(always || extended || in_pieces || (survives && end_shows)))
    return std::nullopt;

  std::optional<text> type;
  if (llvm::all_of(all, [&](const occurrence& each) {
        return element_type(each) == element_type(all.front());
      })) {
    if (const auto name = name_of(element_type(all.front()), m_.whole.context))
      type = cat("csp_m::same<", *name, ">");
  }
  const auto* const typical = llvm::find_if(llvm::ArrayRef(operands), [&](const operand& each) {
    return !m_.is_braced(each.node.tokens) &&
           m_.all(each.node.tokens, [&](const occurrence& given) {
             return m_.whole.context.hasSameUnqualifiedType(given.type(), given.whole->getType());
           });
  });
  if (!type && typical != operands.data() + operands.size()) {
    type = within(*typical, [&] { return cat("std::decay_t<", type_of(typical->node), ">"); });
  }
  if (!type) return fail(node, "the elements of this list have no one type that can be named");

  const text array = cat("csp_m::array_box<", *type, "[", operands.size(), "]>");
  const slot_needs needs{
      llvm::any_of(all, [](const occurrence& each) { return has_destructor(each.type()); }),
      extended};
  text stored;
  if (in_pieces) {
    const std::string slot = steps_.declare_slot(array, needs);
    construct_elements(node, {slot + ".place()", array});
    steps_.add_if_reached(slot + ".adopt();");
    stored = slot + ".get()";
  } else {
    stored = spill(steps_.declare_maker(array, cat("{", rebuild(node, true, false), "}")), needs);
  }
  text list = cat("csp_m::list_over(", std::move(stored), ")");
  if (llvm::any_of(all, std::mem_fn(&occurrence::converted_temporary))) {
    list = spill(steps_.declare_maker(std::move(list)), {false, extended});
  }
  namespace tok = clang::tok;
  const bool stands_alone =
      m_.tokens.is(node.tokens.begin - 1, tok::l_paren, tok::l_brace, tok::l_square, tok::comma,
                   tok::equal, tok::colon, tok::kw_return);
  return stands_alone ? list : cat("(", list, ")");
}

/// C++ allocates before it evaluates the initialiser. That shows if the class has its own
/// `operator new`, and is needed if the object is built in place.
std::optional<text> expression::allocate_first(const occurrence& node, bool survives) {
  const auto* const written = dyn_cast<clang::CXXNewExpr>(node.written);
  if (written == nullptr || !written->hasInitializer()) return std::nullopt;
  const auto has_own_operator = [](const occurrence& each) {
    return isa<clang::CXXMethodDecl>(llvm::cast<clang::CXXNewExpr>(each.written)->getOperatorNew());
  };
  const std::vector<operand> operands = operands_of(m_, node);
  const bool own = m_.any(node.tokens, has_own_operator);
  // In a template, the parentheses are a node of their own.
  const std::vector<operand> arguments =
      operands.size() == 1 && isa<clang::ParenListExpr>(operands.front().node.written)
          ? operands_of(m_, operands.front().node)
          : operands;
  const bool in_place = arguments.size() == 1 && needs_destination(arguments.front().node) &&
                        !m_.any(arguments.front().node.tokens, &occurrence::converted);
  if (!own && !in_place) return std::nullopt;
  const bool is_simple = m_.all(node.tokens, [&](const occurrence& each) {
    const auto& made = *llvm::cast<clang::CXXNewExpr>(each.written);
    return has_own_operator(each) == own && !made.isArray() &&
           made.getOperatorNew()->getNumParams() == 1 && !made.shouldNullCheckAllocation() &&
           made.getOperatorDelete() != nullptr &&
           isa<clang::CXXMethodDecl>(made.getOperatorDelete()) == own;
  });
  if (!is_simple ||
      written->getAllocatedTypeSourceInfo()->getType()->getContainedDeducedType() != nullptr) {
    return fail(node, "this form of 'new' would allocate after the park, not before it");
  }
  const span initialiser{m_.tokens.partner(node.tokens.end - 1), node.tokens.end};
  const std::string type = m_.fresh("d");
  const span type_name{m_.tokens.find(node.tokens, clang::tok::kw_new) + 1, initialiser.begin};
  steps_.add(cat("using ", type, " = ", m_.out.print(type_name), ";"));
  const std::string slot = steps_.keep(
      steps_.declare_maker(cat("csp_m::allocation<", type, ", ", own ? "true" : "false", ">()")),
      {});
  const text place = slot + ".get().place()";
  if (in_place) {
    within(arguments.front(), [&] {
      construct(arguments.front().node, {place, type});
      return text();
    });
    return steps_.keep(steps_.declare_maker(slot + ".get().built()"), {false}) + ".get()";
  }
  std::vector<operand> inner = operands;
  const std::vector<text> codes = lower_operands(node, inner, survives, false);
  return cat("(::new (", place, ") ", type,
             m_.out.print(initialiser, replacements_for(inner, codes)), ", ", slot,
             ".get().built())");
}

}  // namespace cspc
