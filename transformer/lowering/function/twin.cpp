#include "lowering/function/twin.hpp"

#include "analysis/fact_finding.hpp"
#include "analysis/types.hpp"
#include "eligibility/twin_bailouts.hpp"
#include "lowering/context/twin_names.hpp"
#include "lowering/context/type_words.hpp"
#include "lowering/function/dispatch.hpp"
#include "lowering/function/machine_body.hpp"
#include "lowering/function/parameters.hpp"
#include "lowering/function/plain_lambdas.hpp"
#include "lowering/function/statics.hpp"

#include <clang/AST/DeclTemplate.h>
#include <clang/AST/TypeLoc.h>
#include <llvm/Config/llvm-config.h>

namespace cspc {
namespace {

namespace tok = clang::tok;
using llvm::dyn_cast;

/// From C++20 a return type may, where a template argument may not.
bool omits_typename(const clang::FunctionDecl* function) {
  for (clang::TypeLoc type = function->getFunctionTypeLoc().getReturnLoc(); type;
       type = type.getNextTypeLoc()) {
    if (const auto name = type.getAs<clang::DependentNameTypeLoc>())
      return name.getElaboratedKeywordLoc().isInvalid();
    if (const auto name = type.getAs<clang::DependentTemplateSpecializationTypeLoc>())
      return name.getElaboratedKeywordLoc().isInvalid();
  }
  return false;
}

/// One declaration of the function, taken apart.
class declaration_parts {
 public:
  declaration_parts(file_context& file, const body& callee, const clang::FunctionDecl& function)
      : file_(file),
        tokens_(file.tokens),
        callee_(callee),
        function_(function),
        parentheses_(tokens_.span_of(function.getFunctionTypeLoc().getParensRange())),
        parameters_(file, function, parentheses_) {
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
    return {begin, function_.doesThisDeclarationHaveABody() && !function_.isDefaulted()
                       ? tokens_.span_of(function_.getBody()).end
                       : tokens_.find({parentheses_.end, no_token}, tok::semi) + 1};
  }

  text declaration_with_twin() {
    const bool is_declared_elsewhere = function_.getQualifierLoc().hasQualifier() &&
                                       function_.getFriendObjectKind() == clang::Decl::FOK_None;
    const bool in_class = function_.getLexicalDeclContext()->isRecord();
    const bool declares =
        !is_definition() || (!in_class && !is_declared_elsewhere && !is_embedded() &&
                             (has_machine_inside() || is_published()));
    const defaults in_definition = declares ? defaults::omitted : defaults::given;
    const bool stub_is_early = defines_stub_in_class();
    // Where it can, generated code follows, so that no attribute under an `#if` applies to it.
    const bool follows = !is_definition() && !stands_for_general_member();
    text code = follows ? original() : text();
    if (declares) {
      code += generated(cat(stub_head(defaults::given), stub_is_early ? " { return {}; }" : ";",
                            twin_head(defaults::given), ";"));
    }
    if (!follows) code += original();
    if (is_definition()) {
      code +=
          generated(cat(stub_is_early ? text() : cat(stub_head(in_definition), " { return {}; }"),
                        twin_head(in_definition), twin_body()));
    }
    return code;
  }

  text declaration_with_dispatcher() {
    return cat(
        original(),
        generated(cat(
            stub_head(defaults::given), " { return {}; }", twin_head(defaults::given), " {", line(),
            dispatching_statements(callee_, signature(), parameters_.forwarded()), " }")));
  }

 private:
  [[nodiscard]] bool is_definition() const {
    return &function_ == callee_.function && !callee_.dispatches;
  }

  /// One specialisation of a class defines a member template anew. Its declaration then has the
  /// tokens of the general member, whose end is not known.
  [[nodiscard]] bool stands_for_general_member() const {
    const auto* const generic = function_.getDescribedFunctionTemplate();
    return generic != nullptr && generic->getInstantiatedFromMemberTemplate() != nullptr;
  }

  [[nodiscard]] bool is_embedded() const { return file_.plan.of(callee_).is_embedded; }

  [[nodiscard]] bool is_published() const {
    return file_.plan.of(callee_).is_published || !file_.plan.of(callee_).held_as.empty();
  }

  [[nodiscard]] text qualifiers() const {
    token_index end = parentheses_.end;
    while (tokens_.is(end, tok::kw_const, tok::kw_volatile, tok::amp, tok::ampamp)) ++end;
    return file_.out.print({parentheses_.end, end});
  }

  [[nodiscard]] signature_words signature() const {
    return {parameters_.restated(), qualifiers(), twin_result().words};
  }

