// The constructs to which the host compiler gives another meaning than the machine would have.
#include "eligibility/host/host_differences.hpp"

#include "analysis/calls.hpp"
#include "analysis/fact_finding.hpp"
#include "analysis/types.hpp"
#include "analysis/variable_traits.hpp"
#include "eligibility/host/packed_members.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/ExprCXX.h>
#include <clang/AST/StmtCXX.h>
#include <llvm/ADT/TypeSwitch.h>

namespace cspc {
namespace {

using temporary_test = llvm::function_ref<bool(const clang::MaterializeTemporaryExpr&)>;

bool any_temporary_in(const clang::Stmt& code, temporary_test test) {
  return any_evaluated(code, [&](const clang::Stmt& node) {
    const auto* const temporary = llvm::dyn_cast<clang::MaterializeTemporaryExpr>(&node);
    return temporary != nullptr && test(*temporary);
  });
}

/// Before C++23, a temporary that is an argument ends ahead of the loop.
bool range_has_other_lifetimes(const clang::CXXForRangeStmt& loop, const host_rules& host,
                               const clang::LangOptions& language) {
  const bool clang_extends = language.CPlusPlus23;
  if (host.extends_range_temporaries.value_or(clang_extends) == clang_extends) return false;
  return any_evaluated(*loop.getRangeInit(), [&](const clang::Stmt& node) {
    return llvm::isa<clang::CallExpr, clang::CXXConstructExpr>(node) &&
           any_temporary_in(node, [&](const clang::MaterializeTemporaryExpr& each) {
             return !clang_extends || has_observable_destructor(each.getType());
           });
  });
}

bool ends_condition_early(const clang::ForStmt& loop, const host_rules& host) {
  const clang::VarDecl* const condition = loop.getConditionVariable();
  return host.ends_condition_before_increment && condition != nullptr && loop.getInc() != nullptr &&
         has_observable_destructor(condition->getType().getNonReferenceType());
}

/// C++26 tests such a condition before it calls `get`, and Clang 19 afterwards.
bool has_binding_as_condition(const clang::Stmt& statement) {
  const auto* const condition =
      llvm::TypeSwitch<const clang::Stmt*, const clang::VarDecl*>(&statement)
          .Case<clang::IfStmt, clang::WhileStmt, clang::ForStmt, clang::SwitchStmt>(
              [](const auto* each) { return each->getConditionVariable(); })
          .Default([](const clang::Stmt* /*other*/) { return nullptr; });
  return llvm::isa_and_present<clang::DecompositionDecl>(condition);
}

bool binds_beside_temporaries(const clang::VarDecl& local, const host_rules& host) {
  return host.binds_before_temporaries_end && calls_users_get(local) &&
         local.getInit() != nullptr &&
         any_temporary_in(*local.getInit(), [](const clang::MaterializeTemporaryExpr& each) {
           return each.getExtendingDecl() == nullptr;
         });
}

/// In `auto r = R{T()};` GCC lets a temporary that a member refers to live as long as `r`, and
/// Clang does not. Under `?:` it is the other way round.
bool binds_member_under_cast(const clang::Stmt& value, bool is_under_cast = false) {
  if (!llvm::isa<clang::FullExpr, clang::CXXBindTemporaryExpr, clang::MaterializeTemporaryExpr,
                 clang::ParenExpr, clang::CastExpr, clang::CompoundLiteralExpr, clang::InitListExpr,
                 clang::CXXStdInitializerListExpr, clang::ConditionalOperator>(value))
    return false;
  is_under_cast |=
      llvm::isa<clang::ExplicitCastExpr, clang::CompoundLiteralExpr, clang::ConditionalOperator>(
          value);
  const bool binds = llvm::isa<clang::InitListExpr, clang::CXXStdInitializerListExpr>(value);
  return llvm::any_of(value.children(), [&](const clang::Stmt* child) {
    const auto* const part = llvm::dyn_cast_if_present<clang::Expr>(child);
    return part != nullptr &&
           ((is_under_cast && binds && part->isGLValue() && !part->IgnoreImplicit()->isGLValue()) ||
            binds_member_under_cast(*part, is_under_cast));
  });
}

/// GCC promotes its value as it would the bit-field's.
bool is_postfix_on_bit_field(const occurrence& each) {
  const auto* const unary = llvm::dyn_cast<clang::UnaryOperator>(each.written);
  return unary != nullptr && unary->isPostfix() && !each.discarded &&
         unary->getSubExpr()->refersToBitField();
}

/// GCC gives `decltype((capture))` the constness of the innermost lambda, which lowering adds.
token_index find_type_of_capture(const body& subject, const token_stream& tokens) {
  namespace tok = clang::tok;
  const clang::LambdaExpr* const lambda = subject.lambda;
  if (lambda == nullptr || lambda->isMutable()) return no_token;
  const auto is_copied = [&](token_index name) {
    for (const clang::LambdaCapture& each : lambda->explicit_captures()) {
      if (each.capturesVariable() && each.getCapturedVar()->getName() == tokens.spelling(name))
        return each.getCaptureKind() == clang::LCK_ByCopy;
    }
    return lambda->getCaptureDefault() == clang::LCD_ByCopy &&
           llvm::none_of(subject.known->variables, [&](const auto& local) {
             return tokens.spelling(local.first) == tokens.spelling(name);
           });
  };
  for (token_index at = subject.tokens.begin; at < subject.tokens.end; ++at) {
    if (tokens.is(at, tok::kw_decltype) && tokens.is(at + 2, tok::l_paren) &&
        tokens.partner(at + 2) == at + 4 && tokens.partner(at + 1) == at + 5 && is_copied(at + 3))
      return at;
  }
  return no_token;
}

/// Clang gives `return x` and `throw x` the rules of C++20 in C++17 too. Each GCC has its own for
/// anything but the move of an object as its own type.
bool is_moved_by_newer_rule(const occurrence& name, const token_stream& tokens) {
  if (!name.implicitly_moved || tokens.language().CPlusPlus20) return false;
  const clang::ValueDecl& local = *llvm::cast<clang::DeclRefExpr>(name.written)->getDecl();
  const clang::ASTContext& context = local.getASTContext();
  if (name.type().isTriviallyCopyableType(context)) return false;
  token_index keyword = name.tokens.begin - 1;
  while (tokens.is(keyword, clang::tok::l_paren)) --keyword;
  if (local.getType()->isReferenceType() ||
      (tokens.is(keyword, clang::tok::kw_throw) && llvm::isa<clang::ParmVarDecl>(local)))
    return true;
  const auto takes_lvalue = [](const clang::CXXConstructorDecl* each) {
    return each->getNumParams() != 0 && each->getParamDecl(0)->getType()->isLValueReferenceType() &&
           !each->getParamDecl(0)->getType()->getPointeeType().isConstQualified();
  };
  return !any_evaluated(*name.whole, [&](const clang::Stmt& node) {
    const auto* const made = llvm::dyn_cast<clang::CXXConstructExpr>(&node);
    if (made == nullptr || made->getNumArgs() == 0 || made->getConstructor()->getNumParams() == 0 ||
        made->getArg(0)->IgnoreParenImpCasts() != name.written)
      return false;
    const clang::QualType parameter = made->getConstructor()->getParamDecl(0)->getType();
    if (parameter->isLValueReferenceType())
      return llvm::none_of(made->getConstructor()->getParent()->ctors(), takes_lvalue);
    return parameter->isRValueReferenceType() &&
           context.hasSameUnqualifiedType(parameter->getPointeeType(), name.type());
  });
}

}  // namespace

std::optional<bailout> find_disputed_meaning(const body& subject, const source_index& code,
                                             const host_rules& host) {
  const park_set& parks = subject.known->parks;
  std::optional<bailout> found;
  const auto dispute = [&](clang::SourceLocation place, const char* what) {
    found = bailout(place, reason::disputed_meaning, what);
  };
  for (const clang::FunctionDecl* const instance : subject.instances) {
    for_each_evaluated(*instance->getBody(), [&](const clang::Stmt& node) {
      if (has_binding_as_condition(node) && parks.any_in(statement_span(node, code.tokens)))
        dispute(node.getBeginLoc(), "when this binding is tested");
      const auto* const counted = llvm::dyn_cast<clang::ForStmt>(&node);
      const auto* const ranged = llvm::dyn_cast<clang::CXXForRangeStmt>(&node);
      if ((counted == nullptr && ranged == nullptr) ||
          !parks.any_in(statement_span(node, code.tokens)))
        return;
      if (counted != nullptr && ends_condition_early(*counted, host))
        dispute(node.getBeginLoc(), "when the variable of this condition ends");
      if (ranged != nullptr && range_has_other_lifetimes(*ranged, host, code.tokens.language()))
        dispute(node.getBeginLoc(), "when the temporaries of this range end");
    });
  }
  for (const auto& [name, local] : subject.known->variables) {
    if (parks.any_in({name, local.scope.end}) &&
        local.any([&](const clang::VarDecl& each) { return binds_beside_temporaries(each, host); }))
      dispute(code.tokens.location(name), "when the temporaries of this binding end");
  }
  if (host.is_clang) return found;

  if (const token_index at = find_type_of_capture(subject, code.tokens); at != no_token)
    dispute(code.tokens.location(at), "the type of this capture");
  for (const auto& [tokens, all] : subject.known->occurrences) {
    if (subject.known->any(tokens, [&](const occurrence& each) {
          return is_moved_by_newer_rule(each, code.tokens);
        }))
      dispute(code.tokens.location(tokens.begin), "whether this is moved");
    if (subject.known->any(tokens, is_postfix_on_bit_field))
      dispute(code.tokens.location(tokens.begin), "the type of this value");
  }
  for (const auto& [name, local] : subject.known->variables) {
    if (parks.any_in({name, local.scope.end}) && local.any([](const clang::VarDecl& each) {
          return each.getInit() != nullptr && !llvm::isa<clang::ParmVarDecl>(each) &&
                 binds_member_under_cast(*each.getInit());
        }))
      dispute(code.tokens.location(name), "when the temporaries of this aggregate end");
  }
  for (const clang::FunctionDecl* const instance : subject.instances) {
    if (const clang::Expr* const member =
            find_packed_member_kept_across_park(*instance->getBody(), parks, code.tokens))
      dispute(member->getExprLoc(), "the address of this packed member");
  }
  return found;
}

}  // namespace cspc
