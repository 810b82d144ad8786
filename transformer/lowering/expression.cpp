#include "lowering/expression.hpp"

#include "analysis/types.hpp"
#include "lowering/packs.hpp"

#include <llvm/Support/SaveAndRestore.h>

namespace cspc {

using llvm::isa;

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

}  // namespace

text expression::value(const occurrence& node, bool survives) {
  const bool extended = steps_.allows_extension();
  if (!survives && !extended && !m_.known.parks_in(node.tokens)) return m_.out.print(node.tokens);
  survives |= extended && m_.any(node.tokens, &occurrence::extended);
  residue result = evaluate_anywhere(node, survives);
  if (!result.slot.empty() && cannot_move(node)) {
    return fail(node, "this value would have to be moved out of the frame");
  }
  if (!survives) return std::move(result.code);
  return keep_conversion(node, keep_temporary(node, std::move(result)));
}

expression::residue expression::evaluate_anywhere(const occurrence& node, bool survives) {
  if (m_.known.park_at(node.tokens) != nullptr || !needs_destination(node))
    return evaluate(node, survives);
  const std::optional<text> type = m_.is_braced(node.tokens)
                                       ? common_name(node.tokens, std::mem_fn(&occurrence::type))
                                       : type_of(node);
  if (!type) return {fail(node, "the type of this braced list has no name"), {}};
  const std::string slot = steps_.declare_slot(*type, needs_of(node));
  construct(node, {slot + ".place()", *type});
  steps_.add_if_reached(slot + ".adopt();");
  return {slot + ".get()", slot};
}

expression::residue expression::evaluate(const occurrence& node, bool survives) {
  if (const park* const site = m_.known.park_at(node.tokens)) {
    if (site->how == park::kind::primitive) return {primitive_park(node, *site), {}};
    if (site->how != park::kind::borrowed) return call(node, *site, nullptr);
    if (!failure_) failure_ = site->cause;
    return {};
  }
  if (survives && m_.any(node.tokens, default_argument_must_last)) {
    return {fail(node, "the temporary of a default argument would not outlive the park"), {}};
  }
  if (auto code = list_in_frame(node, survives, false)) return {std::move(*code), {}};
  if (m_.known.parks_in(node.tokens)) {
    if (auto code = branching(node, survives)) return {std::move(*code), {}};
    if (auto code = allocate_first(node, survives)) return {std::move(*code), {}};
  }
  // Whatever is left of an expansion here has no elements, or cannot be taken apart.
  if (isa<clang::PackExpansionExpr, clang::CXXFoldExpr, clang::StmtExpr,
          clang::BinaryConditionalOperator, clang::ChooseExpr, clang::GenericSelectionExpr>(
          node.written)) {
    const bool is_empty =
        isa<clang::PackExpansionExpr, clang::CXXFoldExpr>(node.written) && !in_pack_element_;
    if (!is_empty && m_.known.parks_in(node.tokens))
      return {fail(node, "this kind of expression is not lowered"), {}};
    return {m_.out.print(node.tokens), {}};
  }
  return {rebuild(node, survives, false), {}};
}

std::vector<text> expression::lower_operands(const occurrence& parent,
                                             std::vector<operand>& operands, bool survives,
                                             bool before_a_park) {
  const std::vector<std::size_t> order = evaluation_order(m_, parent, operands);
  std::size_t held = before_a_park ? order.size() : 0;
  for (std::size_t i = held; i < order.size(); ++i) {
    if (m_.known.parks_in(operands[order[i]].node.tokens)) held = i;
  }
  std::vector<text> codes(operands.size());
  for (std::size_t i = 0; i < order.size(); ++i) {
    const operand& next = operands[order[i]];
    codes[order[i]] = as_argument(
        next,
        within(next, [&] { return i < held ? hold(next, survives) : value(next.node, survives); }));
  }
  return codes;
}

text expression::rebuild(const occurrence& node, bool survives, bool before_a_park) {
  std::vector<operand> operands = operands_of(m_, node);
  const std::vector<text> codes = lower_operands(node, operands, survives, before_a_park);
  return m_.out.print(node.tokens, replacements_for(operands, codes));
}

text expression::primitive_park(const occurrence& node, const park& site) {
  std::vector<operand> operands = operands_of(m_, node);
  const llvm::SaveAndRestore outer(known_temporary_);
  if (site.operation == "put" && m_.is_braced(operands.back().node.tokens)) {
    set_temporary_type(operands.back().node.tokens,
                       cat("::csp::detail::element_t<", type_of(operands.front().node), ">"));
  }
  const std::vector<text> codes = lower_operands(node, operands, true, false);
  const token_index open = arguments_open(m_, node);
  span template_arguments;
  if (open != no_token)
    template_arguments = {m_.tokens.find({node.tokens.begin, open}, clang::tok::less), open};
  // The operation's default argument notes the line that the call is on.
  return steps_.wait(cat("::csp::detail::ops::", site.operation,
                         template_arguments.valid() ? m_.out.print(template_arguments) : text(),
                         "(", comma_separated(codes), ")"),
                     {node.tokens, site.operation.str(), std::nullopt});
}

