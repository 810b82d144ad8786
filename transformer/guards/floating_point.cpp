#include "guards/floating_point.hpp"

#include "guards/placement.hpp"

namespace cspc {
namespace {

bool sets_floating_point_mode(const clang::Stmt& node) {
  constexpr llvm::StringRef names[] = {"_mm_setcsr", "__builtin_ia32_ldmxcsr", "__builtin_arm_wsr",
                                       "__builtin_arm_wsr64"};
  const auto* const call = llvm::dyn_cast<clang::CallExpr>(&node);
  const clang::FunctionDecl* const callee = call != nullptr ? call->getDirectCallee() : nullptr;
  return callee != nullptr && callee->getIdentifier() != nullptr &&
         llvm::is_contained(names, callee->getName());
}

}  // namespace

void guard_floating_point_modes(const source_index& code, const call_graph& graph,
                                guard_plan& plan) {
  for (const clang::FunctionDecl* const each : graph.definitions()) {
    if (editable_body_of(*each, code) == nullptr) continue;
    for_each_evaluated(*each->getBody(), [&](const clang::Stmt& node) {
      if (sets_floating_point_mode(node))
        add_just_before(node, *each, {guard::kind::floating_point, {}}, code, plan);
    });
  }
}

}  // namespace cspc
