#include "lowering/twin.hpp"

#include "lowering/declarator.hpp"
#include "lowering/machine_body.hpp"
#include "lowering/parameters.hpp"
#include "lowering/statics.hpp"
#include "lowering/twin_names.hpp"

#include <clang/AST/DeclTemplate.h>
#include <clang/AST/TypeLoc.h>
#include <llvm/Config/llvm-config.h>

namespace cspc {
namespace {

namespace tok = clang::tok;
using llvm::dyn_cast;

/// One declaration of the function, taken apart.
class declaration_parts {
 public:
  declaration_parts(unit& whole, body& helper, const clang::FunctionDecl& function)
      : whole_(whole),
        tokens_(whole.tokens),
        helper_(helper),
        function_(function),
        parentheses_(tokens_.span_of(function.getFunctionTypeLoc().getParensRange())),
        parameters_(whole, function, parentheses_) {
    for (unsigned i = 0; i < function.getNumTemplateParameterLists(); ++i)
      headers_.push_back(function.getTemplateParameterList(i));
    const auto* const own = function.getDescribedTemplateParams();
    // A function with `auto` parameters has a list that nobody wrote.
    if (own != nullptr && tokens_.is(tokens_.index_of(own->getTemplateLoc()), tok::kw_template))
      headers_.push_back(own);
  }

  /// From its first attribute or specifier to its `;` or `}`.
  [[nodiscard]] span extent() const {
    token_index begin = tokens_.index_of(headers_.empty() ? function_.getBeginLoc()
                                                          : headers_.front()->getTemplateLoc());
    const token_index first = tokens_.span_of(*tokens_[begin].file).begin;
    while (begin > first &&
           !tokens_.is(begin - 1, tok::semi, tok::l_brace, tok::r_brace, tok::colon))
      begin = std::min(begin - 1, tokens_.partner(begin - 1));
    return {begin, is_definition() ? helper_.tokens.end
                                   : tokens_.find({parentheses_.end, no_token}, tok::semi) + 1};
  }

  text declaration_with_twin() {
    const bool is_declared_elsewhere = function_.getQualifierLoc().hasQualifier() &&
                                       function_.getFriendObjectKind() == clang::Decl::FOK_None;
    const bool in_class = function_.getLexicalDeclContext()->isRecord();
    // Ahead of the definition, so that a go block inside the function can call the twin.
    const bool declares = !is_definition() || (!in_class && !is_declared_elsewhere);
    text code;
    if (declares) code += generated(cat(probe_head(true), ";", twin_head(true), ";"));
    code += original();
    if (is_definition())
      code += generated(
          cat(probe_head(!declares), " { return {}; }", twin_head(!declares), twin_body()));
    return code;
  }

 private:
  [[nodiscard]] bool is_definition() const { return &function_ == helper_.function; }
  [[nodiscard]] text line() const {
    return whole_.out.line_at(tokens_.index_of(function_.getLocation()));
  }
  [[nodiscard]] text generated(text code) const {
    return cat(line(), suppress_warnings(helper_), std::move(code), restore_warnings(helper_));
  }

  text original() {
    const printer::scope edits(whole_.out);
    if (is_definition()) edit_statics_in_original(whole_, helper_);
    return cat(whole_.out.line_at(extent().begin), whole_.out.print(extent()));
  }

  [[nodiscard]] token_index end_of_header(const clang::TemplateParameterList& header) const {
    return tokens_.index_of(header.getRequiresClause() != nullptr
                                ? header.getRequiresClause()->getEndLoc()
                                : header.getRAngleLoc()) +
           1;
  }

  [[nodiscard]] text template_headers(bool with_defaults) const {
    text code;
    for (const clang::TemplateParameterList* const header : headers_) {
      const token_index close = tokens_.index_of(header->getRAngleLoc());
      std::vector<text> parameters;
      token_index begin = tokens_.index_of(header->getLAngleLoc()) + 1;
      for (const clang::NamedDecl* const parameter : *header) {
        if (parameter->isImplicit()) break;
        const token_index known = std::max(begin, tokens_.index_of(parameter->getEndLoc()));
        const token_index end = tokens_.find({std::min(known, close), close}, tok::comma);
        const token_index equals = tokens_.find({begin, end}, tok::equal);
        // The parameter's last `>` may be half of the token that closes the header.
        const bool shares_close = end == close && tokens_.is(close, tok::greatergreater) &&
                                  (with_defaults || equals == end);
        parameters.push_back(
            cat(whole_.out.print({begin, with_defaults ? end : equals}), shares_close ? ">" : ""));
        begin = end + 1;
      }
      code += cat("template <", comma_separated(parameters), " > ",
                  whole_.out.print({close + 1, end_of_header(*header)}), " ");
    }
    return code;
  }

