// The constructs to which the host compiler gives another meaning than the machine would have.
#include "eligibility/host_differences.hpp"

#include "analysis/calls.hpp"
#include "analysis/fact_finding.hpp"
#include "analysis/types.hpp"
#include "analysis/variable_traits.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/ExprCXX.h>
#include <clang/AST/StmtCXX.h>

namespace cspc {
namespace {

using temporary_test = llvm::function_ref<bool(const clang::MaterializeTemporaryExpr&)>;

bool any_temporary_in(const clang::Stmt& code, temporary_test test) {
  bool found = false;
  for_each_evaluated(code, [&](const clang::Stmt& node) {
    const auto* const temporary = llvm::dyn_cast<clang::MaterializeTemporaryExpr>(&node);
    found |= temporary != nullptr && test(*temporary);
  });
  return found;
}

/// Before C++23, a temporary that is an argument ends ahead of the loop.
bool range_has_other_lifetimes(const clang::CXXForRangeStmt& loop, const host_rules& host,
                               const clang::LangOptions& language) {
  const bool clang_extends = language.CPlusPlus23;
  if (host.extends_range_temporaries.value_or(clang_extends) == clang_extends) return false;
  bool found = false;
  for_each_evaluated(*loop.getRangeInit(), [&](const clang::Stmt& node) {
    found |= llvm::isa<clang::CallExpr, clang::CXXConstructExpr>(node) &&
             any_temporary_in(node, [&](const clang::MaterializeTemporaryExpr& each) {
               return !clang_extends || has_observable_destructor(each.getType());
             });
  });
  return found;
}

bool ends_condition_early(const clang::ForStmt& loop, const host_rules& host) {
  const clang::VarDecl* const condition = loop.getConditionVariable();
  return host.ends_condition_before_increment && condition != nullptr && loop.getInc() != nullptr &&
         has_observable_destructor(condition->getType().getNonReferenceType());
}

bool binds_beside_temporaries(const clang::VarDecl& local, const host_rules& host) {
  return host.binds_before_temporaries_end && calls_users_get(local) &&
         local.getInit() != nullptr &&
         any_temporary_in(*local.getInit(), [](const clang::MaterializeTemporaryExpr& each) {
           return each.getExtendingDecl() == nullptr;
         });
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

}  // namespace

std::optional<obstacle> find_disputed_meaning(const body& subject, const source_index& code,
                                              const host_rules& host) {
  const park_set& parks = subject.known->parks;
  std::optional<obstacle> found;
  const auto dispute = [&](clang::SourceLocation place, const char* what) {
    found = obstacle(place, reason::disputed_meaning, what);
  };
  for (const clang::FunctionDecl* const instance : subject.instances) {
    for_each_evaluated(*instance->getBody(), [&](const clang::Stmt& node) {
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
  if (const token_index at = host.is_clang ? no_token : find_type_of_capture(subject, code.tokens);
      at != no_token)
    dispute(code.tokens.location(at), "the type of this capture");
  return found;
}

}  // namespace cspc
