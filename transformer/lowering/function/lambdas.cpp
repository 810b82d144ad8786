#include "lowering/function/lambdas.hpp"

#include "lowering/context/function_names.hpp"
#include "lowering/context/routes.hpp"
#include "lowering/context/twin_names.hpp"
#include "lowering/function/dispatch.hpp"
#include "lowering/function/machine_body.hpp"
#include "lowering/function/parameters.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {
namespace {

namespace tok = clang::tok;

token_index end_of_template_header(const clang::LambdaExpr& lambda, span captures,
                                   const token_stream& tokens) {
  if (lambda.getExplicitTemplateParameters().empty()) return captures.end;
  const clang::TemplateParameterList& header = *lambda.getTemplateParameterList();
  const clang::Expr* const clause = header.getRequiresClause();
  return tokens.index_of(clause != nullptr ? clause->getEndLoc() : header.getRAngleLoc()) + 1;
}

/// `introducer (parameters) specifiers -> result body`
struct lambda_parts {
  lambda_parts(const file_context& file, const body& subject) {
    const token_stream& tokens = file.tokens;
    const clang::LambdaExpr& lambda = *subject.lambda;
    const token_index open = subject.tokens.begin;
    whole_lambda = {tokens.index_of(lambda.getBeginLoc()), subject.tokens.end};
    captures = {whole_lambda.begin, tokens.partner(whole_lambda.begin) + 1};
    const token_index left = tokens.index_of(subject.function->getFunctionTypeLoc().getLParenLoc());
    const bool has_parentheses = tokens.is(left, tok::l_paren);
    const token_index first =
        has_parentheses ? left : end_of_template_header(lambda, captures, tokens);
    template_header = {captures.end, first};
    parentheses = {first, has_parentheses ? tokens.partner(first) + 1 : first};
    const token_index clause = tokens.find({parentheses.end, open}, tok::kw_requires);
    const token_index arrow = tokens.find({parentheses.end, clause}, tok::arrow);
    const token_index specification = tokens.find({parentheses.end, arrow}, tok::kw_noexcept);
    is_mutable = tokens.find({parentheses.end, arrow}, tok::kw_mutable) < arrow;
    exception_specification = {specification, specification == arrow
                                                  ? arrow
                                                  : (tokens.is(specification + 1, tok::l_paren)
                                                         ? tokens.partner(specification + 1)
                                                         : specification) +
                                                        1};
    result = {std::min(arrow + 1, clause), clause};
    requires_clause = {clause, open};
    is_deduced = result.empty() ||
                 subject.function->getDeclaredReturnType()->getContainedDeducedType() != nullptr;
  }

