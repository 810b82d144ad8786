#include "eligibility/function_names.hpp"

#include "analysis/calls.hpp"
#include "analysis/types.hpp"
#include "eligibility/local_statics.hpp"

#include <clang/AST/ExprCXX.h>
#include <llvm/ADT/Sequence.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

/// Whether the head of the lambda means the same at the top of the function around it.
bool can_be_copied_to_top(const body& lambda, llvm::ArrayRef<const body*> outer,
                          const token_stream& tokens) {
  if (lambda.lambda == nullptr || lambda.lambda->isGenericLambda() ||
      lambda.function->isVariadic() ||
      (lambda.lambda->hasExplicitResultType() &&
       lambda.function->getDeclaredReturnType()->getContainedDeducedType() != nullptr))
    return false;
  const token_index head = tokens.partner(tokens.index_of(lambda.lambda->getBeginLoc())) + 1;
  const auto is_named_in_head = [&](const clang::Decl* declared) {
    const auto* const named = dyn_cast<clang::NamedDecl>(declared);
    if (named == nullptr || isa<clang::ParmVarDecl>(named)) return false;
    // These bring in names of which there is no list.
    if (isa<clang::UsingDirectiveDecl, clang::UsingEnumDecl>(named))
      return lambda.function->getNumParams() != 0 || lambda.lambda->hasExplicitResultType();
    return named->getIdentifier() != nullptr &&
           llvm::any_of(llvm::seq(head, lambda.tokens.begin),
                        [&](token_index at) { return tokens.spelling(at) == named->getName(); });
  };
  return tokens.find({head, lambda.tokens.begin}, clang::tok::kw_decltype) == lambda.tokens.begin &&
         llvm::none_of(outer, [&](const body* each) {
           return llvm::any_of(each->function->decls(), is_named_in_head);
         });
}

bool is_used_as_array(const clang::Stmt& node, token_index use, const token_stream& tokens) {
  if (const auto* const cast = dyn_cast<clang::ImplicitCastExpr>(&node);
      cast != nullptr && cast->getCastKind() == clang::CK_ArrayToPointerDecay &&
      isa<clang::PredefinedExpr>(cast->getSubExpr()->IgnoreParens()))
    return false;
  if (isa<clang::PredefinedExpr>(node)) return tokens.index_of(node.getBeginLoc()) == use;
  return llvm::any_of(node.children(), [&](const clang::Stmt* child) {
    return child != nullptr && is_used_as_array(*child, use, tokens);
  });
}

/// The `source_location` of a call of `line()` or `file_name()`, which lowering keeps, or null.
const clang::Expr* asked_for_its_line(const clang::Stmt& node) {
  const auto* const call = dyn_cast<clang::CXXMemberCallExpr>(&node);
  if (call == nullptr || call->getMethodDecl() == nullptr ||
      !is_standard(call->getObjectType(), {"source_location"}))
    return nullptr;
  const std::string name = call->getMethodDecl()->getNameAsString();
  return name == "line" || name == "file_name" ? call->getImplicitObjectArgument()->IgnoreImplicit()
                                               : nullptr;
}

bool reads_more_than_line(const clang::Stmt& node, const clang::ParmVarDecl& location) {
  if (llvm::isa_and_nonnull<clang::DeclRefExpr>(asked_for_its_line(node))) return false;
  if (const auto* const name = dyn_cast<clang::DeclRefExpr>(&node))
    return name->getDecl() == &location;
  return llvm::any_of(node.children(), [&](const clang::Stmt* child) {
    return child != nullptr && reads_more_than_line(*child, location);
  });
}

bool gives_only_a_line(const clang::CXXDefaultArgExpr& argument) {
  const clang::ParmVarDecl& parameter = *argument.getParam();
  const auto* const callee = dyn_cast<clang::FunctionDecl>(parameter.getDeclContext());
  const clang::FunctionDecl* definition = nullptr;
  return is_standard(parameter.getType().getNonReferenceType(), {"source_location"}) &&
         callee != nullptr && !isa<clang::CXXConstructorDecl>(callee) &&
         !callee->isVirtualAsWritten() && callee->getBody(definition) != nullptr &&
         !reads_more_than_line(*definition->getBody(),
                               *definition->getParamDecl(parameter.getFunctionScopeIndex()));
}

