#include "lowering/function/parameters.hpp"

#include "analysis/types.hpp"

#include <clang/AST/ASTContext.h>
#include <llvm/ADT/Sequence.h>

namespace cspc {

namespace {

namespace tok = clang::tok;

bool may_bind_a_temporary(clang::QualType reference, const clang::Expr& given) {
  if (reference->isLValueReferenceType() && !reference.getNonReferenceType().isConstQualified())
    return false;
  const clang::Expr* bound = &given;
  while (llvm::isa<clang::FullExpr, clang::ImplicitCastExpr, clang::ParenExpr>(bound))
    bound = llvm::cast<clang::Expr>(*bound->child_begin());
  return reference->isDependentType() || !bound->isLValue() ||
         llvm::isa<clang::MaterializeTemporaryExpr>(bound);
}

}  // namespace

parameter_list::parameter_list(file_context& file, const clang::FunctionDecl& function,
                               span parentheses)
    : file_(file) {
  const token_stream& tokens = file.tokens;
  token_index begin = parentheses.begin + 1;
  for (const clang::ParmVarDecl* const declaration : function.parameters()) {
    const span known = tokens.span_of(declaration);
    token_index end = std::max(begin, known.valid() ? known.end : begin);
    while (tokens.is(end, tok::r_paren, tok::r_square) && end + 1 < parentheses.end) ++end;
    end = tokens.find({end, parentheses.end - 1}, tok::comma);
    const token_index name = std::min(tokens.index_of(declaration->getLocation()), end);
    const token_index equals = tokens.find({name, end}, tok::equal);
    parameters_.push_back(
        {declaration, {begin, equals}, {std::min(equals + 1, end), end}, std::min(name, equals)});
    begin = end + 1;
  }
}

std::string parameter_list::name_of(const parameter& each) {
  const clang::ParmVarDecl& declaration = *each.declaration;
  return declaration.getIdentifier() != nullptr
             ? declaration.getNameAsString()
             : "csp_p" + std::to_string(declaration.getFunctionScopeIndex());
}

/// A declaration may have it where the definition does not, so a twin's signature leaves it out.
token_index parameter_list::top_level_const(const parameter& each) const {
  if (!is_owned_by_caller(*each.declaration) || each.declaration->isParameterPack())
    return no_token;
  if (file_.tokens.is(each.name - 1, tok::kw_const)) return each.name - 1;
  token_index first = each.tokens.begin;
  while (file_.tokens.is(first, tok::l_square)) first = file_.tokens.partner(first) + 1;
  return file_.tokens.is(first, tok::kw_const) ? first : no_token;
}

text parameter_list::with_insertion(const parameter& each, token_index before,
                                    const std::string& inserted) const {
  const printer::scope edits(file_.out);
  if (const token_index qualifier = top_level_const(each); qualifier != no_token)
    file_.out.replace(only(qualifier), {});
  text head = file_.out.print({each.tokens.begin, before});
  return cat(std::move(head), inserted, " ", file_.out.print({before, each.tokens.end}));
}

text parameter_list::for_stub(defaults shown) const {
  std::vector<text> all;
  for (const parameter& each : parameters_) {
    const bool has_name = each.declaration->getIdentifier() != nullptr;
    all.push_back(cat("[[maybe_unused]] ",
                      with_insertion(each, each.name, has_name ? "" : " " + name_of(each))));
    if (shown == defaults::given && !each.default_argument.empty())
      all.back() += cat(" = ", file_.out.print(each.default_argument));
  }
  return comma_separated(all);
}

bool parameter_list::has_hidden_type(const parameter& each) const {
  const token_stream& tokens = file_.tokens;
  const auto is_hidden = [&](token_index at) {
    return at != each.name && tokens.is(at, tok::identifier) &&
           llvm::any_of(parameters_, [&](const parameter& other) {
             return other.declaration->getIdentifier() == tokens[at].lexed.getIdentifierInfo();
           });
  };
  return llvm::any_of(llvm::seq(each.tokens.begin, each.tokens.end), is_hidden);
}

text parameter_list::restated_type(const parameter& each) const {
  if (!has_hidden_type(each)) {
    return each.declaration->getIdentifier() != nullptr
               ? file_.out.print(each.tokens, {{only(each.name), {}}})
               : file_.out.print(each.tokens);
  }
  if (const clang::QualType type = each.declaration->getType();
      each.declaration->getIdentifier() == nullptr && !type->isDependentType()) {
    if (auto full_name = cspc::name_of(type, file_.context)) return std::move(*full_name);
  }
  const text declared = cat("decltype(", name_of(each), ")");
  return cat(is_owned_by_caller(*each.declaration)
                 ? cat("::std::remove_reference_t<", declared, ">")
                 : declared,
             each.declaration->isParameterPack() ? "..." : "");
}

text parameter_list::restated() const {
  std::vector<text> all;
  all.reserve(parameters_.size());
  for (const parameter& each : parameters_) all.push_back(restated_type(each));
  return comma_separated(all);
}

text parameter_list::signature(std::size_t id, const text& result) const {
  text type = cat("csp_machine::signature<", id, ", ", result);
  for (const parameter& each : parameters_) {
    type += cat(", ::std::remove_const_t<decltype(", name_of(each), ")>",
                each.declaration->isParameterPack() ? "..." : "");
  }
  return cat(std::move(type), ">");
}

/// The twin returns at once, so a temporary made for a default argument would not last.
text parameter_list::twin_default(const parameter& each) const {
  const clang::QualType type = each.declaration->getType();
  text value = file_.out.print(each.default_argument);
  const clang::Expr* const given = each.declaration->hasUninstantiatedDefaultArg()
                                       ? each.declaration->getUninstantiatedDefaultArg()
                                       : each.declaration->getDefaultArg();
  const bool binds_directly = type->isReferenceType() && !may_bind_a_temporary(type, *given);
  if (binds_directly || (!type->isReferenceType() && !is_owned_by_caller(*each.declaration)))
    return value;
  // Compilers disagree on whether a parameter is in scope in its own default argument.
  const std::optional<std::string> full_name = has_hidden_type(each) && !type->isDependentType()
                                                   ? cspc::name_of(type, file_.context)
                                                   : std::nullopt;
  const text written = full_name ? text(*full_name) : restated_type(each);
  const clang::QualType object = type.getNonReferenceType();
  if (!object->isDependentType() && object.isTriviallyCopyableType(file_.context) &&
      can_move(object) &&
      file_.context.hasSameUnqualifiedType(object, given->IgnoreImplicit()->getType())) {
    return cat("csp_machine::keep_copy<::csp::detail::remove_cvref_t<", written, ">>(", value, ")");
  }
  // A reference to a base keeps the whole derived object.
  const bool has_own_type = !file_.tokens.is(each.default_argument.begin, tok::l_brace) &&
                            !llvm::isa<clang::LambdaExpr>(given->IgnoreUnlessSpelledInSource());
  return cat("csp_machine::keep(new csp_machine::default_argument<csp_machine::spill_type_for<",
             written, has_own_type ? cat(", decltype((", value, "))") : text(), ">>{{}, ", value,
             "})");
}

text parameter_list::for_twin(const text& tag, defaults shown) const {
  text all = cat(tag, " csp_call");
  for (const parameter& each : parameters_) {
    const bool follows_ellipsis = file_.tokens.is(each.name - 1, tok::ellipsis);
    const std::string reference = is_owned_by_caller(*each.declaration) ? "&&" : "";
    const std::string name =
        each.declaration->getIdentifier() == nullptr ? " " + name_of(each) : "";
    all += cat(", [[maybe_unused]] ",
               follows_ellipsis ? cat(with_insertion(each, each.name - 1, reference), name)
                                : with_insertion(each, each.name, reference + name));
    if (shown == defaults::given && !each.default_argument.empty())
      all += cat(" = ", twin_default(each));
  }
  return all;
}

text parameter_list::forwarded() const {
  text all;
  for (const parameter& each : parameters_) {
    const std::string name = name_of(each);
    all += cat(", static_cast<decltype(", name, ")&&>(", name, ")",
               each.declaration->isParameterPack() ? "..." : "");
  }
  return all;
}

void parameter_list::edit_declared_types(span tokens) const {
  for_each_in(file_.code.declared_type_uses, tokens, [&](span at, const declared_type_use& use) {
    const auto* const named = llvm::dyn_cast<clang::ParmVarDecl>(use.named);
    if (named != nullptr && is_owned_by_caller(*named))
      file_.out.replace(at, cat("::std::remove_reference_t<decltype(", named->getName(), ")>"));
  });
}

text parameter_list::captures() const {
  text all = "[&";
  for (const parameter& each : parameters_) {
    const clang::ParmVarDecl& declaration = *each.declaration;
    if (declaration.getIdentifier() == nullptr ||
        declaration.getType().getNonPackExpansionType()->isReferenceType())
      continue;
    if (!is_owned_by_caller(declaration))
      all += cat(", ", declaration.getName(), declaration.isParameterPack() ? "..." : "");
    else if (top_level_const(each) != no_token)
      all += cat(", &", declaration.getName(), " = ::std::as_const(", declaration.getName(), ")");
  }
  return cat(std::move(all), "]");
}

}  // namespace cspc