  span whole_lambda;
  span captures;
  span template_header;
  span parentheses;
  span exception_specification;
  span result;
  span requires_clause;
  bool is_mutable;
  bool is_deduced;
};

/// The introducer of a lambda that is called at once, and has `subject` inside.
const char* captures_around(const body& subject) {
  const clang::CXXRecordDecl& closure = *subject.lambda->getLambdaClass();
  const bool is_local = closure.getDeclContext()->isFunctionOrMethod() ||
                        (subject.is_in_default && closure.getDeclContext()->isRecord());
  return is_local && !llvm::isa_and_nonnull<clang::VarDecl>(closure.getLambdaContextDecl()) ? "[&]"
                                                                                            : "[]";
}

/// See `this_unit` in the runtime.
text with_symbols_of_its_own(file_context& file, const body& subject, const lambda_parts& parts,
                             text code) {
  if (file.tokens[subject.tokens.begin].file == &file.tokens.files().main()) return code;
  const text unit_type = cat("csp_machine::this_unit<", file.fingerprint, "U>");
  return cat("(", text::directive("#if CSP_DETAIL_LAMBDAS_COUNT_BY_SIGNATURE"),
             "static_cast<void>([]", file.out.print(parts.template_header), "(",
             parameter_list(file, *subject.function, parts.parentheses).for_stub(defaults::omitted),
             ") {}),", text::directive("#endif"), captures_around(subject), "(", unit_type,
             ") { return ", std::move(code), "; }(", unit_type, "{}))");
}

text block_machine(file_context& file, const body& block, const lambda_parts& parts) {
  printer& out = file.out;
  // A task holds its result by value.
  const result_type result =
      parts.is_deduced ? result_type{"auto", true}
                       : result_type{cat("::std::decay_t<", out.print(parts.result), ">"), false};
  const text arguments =
      block.function->getNumParams() == 0 ? text() : cat(", auto&&... ", go_call_arguments);
  text head = cat(out.print(parts.captures), "(", activation_parameter(), arguments, ")",
                  parts.is_mutable ? " mutable " : " ", out.print(parts.exception_specification));
  return cat(" csp_machine::go_block{", lower_machine(file, block, std::move(head), result), "}");
}

/// `wrapper` is given the lambda as it is written. That publishes the twin through classes which
/// can be completed only once the wrapper has a type.
text two_bodied_lambda(file_context& file, const body& callee, const lambda_parts& parts,
                       llvm::function_ref<text(text)> wrapper) {
  const body_plan& plan = file.plan.of(callee);
  std::vector<text> publishers;
  if (plan.is_published) {
    publishers.push_back(cat("csp_machine::lambda_publisher<decltype(csp_make()), ",
                             refers_to_scalars(callee), ">"));
  }
  if (!plan.held_as.empty())
    publishers.push_back(cat(held_as_type(plan), "::template publisher<decltype(csp_make())>"));
  if (publishers.empty()) return wrapper(file.out.print(parts.whole_lambda));

  const printer::scope edits(file.out);
  edit_function_names(file, callee.tokens);
  const span brace = only(callee.tokens.begin);
  text opening = file.out.print(brace);
  text declarations;
  text definitions;
  for (const auto& [index, base] : llvm::enumerate(publishers)) {
    const text name = cat("csp_publisher_", callee.id, "_", index);
    opening += cat(" csp_machine::keep_published<", name, ">();");
    declarations += cat(" struct ", name, ";");
    definitions += cat(" struct ", name, " : ", base, " {};");
  }
  return cat("(", captures_around(callee), " {", std::move(declarations),
             " auto csp_make = [&] { return ",
             wrapper(file.out.print(parts.whole_lambda, {{brace, std::move(opening)}})), "; };",
             std::move(definitions), " return csp_make(); }())");
}

text parking_lambda(file_context& file, const body& callee, const lambda_parts& parts) {
  printer& out = file.out;
  const parameter_list parameters(file, *callee.function, parts.parentheses);
  result_type result{"auto", parts.is_deduced};
  if (!parts.result.empty()) {
    const printer::scope edits(out);
    parameters.edit_declared_types(parts.result);
    result.words = out.print(parts.result);
  }
  const char* const mutability = parts.is_mutable ? " mutable" : "";
  // A stub that is a template gets the wrapper whose call operator takes any number of arguments.
  const char* const any_number = has_default_arguments(*callee.function) ? ", auto..." : "";
  const body_plan& plan = file.plan.of(callee);
  const text note = cat("csp_machine::lambda_note<", callee.id, ", ",
                        parts.is_deduced ? text("void") : out.print(parts.result),
                        plan.held_as.empty() ? text() : cat(", ", held_as_type(plan)), ">");
  const text stub =
      cat("[]", out.print(parts.template_header), "(", parameters.for_stub(defaults::given),
          any_number, ")", mutability, " ", out.print(parts.exception_specification), " -> ",
          parameters.signature(0, note), " ", out.print(parts.requires_clause),
          " { csp_machine::may_throw(); return {}; }");
  // With its result declared, a lambda can call itself before its body is complete.
  text entry =
      cat(out.print(parts.captures), out.print(parts.template_header), "(",
          parameters.for_twin(cat("csp_machine::overload<0>"), defaults::given), ")", mutability,
          parts.is_deduced ? text() : cat(" -> csp_machine::entered<", result.words, ">"), " {",
          suppress_warnings(callee), "return ", parts.is_deduced ? "" : "{",
          "csp_machine::enter(csp_call, ");
  entry += lower_machine(
      file, callee,
      callee_machine_head(parameters.captures(), out.print(parts.exception_specification)), result);
  entry += cat(parts.is_deduced ? ");" : ").finished};", restore_warnings(callee), "}");
  if (!plan.keeps_plain_body)
    return cat(" csp_machine::parking_lambda{", stub, ", ", std::move(entry), "}");
  return two_bodied_lambda(file, callee, parts, [&](text plain) {
    return cat(" csp_machine::two_bodied_lambda{", stub, ", ", std::move(plain), ", ", entry, "}");
  });
}

}  // namespace

void lower_block(file_context& file, const body& block) {
  const lambda_parts parts(file, block);
  file.out.add(parts.whole_lambda, [&file, &block, parts] {
    return with_symbols_of_its_own(file, block, parts, block_machine(file, block, parts));
  });
}

void wrap_parking_lambda(file_context& file, const body& callee) {
  const lambda_parts parts(file, callee);
  file.out.add(parts.whole_lambda, [&file, &callee, parts] {
    return with_symbols_of_its_own(file, callee, parts, parking_lambda(file, callee, parts));
  });
}

}  // namespace cspc
