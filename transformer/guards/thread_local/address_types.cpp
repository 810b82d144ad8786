#include "guards/thread_local/address_types.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"
#include "guards/referents.hpp"

#include <clang/AST/DeclTemplate.h>

namespace cspc {
namespace {

const clang::Type* canonical_element_of(clang::QualType type) {
  return type->getBaseElementTypeUnsafe()->getCanonicalTypeUnqualified().getTypePtr();
}

bool is_library_class(const clang::CXXRecordDecl& record) {
  return is_within_namespace(record, "std") || is_within_namespace(record, "__gnu_cxx");
}

/// A container that uses it points at whatever it hands out.
bool is_allocator(const clang::CXXRecordDecl& record) {
  return !record.lookup(&record.getASTContext().Idents.get("allocate")).empty();
}

/// One kind of character is often read as another.
bool is_byte_like(const clang::Type* type) {
  return type->isAnyCharacterType() || type->isStdByteType();
}

void for_each_type_in(llvm::ArrayRef<clang::TemplateArgument> arguments,
                      llvm::function_ref<void(clang::QualType)> visit) {
  for (const clang::TemplateArgument& each : arguments) {
    if (each.getKind() == clang::TemplateArgument::Type) visit(each.getAsType());
    if (each.getKind() == clang::TemplateArgument::Pack)
      for_each_type_in(each.pack_elements(), visit);
  }
}

}  // namespace

/// A standard class owns the memory behind its pointers, so its template arguments stand for its
/// members.
void address_types::add_direct_contents(const clang::Type& part, contents& found) {
  const clang::QualType type(&part, 0);
  const auto add_part = [&](clang::QualType each) {
    found.parts.insert(canonical_element_of(each));
  };
  const auto add_target = [&](clang::QualType each) {
    found.points_at_anything |= each->isVoidType();
    if (each->isFunctionType()) return;
    found.targets.insert(canonical_element_of(each));
    if (!each.isConstQualified()) found.writable.insert(canonical_element_of(each));
  };
  if (part.isPointerType() || part.isReferenceType()) return add_target(part.getPointeeType());
  const clang::CXXRecordDecl* const record = part.getAsCXXRecordDecl();
  if (record == nullptr) return;
  const bool is_channel = is_csp(*record, "chan") || is_csp(*record, "sender");
  if (!is_library_class(*record) && !is_channel) {
    found.points_at_anything |= !record->hasDefinition() || is_allocator(*record);
    if (!record->hasDefinition()) return;
    found.is_polymorphic |= record->isPolymorphic();
    for (const clang::FieldDecl* const each : record->fields()) add_part(each->getType());
    for (const clang::CXXBaseSpecifier& each : record->bases()) add_part(each.getType());
    return;
  }
  found.points_at_anything |=
      is_standard(type, {"function", "move_only_function", "any", "basic_ostream", "basic_istream",
                         "basic_iostream", "thread", "jthread", "future", "shared_future", "_Bind",
                         "polymorphic_allocator", "monotonic_buffer_resource"});
  const auto* const instance = llvm::dyn_cast<clang::ClassTemplateSpecializationDecl>(record);
  if (instance == nullptr) return;
  const bool points = is_view(type) || is_standard(type, {"match_results", "sub_match"});
  for_each_type_in(instance->getTemplateArgs().asArray(), [&](clang::QualType each) {
    if (points && !each->isPointerType()) return add_target(each);
    add_part(each);
    if (is_standard(type, {"shared_ptr"})) add_target(each);
    if (is_channel || is_standard(type, {"unique_ptr"}))
      found.writable.insert(canonical_element_of(each));
  });
}

const address_types::contents& address_types::contents_of(const clang::Type& type) {
  const auto [entry, is_new] = contents_.try_emplace(&type);
  contents& found = entry->second;
  if (!is_new) return found;
  found.parts.insert(&type);
  // NOLINTNEXTLINE(modernize-loop-convert): `parts` grows during the loop
  for (std::size_t i = 0; i < found.parts.size(); ++i) add_direct_contents(*found.parts[i], found);
  return found;
}

const address_types::type_set& address_types::reach_of(const clang::Type& object) {
  const auto [entry, is_new] = reach_.try_emplace(&object);
  type_set& reached = entry->second;
  if (!is_new) return reached;
  reached.insert(&object);
  // NOLINTNEXTLINE(modernize-loop-convert): `reached` grows during the loop
  for (std::size_t i = 0; i < reached.size(); ++i) {
    contents next;
    add_direct_contents(*reached[i], next);
    reached.set_union(next.parts);
    reached.set_union(next.targets);
  }
  return reached;
}

bool address_types::may_hold_address(clang::QualType holder) {
  const contents& held = contents_of(*canonical_element_of(holder));
  return held.points_at_anything || held.is_polymorphic || !held.targets.empty();
}

bool address_types::may_refer_into(clang::QualType holder, clang::QualType object) {
  const contents& held = contents_of(*canonical_element_of(holder));
  const auto erases = [&](const clang::Type* each) {
    return contents_of(*each).points_at_anything;
  };
  return held.points_at_anything || (is_view(holder) && llvm::any_of(held.targets, erases)) ||
         is_made_to_refer_into(holder, object);
}

bool address_types::is_made_to_refer_into(clang::QualType holder, clang::QualType object) {
  const contents& held = contents_of(*canonical_element_of(holder));
  if (held.targets.empty() || object->isVoidType()) return !held.targets.empty();
  const type_set& reached = reach_of(*canonical_element_of(object));
  const auto is_in_object = [&](const clang::Type* target) {
    return reached.contains(target) ||
           (is_byte_like(target) && llvm::any_of(reached, is_byte_like));
  };
  const auto points_in = [&](const clang::Type* type) {
    return llvm::any_of(contents_of(*type).targets, is_in_object);
  };
  // A pointer to a holder is one too. Going further would make most classes holders.
  return points_in(canonical_element_of(holder)) ||
         (is_view(holder) && llvm::any_of(held.targets, points_in));
}

bool address_types::leads_to_holder(clang::QualType operand, clang::QualType object) {
  return llvm::any_of(contents_of(*canonical_element_of(operand)).writable,
                      [&](const clang::Type* each) {
                        return is_made_to_refer_into(clang::QualType(each, 0), object);
                      });
}

bool address_types::is_holder(clang::QualType candidate, clang::QualType object) {
  return !object->isVoidType() && may_refer_into(candidate, object) &&
         !reach_of(*canonical_element_of(object)).contains(canonical_element_of(candidate));
}

bool address_types::is_container_for(clang::QualType candidate, clang::QualType object) {
  const auto* const instance = llvm::dyn_cast_if_present<clang::ClassTemplateSpecializationDecl>(
      candidate->getAsCXXRecordDecl());
  bool found = false;
  if (instance != nullptr)
    for_each_type_in(instance->getTemplateArgs().asArray(),
                     [&](clang::QualType each) { found |= is_made_to_refer_into(each, object); });
  return found;
}

bool address_types::has_own_destructor(clang::QualType type) {
  const auto has_one = [](const clang::Type* part) {
    const clang::CXXRecordDecl* const record = part->getAsCXXRecordDecl();
    return record != nullptr && !is_library_class(*record) &&
           (!record->hasDefinition() || record->hasUserDeclaredDestructor());
  };
  const contents& held = contents_of(*canonical_element_of(type.getNonReferenceType()));
  return held.points_at_anything || llvm::any_of(held.parts, has_one);
}

}  // namespace cspc
