#include "analysis/types.hpp"

#include "analysis/calls.hpp"
#include "analysis/runtime_names.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/Attr.h>
#include <clang/AST/DeclTemplate.h>
#include <clang/AST/QualTypeNames.h>
#include <clang/Basic/SourceManager.h>
#include <llvm/ADT/SmallPtrSet.h>

namespace cspc {
namespace {

using type_test = llvm::function_ref<bool(clang::QualType)>;

const clang::CXXRecordDecl* class_of(clang::QualType type) {
  const clang::CXXRecordDecl* const record = type->getBaseElementTypeUnsafe()->getAsCXXRecordDecl();
  return record != nullptr ? record->getDefinition() : nullptr;
}

bool any_argument(llvm::ArrayRef<clang::TemplateArgument> arguments, type_test test) {
  return llvm::any_of(arguments, [&](const clang::TemplateArgument& argument) {
    if (argument.getKind() == clang::TemplateArgument::Pack) {
      return any_argument(argument.pack_elements(), test);
    }
    return argument.getKind() == clang::TemplateArgument::Type && test(argument.getAsType());
  });
}

bool any_template_argument(const clang::Decl& declaration, type_test test) {
  const auto* const instance = llvm::dyn_cast<clang::ClassTemplateSpecializationDecl>(&declaration);
  return instance != nullptr && any_argument(instance->getTemplateArgs().asArray(), test);
}

bool any_subobject(const clang::CXXRecordDecl& record, type_test test) {
  return llvm::any_of(record.bases(), [&](const auto& base) { return test(base.getType()); }) ||
         llvm::any_of(record.fields(), [&](const auto* field) { return test(field->getType()); });
}

bool has_own_destructor(const clang::CXXRecordDecl& record) {
  return record.getDestructor() != nullptr && record.getDestructor()->isUserProvided();
}

/// The constructor that an rvalue selects, if it is declared.
const clang::CXXConstructorDecl* moving_constructor(const clang::CXXRecordDecl& record) {
  const clang::CXXConstructorDecl* chosen = nullptr;
  for (const clang::CXXConstructorDecl* const constructor : record.ctors()) {
    if (constructor->isMoveConstructor()) return constructor;
    if (constructor->isCopyConstructor()) chosen = constructor;
  }
  return record.needsImplicitMoveConstructor() ? nullptr : chosen;
}

bool is_unusable(const clang::CXXConstructorDecl& moving) {
  return moving.isDeleted() || moving.isExplicit() || moving.getAccess() != clang::AS_public;
}

/// The classes that one walk has met. A class may hold a container of itself.
using visited_classes = llvm::SmallPtrSet<const clang::CXXRecordDecl*, 8>;

/// Whether a `wanted` may lie within the bytes of a `whole`.
bool has_part(clang::QualType whole, clang::QualType wanted) {
  const clang::CXXRecordDecl* const record = class_of(whole);
  return wanted->isVoidType() ||
         whole->getBaseElementTypeUnsafe()->getCanonicalTypeUnqualified() ==
             wanted->getCanonicalTypeUnqualified() ||
         (record != nullptr &&
          any_subobject(*record, [&](clang::QualType part) { return has_part(part, wanted); }));
}

/// Whether `part` holds a pointer that may lead into `whole`, and that a move leaves as it is.
bool points_into(clang::QualType part, clang::QualType whole, visited_classes& visited) {
  if (const clang::QualType pointee = part->getBaseElementTypeUnsafe()->getPointeeType();
      !pointee.isNull())
    return has_part(whole, pointee);
  const clang::CXXRecordDecl* const record = class_of(part);
  if (record == nullptr || is_within_namespace(*record, "csp") || !visited.insert(record).second)
    return false;
  const auto recurse = [&](clang::QualType inner) { return points_into(inner, whole, visited); };
  if (record->isTriviallyCopyable() || !is_within_namespace(*record, "std"))
    return any_subobject(*record, recurse);
  return !is_standard(part, {"unique_ptr", "shared_ptr", "weak_ptr"}) &&
         any_template_argument(*record, recurse);
}

/// Whether its construction may give `this` to a callback.
bool may_bind_itself(const clang::CXXRecordDecl& record) {
  const auto binds_this = [](const clang::Stmt& node) {
    return llvm::isa<clang::LambdaExpr, clang::CallExpr>(node) &&
           llvm::any_of(node.children(), [](const clang::Stmt* child) {
             const auto* const operand = llvm::dyn_cast_if_present<clang::Expr>(child);
             return operand != nullptr && llvm::isa<clang::CXXThisExpr>(operand->IgnoreImplicit());
           });
  };
  const auto binds = [&](const clang::Stmt* code) {
    return code != nullptr && any_evaluated(*code, binds_this);
  };
  return llvm::any_of(record.fields(),
                      [&](const auto* each) { return binds(each->getInClassInitializer()); }) ||
         llvm::any_of(record.ctors(), [&](const clang::CXXConstructorDecl* each) {
           const auto* const defined =
               llvm::cast_if_present<clang::CXXConstructorDecl>(each->getDefinition());
           if (defined == nullptr)
             return each->isUserProvided() && !each->isTemplateInstantiation();
           return binds(defined->getBody()) ||
                  llvm::any_of(defined->inits(),
                               [&](const auto* member) { return binds(member->getInit()); });
         });
}

/// Such as a string beside a view of it. A compiler may copy a trivial class whenever it is passed,
/// and a closure cannot name its own members while it is made.
bool may_point_into_itself(const clang::CXXRecordDecl& record) {
  if (record.isTriviallyCopyable() || record.isLambda() || is_within_namespace(record, "std"))
    return false;
  const clang::QualType whole(record.getTypeForDecl(), 0);
  visited_classes visited;
  const auto is_callback = [](clang::QualType part) { return is_standard(part, {"function"}); };
  return points_into(whole, whole, visited) ||
         (any_subobject(record, is_callback) && may_bind_itself(record));
}

bool move_is_unsafe(clang::QualType type, visited_classes& visited) {
  const clang::CXXRecordDecl* const record = class_of(type);
  if (record == nullptr || is_within_namespace(*record, "csp") || !visited.insert(record).second)
    return false;
  const auto recurse = [&](clang::QualType part) { return move_is_unsafe(part, visited); };
  if (is_within_namespace(*record, "std")) {
    return is_standard(type, {"optional", "variant", "pair", "tuple", "array"}) &&
           any_template_argument(*record, recurse);
  }
  const clang::CXXConstructorDecl* const moving = moving_constructor(*record);
  if (moving != nullptr && moving->isUserProvided()) return false;
  const bool is_copied = moving == nullptr || moving->isCopyConstructor();
  return (is_copied && has_own_destructor(*record)) || may_point_into_itself(*record) ||
         any_subobject(*record, recurse);
}

bool move_shows(clang::QualType type, visited_classes& visited) {
  const clang::CXXRecordDecl* const record = class_of(type);
  if (record == nullptr) return false;
  if (type.isConstQualified() && !record->isTriviallyCopyable()) return true;
  if (!visited.insert(record).second) return false;
  const auto recurse = [&](clang::QualType part) { return move_shows(part, visited); };
  const clang::CXXConstructorDecl* const moving = moving_constructor(*record);
  if (moving != nullptr && is_unusable(*moving)) return true;
  if (is_standard(type, {"basic_string", "vector", "deque", "list", "map", "multimap", "set",
                         "multiset", "unordered_map", "unordered_set", "unique_ptr", "shared_ptr",
                         "weak_ptr", "function", "exception_ptr"})) {
    return false;
  }
  if (is_standard(type, {"optional", "variant", "pair", "tuple"}))
    return any_template_argument(*record, recurse);
  // csp's handles move a pointer.
  const bool runs_user_code = !is_within_namespace(*record, "csp") &&
                              (has_own_destructor(*record) || (moving && moving->isUserProvided()));
  return runs_user_code || may_point_into_itself(*record) || any_subobject(*record, recurse);
}

bool destructor_shows(clang::QualType type, visited_classes& visited) {
  if (!has_destructor(type) || !visited.insert(class_of(type)).second) return false;
  const auto recurse = [&](clang::QualType part) { return destructor_shows(part, visited); };
  const clang::CXXRecordDecl& record = *class_of(type);
  if (is_standard(type, {"basic_string", "allocator"})) return false;
  if (is_standard(type, {"vector", "optional", "variant", "pair", "tuple", "map", "set"}))
    return any_template_argument(record, recurse);
  return has_own_destructor(record) || any_subobject(record, recurse);
}

using tag_test = llvm::function_ref<bool(const clang::TagDecl&)>;

/// An expression template may repeat one type exponentially often.
bool mentions_anew(clang::QualType type, tag_test matches,
                   llvm::SmallPtrSetImpl<const clang::TagDecl*>& visited) {
  const auto recurse = [&](clang::QualType inner) {
    return mentions_anew(inner, matches, visited);
  };
  type = type.getCanonicalType();
  if (!type->getPointeeType().isNull()) return recurse(type->getPointeeType());
  if (const auto* const array = type->getAsArrayTypeUnsafe())
    return recurse(array->getElementType());
  if (const auto* const function = type->getAs<clang::FunctionProtoType>()) {
    return recurse(function->getReturnType()) || llvm::any_of(function->getParamTypes(), recurse);
  }
  for (const clang::TagDecl* tag = type->getAsTagDecl();
       tag != nullptr && visited.insert(tag).second;
       tag = llvm::dyn_cast<clang::TagDecl>(tag->getDeclContext())) {
    if (matches(*tag) || any_template_argument(*tag, recurse)) return true;
  }
  return false;
}

}  // namespace

bool is_decltype_auto(clang::QualType type) {
  const clang::AutoType* const placeholder = type.isNull() ? nullptr : type->getContainedAutoType();
  return placeholder != nullptr && placeholder->isDecltypeAuto();
}

bool is_site(clang::QualType type) {
  const clang::CXXRecordDecl* const record = type->getAsCXXRecordDecl();
  return record != nullptr && record->getIdentifier() != nullptr && record->getName() == "site" &&
         is_csp_internal(*record);
}

bool is_owned_by_caller(const clang::ParmVarDecl& parameter) {
  const clang::QualType type = parameter.getType().getNonPackExpansionType();
  if (is_site(type)) return false;
  return type->isRecordType() || (type->isDependentType() && !type->isReferenceType() &&
                                  !type->isPointerType() && !type->isMemberPointerType());
}

bool is_standard(clang::QualType type, llvm::ArrayRef<llvm::StringRef> names) {
  const clang::CXXRecordDecl* const record = class_of(type);
  return record != nullptr && record->getIdentifier() != nullptr &&
         llvm::is_contained(names, record->getName()) && is_within_namespace(*record, "std");
}

bool can_move(clang::QualType type) {
  const clang::CXXRecordDecl* const record = class_of(type);
  if (record == nullptr) return true;
  if (const auto* const moving = moving_constructor(*record)) return !is_unusable(*moving);
  return !any_subobject(*record, [](clang::QualType part) { return !can_move(part); });
}

bool has_observable_move(clang::QualType type) {
  visited_classes visited;
  return move_shows(type, visited);
}

bool has_unsafe_move(clang::QualType type) {
  visited_classes visited;
  return move_is_unsafe(type, visited);
}

bool is_returned_in_memory(clang::QualType type, const clang::ASTContext& context) {
  const clang::CXXRecordDecl* const record = type->isArrayType() ? nullptr : class_of(type);
  return record != nullptr &&
         (!record->canPassInRegisters() ||
          context.getTypeSize(type) > 2 * context.getTypeSize(context.VoidPtrTy));
}

bool has_destructor(clang::QualType type) {
  const clang::CXXRecordDecl* const record = class_of(type);
  return record != nullptr && !record->hasTrivialDestructor();
}

bool has_observable_destructor(clang::QualType type) {
  visited_classes visited;
  return destructor_shows(type, visited);
}

bool is_standard_handle(clang::QualType type) {
  if (type->isArrayType()) return false;
  if (is_standard(type, {"basic_string_view", "span"})) return true;
  if (!is_standard(type, {"vector", "unique_ptr"})) return false;
  const auto& instance = *llvm::cast<clang::ClassTemplateSpecializationDecl>(class_of(type));
  return is_standard(instance.getTemplateArgs()[1].getAsType(), {"allocator", "default_delete"});
}

bool may_refer_to_others(clang::QualType type) {
  return !type->isArithmeticType() && !type->isEnumeralType() && !type->isVoidType() &&
         !is_standard(type, {"basic_string"});
}

bool has_access_attribute(clang::QualType type, const clang::ASTContext& context) {
  if (type->isDependentType()) return false;
  type = context.getBaseElementType(type);
  while (const auto* const named = type->getAs<clang::TypedefType>()) {
    const clang::TypedefNameDecl& alias = *named->getDecl();
    type = named->desugar();
    if (alias.hasAttr<clang::MayAliasAttr>()) return true;
    if (alias.getMaxAlignment() != 0 && !type->isIncompleteType() &&
        alias.getMaxAlignment() < context.getTypeAlign(type.getCanonicalType()))
      return true;
  }
  return false;
}

bool leads_to_access_attribute(clang::QualType type, const clang::ASTContext& context) {
  const clang::QualType pointee = context.getBaseElementType(type)->getPointeeType();
  return !pointee.isNull() &&
         (has_access_attribute(pointee, context) || leads_to_access_attribute(pointee, context));
}

bool mentions(clang::QualType type, tag_test matches) {
  llvm::SmallPtrSet<const clang::TagDecl*, 8> visited;
  return mentions_anew(type, matches, visited);
}

bool is_local_to(clang::QualType type, const clang::FunctionDecl& function) {
  return mentions(type, [&](const clang::TagDecl& tag) { return function.Encloses(&tag); });
}

std::optional<std::string> name_at(clang::SourceLocation place, clang::QualType type,
                                   const clang::ASTContext& context) {
  const bool comes_later = mentions(type, [&](const clang::TagDecl& tag) {
    const auto* const instance = llvm::dyn_cast<clang::ClassTemplateSpecializationDecl>(&tag);
    const clang::Decl* const first = instance != nullptr
                                         ? instance->getSpecializedTemplate()->getCanonicalDecl()
                                         : static_cast<const clang::Decl*>(tag.getCanonicalDecl());
    return first->getDeclContext()->isFileContext() && first->getLocation().isValid() &&
           context.getSourceManager().isBeforeInTranslationUnit(place, first->getLocation());
  });
  return comes_later ? std::nullopt : name_of(type, context);
}

std::optional<std::string> name_of(clang::QualType type, const clang::ASTContext& context) {
  const bool nameless = mentions(type, [](const clang::TagDecl& tag) {
    return tag.getIdentifier() == nullptr || tag.getParentFunctionOrMethod() != nullptr ||
           tag.getAccess() == clang::AS_private || tag.getAccess() == clang::AS_protected;
  });
  if (nameless) return std::nullopt;
  clang::PrintingPolicy policy = context.getPrintingPolicy();
  policy.SuppressUnwrittenScope = true;
  policy.SuppressTagKeyword = true;
  return clang::TypeName::getFullyQualifiedName(type.getCanonicalType(), context, policy, true);
}

}  // namespace cspc
