#include "lowering/context/twin_names.hpp"
#include "eligibility/local_statics.hpp"

#include <llvm/ADT/StringExtras.h>

namespace cspc {

std::string twin_name(const file_context& file, const body& callee) {
  const body& owner = *file.plan.of(callee).named_after;
  const clang::IdentifierInfo* const own = owner.function->getIdentifier();
  constexpr unsigned unit_digits = 12;
  // It starts with the function's own name, which is what a profiler then shows.
  return (own != nullptr ? own->getName().rtrim('_').str() : "operator") + "_csp_" +
         std::to_string(owner.id) + "_" +
         llvm::utohexstr(file.fingerprint, true).substr(0, unit_digits);
}

std::string stub_name(const file_context& file, const body& callee) {
  return twin_name(file, callee) + "_stub";
}

std::string label_of(const body& subject, std::uint64_t fingerprint) {
  return std::to_string(subject.id) + "_" + llvm::utohexstr(fingerprint, true);
}

text static_key_for(const file_context& file, const body& function, token_index place) {
  text key = cat("csp_machine::static_key<", file.fingerprint, "U, ", place);
  for (const clang::NamedDecl* const parameter : template_parameters_of(*function.function)) {
    if (parameter->getIdentifier() == nullptr) continue;
    const std::string name =
        parameter->getNameAsString() + (parameter->isParameterPack() ? "..." : "");
    key += llvm::isa<clang::TypeDecl>(parameter) ? cat(", ", name)
                                                 : cat(", csp_machine::values<", name, ">");
  }
  return cat(std::move(key), ">");
}

text twin_tag(const body& callee) { return cat("csp_machine::overload<", callee.id, ">"); }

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

}  // namespace cspc
