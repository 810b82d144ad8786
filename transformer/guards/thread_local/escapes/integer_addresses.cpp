#include "guards/thread_local/escapes/integer_addresses.hpp"

#include "guards/thread_local/call_effects.hpp"

namespace cspc {

bool may_keep_address(const clang::BinaryOperator& binary, const clang::Expr& operand,
                      const clang::ASTContext& context) {
  constexpr std::uint64_t lowest_address = 65536;
  const clang::Expr& right = *binary.getRHS();
  switch (binary.getOpcode()) {
    case clang::BO_Rem:
    case clang::BO_Xor: return false;
    case clang::BO_Sub:
      return &operand != &right && !right.IgnoreParenCasts()->getType()->isPointerType() &&
             !right.IgnoreParenCasts()->getType()->isArrayType();
    case clang::BO_And: {
      const std::optional<llvm::APSInt> mask = right.getIntegerConstantExpr(context);
      return !mask || mask->uge(lowest_address);
    }
    default: return true;
  }
}

bool only_describes(const clang::CallExpr& call) {
  const clang::FunctionDecl* const callee = call.getDirectCallee();
  return callee != nullptr && !llvm::isa<clang::CXXMemberCallExpr>(call) &&
         callee->getOverloadedOperator() != clang::OO_Equal && is_installed(*callee);
}

}  // namespace cspc
