#include "lowering/twin_names.hpp"

#include <llvm/ADT/StringExtras.h>

namespace cspc {

std::string twin_name(const unit& whole, body& helper) {
  const body& owner = helper.name_owner();
  const clang::IdentifierInfo* const own = owner.function->getIdentifier();
  constexpr unsigned unit_digits = 12;
  return "csp_" + (own != nullptr ? own->getName().trim('_').str() : "operator") + "_" +
         std::to_string(owner.id) + "_" +
         llvm::utohexstr(whole.fingerprint, true).substr(0, unit_digits);
}

std::string probe_name(const unit& whole, body& helper) {
  return twin_name(whole, helper) + "_probe";
}

text twin_tag(const body& helper) { return cat(runtime_prefix, "overload<", helper.id, ">"); }

std::string qualifier_of(const clang::FunctionDecl& function) {
  std::string qualifier;
  for (const auto* scope = function.getDeclContext(); scope != nullptr;
       scope = scope->getParent()) {
    const auto* const space = llvm::dyn_cast<clang::NamespaceDecl>(scope);
    if (space != nullptr && !space->isAnonymousNamespace())
      qualifier.insert(0, "::" + space->getNameAsString());
  }
  return qualifier + "::";
}

bool is_kept_by_caller(const clang::ParmVarDecl& parameter) {
  const clang::QualType type = parameter.getType().getNonPackExpansionType();
  return type->isRecordType() || (type->isDependentType() && !type->isReferenceType() &&
                                  !type->isPointerType() && !type->isMemberPointerType());
}

}  // namespace cspc
