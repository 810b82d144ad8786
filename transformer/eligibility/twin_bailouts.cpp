#include "eligibility/twin_bailouts.hpp"

#include "analysis/types.hpp"
#include "eligibility/local_statics.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/CXXInheritance.h>
#include <clang/AST/DeclTemplate.h>
#include <clang/AST/TypeLoc.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

bool has_unusual_parameters(const clang::FunctionDecl& function) {
  return function.isVariadic() || function.hasCXXExplicitFunctionObjectParameter();
}

std::optional<bailout> bailout_to_wrapping(const body& subject) {
  const clang::SourceLocation place = subject.lambda->getBeginLoc();
  if (has_unusual_parameters(*subject.function))
    return bailout(place, reason::variadic_or_explicit_object);
  if (llvm::any_of(subject.function->parameters(), [](const auto* each) {
        return each->hasDefaultArg() && !each->getType()->isScalarType();
      })) {
    return bailout(place, reason::lambda_default_argument);
  }
  for (const clang::FunctionDecl* const instance : subject.instances) {
    const auto& method = *llvm::cast<clang::CXXMethodDecl>(instance);
    if (method.isStatic()) return bailout(place, reason::static_lambda);
  }
  return std::nullopt;
}

/// A class befriends one specialisation, as in `friend f<>(…)`, and so not its twin.
bool has_specialisation_as_friend(const body& subject) {
  const auto is_befriended = [](const clang::FunctionDecl* function) {
    return llvm::any_of(function->redecls(), [](const clang::FunctionDecl* each) {
      return each->getFriendObjectKind() != clang::Decl::FOK_None;
    });
  };
  return !is_befriended(subject.function) && llvm::any_of(subject.instances, is_befriended);
}

std::optional<bailout> bailout_to_twin(const body& subject, const token_stream& tokens) {
  const clang::FunctionDecl& function = *subject.function;
  const clang::SourceLocation place = function.getLocation();
  for (const clang::FunctionDecl* const declaration : function.redecls()) {
    if (auto found = find_bailout_in_declaration(*declaration, tokens)) return found;
  }
  if (function.getTemplateSpecializationKind() == clang::TSK_ExplicitSpecialization) {
    return bailout(place, reason::explicit_specialisation);
  }
  if (has_specialisation_as_friend(subject)) {
    return bailout(place, reason::befriended_specialisation);
  }
  if (llvm::any_of(subject.instances,
                   [](const auto* f) { return is_local_to(f->getReturnType(), *f); })) {
    return bailout(place, reason::local_result_type);
  }
  if (const clang::VarDecl* const local = nested_static(*function.getBody())) {
    return bailout(local->getLocation(), reason::nested_static);
  }
  for (const auto& [name, local] : subject.known->variables) {
    if (sharing_for(local, subject, tokens) == static_sharing::impossible) {
      return bailout(tokens.location(name), reason::unshared_static, tokens.spelling(name));
    }
  }
  return std::nullopt;
}

/// The twin has a reference in place of each parameter that may be an object.
std::optional<bailout> bailout_in_parameters(const body& subject, const source_index& code) {
  for (const clang::ParmVarDecl* const parameter : subject.function->parameters()) {
    if (!is_owned_by_caller(*parameter)) continue;
    const clang::SourceLocation place = parameter->getLocation();
    if (code.named_in_constants.count(code.tokens.index_of(place)) != 0)
      return bailout(place, reason::parameter_as_constant, parameter->getNameAsString());
    const auto is_no_object = [&](const clang::ParmVarDecl* each) {
      const clang::QualType type = each->getOriginalType();
      return each->getLocation() == place &&
             (type->isArrayType() || type->isFunctionType() ||
              (type->isReferenceType() && parameter->getType().isConstQualified()));
    };
    for (const clang::FunctionDecl* const instance : subject.instances) {
      if (llvm::any_of(instance->parameters(), is_no_object))
        return bailout(place, reason::parameter_not_an_object, parameter->getNameAsString());
    }
  }
  return std::nullopt;
}

/// Whether the scope of `declaration` gives `name` a meaning that it lacks ahead of the
/// declaration.
bool hides(const clang::FunctionDecl& declaration, const clang::IdentifierInfo* name) {
  if (llvm::any_of(declaration.parameters(),
                   [&](const auto* each) { return each->getIdentifier() == name; }))
    return true;
  for (const clang::DeclContext* scope = declaration.getDeclContext();
       scope != nullptr && !scope->Encloses(declaration.getLexicalDeclContext());
       scope = scope->getParent()) {
    const auto* const record = dyn_cast<clang::CXXRecordDecl>(scope);
    // A class's own name means the same inside it.
    if (record != nullptr ? record->getIdentifier() != name && record->hasMemberName(name)
                          : !scope->lookup(name).empty())
      return true;
  }
  return false;
}

}  // namespace

