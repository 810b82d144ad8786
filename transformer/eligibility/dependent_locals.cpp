#include "eligibility/dependent_locals.hpp"

#include "analysis/calls.hpp"
#include "analysis/types.hpp"

#include <clang/AST/ExprCXX.h>
#include <clang/Basic/SourceManager.h>
#include <llvm/ADT/Sequence.h>

namespace cspc {
namespace {

namespace tok = clang::tok;
using llvm::dyn_cast;

bool becomes_dependent(const clang::Decl& declared, const body& subject,
                       const token_stream& tokens) {
  const auto* const binding = dyn_cast<clang::BindingDecl>(&declared);
  const auto* const local =
      dyn_cast<clang::VarDecl>(binding != nullptr ? binding->getDecomposedDecl() : &declared);
  if (local == nullptr || local->getType()->getContainedDeducedType() == nullptr ||
      local->getType()->isDependentType() || local->isConstexpr())
    return false;
  const token_index name = tokens.index_of(local->getLocation());
  const auto entry = subject.known->variables.find(name);
  return entry != subject.known->variables.end() &&
         (subject.known->parks.any_in({name, entry->second.scope.end}) ||
          subject.known->named_results.count(name) != 0);
}

bool has_member_type(const clang::CXXRecordDecl* record, const clang::IdentifierInfo* name) {
  if (record == nullptr || name == nullptr || !record->hasDefinition()) return false;
  return llvm::any_of(record->lookup(name),
                      [](const clang::NamedDecl* member) {
                        return llvm::isa<clang::TypeDecl, clang::ClassTemplateDecl,
                                         clang::TypeAliasTemplateDecl>(member->getUnderlyingDecl());
                      }) ||
         llvm::any_of(record->bases(), [&](const clang::CXXBaseSpecifier& base) {
           return has_member_type(base.getType()->getAsCXXRecordDecl(), name);
         });
}

/// Whether the name of a type may be looked up in the `decltype` at `use`, which gives `type`, with
/// no `typename`.
bool may_start_a_nested_name(span use, clang::QualType type, span within,
                             const token_stream& tokens) {
  token_index begin = use.begin;
  while (!tokens.is(begin - 1, tok::semi, tok::l_brace, tok::r_brace)) --begin;
  if (tokens.find({begin, use.begin}, tok::kw_typename) < use.begin) return false;
  token_index after = use.end;
  while (tokens.is(after, tok::greater, tok::greatergreater)) ++after;
  if (tokens.is(after, tok::coloncolon))
    return after == use.end ? has_member_type(type->getAsCXXRecordDecl(),
                                              tokens[after + 1].lexed.getIdentifierInfo())
                            : tokens.spelling(after + 1) != "value";
  if (!tokens.is(begin, tok::kw_using, tok::kw_typedef)) return false;
  const token_index end = tokens.find({begin, within.end}, tok::semi);
  const std::string alias = tokens.spelling(tokens.is(begin, tok::kw_using) ? begin + 1 : end - 1);
  return llvm::any_of(llvm::seq(end, within.end), [&](token_index at) {
    return tokens.is(at + 1, tok::coloncolon) && !tokens.is(at - 1, tok::kw_typename) &&
           tokens.spelling(at) == alias;
  });
}

/// Whether a lookup by the arguments at the point of instantiation finds a further function.
bool has_later_overload(const clang::CallExpr& call, const source_index& code) {
  const clang::FunctionDecl* const callee = call.getDirectCallee();
  const auto* const name = dyn_cast<clang::DeclRefExpr>(call.getCallee()->IgnoreImpCasts());
  if (callee == nullptr || name == nullptr || name->hasQualifier()) return false;
  const auto is_later = [&](const clang::NamedDecl* other) {
    const clang::SourceLocation place = other->getCanonicalDecl()->getLocation();
    return other->getAsFunction() != nullptr &&
           other->getAsFunction()->getMinRequiredArguments() <= call.getNumArgs() &&
           code.tokens.files().containing(place) != nullptr &&
           code.tokens.manager().isBeforeInTranslationUnit(call.getBeginLoc(), place);
  };
  return llvm::any_of(call.arguments(), [&](const clang::Expr* argument) {
    return mentions(
        argument->IgnoreUnlessSpelledInSource()->getType(), [&](const clang::TagDecl& tag) {
          return llvm::any_of(tag.getEnclosingNamespaceContext()->lookup(callee->getDeclName()),
                              is_later);
        });
  });
}

}  // namespace

std::optional<bailout> find_bailout_from_dependent_locals(const body& subject,
                                                          const source_index& code) {
  std::optional<bailout> found;
  if (!subject.function->isDependentContext()) return found;
  const token_stream& tokens = code.tokens;
  for_each_in(code.declared_type_uses, subject.tokens, [&](span at, const declared_type_use& use) {
    if (use.how == declared_type_use::kind::specifier &&
        becomes_dependent(*use.named, subject, tokens) &&
        may_start_a_nested_name(at, use.named->getType(), subject.tokens, tokens)) {
      found =
          bailout(tokens.location(at.begin), reason::dependent_type, use.named->getNameAsString());
    }
  });
  for_each_evaluated(*subject.function->getBody(), [&](const clang::Stmt& node) {
    const auto* const call = dyn_cast<clang::CallExpr>(&node);
    if (call == nullptr || call->isTypeDependent() || !has_later_overload(*call, code)) return;
    const bool is_split = llvm::any_of(subject.known->parks.sites, [&](const auto& site) {
      return site.second.region.contains(tokens.span_of(call));
    });
    bool is_deferred = subject.known->parks.any_in(tokens.span_of(call));
    for_each_evaluated(*call, [&](const clang::Stmt& operand) {
      is_deferred |= is_split && llvm::isa<clang::MaterializeTemporaryExpr>(operand);
      const auto* const name = dyn_cast<clang::DeclRefExpr>(&operand);
      is_deferred |= name != nullptr && becomes_dependent(*name->getDecl(), subject, tokens);
    });
    if (is_deferred) {
      found = bailout(call->getExprLoc(), reason::later_overload,
                      call->getDirectCallee()->getNameAsString());
    }
  });
  return found;
}

}  // namespace cspc
