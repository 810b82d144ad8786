#include "lowering/machine_body.hpp"

#include "analysis/plan.hpp"
#include "analysis/survey.hpp"
#include "lowering/branch_checks.hpp"
#include "lowering/capture_order.hpp"
#include "lowering/full_expression.hpp"
#include "lowering/function_names.hpp"
#include "lowering/packs.hpp"
#include "lowering/statement.hpp"
#include "lowering/statics.hpp"
#include "lowering/twin_names.hpp"

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

void for_each_return(const clang::Stmt& node,
                     llvm::function_ref<void(const clang::ReturnStmt&)> visit) {
  if (const auto* const found = dyn_cast<clang::ReturnStmt>(&node)) return visit(*found);
  if (isa<clang::Expr>(node)) return;
  for (const clang::Stmt* const child : node.children()) {
    if (child != nullptr) for_each_return(*child, visit);
  }
}

/// Outside a template a discarded branch is still compiled, and may capture what it names, but has
/// no say in the result's type.
text lower_discarded_return(machine& m, const clang::ReturnStmt& statement, span tokens) {
  const clang::Expr* const value = statement.getRetValue();
  const span operand{tokens.begin + 1, tokens.end - 1};
  text mention;
  if (value != nullptr) {
    const bool has_no_type =
        m.is_braced(operand) || function_name_in(*value->IgnoreParenImpCasts()) != nullptr;
    mention = has_no_type ? maker(m.fresh("e"), m.result_type, m.out.print(operand))
                          : cat("static_cast<void>(", m.out.print(operand), ");");
  }
  return cat("{", std::move(mention), " csp_m::discarded_by_cspc(); return csp_step::done(); }");
}

void edit_returns(machine& m) {
  const clang::Stmt& code = *m.source.function->getBody();
  llvm::DenseSet<const clang::Stmt*> kept;
  for_each_evaluated(code, [&](const clang::Stmt& node) {
    if (isa<clang::ReturnStmt>(node)) kept.insert(&node);
  });
  for_each_return(code, [&](const clang::ReturnStmt& statement) {
    const span tokens = statement_span(statement, m.tokens);
    const auto lower = kept.contains(&statement) ? lower_return : lower_discarded_return;
    m.out.add(tokens, [&m, &statement, tokens, lower] { return lower(m, statement, tokens); });
  });
}

/// Where a reference, or a capture of the lambda that computes a value, differs from a local.
void edit_names(machine& m) {
  for (const auto& [tokens, all] : m.known.occurrences) {
    const auto* const name = dyn_cast<clang::DeclRefExpr>(all.front().written);
    if (name == nullptr || !m.any(tokens, &occurrence::implicitly_moved)) continue;
    const token_index declared = m.tokens.index_of(name->getDecl()->getLocation());
    // In a statement that starts otherwise, this is an explicit cast or a C++23 xvalue at work.
    token_index keyword = tokens.begin - 1;
    while (m.tokens.is(keyword, clang::tok::l_paren)) --keyword;
    if (declared == no_token || !m.tokens.is(keyword, clang::tok::kw_return, clang::tok::kw_throw))
      continue;
    m.out.add(tokens, [&m, tokens = tokens, declared] {
      return cat(" csp_m::implicit_move<", m.declared_type(declared), ">(", m.out.print(tokens),
                 ")");
    });
  }
  for_each_in(m.whole.code.declared_type_uses, m.source.tokens,
              [&](span tokens, const declared_type_use& use) {
                const token_index declared = m.tokens.index_of(use.named->getLocation());
                m.out.add(tokens, [&m, tokens, declared, use] {
                  const bool is_moved = m.any(tokens, &occurrence::implicitly_moved);
                  if (!m.has_declared_type(declared) && !is_moved) return m.out.print(tokens);
                  if (use.how == declared_type_use::kind::specifier) {
                    // An alias may start a qualified name or a functional cast, whatever `typename`
                    // precedes it.
                    return cat(runtime_prefix, "same<", m.declared_type(declared), ">");
                  }
                  return cat(" static_cast<", m.declared_type(declared), ">(", m.out.print(tokens),
                             ")");
                });
              });
}