  /// Outside its class template a member may name a parameter's type with `typename`. Clang then
  /// takes the stub's return type, which mentions the parameter, for a different one.
  [[nodiscard]] bool defines_stub_in_class() const {
    const clang::FunctionDecl& definition = *callee_.function;
    const span parameters = tokens_.span_of(definition.getFunctionTypeLoc().getParensRange());
    return llvm::isa<clang::CXXMethodDecl>(definition) && definition.isOutOfLine() &&
           definition.getNumTemplateParameterLists() != 0 &&
           function_.getFriendObjectKind() == clang::Decl::FOK_None &&
           tokens_.find({parameters.begin + 1, parameters.end}, tok::kw_typename) < parameters.end;
  }

  /// A go block or lambda in the function as written may call the twin, which follows it.
  [[nodiscard]] bool has_machine_inside() const {
    const auto spawn = file_.plan.spawns().lower_bound(callee_.tokens);
    return (spawn != file_.plan.spawns().end() && callee_.tokens.contains(spawn->first)) ||
           llvm::any_of(file_.plan.bodies(), [&](const body_plan& each) {
             return each.source != &callee_ && callee_.tokens.contains(each.source->tokens);
           });
  }

  [[nodiscard]] text line() const {
    return file_.out.line_at(tokens_.index_of(function_.getLocation()));
  }
  [[nodiscard]] text generated(text code) const {
    return cat(line(), suppress_warnings(callee_), std::move(code), restore_warnings(callee_));
  }

  void publish_in_original() {
    const span brace = only(callee_.tokens.begin);
    file_.out.add(brace, [this, brace] {
      return cat(file_.out.print(brace), " {",
                 generated(publishing_statements(file_, callee_, signature())), "}");
    });
  }

  text original() {
    const printer::scope edits(file_.out);
    if (is_definition()) {
      edit_statics_in_original(file_, callee_);
      leave_called_lambdas_plain(file_, callee_);
      if (is_published()) publish_in_original();
    }
    return cat(file_.out.line_at(extent().begin), file_.out.print(extent()));
  }

  [[nodiscard]] token_index end_of_header(const clang::TemplateParameterList& header) const {
    return tokens_.index_of(header.getRequiresClause() != nullptr
                                ? header.getRequiresClause()->getEndLoc()
                                : header.getRAngleLoc()) +
           1;
  }

  [[nodiscard]] text template_headers(defaults shown) const {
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
                                  (shown == defaults::given || equals == end);
        parameters.push_back(cat(file_.out.print({begin, shown == defaults::given ? end : equals}),
                                 shares_close ? ">" : ""));
        begin = end + 1;
      }
      code += cat("template <", comma_separated(parameters), " > ",
                  file_.out.print({close + 1, end_of_header(*header)}), " ");
    }
    return code;
  }

