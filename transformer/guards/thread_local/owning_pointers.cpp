#include "guards/thread_local/owning_pointers.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"
#include "guards/referents.hpp"
#include "guards/thread_local/access_context.hpp"
#include "guards/thread_local/call_effects.hpp"
#include "guards/thread_local/thread_keys.hpp"
#include "guards/thread_local/thread_local_uses.hpp"

#include <llvm/ADT/SetOperations.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

llvm::SmallVector<const clang::VarDecl*, 1> thread_locals_among(const referents& all) {
  llvm::SmallVector<const clang::VarDecl*, 1> found;
  for (const clang::VarDecl* const each : all) {
    if (each->getTLSKind() != clang::VarDecl::TLS_None) found.push_back(each->getCanonicalDecl());
  }
  return found;
}

/// A `new` or a call: something that may give a different object each time.
const clang::Expr* maker_in(const clang::Expr& value) {
  const clang::Expr* bare = value.IgnoreUnlessSpelledInSource()->IgnoreParenCasts();
  const auto* const name = dyn_cast<clang::DeclRefExpr>(bare);
  if (const auto* const local =
          name != nullptr ? dyn_cast<clang::VarDecl>(name->getDecl()) : nullptr;
      local != nullptr && local->isLocalVarDecl() && local->getInit() != nullptr)
    bare = local->getInit()->IgnoreUnlessSpelledInSource()->IgnoreParenCasts();
  if (const auto* const made = dyn_cast<clang::CXXConstructExpr>(bare);
      made != nullptr && made->getNumArgs() != 0)
    bare = made->getArg(0)->IgnoreUnlessSpelledInSource();
  return llvm::isa<clang::CXXNewExpr, clang::CallExpr>(bare) ? bare : nullptr;
}

/// Whether it is the address of fresh memory, or of a thread_local.
bool is_threads_own(const clang::Expr& value) {
  const clang::Expr* const maker = maker_in(value);
  const auto* const call = llvm::dyn_cast_if_present<clang::CallExpr>(maker);
  referents targets;
  add_referents_of(value, targets);
  return llvm::isa_and_present<clang::CXXNewExpr>(maker) || !thread_locals_among(targets).empty() ||
         (call != nullptr && call->getDirectCallee() != nullptr &&
          is_named(*call->getDirectCallee(),
                   {"malloc", "calloc", "realloc", "aligned_alloc", "make_shared"}));
}

bool is_shareable_pointer(const clang::ValueDecl* named) {
  return named != nullptr &&
         (named->getType()->isPointerType() || is_standard(named->getType(), {"shared_ptr"}));
}

/// A thread_local or a member, or null.
const clang::ValueDecl* pointer_named_by(const clang::Expr& place) {
  const clang::Expr& bare = *place.IgnoreParenImpCasts();
  const auto* const member = dyn_cast<clang::MemberExpr>(&bare);
  const clang::ValueDecl* named = thread_local_named_by(bare);
  if (named == nullptr && member != nullptr)
    named = dyn_cast<clang::FieldDecl>(member->getMemberDecl());
  return is_shareable_pointer(named) ? named : nullptr;
}

struct pointer_assignment {
  const clang::ValueDecl* pointer = nullptr;
  const clang::Expr* value = nullptr;
};

pointer_assignment pointer_assignment_at(const clang::Stmt& node) {
  if (const auto* const binary = dyn_cast<clang::BinaryOperator>(&node);
      binary != nullptr && binary->getOpcode() == clang::BO_Assign)
    return {pointer_named_by(*binary->getLHS()), binary->getRHS()};
  const auto* const call = dyn_cast<clang::CallExpr>(&node);
  const clang::FunctionDecl* const callee = call != nullptr ? call->getDirectCallee() : nullptr;
  if (!is_library_function(callee) ||
      (callee->getOverloadedOperator() != clang::OO_Equal && !is_named(*callee, {"reset"})))
    return {};
  const auto operands = operands_of_call(*call);
  if (operands.size() < 2) return {};
  return {pointer_named_by(*operands[0]), operands[1]};
}

