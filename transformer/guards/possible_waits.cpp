#include "guards/possible_waits.hpp"

#include "analysis/runtime_names.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/Attr.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

bool cannot_throw(const clang::FunctionDecl& function) {
  const auto* const type = function.getType()->getAs<clang::FunctionProtoType>();
  return function.hasAttr<clang::NoThrowAttr>() ||
         (type != nullptr && !clang::isUnresolvedExceptionSpec(type->getExceptionSpecType()) &&
          type->isNothrow());
}

bool can_call_back(clang::QualType parameter) {
  const clang::QualType target = parameter->getPointeeType();
  if (target.isNull()) return false;
  const clang::CXXRecordDecl* const record = target->getAsCXXRecordDecl();
  return target->isFunctionType() ||
         (record != nullptr && record->hasDefinition() && record->isPolymorphic());
}

/// The standard library reaches the user's code only through what it is given, such as a stream.
bool is_given_a_way_back(const clang::FunctionDecl& function) {
  const auto* const method = dyn_cast<clang::CXXMethodDecl>(&function);
  return (method != nullptr && method->isImplicitObjectMemberFunction() &&
          !llvm::isa<clang::CXXConstructorDecl, clang::CXXDestructorDecl>(method) &&
          can_call_back(method->getThisType())) ||
         llvm::any_of(function.parameters(), [](const clang::ParmVarDecl* each) {
           return can_call_back(each->getType());
         });
}

/// What Clang is given in place of `<!`.
bool is_take_operator(const clang::FunctionDecl& function) {
  return function.getOverloadedOperator() == clang::OO_Tilde &&
         is_within_namespace(function, "csp");
}

bool is_runtime_wait(const clang::FunctionDecl& function) {
  return primitive_named_by(function) || is_take_operator(function) || is_put(function) ||
         (is_csp_internal(function) && function.getIdentifier() != nullptr &&
          function.getName().starts_with("wait"));
}

}  // namespace

bool is_put(const clang::FunctionDecl& function) {
  return is_csp(function, "put") || (function.getOverloadedOperator() == clang::OO_PipeEqual &&
                                     is_within_namespace(function, "csp"));
}

bool is_cleanup_function(const clang::FunctionDecl& function) {
  return llvm::isa<clang::CXXDestructorDecl>(function) || cannot_throw(function);
}

void for_each_call_of(const clang::FunctionDecl& definition,
                      llvm::function_ref<void(call_target)> visit) {
  const auto visit_code = [&](const clang::Stmt& code) {
    for_each_evaluated(code, [&](const clang::Stmt& node) {
      for_each_call(node, definition.getASTContext(), visit);
    });
  };
  const auto visit_destructor = [&](clang::QualType type) {
    if (const auto destructor = destructor_of(type)) visit(*destructor);
  };
  visit_code(*definition.getBody());
  if (const auto* const constructor = dyn_cast<clang::CXXConstructorDecl>(&definition)) {
    for (const auto* const member : constructor->inits()) visit_code(*member->getInit());
  } else if (const auto* const destructor = dyn_cast<clang::CXXDestructorDecl>(&definition);
             destructor != nullptr && !destructor->getParent()->isUnion()) {
    for (const auto* const field : destructor->getParent()->fields())
      visit_destructor(field->getType());
    for (const auto& base : destructor->getParent()->bases()) visit_destructor(base.getType());
  }
}

possible_waits::possible_waits(const call_graph& graph, question asked) : asked_(asked) {
  llvm::DenseMap<const clang::FunctionDecl*, llvm::SmallVector<const clang::FunctionDecl*, 2>>
      callers;
  std::vector<const clang::FunctionDecl*> found;
  for (const clang::FunctionDecl* const definition : graph.definitions()) {
    const clang::FunctionDecl* const caller = definition->getCanonicalDecl();
    // The runtime's own pointers and virtual functions never lead to a park of the calling block.
    const bool is_runtime = is_csp_internal(*definition);
    for_each_call_of(*definition, [&](call_target target) {
      if (is_stopped_by(target) || (is_runtime && target.how != call_target::kind::direct)) return;
      if (in_call(target))
        found.push_back(caller);
      else
        callers[target.function].push_back(caller);
    });
  }
  while (!found.empty()) {
    const clang::FunctionDecl* const next = found.back();
    found.pop_back();
    if (waiting_definitions_.insert(next).second) llvm::append_range(found, callers.lookup(next));
  }
}

bool possible_waits::is_stopped_by(call_target target) const {
  return asked_ == question::throws_cancelled && target.function != nullptr &&
         is_cleanup_function(*target.function);
}

bool possible_waits::may_wait_unseen(const clang::FunctionDecl& function) const {
  if (function.isNoReturn() || function.isTrivial() || function.getBuiltinID() != 0 ||
      function.isReplaceableGlobalAllocationFunction() ||
      function.isReservedGlobalPlacementOperator())
    return false;
  if (is_within_namespace(function, "csp"))
    return asked_ == question::throws_cancelled ||
           (asked_ == question::parks && is_declared_to_park(function));
  if (is_within_namespace(function, "std")) return is_given_a_way_back(function);
  const clang::SourceManager& manager = function.getASTContext().getSourceManager();
  return !cannot_throw(function) || !manager.isInSystemHeader(function.getLocation());
}

bool possible_waits::in_call(call_target target) const {
  if (is_stopped_by(target)) return false;
  if (target.how == call_target::kind::indirect) return true;
  const clang::FunctionDecl& function = *target.function;
  // Such as the disposal of a `shared_ptr`, which would otherwise make most functions count.
  if (target.how == call_target::kind::dynamic)
    return !cannot_throw(function) || !is_within_namespace(function, "std");
  if (is_runtime_wait(function)) return asked_ != question::runs_unseen_code;
  if (waiting_definitions_.contains(&function)) return true;
  return function.getBody() == nullptr && may_wait_unseen(function);
}

bool possible_waits::in(const clang::Stmt& code, const clang::ASTContext& context) const {
  bool any = false;
  for_each_evaluated(code, [&](const clang::Stmt& node) {
    for_each_call(node, context, [&](call_target target) { any |= in_call(target); });
  });
  return any;
}

}  // namespace cspc
