#include "guards/cleanup.hpp"

#include "analysis/runtime_names.hpp"
#include "guards/placement.hpp"
#include "guards/possible_waits.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/ASTLambda.h>
#include <llvm/ADT/MapVector.h>
#include <llvm/ADT/SetVector.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

bool has_handler(const clang::FunctionDecl& definition) {
  bool found = false;
  for_each_evaluated(*definition.getBody(),
                     [&](const clang::Stmt& node) { found |= llvm::isa<clang::CXXTryStmt>(node); });
  return found;
}

/// `void(T*)`, or the function through which a `std::function` calls one. Any other type of pointer
/// might as well lead to a block's main work, which must stay cancellable.
bool has_shape_of_deleter(const clang::Type& called) {
  const auto* const type = called.getAs<clang::FunctionProtoType>();
  return type != nullptr && type->getReturnType()->isVoidType() && type->getNumParams() != 0 &&
         type->getNumParams() <= 2 &&
         type->getParamTypes().back().getNonReferenceType()->isPointerType() &&
         !type->getParamTypes().back().getNonReferenceType()->isVoidPointerType();
}

class cleanup_finder {
 public:
  cleanup_finder(const source_index& code, const call_graph& graph, guard_plan& plan)
      : code_(code),
        graph_(graph),
        plan_(plan),
        waits_(graph, possible_waits::question::throws_cancelled) {}

  void find() {
    find_callbacks();
    // Of each body's instances that might be cancelled: those that must not be, and the others.
    llvm::MapVector<const body*, std::pair<unsigned, unsigned>> counts;
    for (const clang::FunctionDecl* const each : graph_.definitions()) {
      const body* const written = guardable_body_of(*each);
      if (written == nullptr) continue;
      const bool is_cleanup = is_cleanup_function(*each) || callbacks_.contains(each);
      if (is_cleanup) shield_initialisers(*each);
      if (waits_.in(*each->getBody(), each->getASTContext()))
        ++(is_cleanup ? counts[written].first : counts[written].second);
    }
    for (const auto& [written, count] : counts) {
      if (count.first == 0) continue;
      const std::string condition = count.second == 0 ? "" : noexcept_condition_of(*written);
      if (count.second == 0 || !condition.empty()) shield(*written->function->getBody(), condition);
    }
  }

 private:
  /// Before C++20 a guard would keep a function from being a constant expression. A lambda is one
  /// whenever it can be, which hardly matters if it is known to park or gives nothing.
  [[nodiscard]] const body* guardable_body_of(const clang::FunctionDecl& function) const {
    const bool is_run_time_lambda =
        clang::isLambdaCallOperator(&function) &&
        (function.getReturnType()->isVoidType() || graph_.may_park(call_target::direct(function)));
    const body* const written = editable_body_of(function, code_);
    if (written == nullptr || function.getASTContext().getLangOpts().CPlusPlus20) return written;
    return written->function->isConstexpr() && !is_run_time_lambda ? nullptr : written;
  }

  void find_callbacks() {
    llvm::SetVector<const clang::FunctionDecl*> reached;
    for (const clang::FunctionDecl* const each : graph_.definitions()) {
      if (is_cleanup_function(*each) && guardable_body_of(*each) == nullptr) reached.insert(each);
    }
    for (std::size_t i = 0; i < reached.size(); ++i) {
      const clang::FunctionDecl& next = *reached[i];
      if (guardable_body_of(next) != nullptr) {
        callbacks_.insert(&next);
      } else if (!is_within_namespace(next, "csp") && !has_handler(next)) {
        for_each_call_of(next, [&](call_target target) { follow(target, reached); });
      }
    }
  }

  void follow(call_target target, llvm::SetVector<const clang::FunctionDecl*>& reached) const {
    const clang::FunctionDecl* definition = nullptr;
    if (target.how == call_target::kind::direct) {
      if (waits_.in_call(target) && target.function->getBody(definition) != nullptr)
        reached.insert(definition);
    } else if (target.how == call_target::kind::indirect && has_shape_of_deleter(*target.type) &&
               graph_.may_park(target)) {
      for (const clang::FunctionDecl* const each : graph_.parking_targets_of(target)) {
        if (each->getBody() != nullptr) reached.insert(each);
      }
    }
  }

  [[nodiscard]] std::string noexcept_condition_of(const body& written) const {
    const auto* const type = written.function->getType()->getAs<clang::FunctionProtoType>();
    const clang::Expr* const condition = type != nullptr ? type->getNoexceptExpr() : nullptr;
    const span tokens = condition != nullptr ? code_.tokens.span_of(condition) : span{};
    return tokens.valid() ? code_.tokens.spelling(tokens) : std::string();
  }

  /// `code` is a compound statement, or a function-try-block.
  void shield(const clang::Stmt& code, const std::string& condition) {
    if (const auto* const block = dyn_cast<clang::CompoundStmt>(&code)) {
      const token_index brace = code_.tokens.index_of(code.getBeginLoc());
      if (!block->body_empty() && code_.tokens.follows_opening_pragma(brace + 1))
        add_ahead_of(0, *block, {guard::kind::cleanup, condition}, code_.tokens, plan_);
      else
        plan_.declared[brace].insert({guard::kind::cleanup, condition});
    } else if (llvm::isa<clang::CXXTryStmt, clang::CXXCatchStmt>(code)) {
      for (const clang::Stmt* const part : code.children()) shield(*part, condition);
    }
  }

  /// A temporary lasts to the end of the initialiser, so one before the call that waits will do.
  void shield_initialisers(const clang::FunctionDecl& function) {
    const auto* const constructor = dyn_cast<clang::CXXConstructorDecl>(&function);
    if (constructor == nullptr) return;
    for (const clang::CXXCtorInitializer* const member : constructor->inits()) {
      if (!member->isWritten() || !waits_.in(*member->getInit(), function.getASTContext()))
        continue;
      const token_index open = code_.tokens.index_of(member->getLParenLoc());
      const token_index close = code_.tokens.index_of(member->getRParenLoc());
      shield_arguments(*member->getInit(), {open + 1, close}, function.getASTContext());
    }
  }

  void shield_arguments(const clang::Expr& value, span within, clang::ASTContext& context) {
    const span tokens = code_.tokens.span_of(&value);
    if (!within.valid() || !tokens.valid() || !within.contains(tokens)) {
      for (const clang::Stmt* const child : value.children()) {
        if (const auto* const part = llvm::dyn_cast_if_present<clang::Expr>(child))
          shield_arguments(*part, within, context);
      }
      return;
    }
    // A comma would change the meaning of these.
    const clang::Expr& bare = *value.IgnoreUnlessSpelledInSource();
    if (!code_.tokens.is(tokens.begin, clang::tok::l_brace) &&
        !code_.tokens.is(tokens.end, clang::tok::ellipsis) && !bare.getType()->isFunctionType() &&
        !bare.getType()->isArrayType() && !bare.isEvaluatable(context))
      plan_.shielded_initialisers.insert(tokens);
  }

  const source_index& code_;
  const call_graph& graph_;
  guard_plan& plan_;
  const possible_waits waits_;
  /// The user's functions that a cleanup function calls, where that cannot be edited.
  llvm::DenseSet<const clang::FunctionDecl*> callbacks_;
};

}  // namespace

void guard_cleanups(const source_index& code, const call_graph& graph, guard_plan& plan) {
  cleanup_finder(code, graph, plan).find();
}

}  // namespace cspc
