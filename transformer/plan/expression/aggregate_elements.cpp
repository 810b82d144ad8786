#include "plan/expression/aggregate_elements.hpp"

#include "analysis/types.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

/// Only the class can evaluate a default member initialiser, but a constant can be repeated.
std::optional<std::string> constant_of(const clang::Expr& given, const clang::ASTContext& context) {
  clang::Expr::EvalResult result;
  if (!given.getType()->isScalarType() || !given.EvaluateAsRValue(result, context) ||
      result.HasSideEffects) {
    return std::nullopt;
  }
  const clang::APValue& value = result.Val;
  constexpr unsigned literal_bits = 63;
  if (value.isInt() && value.getInt().getSignificantBits() <= literal_bits &&
      value.getInt().isRepresentableByInt64())
    return std::to_string(value.getInt().getExtValue());
  const bool is_zero = (value.isFloat() && value.getFloat().isPosZero()) ||
                       (value.isLValue() && value.isNullPointer());
  return is_zero ? std::optional(std::string()) : std::nullopt;
}

/// Lists the elements of an aggregate in order, looking through elided braces.
class element_lister {
 public:
  explicit element_lister(const token_stream& tokens) : tokens_(tokens) {}

  /// False for what cannot be built from outside: bases, references, bit-fields and most default
  /// member initialisers.
  bool list(const clang::InitListExpr& aggregate, const std::string& path,
            const clang::ASTContext& context) {
    if (const auto* const array = context.getAsConstantArrayType(aggregate.getType())) {
      constexpr std::uint64_t max_left_out = 64;
      const std::uint64_t size = array->getSize().getZExtValue();
      if (size > aggregate.getNumInits() + max_left_out) return false;
      for (unsigned i = 0; i < size; ++i) {
        const clang::Expr* const value =
            i < aggregate.getNumInits() ? aggregate.getInit(i) : aggregate.getArrayFiller();
        if (!add(*value, path + "[" + std::to_string(i) + "]", i < aggregate.getNumInits(),
                 context))
          return false;
      }
      return true;
    }
    const clang::CXXRecordDecl* const record = aggregate.getType()->getAsCXXRecordDecl();
    if (record == nullptr || record->isUnion() || record->getNumBases() != 0) return false;
    return llvm::all_of(record->fields(), [&](const clang::FieldDecl* field) {
      return !field->isBitField() && !field->getType()->isReferenceType() &&
             field->getIdentifier() != nullptr &&
             add(*aggregate.getInit(field->getFieldIndex()), path + "." + field->getNameAsString(),
                 true, context);
    });
  }

  std::vector<element> found;

 private:
  bool add(const clang::Expr& value, const std::string& path, bool may_be_written,
           const clang::ASTContext& context) {
    const clang::Expr* const bare = value.IgnoreImplicit();
    const span own = tokens_.span_of(bare);
    // What is left out is placed at the closing brace.
    const bool is_written =
        may_be_written && own.valid() && !tokens_.is(own.begin, clang::tok::r_brace);
    const auto* const inner = dyn_cast<clang::InitListExpr>(bare);
    const bool has_own_braces = is_written && tokens_.is(own.begin, clang::tok::l_brace) &&
                                tokens_.partner(own.begin) + 1 == own.end;
    if (inner != nullptr && !has_own_braces) return list(*inner, path, context);
    const bool is_defaulted = llvm::isa<clang::CXXDefaultInitExpr>(bare);
    const auto constant = is_defaulted ? constant_of(value, context) : std::string();
    if (!constant || (value.getType()->isArrayType() && inner == nullptr)) return false;
    found.push_back(
        {path, is_written && !is_defaulted, has_destructor(value.getType()), *constant});
    return true;
  }

  const token_stream& tokens_;
};

}  // namespace

std::optional<std::vector<element>> elements_of(llvm::ArrayRef<occurrence> all,
                                                const body_view& view) {
  std::optional<std::vector<element>> common;
  for (const occurrence& each : all) {
    const auto* const aggregate = dyn_cast<clang::InitListExpr>(each.written);
    element_lister lister(view.tokens);
    if (aggregate == nullptr || !lister.list(*aggregate, "", view.context)) return std::nullopt;
    if (!common) common = lister.found;
    if (*common != lister.found) return std::nullopt;
    for (std::size_t i = 0; i < common->size(); ++i)
      (*common)[i].has_destructor |= lister.found[i].has_destructor;
  }
  return common;
}

}  // namespace cspc
