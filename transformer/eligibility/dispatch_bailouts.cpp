#include "eligibility/dispatch_bailouts.hpp"

#include "analysis/symbols.hpp"
#include "analysis/types.hpp"
#include "eligibility/twin_bailouts.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/DeclTemplate.h>
#include <clang/Basic/SourceManager.h>

namespace cspc {
namespace {

constexpr unsigned max_pinned = 64;

/// The first that makes the name visible.
const clang::FunctionDecl* first_plain_declaration(const clang::FunctionDecl& function) {
  const clang::FunctionDecl* first = nullptr;
  for (const clang::FunctionDecl* each = function.getMostRecentDecl(); each != nullptr;
       each = each->getPreviousDecl()) {
    if (each->getFriendObjectKind() == clang::Decl::FOK_None && !each->isLocalExternDecl())
      first = each;
  }
  return first;
}

/// The stub is a definition, and takes its parameters as the function does.
bool has_incomplete_parameter(const clang::FunctionDecl& declaration) {
  clang::SourceLocation place = declaration.getLocation();
  for (const clang::DeclContext* scope = declaration.getLexicalDeclContext(); scope->isRecord();
       scope = scope->getLexicalParent())
    place = llvm::cast<clang::Decl>(scope)->getEndLoc();
  return llvm::any_of(declaration.parameters(), [&](const clang::ParmVarDecl* each) {
    const clang::CXXRecordDecl* const record = each->getType()->getAsCXXRecordDecl();
    return record != nullptr && record->hasDefinition() &&
           declaration.getASTContext().getSourceManager().isBeforeInTranslationUnit(
               place, record->getDefinition()->getLocation());
  });
}

bool can_be_pinned(clang::QualType parameter) {
  const clang::CXXRecordDecl* const record = parameter->getAsCXXRecordDecl();
  return record != nullptr && !parameter->isDependentType() && record->hasDefinition() &&
         !record->getDefinition()->canPassInRegisters();
}

}  // namespace

std::uint64_t pinned_parameters_of(const clang::FunctionDecl& declaration) {
  std::uint64_t pinned = 0;
  for (const auto& [index, each] : llvm::enumerate(declaration.parameters())) {
    if (index == max_pinned || each->isParameterPack()) break;
    if (can_be_pinned(each->getType()) && has_observable_move(each->getType()))
      pinned |= std::uint64_t{1} << index;
  }
  return pinned;
}

std::optional<std::uint64_t> pinned_parameters_of(const clang::FunctionProtoType* function) {
  if (function->isVariadic() || function->getCallConv() != clang::CC_C ||
      function->getNoReturnAttr() || function->isVolatile())
    return std::nullopt;
  std::uint64_t pinned = 0;
  for (const auto& [index, each] : llvm::enumerate(function->getParamTypes())) {
    if (!has_observable_move(each)) continue;
    if (index >= max_pinned || !can_be_pinned(each)) return std::nullopt;
    pinned |= std::uint64_t{1} << index;
  }
  return pinned;
}

bool can_name_itself(const clang::FunctionDecl& instance, const clang::FunctionDecl& written) {
  if (const clang::TemplateParameterList* const own = written.getDescribedTemplateParams()) {
    return llvm::all_of(*own, [&](const clang::NamedDecl* each) {
      return each->getIdentifier() != nullptr && !each->isImplicit() &&
             (!each->isParameterPack() || each == own->asArray().back());
    });
  }
  return llvm::all_of(entries_of(instance), [](const virtual_entry& each) {
    return each.this_offset == 0 && each.virtual_offset == 0;
  });
}

std::optional<bailout> find_moved_parameter(const clang::FunctionDecl& function,
                                            const clang::FunctionDecl& written) {
  for (const auto& [index, each] : llvm::enumerate(function.parameters())) {
    if (has_observable_move(each->getType()) &&
        (index >= max_pinned || (pinned_parameters_of(written) >> index & 1U) == 0))
      return bailout(function.getLocation(), reason::parameter_would_move, each->getNameAsString());
  }
  return std::nullopt;
}

std::variant<const clang::FunctionDecl*, bailout> declaration_to_dispatch_from(
    const clang::FunctionDecl& function, const token_stream& tokens) {
  const clang::SourceLocation place = function.getLocation();
  const source_file* const file = tokens.files().containing(place);
  if (file == nullptr || file->belongs_to_csp) return bailout(place, reason::system_header);
  if (function.getPrimaryTemplate() != nullptr) return bailout(place, reason::another_file);
  const clang::FunctionDecl* written = &function;
  while (const clang::FunctionDecl* const pattern = written->getInstantiatedFromMemberFunction())
    written = pattern;
  const unsigned required = written->getMostRecentDecl()->getMinRequiredArguments();
  written = first_plain_declaration(*written);
  if (written == nullptr || written->isImplicit() || written->isDeprecated() ||
      written->getMinRequiredArguments() != required || has_incomplete_parameter(*written))
    return bailout(place, reason::declaration_out_of_reach);
  if (auto found = find_moved_parameter(function, *written)) return std::move(*found);
  if (auto found = find_bailout_in_declaration(*written, tokens)) return std::move(*found);
  return written;
}

}  // namespace cspc