/// The standard container, as in `pool.push_back(new T)` or `pool{new T}`, or null.
const clang::VarDecl* container_given_new_objects_by(const clang::Stmt& node) {
  const auto* const call = dyn_cast<clang::CXXMemberCallExpr>(&node);
  const clang::VarDecl* const named = thread_local_named_by(
      call != nullptr ? *call->getImplicitObjectArgument()->IgnoreParenImpCasts() : node);
  if (named == nullptr || !is_standard(named->getType(), {"vector", "deque", "array"}))
    return nullptr;
  const clang::Stmt* const given = call != nullptr ? call : named->getAnyInitializer();
  const auto is_new = [](const clang::Stmt& each) { return llvm::isa<clang::CXXNewExpr>(each); };
  return given != nullptr && any_evaluated(*given, is_new) ? named : nullptr;
}

/// The pointer that the C library allocates for, as in `getline(&line, …)`, or null.
const clang::ValueDecl* pointer_filled_by(const clang::Stmt& node) {
  const auto* const call = dyn_cast<clang::CallExpr>(&node);
  if (call == nullptr || call->getDirectCallee() == nullptr || call->getNumArgs() == 0 ||
      !is_named(*call->getDirectCallee(), {"getline", "getdelim", "asprintf", "posix_memalign"}))
    return nullptr;
  const auto* const address = dyn_cast<clang::UnaryOperator>(call->getArg(0)->IgnoreParenCasts());
  return address != nullptr ? pointer_named_by(*address->getSubExpr()) : nullptr;
}

}  // namespace

void add_owning_pointers_in(const clang::FunctionDecl& definition, owning_pointers& found) {
  // The containers of these libraries are known by their types.
  if (is_library_function(&definition) || is_within_namespace(definition, "csp")) return;
  owning_pointers tested;
  owning_pointers made;
  const auto note_test = [&](const clang::Stmt& node) {
    if (const clang::VarDecl* const named = thread_local_named_by(node)) tested.insert(named);
  };
  const auto visit = [&](const clang::Stmt& node) {
    if (const auto [pointer, value] = pointer_assignment_at(node); pointer != nullptr) {
      if (is_threads_own(*value)) found.insert(pointer);
      if (maker_in(*value) != nullptr) made.insert(pointer);
    } else if (const std::optional<key_access> key = key_access_at(node)) {
      // As in `if (pthread_getspecific(key) == nullptr) pthread_setspecific(key, make());`.
      (key->value != nullptr ? made : tested).insert(key->variable);
    } else if (const clang::ValueDecl* const filled = pointer_filled_by(node)) {
      found.insert(filled);
    } else if (const auto* const named = thread_local_named_by(node); is_shareable_pointer(named)) {
      const clang::Expr* const first = named->getAnyInitializer();
      if (first != nullptr && (maker_in(*first) != nullptr || is_threads_own(*first)))
        found.insert(named);
    } else if (const clang::VarDecl* const container = container_given_new_objects_by(node)) {
      found.insert(container);
    } else if (const auto* const member = dyn_cast<clang::MemberExpr>(&node)) {
      const auto* const field = dyn_cast<clang::FieldDecl>(member->getMemberDecl());
      if (is_shareable_pointer(field) && field->getInClassInitializer() != nullptr &&
          is_threads_own(*field->getInClassInitializer()))
        found.insert(field);
    } else if (const auto* const branch = dyn_cast<clang::IfStmt>(&node);
               branch != nullptr && branch->getCond() != nullptr) {
      for_each_evaluated(*branch->getCond(), note_test);
    }
  };
  for (const clang::Stmt* const part : code_of(definition)) for_each_evaluated(*part, visit);
  // As in `if (!instance) instance = make();`.
  llvm::set_intersect(made, tested);
  llvm::set_union(found, made);

  const auto* const constructor = dyn_cast<clang::CXXConstructorDecl>(&definition);
  if (constructor == nullptr) return;
  for (const clang::CXXCtorInitializer* const each : constructor->inits()) {
    if (is_shareable_pointer(each->getMember()) && is_threads_own(*each->getInit()))
      found.insert(each->getMember());
  }
}

llvm::SmallVector<const clang::VarDecl*, 1> thread_locals_behind(const clang::VarDecl& variable) {
  referents targets;
  if (const clang::Expr* const first = variable.getAnyInitializer()) {
    if (variable.getType()->isReferenceType()) add_owners_of(*first, targets);
    if (variable.getType()->isPointerType()) add_referents_of(*first, targets);
  }
  return thread_locals_among(targets);
}

}  // namespace cspc
