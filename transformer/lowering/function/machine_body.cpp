#include "lowering/function/machine_body.hpp"

#include "analysis/fact_finding.hpp"
#include "analysis/types.hpp"
#include "lowering/context/function_names.hpp"
#include "lowering/function/capture_order.hpp"
#include "lowering/function/preprocessor_checks.hpp"
#include "lowering/function/statics.hpp"
#include "lowering/statement/full_expression.hpp"
#include "lowering/statement/statement.hpp"

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

/// Gives each `return` with the outermost `if constexpr` that discards it, or null.
void for_each_return(
    const clang::Stmt& node, const clang::IfStmt* discarding,
    llvm::function_ref<void(const clang::ReturnStmt&, const clang::IfStmt*)> visit) {
  if (const auto* const found = dyn_cast<clang::ReturnStmt>(&node))
    return visit(*found, discarding);
  if (isa<clang::Expr>(node)) return;
  llvm::SmallPtrSet<const clang::Stmt*, 4> kept;
  for_each_evaluated_child(node, [&](const clang::Stmt& child) { kept.insert(&child); });
  for (const clang::Stmt* const child : node.children()) {
    if (child == nullptr) continue;
    const bool starts_discarding = discarding == nullptr && !kept.contains(child);
    for_each_return(*child, starts_discarding ? dyn_cast<clang::IfStmt>(&node) : discarding, visit);
  }
}
/// Outside a template a discarded branch is still compiled, and may capture what it names, but has
/// no say in the result's type.
text lower_discarded_return(machine& m, const clang::ReturnStmt& statement, span tokens,
                            const clang::IfStmt& discarding) {
  const clang::Expr* const value = statement.getRetValue();
  const span operand{tokens.begin + 1, tokens.end - 1};
  text mention;
  if (value != nullptr) {
    const bool has_no_type =
        m.is_braced(operand) || function_name_in(*value->IgnoreParenImpCasts()) != nullptr;
    mention = has_no_type
                  ? m.evaluation_lambda(m.fresh("evaluate"), m.result.words, m.out.print(operand))
                  : cat("static_cast<void>(", m.out.print(operand), ");");
  }
  const bool holds = discarding.getNondiscardedCase(m.file.context) == discarding.getThen();
  const text condition = cat(holds ? "" : "!", "static_cast<bool>(",
                             m.out.print(m.tokens.span_of(discarding.getCond())), ")");
  return cat("{", std::move(mention), m.out.line_at(m.tokens.index_of(discarding.getIfLoc())),
             m.check(condition, "the condition of an 'if constexpr'"), " ", return_finished, " }");
}

void edit_returns(machine& m) {
  for_each_return(*m.source.function->getBody(), nullptr,
                  [&](const clang::ReturnStmt& statement, const clang::IfStmt* discarding) {
                    const span tokens = statement_span(statement, m.tokens);
                    m.out.add(tokens, [&m, &statement, tokens, discarding] {
                      return discarding != nullptr
                                 ? lower_discarded_return(m, statement, tokens, *discarding)
                                 : lower_return(m, tokens);
                    });
                  });
}

bool is_discarded_volatile(const occurrence& name) {
  return name.discarded && name.type().isVolatileQualified() && name.type()->isScalarType();
}

/// Where a reference, or a capture of the lambda that computes a value, differs from a local.
void edit_names(machine& m) {
  for (const auto& [tokens, all] : m.known.occurrences) {
    const auto* const name = dyn_cast<clang::DeclRefExpr>(all.front().written);
    if (name == nullptr) continue;
    const token_index declared = m.tokens.index_of(name->getDecl()->getLocation());
    if (m.known.all(tokens, is_discarded_volatile)) {
      m.out.add(tokens, [&m, tokens = tokens, declared] {
        if (!m.has_declared_type(declared)) return m.out.print(tokens);
        return cat(" csp_machine::read_volatile(", m.out.print(tokens), ")");
      });
    }
    if (!m.known.any(tokens, &occurrence::implicitly_moved)) continue;
    // In a statement that starts otherwise, this is an explicit cast or a C++23 xvalue at work.
    token_index keyword = tokens.begin - 1;
    while (m.tokens.is(keyword, clang::tok::l_paren)) --keyword;
    if (declared == no_token || !m.tokens.is(keyword, clang::tok::kw_return, clang::tok::kw_throw))
      continue;
    m.out.add(tokens, [&m, tokens = tokens, declared] {
      return cat(" csp_machine::implicit_move<", m.declared_type(declared), ">(",
                 m.out.print(tokens), ")");
    });
  }
  for_each_in(
      m.file.code.declared_type_uses, m.source.tokens,
      [&](span tokens, const declared_type_use& use) {
        const token_index declared = m.tokens.index_of(use.named->getLocation());
        m.out.add(tokens, [&m, tokens, declared, use] {
          const bool is_moved = m.known.any(tokens, &occurrence::implicitly_moved);
          // GCC deduces a reference from a variable that a lambda captures.
          const bool is_deduced_from_local =
              use.how == declared_type_use::kind::deduction && !m.known.at(tokens).empty() &&
              (m.known.variables.count(declared) != 0 || isa<clang::BindingDecl>(use.named));
          if (!m.has_declared_type(declared) && !is_moved && !is_deduced_from_local)
            return m.out.print(tokens);
          if (use.how == declared_type_use::kind::specifier) {
            // An alias may start a qualified name or a functional cast, whatever `typename`
            // precedes it.
            return cat("csp_machine::same<", m.declared_type(declared), ">");
          }
          return cat(" static_cast<", m.declared_type(declared), ">(", m.out.print(tokens), ")");
        });
      });
}