text expression::keep_temporary(const occurrence& node, residue result) {
  if (m_.any(node.tokens, [](const occurrence& each) { return each.arrows > 1; })) {
    return fail(node, "the proxy that '->' gives here would not outlive the park");
  }
  if (!result.slot.empty() || !m_.any(node.tokens, &occurrence::materialised))
    return std::move(result.code);
  if (cannot_move(node)) return fail(node, "this value is a temporary in only some instantiations");
  if (!m_.is_braced(node.tokens))
    return spill(steps_.declare_maker(std::move(result.code)), needs_of(node));
  const std::optional<text> type = common_name(node.tokens, std::mem_fn(&occurrence::type));
  if (!type) return fail(node, "the type of this braced list has no name");
  return spill(steps_.declare_maker(*type, std::move(result.code)), needs_of(node));
}

text expression::keep_conversion(const occurrence& node, text code) {
  if (!m_.any(node.tokens, &occurrence::converted_temporary)) return code;
  const auto type = common_name(node.tokens, [](const occurrence& each) {
    return each.converted_temporary != nullptr ? each.converted_temporary->getType()
                                               : clang::QualType();
  });
  if (!type)
    return fail(
        node, "the temporary that this is converted to has no one name, and must outlive the park");
  const bool destructor = m_.any(node.tokens, [](const occurrence& each) {
    return has_destructor(each.converted_temporary->getType());
  });
  return spill(steps_.declare_maker(*type, std::move(code)),
               {destructor, m_.any(node.tokens, &occurrence::extended)});
}

/// The value is made where the source makes it, but in the frame.
text expression::spill(const std::string& made_by, slot_needs needs) {
  return cat(steps_.declare_slot_for(made_by, needs), ".make(", made_by, ")");
}

void expression::require_repeatable_type(const occurrence& node) {
  const bool has_own_lambda = m_.any(node.tokens, [&](const occurrence& each) {
    return mentions(each.type(), [&](const clang::TagDecl& tag) {
      return node.tokens.contains(m_.tokens.index_of(tag.getLocation()));
    });
  });
  if (has_own_lambda) fail(node, "its type depends on a lambda written inside it");
}

text expression::type_of(const occurrence& node) {
  require_repeatable_type(node);
  return cat("decltype(", steps_.declare_maker(m_.out.print(node.tokens)), "())");
}

std::optional<text> expression::common_name(
    span tokens, llvm::function_ref<clang::QualType(const occurrence&)> type_in) const {
  const llvm::ArrayRef<occurrence> all = m_.known.at(tokens);
  if (all.empty() ||
      llvm::any_of(all, [&](const occurrence& each) { return type_in(each).isNull(); })) {
    return std::nullopt;
  }
  if (known_temporary_ && known_temporary_->tokens == tokens) return known_temporary_->code;
  const clang::QualType first = type_in(all.front()).getCanonicalType();
  if (llvm::any_of(
          all, [&](const occurrence& each) { return type_in(each).getCanonicalType() != first; })) {
    return std::nullopt;
  }
  const std::optional<std::string> name = name_of(first.getUnqualifiedType(), m_.whole.context);
  return name ? std::optional(cat("csp_m::same<", *name, ">")) : std::nullopt;
}

slot_needs expression::needs_of(const occurrence& node) const {
  const bool destructor = !m_.all(node.tokens, [](const occurrence& each) {
    return each.written->isGLValue() || !has_destructor(each.type());
  });
  return {destructor, m_.any(node.tokens, [](const occurrence& each) {
            return each.extended && each.materialised;
          })};
}

text expression::within(const operand& selected, llvm::function_ref<text()> make) {
  if (!selected.expansion.valid()) return make();
  if (in_pack_element_)
    return fail(selected.node, "a pack expansion inside another is not lowered");
  const printer::scope element(m_.out);
  const llvm::SaveAndRestore inside(in_pack_element_, true);
  select_element(m_, selected.expansion, selected.element);
  return make();
}

text expression::fail(const occurrence& node, const llvm::Twine& reason) {
  if (!failure_)
    failure_ = obstacle{m_.tokens.location(node.tokens.begin), reason.str(), std::nullopt};
  return {};
}

}  // namespace cspc