/// `node` is in `written`.
bool asks_for_a_lost_name(const clang::Stmt& node, const body& written, const source_index& code) {
  if (const auto* const place = dyn_cast<clang::SourceLocExpr>(&node)) {
    using kind = clang::SourceLocIdentKind;
    if (place->getIdentKind() != kind::Function)
      return !llvm::is_contained({kind::File, kind::FileName, kind::Line}, place->getIdentKind());
    // Every lambda is called `operator()`.
    return code.function_names.count(code.tokens.span_of(place)) == 0 &&
           (written.lambda == nullptr || written.function->isDependentContext());
  }
  if (const auto* const argument = dyn_cast<clang::CXXDefaultArgExpr>(&node);
      argument != nullptr && gives_only_a_line(*argument))
    return false;
  if (const auto* const made = llvm::dyn_cast_or_null<clang::CallExpr>(asked_for_its_line(node));
      made != nullptr && llvm::isa_and_nonnull<clang::CXXMethodDecl>(made->getDirectCallee()) &&
      made->getDirectCallee()->getNameAsString() == "current")
    return false;
  bool found = false;
  for_each_evaluated_child(node, [&](const clang::Stmt& child) {
    found = found || asks_for_a_lost_name(child, written, code);
  });
  return found;
}

}  // namespace

std::vector<const body*> bodies_around(token_index at, const source_index& code) {
  std::vector<const body*> around;
  for_each_in(code.body_by_brace, {0, at}, [&](token_index /*brace*/, const body* each) {
    if (each != nullptr && each->tokens.contains(at)) around.push_back(each);
  });
  return around;
}

pretty_name_source source_of_pretty_name(token_index use, const source_index& code,
                                         const host_rules& host) {
  const pretty_name_use& name = code.pretty_names.at(use);
  if (host.is_clang && !name.clangs.empty()) return pretty_name_source::literal;
  const std::vector<const body*> around = bodies_around(use, code);
  const body& outermost = *around.front();
  const clang::FunctionDecl& function = *outermost.function;
  if (outermost.lambda != nullptr || !isa<clang::CompoundStmt>(function.getBody()) ||
      !has_static_key(outermost))
    return pretty_name_source::none;
  for (std::size_t i = 1; i < around.size(); ++i) {
    if (!can_be_copied_to_top(*around[i], llvm::ArrayRef(around).take_front(i), code.tokens))
      return pretty_name_source::none;
  }
  // A lambda ahead of the others would change their symbols, which another file may share.
  const bool may_come_first = around.size() == 1 || !function.isExternallyVisible() ||
                              code.tokens[use].file == &code.tokens.files().main();
  if (!function.isDependentContext() && may_come_first) return pretty_name_source::noted;
  const bool needs_array = llvm::any_of(outermost.instances, [&](const clang::FunctionDecl* each) {
    return is_used_as_array(*each->getBody(), use, code.tokens);
  });
  return name.is_in_constant || needs_array ? pretty_name_source::none
                                            : pretty_name_source::exposed;
}

std::optional<bailout> find_unkept_name(const body& subject, const source_index& code,
                                        const host_rules& host) {
  std::optional<bailout> found;
  for_each_in(code.pretty_names, subject.tokens, [&](token_index at, const auto& /*use*/) {
    if (source_of_pretty_name(at, code, host) == pretty_name_source::none)
      found = bailout(code.tokens.location(at), reason::function_name);
  });
  for_each_in(code.body_by_brace, subject.tokens, [&](token_index brace, const body* inner) {
    if (inner != nullptr && llvm::any_of(inner->instances, [&](const clang::FunctionDecl* each) {
          return asks_for_a_lost_name(*each->getBody(), *inner, code);
        }))
      found = bailout(code.tokens.location(brace), reason::function_name);
  });
  return found;
}

}  // namespace cspc
