#include "guards/thread_local/call_effects.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"
#include "guards/referents.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/Basic/SourceManager.h>

namespace cspc {

bool is_named(const clang::FunctionDecl& function, llvm::ArrayRef<llvm::StringRef> names) {
  return function.getIdentifier() != nullptr && llvm::is_contained(names, function.getName());
}

bool is_library_function(const clang::FunctionDecl* function) {
  return function != nullptr &&
         (is_within_namespace(*function, "std") || is_within_namespace(*function, "__gnu_cxx"));
}

bool is_installed(const clang::FunctionDecl& function) {
  return function.getASTContext().getSourceManager().isInSystemHeader(function.getLocation());
}

bool is_random_source(clang::QualType type) {
  const clang::CXXRecordDecl* const record = type->getAsCXXRecordDecl();
  if (record == nullptr || record->getIdentifier() == nullptr ||
      !is_within_namespace(*record, "std"))
    return false;
  const llvm::StringRef name = record->getName();
  return name.ends_with("_engine") || name.ends_with("_distribution") || name == "random_device";
}

bool gives_write_access(const clang::Expr& operand) {
  const clang::QualType type = operand.getType();
  if (type->isPointerType() && operand.isPRValue())
    return !type->getPointeeType().isConstQualified();
  if (is_view(type)) return !is_standard(type, {"basic_string_view"});
  return operand.isGLValue() && !type.isConstQualified();
}

call_effect effect_of_standard_member(const clang::FunctionDecl& member) {
  const clang::OverloadedOperatorKind symbol = member.getOverloadedOperator();
  if (symbol == clang::OO_Equal || is_named(member, {"clear", "assign", "reset", "seed", "fill"}) ||
      (is_named(member, {"str"}) && member.getNumParams() == 1))
    return call_effect::assigns;
  if (symbol == clang::OO_PlusEqual || symbol == clang::OO_LessLess ||
      is_named(member, {"append", "push", "push_back", "push_front", "emplace", "emplace_back",
                        "emplace_front", "insert", "try_emplace", "reserve"}))
    return call_effect::adds;
  if (symbol == clang::OO_Subscript || symbol == clang::OO_Star || symbol == clang::OO_Arrow ||
      is_named(member, {"at", "front", "back", "top", "begin", "end", "find", "data", "value"}))
    return call_effect::leads_inside;
  return call_effect::updates;
}

bool only_looks_up(const clang::FunctionDecl& function) {
  return is_named(function, {"find", "find_if", "count", "contains", "at", "erase", "lower_bound",
                             "upper_bound", "equal_range", "equal", "compare"});
}

bool copies_what_it_forwards(const clang::FunctionDecl& function) {
  if (is_within_namespace(function, "csp")) return true;
  return is_library_function(&function) && function.getIdentifier() != nullptr &&
         (function.getName().contains("emplace") || function.getName().starts_with("make_") ||
          function.getName().contains("format"));
}

const clang::FunctionDecl* readable_definition_of(const clang::FunctionDecl* callee) {
  const clang::FunctionDecl* definition = nullptr;
  if (callee == nullptr || is_library_function(callee) || is_within_namespace(*callee, "csp") ||
      callee->isDefaulted() || callee->getBody(definition) == nullptr)
    return nullptr;
  const auto* const constructor = llvm::dyn_cast<clang::CXXConstructorDecl>(callee);
  return constructor != nullptr && constructor->isInheritingConstructor() ? nullptr : definition;
}

llvm::SmallVector<const clang::Expr*, 4> operands_of_call(const clang::Expr& call) {
  llvm::SmallVector<const clang::Expr*, 4> operands;
  if (const auto* const member = llvm::dyn_cast<clang::CXXMemberCallExpr>(&call))
    operands.push_back(member->getImplicitObjectArgument());
  if (const auto* const made = llvm::dyn_cast<clang::CXXConstructExpr>(&call))
    llvm::append_range(operands, made->arguments());
  else
    llvm::append_range(operands, llvm::cast<clang::CallExpr>(call).arguments());
  return operands;
}

const clang::ParmVarDecl* parameter_for(const clang::Expr& argument, const clang::Expr& call,
                                        const clang::FunctionDecl& definition) {
  const auto operands = operands_of_call(call);
  // An object comes first, so the two lists end together.
  const auto from_end = static_cast<unsigned>(operands.end() - llvm::find(operands, &argument));
  return definition.isVariadic() || from_end == 0 || from_end > definition.getNumParams()
             ? nullptr
             : definition.getParamDecl(definition.getNumParams() - from_end);
}

}  // namespace cspc
