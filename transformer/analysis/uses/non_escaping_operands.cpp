#include "analysis/uses/non_escaping_operands.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"

#include <clang/AST/ExprCXX.h>
#include <clang/AST/StmtCXX.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using operand_list = llvm::SmallVector<const clang::Expr*, 2>;

bool has_name_among(const clang::FunctionDecl& function, llvm::ArrayRef<llvm::StringRef> names) {
  return llvm::is_contained(names, function.getNameAsString());
}

operand_list non_escaping_in_member(const clang::CallExpr& call,
                                    const clang::CXXMethodDecl& method) {
  const auto* const named = dyn_cast<clang::CXXMemberCallExpr>(&call);
  if (named == nullptr && !llvm::isa<clang::CXXOperatorCallExpr>(call)) return {};
  const clang::Expr* const object =
      named != nullptr ? named->getImplicitObjectArgument() : call.getArg(0);
  if (!is_standard_handle(object->IgnoreImpCasts()->getType())) return {};
  if (has_name_among(method, {"push_back"})) return {object, call.getArg(0)};
  const bool keeps_nothing = has_name_among(
      method, {"operator[]", "operator*", "operator->", "at",     "front",        "back",
               "data",       "get",       "begin",      "end",    "cbegin",       "cend",
               "rbegin",     "rend",      "size",       "length", "empty",        "capacity",
               "reserve",    "resize",    "assign",     "clear",  "emplace_back", "pop_back"});
  return keeps_nothing ? operand_list{object} : operand_list{};
}

operand_list non_escaping_in_call(const clang::CallExpr& call, result_use result,
                                  const source_files& files) {
  const clang::FunctionDecl* const callee = call.getDirectCallee();
  if (callee == nullptr) return {};
  if (const auto used = primitive_called_by(call, files)) {
    return used->name == "put" && copies_into_channel(call) ? operand_list{call.getArg(1)}
                                                            : operand_list{};
  }
  if (!is_within_namespace(*callee, "std")) return {};
  if (const auto* const method = dyn_cast<clang::CXXMethodDecl>(callee))
    return non_escaping_in_member(call, *method);
  const bool keeps_nothing =
      has_name_among(*callee, {"swap", "exchange"}) ||
      (result == result_use::only_read && has_name_among(*callee, {"min", "max", "clamp"}));
  // With a class among the operands, code of the user's might see the others.
  const bool all_scalars = llvm::all_of(call.arguments(), [](const clang::Expr* each) {
    return each->getType()->isArithmeticType();
  });
  return keeps_nothing && all_scalars ? operand_list(call.arg_begin(), call.arg_end())
                                      : operand_list{};
}

operand_list non_escaping_in(const clang::Stmt& node, result_use result,
                             const source_files& files) {
  if (const auto* const call = dyn_cast<clang::CallExpr>(&node))
    return non_escaping_in_call(*call, result, files);
  if (const auto* const loop = dyn_cast<clang::CXXForRangeStmt>(&node);
      loop != nullptr && is_standard_handle(loop->getRangeInit()->getType()))
    return {loop->getRangeInit()};
  if (const auto* const made = dyn_cast<clang::CXXConstructExpr>(&node);
      made != nullptr && made->getConstructor()->isCopyOrMoveConstructor() &&
      is_standard_handle(made->getType()))
    return {made->getArg(0)};
  return {};
}

}  // namespace

llvm::SmallVector<const clang::DeclRefExpr*, 2> non_escaping_names(const clang::Stmt& node,
                                                                   result_use result,
                                                                   const source_files& files) {
  llvm::SmallVector<const clang::DeclRefExpr*, 2> names;
  for (const clang::Expr* const each : non_escaping_in(node, result, files)) {
    if (const auto* const name = dyn_cast<clang::DeclRefExpr>(each->IgnoreParenImpCasts()))
      names.push_back(name);
  }
  return names;
}

}  // namespace cspc
