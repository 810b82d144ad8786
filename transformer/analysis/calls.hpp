// What a piece of the AST evaluates and calls, the calls that nobody wrote included.
#pragma once

#include <clang/AST/ExprCXX.h>

#include <cstdint>
#include <optional>
#include <tuple>

namespace cspc {

struct call_target {
  enum class kind : std::uint8_t { direct, dynamic, indirect };

  static call_target direct(const clang::FunctionDecl& function);
  /// Any overrider of `method`.
  static call_target dynamic(const clang::CXXMethodDecl& method);
  /// Any function of this type whose address is taken.
  static call_target indirect(clang::QualType function_type, const clang::ASTContext& context);

  kind how;
  /// Canonical. Null for an indirect call.
  const clang::FunctionDecl* function;
  /// Canonical and without qualifiers or `noexcept`. Null unless the call is indirect.
  const clang::Type* type;

  friend bool operator<(call_target a, call_target b) {
    return std::tie(a.how, a.function, a.type) < std::tie(b.how, b.function, b.type);
  }
};

std::optional<call_target> destructor_of(clang::QualType type);

/// The function that a call expression itself reaches.
std::optional<call_target> target_of(const clang::CallExpr& call, const clang::ASTContext& context);

/// The calls that `node` makes, without those of its children.
void for_each_call(const clang::Stmt& node, const clang::ASTContext& context,
                   llvm::function_ref<void(call_target)> visit);

/// Such as `sizeof`, `noexcept` and `__builtin_constant_p`, whose operands never run.
bool is_unevaluated(const clang::Stmt& node);

/// Leaves out unevaluated operands and the bodies of lambdas; adds default arguments and the like.
void for_each_evaluated_child(const clang::Stmt& node,
                              llvm::function_ref<void(const clang::Stmt&)> visit);

/// `node` and all that it evaluates, parents first.
void for_each_evaluated(const clang::Stmt& node,
                        llvm::function_ref<void(const clang::Stmt&)> visit);
bool any_evaluated(const clang::Stmt& node, llvm::function_ref<bool(const clang::Stmt&)> test);

bool has_default_arguments(const clang::FunctionDecl& function);

/// Once forwarded, `0` or `NULL` is only an integer. `whole` is `written` with its conversions.
bool is_integer_as_null_pointer(const clang::Expr& written, const clang::Expr& whole);

/// The name by which an expression such as `f` or `&type::f` refers to a function, if it does.
const clang::DeclRefExpr* function_name_in(const clang::Expr& written);

/// What calling the value of `callable` may reach.
llvm::SmallVector<call_target, 2> targets_of_calling(const clang::Expr& callable,
                                                     const clang::ASTContext& context);

/// Every `operator()` of a class, and each specialisation of those that are templates.
llvm::SmallVector<const clang::FunctionDecl*, 2> call_operators_of(
    const clang::CXXRecordDecl& type);

}  // namespace cspc
