#include "analysis/symbols.hpp"

#include "analysis/runtime_names.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/VTableBuilder.h>
#include <clang/Basic/SourceManager.h>

namespace cspc {
namespace {

/// Clang tags the symbol of any function that returns a `std::string`, and GCC only that of one
/// which other files can name. A spelling that the compiler does not use is simply no symbol.
void add_untagged_spellings(std::vector<virtual_entry>& all) {
  constexpr llvm::StringLiteral tag = "B5cxx11";
  for (const virtual_entry& tagged : std::vector(all)) {
    for (std::size_t at = tagged.symbol.find(tag); at != std::string::npos;
         at = tagged.symbol.find(tag, at + 1))
      all.emplace_back(tagged).symbol.erase(at, tag.size());
  }
}

void add_thunks(const clang::CXXMethodDecl& method, std::vector<virtual_entry>& all) {
  clang::ASTContext& context = method.getASTContext();
  const auto* const thunks = context.getVTableContext()->getThunkInfo(method.getCanonicalDecl());
  if (thunks == nullptr) return;
  const std::unique_ptr<clang::MangleContext> mangler(context.createMangleContext());
  for (const clang::ThunkInfo& thunk : *thunks) {
    if (!thunk.Return.isEmpty()) continue;
    std::string symbol;
    llvm::raw_string_ostream out(symbol);
    mangler->mangleThunk(&method, thunk, /*ElideOverrideInfo=*/true, out);
    all.push_back({symbol, thunk.This.NonVirtual, thunk.This.Virtual.Itanium.VCallOffsetOffset});
  }
}

}  // namespace

bool is_sole_definition(const clang::FunctionDecl& function) {
  const clang::FunctionDecl* const definition = function.getDefinition();
  return definition != nullptr && !definition->isDependentContext() &&
         function.getASTContext().GetGVALinkageForFunction(definition) == clang::GVA_StrongExternal;
}

std::string program_wide_name(const clang::NamedDecl& named) {
  const auto* const function = llvm::dyn_cast<clang::FunctionDecl>(named.getDeclContext());
  return named.getQualifiedNameAsString() +
         (function != nullptr ? " in " + function->getQualifiedNameAsString() : "");
}

std::optional<std::string> node_namer::name_of(call_target target) {
  if (target.how == call_target::kind::indirect)
    return "pointer:" + clang::QualType(target.type, 0).getAsString(context_.getPrintingPolicy());
  const clang::FunctionDecl& function = *target.function;
  if (!function.isExternallyVisible() || function.isDependentContext() ||
      function.isInvalidDecl() || is_within_namespace(function, "csp"))
    return std::nullopt;
  if (target.how == call_target::kind::dynamic) return "virtual:" + symbols_.getName(&function);
  const bool is_defined_elsewhere =
      !function.isDefined() && !function.isImplicit() && !function.isPureVirtual() &&
      !function.isTemplateInstantiation() &&
      !context_.getSourceManager().isInSystemHeader(function.getLocation());
  if (!is_defined_elsewhere && !is_sole_definition(function)) return std::nullopt;
  return symbols_.getName(&function);
}

std::vector<virtual_entry> entries_of(const clang::FunctionDecl& function) {
  std::vector<virtual_entry> all{
      {clang::ASTNameGenerator(function.getASTContext()).getName(&function)}};
  const auto* const method = llvm::dyn_cast<clang::CXXMethodDecl>(&function);
  if (method != nullptr && method->isVirtual()) add_thunks(*method, all);
  if (!function.isExternallyVisible()) add_untagged_spellings(all);
  return all;
}

}  // namespace cspc