/// In a template, whatever is kept in the frame has a dependent type, even if it had none before.
void edit_member_templates(machine& m) {
  if (!m.source.function->isDependentContext()) return;
  const std::set<token_index>& all = m.whole.code.before_member_templates;
  for (const token_index at : llvm::make_range(all.lower_bound(m.source.tokens.begin),
                                               all.lower_bound(m.source.tokens.end)))
    m.out.replace(only(at), m.tokens.spelling(at) + "template ");
}

text lower_variants(machine& m) {
  const auto& block = *llvm::cast<clang::CompoundStmt>(m.source.function->getBody());
  const std::vector<pack_variant> variants = pack_variants_of(m);
  text code;
  for (const pack_variant& variant : variants) {
    m.pack_sizes = variant;
    if (variants.size() == 1) return lower_block_contents(m, block);
    if (&variant != &variants.front()) code += " else ";
    if (&variant != &variants.back()) code += cat("if constexpr (", condition_for(variant), ") ");
    code += cat("{", lower_block_contents(m, block), "}");
  }
  return code;
}

/// Gives nothing if it had to give up, and has taken the parks concerned out of the facts.
std::optional<text> try_lowering(unit& whole, body& subject, const result_type& result) {
  machine m(whole, subject, result.is_deduced ? result.words : "csp_result", result.is_deduced);
  const printer::scope edits(m.out);
  for (const clang::ParmVarDecl* const parameter : subject.function->parameters()) {
    if (!subject.is_helper || parameter->getIdentifier() == nullptr ||
        !is_kept_by_caller(*parameter))
      continue;
    m.set_declared_type(m.tokens.index_of(parameter->getLocation()),
                        cat("std::remove_reference_t<decltype(", parameter->getName(), ")>"));
  }
  edit_names(m);
  edit_member_templates(m);
  edit_returns(m);
  edit_function_names(whole, subject.tokens);
  if (subject.lambda == nullptr) edit_statics_in_twin(m);
  text code = lower_variants(m);
  for (auto& [tokens, cause] : m.given_up) subject.known->leave_to_host(tokens, std::move(cause));
  if (!m.given_up.empty()) return std::nullopt;
  const token_index open = subject.tokens.begin;
  text head =
      cat("{", suppress_warnings(subject), m.out.line_at(open),
          "namespace csp_m = ::csp::detail::machine; struct csp_key; ", m.step_alias(),
          m.out.line_at(open), "[[maybe_unused]] bool csp_test = false; static_cast<void>(csp_f);",
          mention_captures(m));
  if (m.names_origin) head += " [[maybe_unused]] auto& csp_origin = *csp_f.origin;";
  if (!result.is_deduced) head += cat(" using csp_result [[maybe_unused]] = ", result.words, ";");
  whole.summaries[subject.id] = std::move(m.summary);
  return cat(std::move(head), std::move(code), m.out.line_at(subject.tokens.end - 1),
             "return csp_step::ran_off_the_end();", restore_warnings(subject), "}");
}

}  // namespace

text activation_parameter() { return cat(runtime_prefix, "activation csp_f"); }

text suppress_warnings(const body& around) {
  return around.is_in_default ? " CSP_DETAIL_BEGIN_IN_DEFAULT " : " CSP_DETAIL_BEGIN_GENERATED ";
}

text restore_warnings(const body& around) {
  return around.is_in_default ? " CSP_DETAIL_END_IN_DEFAULT " : " CSP_DETAIL_END_GENERATED ";
}

text lower_machine(unit& whole, body& subject, text head, const result_type& result) {
  std::optional<text> code;
  while (!code) {
    code = whole.out.with_conditionals_intact(subject.tokens,
                                              [&] { return try_lowering(whole, subject, result); });
  }
  head += cat(check_branches(whole, subject), std::move(*code));
  return subject.known->needs_host ? cat(runtime_prefix, "hosted{", std::move(head), "}") : head;
}

}  // namespace cspc