  [[nodiscard]] text head(const std::string& name, const text& parameters,
                          bool with_defaults) const {
    const auto* const method = dyn_cast<clang::CXXMethodDecl>(&function_);
    const bool is_static =
        method == nullptr && function_.getCanonicalDecl()->getStorageClass() == clang::SC_Static;
    const char* specifier = is_static ? "static inline " : "inline ";
    if (function_.getFriendObjectKind() != clang::Decl::FOK_None)
      specifier = "friend ";
    else if (method != nullptr && !method->isOutOfLine())
      specifier = method->isStatic() ? "static " : "";
    token_index qualifiers = parentheses_.end;
    while (tokens_.is(qualifiers, tok::kw_const, tok::kw_volatile, tok::amp, tok::ampamp))
      ++qualifiers;
    return cat(line(), template_headers(with_defaults), specifier, "auto ",
               whole_.out.print(name_qualifier()), name, "(", parameters, ") ",
               whole_.out.print({parentheses_.end, qualifiers}), " -> ");
  }

  [[nodiscard]] span name_qualifier() const {
    const token_index name = tokens_.index_of(function_.getLocation());
    return {function_.getQualifierLoc().hasQualifier()
                ? tokens_.index_of(function_.getQualifierLoc().getBeginLoc())
                : name,
            name};
  }

  [[nodiscard]] result_type result() const {
    const bool is_deduced = function_.getDeclaredReturnType()->getContainedDeducedType() != nullptr;
    if (!function_.getType()->castAs<clang::FunctionProtoType>()->hasTrailingReturn()) {
      const token_index begin = headers_.empty() ? extent().begin : end_of_header(*headers_.back());
      return {type_words({begin, name_qualifier().begin}, whole_.out, tokens_), is_deduced};
    }
    const token_index begin = tokens_.find({parentheses_.end, no_token}, tok::arrow) + 1;
    token_index end =
        tokens_.index_of(function_.getFunctionTypeLoc().getReturnLoc().getEndLoc()) + 1;
    while (tokens_.is(end, tok::kw_const, tok::kw_volatile) ||
           (tokens_.is(end, tok::r_paren) && tokens_.partner(end) >= begin))
      ++end;
    if (tokens_.is(end - 1, tok::kw_decltype)) end = tokens_.partner(end) + 1;
    return {whole_.out.print({begin, end}), is_deduced};
  }

  [[nodiscard]] text probe_head(bool with_defaults) const {
    // Among twins of one name, the return type may be what rules an overload out.
    const result_type returned = result();
    const text constraint = helper_.shares_name && !returned.is_deduced ? returned.words : "void";
#if LLVM_VERSION_MAJOR >= 21
    const clang::Expr* const clause = function_.getTrailingRequiresClause().ConstraintExpr;
#else
    const clang::Expr* const clause = function_.getTrailingRequiresClause();
#endif
    return cat(
        head(probe_name(whole_, helper_), parameters_.for_probe(with_defaults), with_defaults),
        parameters_.signature(helper_.id, constraint),
        clause != nullptr ? cat(" requires ", whole_.out.print(tokens_.span_of(clause))) : text());
  }

  [[nodiscard]] text twin_head(bool with_defaults) const {
    return cat(head(twin_name(whole_, helper_),
                    parameters_.for_twin(twin_tag(helper_), with_defaults), with_defaults),
               runtime_prefix, "call_frame*");
  }

  [[nodiscard]] text twin_body() const {
    const span specification = tokens_.span_of(function_.getExceptionSpecSourceRange());
    text head = cat(parameters_.captures(), "(", activation_parameter(), ") mutable ",
                    specification.valid() ? whole_.out.print(specification) : text(), " ");
    return cat(" {", line(), "return ", runtime_prefix, "enter(",
               lower_machine(whole_, helper_, std::move(head), result()), "); }");
  }

  unit& whole_;
  const token_stream& tokens_;
  body& helper_;
  const clang::FunctionDecl& function_;
  span parentheses_;
  parameter_list parameters_;
  std::vector<const clang::TemplateParameterList*> headers_;
};

}  // namespace

void add_twin(unit& whole, body& helper) {
  for (const clang::FunctionDecl* const function : helper.function->redecls()) {
    // A friend declaration in a class template is written once, however often it is instantiated.
    if (function->isTemplateInstantiation() ||
        function->getInstantiatedFromMemberFunction() != nullptr)
      continue;
    whole.out.add(declaration_parts(whole, helper, *function).extent(),
                  [&whole, &helper, function] {
                    return declaration_parts(whole, helper, *function).declaration_with_twin();
                  });
  }
}

}  // namespace cspc
