#include "lowering/expression/evaluation.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {

text store(const evaluation& value, const text& place) {
  if (!value.lambda.empty())
    return cat("csp_machine::store<", value.type, ">(", place, ", ", value.lambda, ")");
  return cat("::new (", place, ") csp_machine::box<", value.type, ">{(", value.code, ")}");
}

bool allows_decltype(const machine& m, span tokens) {
  if (!tokens.valid()) return true;
  if (!m.file.code.host.near(tokens).empty()) return false;
  // GCC finds no type for `decltype(&type::member<int>)`, although `auto` deduces one.
  bool names_a_specialisation = false;
  for_each_in(m.known.occurrences, tokens, [&](span /*at*/, const std::vector<occurrence>& all) {
    const clang::DeclRefExpr* const name = function_name_in(*all.front().written);
    names_a_specialisation |= name != nullptr && name->hasExplicitTemplateArgs();
  });
  if (names_a_specialisation) return false;
  for (token_index at = tokens.begin; at < tokens.end; ++at) {
    if (m.tokens.is(at, clang::tok::l_brace) && m.tokens.location(at).isMacroID()) return false;
    if (m.tokens.is(at, clang::tok::identifier) &&
        m.const_captures.contains(m.tokens[at].lexed.getIdentifierInfo()))
      return false;
  }
  return true;
}

/// Braces may be a lambda's, a statement expression's, or a list that has no type.
bool spelling_allows_decltype(const text& code) {
  const std::string spelling = code.spelling();
  return llvm::none_of(std::array{"{", "<%", "#", "%:"},
                       [&](const char* mark) { return llvm::StringRef(spelling).contains(mark); });
}

wrapping wrapping_for(const machine& m, span expression) {
  const auto fits_braces = [&](const occurrence& each) {
    const clang::QualType target = each.whole->getType();
    if (target->isVoidType() || target->isDependentType()) return false;
    if (!target->isArithmeticType()) return true;
    const auto* const literal = llvm::dyn_cast<clang::IntegerLiteral>(each.written);
    return m.file.context.hasSameUnqualifiedType(each.type(), target) ||
           (literal != nullptr && literal->getValue().ule(1));
  };
  return !m.is_braced(expression) && m.known.all(expression, fits_braces) ? wrapping::bare
                                                                          : wrapping::lambda;
}

std::optional<text> deduced_from(const text& placeholder, text exact) {
  const std::string spelling = placeholder.spelling();
  llvm::StringRef form = spelling;
  const char* const qualifier = form.consume_front("const") ? "const " : "";
  if (form == "auto") return cat(qualifier, "::std::decay_t<", std::move(exact), ">");
  if (form == "auto&") return cat(qualifier, "::std::remove_reference_t<", std::move(exact), ">&");
  if (spelling == "auto&&") return cat(std::move(exact), "&&");
  return std::nullopt;
}

}  // namespace cspc