/// In a template, whatever is kept in the frame has a dependent type, even if it had none before.
void edit_member_templates(machine& m) {
  if (!m.source.function->isDependentContext()) return;
  const std::set<token_index>& all = m.file.code.before_member_templates;
  for (const token_index at : llvm::make_range(all.lower_bound(m.source.tokens.begin),
                                               all.lower_bound(m.source.tokens.end)))
    m.out.replace(only(at), m.tokens.spelling(at) + "template ");
}

/// The constant expression that selects a variant.
text condition_for(const pack_sizes& sizes) {
  text condition;
  for (const auto& [pack, size] : sizes)
    condition += cat(condition.empty() ? "" : " && ", "sizeof...(", pack, ") == ", size);
  return condition;
}

text lower_variants(machine& m) {
  const auto& block = *llvm::cast<clang::CompoundStmt>(m.source.function->getBody());
  const std::vector<variant_plan>& variants = m.plan.variants;
  text code;
  for (const variant_plan& variant : variants) {
    m.variant = &variant;
    if (variants.size() == 1) return lower_compound_contents(m, block);
    if (&variant != &variants.front()) code += " else ";
    if (&variant != &variants.back())
      code += cat("if constexpr (", condition_for(variant.packs), ") ");
    code += cat("{", lower_compound_contents(m, block), "}");
  }
  return code;
}

text lower_body(file_context& file, const body& subject, const result_type& result) {
  machine m(file, file.plan.of(subject), result);
  const printer::scope edits(m.out);
  for (const clang::ParmVarDecl* const parameter : subject.function->parameters()) {
    if (m.plan.use == body_plan::role::block || parameter->getIdentifier() == nullptr ||
        !is_owned_by_caller(*parameter))
      continue;
    m.set_declared_type(m.tokens.index_of(parameter->getLocation()),
                        cat("::std::remove_reference_t<decltype(", parameter->getName(), ")>"));
  }
  edit_names(m);
  edit_member_templates(m);
  edit_returns(m);
  edit_named_results(m);
  edit_loop_variables(m);
  edit_function_names(file, subject.tokens);
  if (subject.lambda == nullptr) edit_statics_in_twin(m);
  text code = lower_variants(m);
  const text line = m.out.line_at(subject.tokens.begin);
  code += cat(m.out.line_at(subject.tokens.end - 1), m.ending());
  text head = cat("{", suppress_warnings(subject), line, m.step_alias());
  if (!result.is_deduced)
    head += cat(line, "using csp_result ", m.maybe_unused(), "= ", result.words, ";");
  if (m.names_condition) head += cat(line, m.maybe_unused(), "bool csp_condition = false;");
  if (m.names_origin) head += cat(line, m.maybe_unused(), "auto& csp_origin = *csp_frame.origin;");
  // Its parks may all be discarded, or there may be none.
  if (m.last_park() == 0 || subject.function->isDependentContext())
    head += " static_cast<void>(csp_frame);";
  head += mention_captures(m);
  file.summaries[subject.id] = std::move(m.summary);
  return cat(std::move(head), std::move(code), restore_warnings(subject), "}");
}

}  // namespace

text activation_parameter() { return cat("csp_machine::activation csp_frame"); }

text callee_machine_head(text captures, text exception_specification) {
  return cat(std::move(captures), "(", activation_parameter(), ") CSP_DETAIL_CLANG_INLINE mutable ",
             std::move(exception_specification), " CSP_DETAIL_GCC_INLINE ");
}

text suppress_warnings(const body& around) {
  return around.is_in_default ? " CSP_DETAIL_BEGIN_IN_DEFAULT " : " CSP_DETAIL_BEGIN_GENERATED ";
}

text restore_warnings(const body& around) {
  return around.is_in_default ? " CSP_DETAIL_END_IN_DEFAULT " : " CSP_DETAIL_END_GENERATED ";
}

text lower_machine(file_context& file, const body& subject, text head, const result_type& result) {
  text code = file.out.with_conditionals_intact(subject.tokens,
                                                [&] { return lower_body(file, subject, result); });
  return cat(std::move(head), check_preprocessor_branches(file, subject), std::move(code));
}

}  // namespace cspc
