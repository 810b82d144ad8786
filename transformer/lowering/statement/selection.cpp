// `if`, `switch` and `try`.
#include "analysis/fact_finding.hpp"
#include "analysis/types.hpp"
#include "lowering/statement/declaration.hpp"
#include "lowering/statement/full_expression.hpp"
#include "lowering/statement/locals.hpp"
#include "lowering/statement/statement.hpp"

namespace cspc {
namespace {

/// The condition between the parentheses of an `if` or `switch`.
template <class Statement>
span condition_span(const machine& m, const Statement& statement) {
  const token_index begin = statement.getInit() != nullptr
                                ? statement_span(*statement.getInit(), m.tokens).end
                                : m.tokens.index_of(statement.getLParenLoc()) + 1;
  return {begin, m.tokens.index_of(statement.getRParenLoc())};
}

/// Everything between them.
template <class Statement>
span header_span(const machine& m, const Statement& statement) {
  return {m.tokens.index_of(statement.getLParenLoc()) + 1,
          m.tokens.index_of(statement.getRParenLoc())};
}

bool makes_temporaries(const machine& m, span tokens) {
  bool found = false;
  for_each_in(m.known.occurrences, tokens, [&](span at, const std::vector<occurrence>& /*all*/) {
    found |= m.known.any(at, [](const occurrence& each) {
      return each.written->isPRValue() && has_destructor(each.type());
    });
  });
  return found;
}

text in_own_scope(text before, text statement) {
  return before.empty() ? std::move(statement)
                        : cat("{", std::move(before), " ", std::move(statement), " }");
}

text lower_handler(machine& m, const clang::CXXCatchStmt& handler) {
  const span tokens = m.tokens.span_of(&handler);
  if (!m.parks.any_in(tokens)) return m.out.print(tokens);
  m.add_parking_handler();
  const local_scope scope(m);
  const auto& block = *llvm::cast<clang::CompoundStmt>(handler.getHandlerBlock());
  const span parameter{tokens.begin + 2, m.tokens.span_of(&block).begin - 1};
  const std::string name = m.fresh("handler");
  text entry = cat(m.out.line_at(tokens.begin), "csp_machine::handler<", m.locals, "> ", name,
                   "(csp_frame);");
  m.locals = name + ".next";

  text caught = m.out.print(parameter);
  const clang::VarDecl* const variable = handler.getExceptionDecl();
  if (variable != nullptr && !variable->getType()->isReferenceType()) {
    const bool has_name = variable->getIdentifier() != nullptr;
    const token_index at = m.tokens.index_of(variable->getLocation());
    const text type = has_name ? m.out.print(parameter, {{only(at), {}}}) : caught;
    const std::string exception = m.fresh("exception");
    caught = cat(m.maybe_unused(), "csp_machine::caught<", type, "> ", exception);
    local_request copy;
    copy.anchor = parameter.begin;
    copy.how = local_request::form::copied;
    copy.type = cat("csp_machine::same<", type, ">");
    copy.implied = exception;
    entry += has_name ? lower_declaration(m, *variable, parameter, exception)
                      : declare_implied(m, m.fresh("value"), copy);
  }
  entry += scope.reserve();
  return cat(m.out.line_at(tokens.begin), "catch (", std::move(caught), ") {", std::move(entry),
             lower_compound_contents(m, block), "}");
}

}  // namespace

text unless_resuming_past(const machine& m, std::size_t parks_before, text code) {
  const text guard = m.last_park() == parks_before ? text(while_running)
                                                   : cat("csp_frame.target <= ", m.last_park());
  return cat("if (", guard, ") { ", std::move(code), " }");
}

text lower_init_statement(machine& m, const clang::Stmt* statement) {
  if (statement == nullptr) return {};
  const span tokens = statement_span(*statement, m.tokens);
  if (const auto* const declarations = llvm::dyn_cast<clang::DeclStmt>(statement)) {
    const bool declares_locals = llvm::any_of(declarations->decls(), [](const clang::Decl* each) {
      const auto* const variable = llvm::dyn_cast<clang::VarDecl>(each);
      return variable != nullptr && variable->hasLocalStorage();
    });
    if (!declares_locals) return m.out.print(tokens);
    return lower_declaration(
        m, std::vector<const clang::Decl*>(declarations->decl_begin(), declarations->decl_end()),
        {tokens.begin, tokens.end - 1});
  }
  const std::size_t parks_before = m.last_park();
  text code = lower_substatement(m, *statement);
  return cat(m.out.line_at(tokens.begin), unless_resuming_past(m, parks_before, std::move(code)));
}

lowered_condition lower_test(machine& m, const clang::VarDecl* declared, span tokens) {
  if (declared != nullptr) {
    const token_index name = m.tokens.index_of(declared->getLocation());
    lowered_condition lowered{lower_declaration(m, {declared}, tokens),
                              cat("static_cast<bool>(", m.tokens.spelling(name), ")")};
    return lowered;
  }
  if (m.parks.any_in(tokens))
    return {cat(m.out.line_at(tokens.begin), lower_condition(m, tokens)), "csp_condition"};
  text test = cat("static_cast<bool>((", m.out.print(tokens), "))");
  // As an operand of `||`, GCC's AddressSanitizer would end their scope before unwinding them.
  if (makes_temporaries(m, tokens)) test = cat("[&] { return ", std::move(test), "; }()");
  return {{}, std::move(test)};
}

text lower_if(machine& m, const clang::IfStmt& statement, span tokens) {
  const local_scope scope(m);
  text before = lower_init_statement(m, statement.getInit());
  text test;
  if (statement.isConstexpr() || statement.isConsteval()) {
    if (!statement.isConsteval()) test = m.out.print(condition_span(m, statement));
  } else {
    lowered_condition condition =
        lower_test(m, statement.getConditionVariable(), condition_span(m, statement));
    before += std::move(condition.before);
    test = std::move(condition.test);
  }
  before += scope.reserve();

  const std::size_t parks_before = m.last_park();
  std::vector<replacement> parts;
  // A macro may stand for `if` here and for `if constexpr` under the host compiler.
  if (statement.getIfLoc().isMacroID()) parts.push_back({only(tokens.begin), "if"});
  const span then_tokens = statement_span(*statement.getThen(), m.tokens);
  parts.push_back({then_tokens, lower_substatement(m, *statement.getThen())});
  const std::size_t last_in_then = m.last_park();
  if (const clang::Stmt* const otherwise = statement.getElse()) {
    parts.push_back({statement_span(*otherwise, m.tokens), lower_substatement(m, *otherwise)});
  }
  if (!statement.isConstexpr() && m.last_park() != parks_before) {
    test = last_in_then == m.last_park() ? cat("csp_frame.target != 0 || ", std::move(test))
           : last_in_then == parks_before
               ? cat(while_running, " && ", std::move(test))
               : cat("csp_frame.target != 0 ? csp_frame.target <= ", last_in_then, " : ",
                     std::move(test));
  }
  if (!statement.isConsteval()) parts.push_back({header_span(m, statement), std::move(test)});
  return in_own_scope(std::move(before), m.out.print(tokens, parts));
}

text lower_switch(machine& m, const clang::SwitchStmt& statement, span tokens) {
  const local_scope scope(m);
  const span condition = condition_span(m, statement);
  text before = lower_init_statement(m, statement.getInit());
  text selector;
  if (const clang::VarDecl* const declared = statement.getConditionVariable()) {
    before += lower_declaration(m, {declared}, condition);
    selector = declared->getNameAsString();
  } else if (m.parks.any_in(condition)) {
    local_request value;
    value.anchor = condition.begin;
    value.type = "auto";
    value.stem = "selector";
    value.tokens = condition;
    const std::string name = m.fresh("selector");
    before += declare_implied(m, name, value);
    selector = name;
  } else {
    selector = m.out.print(condition);
  }
  before += scope.reserve();

  const span body = statement_span(*statement.getBody(), m.tokens);
  text cases = lower_substatement(m, *statement.getBody());
  if (m.parks.any_in(body)) {
    const std::string label = m.fresh("resume");
    before += cat(m.out.line_at(tokens.begin), "if (csp_frame.target != 0) goto ", label, ";");
    cases = cat("{ ", label, ": ", std::move(cases), " }");
  }
  return in_own_scope(std::move(before),
                      m.out.print(tokens, {{header_span(m, statement), std::move(selector)},
                                           {body, std::move(cases)}}));
}

text lower_try(machine& m, const clang::CXXTryStmt& statement, span tokens) {
  text attempt = lower_compound_contents(m, *statement.getTryBlock());
  const std::size_t last_in_attempt = m.last_park();
  std::vector<replacement> parts;
  parts.reserve(statement.getNumHandlers() + 1);
  for (unsigned i = 0; i < statement.getNumHandlers(); ++i) {
    parts.push_back(
        {m.tokens.span_of(statement.getHandler(i)), lower_handler(m, *statement.getHandler(i))});
  }
  const text reentry = m.last_park() == last_in_attempt
                           ? text()
                           : cat(" if (csp_frame.target > ", last_in_attempt,
                                 ") csp_machine::handler<", m.locals, ">::reenter(csp_frame);");
  parts.push_back(
      {m.tokens.span_of(statement.getTryBlock()), cat("{", reentry, std::move(attempt), "}")});
  return m.out.print(tokens, parts);
}

}  // namespace cspc