token_index after_attributes(token_index first, const token_stream& tokens) {
  if (tokens.is(first, clang::tok::l_square))
    return after_attributes(tokens.partner(first) + 1, tokens);
  const bool is_part_of_type =
      tokens.is(first, clang::tok::kw___attribute) &&
      llvm::is_contained({"vector_size", "mode"},
                         llvm::StringRef(tokens.spelling(first + 3)).trim('_'));
  return tokens.is(first, clang::tok::kw___attribute) && !is_part_of_type
             ? after_attributes(tokens.partner(first + 1) + 1, tokens)
             : first;
}

bool has_hidden_result_name(const clang::FunctionDecl& declaration, const token_stream& tokens) {
  if (declaration.getType()->castAs<clang::FunctionProtoType>()->hasTrailingReturn() ||
      declaration.getFriendObjectKind() != clang::Decl::FOK_None)
    return false;
  const span result = tokens.span_of(declaration.getReturnTypeSourceRange());
  for (token_index at = result.begin; result.valid() && at < result.end; ++at) {
    const bool is_unqualified = tokens.is(at, clang::tok::identifier) &&
                                !tokens.is(at - 1, clang::tok::coloncolon, clang::tok::period,
                                           clang::tok::arrow, clang::tok::kw_template);
    // A name before `::` cannot be a parameter, and nearly always starts the function's own
    // qualifier.
    if (is_unqualified && !tokens.is(at + 1, clang::tok::coloncolon) &&
        hides(declaration, tokens[at].lexed.getIdentifierInfo()))
      return true;
  }
  return false;
}

std::optional<bailout> find_bailout_in_declaration(const clang::FunctionDecl& declaration,
                                                   const token_stream& tokens) {
  const clang::SourceLocation place = declaration.getLocation();
  if (isa<clang::CXXConstructorDecl, clang::CXXDestructorDecl, clang::CXXConversionDecl>(
          declaration) ||
      declaration.getLiteralIdentifier() != nullptr || declaration.isMain())
    return bailout(place, reason::special_function);
  if (has_unusual_parameters(declaration))
    return bailout(place, reason::variadic_or_explicit_object);
  const source_file* const file = tokens.files().containing(place);
  const clang::FunctionTypeLoc type = declaration.getFunctionTypeLoc();
  if (file == nullptr || !file->can_be_inlined || declaration.isLocalExternDecl() || !type)
    return bailout(place, reason::declaration_out_of_reach);
  if (!declaration.getType()->castAs<clang::FunctionProtoType>()->hasTrailingReturn() &&
      type.getReturnLoc().getEndLoc().isValid() &&
      tokens.index_of(type.getReturnLoc().getEndLoc()) > tokens.index_of(place))
    return bailout(place, reason::result_around_name);
  const clang::QualType result = declaration.getDeclaredReturnType();
  if (has_hidden_result_name(declaration, tokens) &&
      (result->isInstantiationDependentType() || !name_of(result, declaration.getASTContext())))
    return bailout(place, reason::result_name_hidden);
  return std::nullopt;
}

std::optional<bailout> find_bailout_to_calling(const body& subject, const source_index& code) {
  if (auto found = bailout_in_parameters(subject, code)) return found;
  return subject.lambda != nullptr ? bailout_to_wrapping(subject)
                                   : bailout_to_twin(subject, code.tokens);
}

bool is_converted_to_pointer(const body& lambda) {
  const auto is_used_conversion = [](const clang::Decl* member) {
    const auto* const generic = dyn_cast<clang::FunctionTemplateDecl>(member);
    return llvm::isa_and_nonnull<clang::CXXConversionDecl>(member->getAsFunction()) &&
           (generic != nullptr ? !generic->specializations().empty() : member->isReferenced());
  };
  return llvm::any_of(lambda.instances, [&](const clang::FunctionDecl* each) {
    return llvm::any_of(each->getDeclContext()->decls(), is_used_conversion);
  });
}

bool can_be_written_twice(const body& lambda) {
  const clang::LambdaExpr& written = *lambda.lambda;
  const auto only_refers = [&](const clang::LambdaCapture& each) {
    return each.getCaptureKind() == clang::LCK_This ||
           (each.getCaptureKind() == clang::LCK_ByRef && !written.isInitCapture(&each));
  };
  return written.getCaptureDefault() != clang::LCD_ByCopy &&
         llvm::all_of(written.captures(), only_refers) &&
         any_static(*written.getBody()) == nullptr &&
         llvm::none_of(lambda.instances,
                       [](const auto* each) { return is_local_to(each->getReturnType(), *each); });
}

}  // namespace cspc