  [[nodiscard]] text head(const std::string& name, const text& parameters, defaults shown) const {
    const auto* const method = dyn_cast<clang::CXXMethodDecl>(&function_);
    const bool is_static =
        method == nullptr && function_.getCanonicalDecl()->getStorageClass() == clang::SC_Static;
    const char* specifier = is_static ? "static inline " : "inline ";
    if (function_.getFriendObjectKind() != clang::Decl::FOK_None)
      specifier = "friend ";
    else if (method != nullptr && !method->isOutOfLine())
      specifier = method->isStatic() ? "static " : "";
    return cat(line(), template_headers(shown),
               is_embedded() && is_definition() ? "CSP_DETAIL_INLINE " : "", specifier, "auto ",
               file_.out.print(name_qualifier()), name, "(", parameters, ") ", qualifiers(),
               " -> ");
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
      token_index begin = headers_.empty() ? extent().begin : end_of_header(*headers_.back());
      begin = after_attributes(begin, tokens_);
      if (has_hidden_result_name(function_, tokens_))
        return {*name_of(function_.getDeclaredReturnType(), file_.context), is_deduced};
      token_index end = name_qualifier().begin;
      while (tokens_.is(end - 1, tok::l_paren)) --end;
      return {type_words({begin, end}, file_.out, tokens_), is_deduced};
    }
    const token_index begin = tokens_.find({parentheses_.end, no_token}, tok::arrow) + 1;
    token_index end =
        tokens_.index_of(function_.getFunctionTypeLoc().getReturnLoc().getEndLoc()) + 1;
    while (tokens_.is(end, tok::kw_const, tok::kw_volatile) ||
           (tokens_.is(end, tok::r_paren) && tokens_.partner(end) >= begin))
      ++end;
    if (tokens_.is(end - 1, tok::kw_decltype)) end = tokens_.partner(end) + 1;
    return {file_.out.print({begin, end}), is_deduced};
  }

  [[nodiscard]] text stub_head(defaults shown) const {
    // Among twins of one name, the return type may be what rules an overload out.
    const result_type returned = result();
    const text constraint =
        file_.plan.of(callee_).shares_name && !returned.is_deduced ? returned.words : "void";
    return cat(head(stub_name(file_, callee_), parameters_.for_stub(shown), shown),
               parameters_.signature(callee_.id, constraint), requires_clause());
  }

  [[nodiscard]] text requires_clause() const {
#if LLVM_VERSION_MAJOR >= 21
    const clang::Expr* const clause = function_.getTrailingRequiresClause().ConstraintExpr;
#else
    const clang::Expr* const clause = function_.getTrailingRequiresClause();
#endif
    return clause != nullptr ? cat(" requires ", file_.out.print(tokens_.span_of(clause))) : text();
  }

  /// The result, in terms of the twin's parameters.
  [[nodiscard]] result_type twin_result() const {
    const printer::scope edits(file_.out);
    parameters_.edit_declared_types(
        {parentheses_.end, is_definition() ? callee_.tokens.begin : extent().end});
    return result();
  }

  /// It names the result wherever it can, so that each call can check that.
  [[nodiscard]] text twin_return_type() const {
    if (callee_.dispatches) return "csp_machine::call_outcome";
    if (is_embedded()) return "auto";
    const result_type returned = twin_result();
    const bool is_used_early = file_.plan.of(callee_).is_recursive || has_machine_inside();
    if (returned.is_deduced ? is_used_early : llvm::any_of(function_.redecls(), omits_typename))
      return "csp_machine::call_outcome";
    return returned.is_deduced ? text("auto") : cat("csp_machine::entered<", returned.words, ">");
  }

  [[nodiscard]] text twin_head(defaults shown) const {
    // An explicit instantiation of the class must skip the twin where it skips the function.
    const bool is_constrained = function_.getDescribedFunctionTemplate() == nullptr;
    const text tag = is_embedded() ? text("const csp_machine::embedded_call&") : twin_tag(callee_);
    const printer::scope edits(file_.out);
    text code = cat(head(twin_name(file_, callee_), parameters_.for_twin(tag, shown), shown),
                    twin_return_type());
    parameters_.edit_declared_types(
        {parentheses_.end, is_definition() ? callee_.tokens.begin : extent().end});
    return cat(std::move(code), is_constrained ? requires_clause() : text());
  }

  [[nodiscard]] text twin_body() const {
    const span specification = tokens_.span_of(function_.getExceptionSpecSourceRange());
    text head = callee_machine_head(
        parameters_.captures(), specification.valid() ? file_.out.print(specification) : text());
    return cat(" {", line(),
               "auto csp_body = ", lower_machine(file_, callee_, std::move(head), twin_result()),
               ";", line(), entering_statements(), " }");
  }

  [[nodiscard]] text entering_statements() const {
    const body_plan& plan = file_.plan.of(callee_);
    text code;
    text entering;
    if (is_embedded()) {
      entering = cat("csp_machine::enter_within<", twin_result().words, ">(csp_call, csp_body)");
    } else {
      // See `frame_of` in the runtime for the class.
      code =
          "struct csp_lowered { [[gnu::noinline]] static bool run(csp_machine::call_frame& "
          "csp_called,"
          " csp_machine::call_level& csp_next) { using csp_whole ="
          " csp_machine::frame_for<decltype(csp_body), csp_lowered>;"
          " return CSP_DETAIL_RESUME(csp_whole, csp_called, csp_next); } };";
      entering =
          cat("csp_machine::enter<csp_lowered, csp_machine::first_run::",
              plan.is_small ? "own_copy" : "shared_with_resumption", ">(csp_call, csp_body)");
    }
    if (plan.may_be_replaced) {
      signature_words function = signature();
      if (twin_result().is_deduced) function.result = "csp_entered::result";
      code += cat(" using csp_entered = decltype(", entering, ");",
                  call_of_replacement(file_, callee_, function, parameters_.forwarded()));
    }
    return cat(std::move(code), " return ", std::move(entering), ";");
  }

  file_context& file_;
  const token_stream& tokens_;
  const body& callee_;
  const clang::FunctionDecl& function_;
  span parentheses_;
  parameter_list parameters_;
  std::vector<const clang::TemplateParameterList*> headers_;
};

}  // namespace

void add_dispatcher(file_context& file, const body& dispatcher) {
  const auto parts = [&file, &dispatcher] {
    return declaration_parts(file, dispatcher, *dispatcher.function);
  };
  file.out.add(parts().extent(), [parts] { return parts().declaration_with_dispatcher(); });
}

void add_twin(file_context& file, const body& callee) {
  declare_entry_symbols(file, callee);
  for (const clang::FunctionDecl* const function : callee.function->redecls()) {
    // A friend declaration in a class template is written once, however often it is instantiated.
    if (function->isTemplateInstantiation() ||
        function->getInstantiatedFromMemberFunction() != nullptr)
      continue;
    file.out.add(declaration_parts(file, callee, *function).extent(), [&file, &callee, function] {
      return declaration_parts(file, callee, *function).declaration_with_twin();
    });
  }
}

}  // namespace cspc
