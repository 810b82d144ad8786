// The steps of a `use_finder` through calls and constructions.
#include <clang/AST/ASTContext.h>
#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"
#include "guards/referents.hpp"
#include "guards/thread_local/address_holders.hpp"
#include "guards/thread_local/argument_uses.hpp"
#include "guards/thread_local/call_effects.hpp"
#include "guards/thread_local/use_finder.hpp"

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;
using access_kind = variable_access::kind;
using evidence = address_holders::evidence;

access_kind access_for(call_effect effect) {
  if (effect == call_effect::adds) return access_kind::add;
  return effect == call_effect::updates ? access_kind::update : access_kind::read;
}

evidence evidence_if(bool is_sure) { return is_sure ? evidence::its_code : evidence::unclear_code; }

}  // namespace

void use_finder::visit_calls(const clang::Expr& call) {
  for_each_call(call, definition_.getASTContext(),
                [&](call_target target) { visit_call(call, target); });
}

void use_finder::visit_call(const clang::Expr& call, call_target target) {
  const auto given = search_.given.find(target);
  if (given == search_.given.end()) return;
  for (const auto& [variable, form] : given->second) {
    handle gift{variable, &call, &call, true, form == address_form::whole};
    if (form >= address_form::perhaps_stored)
      holders_.store_in_operands(gift, call, evidence_if(form == address_form::stored));
    if ((call.isGLValue() || search_.types.may_hold_address(call.getType())) &&
        become_result(gift, call))
      follow(gift);
  }
}

bool use_finder::step_construction(handle& used, const clang::CXXConstructExpr& made) {
  const clang::CXXConstructorDecl* const constructor = made.getConstructor();
  const bool shares = is_owning_pointer(used) && is_standard(made.getType(), {"shared_ptr"});
  const bool copies = constructor->isCopyOrMoveConstructor();
  const std::optional<parameter_use> known = use_of_argument(*used.at, made, constructor, search_);
  if (known) note_escapes(used, *known);
  const bool keeps_address = shares || is_view(made.getType()) ||
                             (copies  ? used.is_pointer
                              : known ? known->may_store
                                      : search_.types.may_refer_into(made.getType(), used.type()));
  if (!is_view(made.getType()) && !(copies && used.is_pointer)) {
    record(used, gives_write_access(*used.at) ? access_kind::update : access_kind::read, made,
           constructor);
  }
  used.is_pointer = true;
  used.is_whole = false;
  return keeps_address;
}

bool use_finder::step_call(handle& used, const clang::CallExpr& call) {
  if (thread_local_named_by(call) == used.variable) return false;  // It is put under its own key.
  const bool is_first = call.getNumArgs() != 0 && used.at == call.getArg(0);
  const bool is_object = isa<clang::CXXMemberCallExpr>(call)
                             ? used.at == call.getCallee()
                             : is_first && isa<clang::CXXOperatorCallExpr>(call);
  const clang::FunctionDecl* const callee = call.getDirectCallee();
  const bool is_standard_call = is_library_function(callee);
  const clang::Expr* const last =
      call.getNumArgs() != 0 ? call.getArg(call.getNumArgs() - 1) : nullptr;
  if (is_standard_call && used.at == last && is_first &&
      is_named(*callee, {"move", "forward", "as_const"}))
    return true;
  if (is_standard_call && !is_object && !used.is_pointer &&
      (is_named(*callee, {"swap"}) || (is_first && is_named(*callee, {"exchange"})))) {
    record(used, access_kind::read, call);
    assign(used, call, is_first ? last : nullptr);
    return false;
  }

  const bool gives_handle = call.isGLValue() ||
                            search_.types.may_refer_into(call.getType(), used.type()) ||
                            is_view(call.getType());
  const call_effect effect = effect_of(call, used, is_object);
  if (effect == call_effect::assigns)
    assign(used, call, is_object ? last : nullptr);
  else if (effect == call_effect::leads_inside && gives_handle)
    note_hold(used, call);
  else
    record(used, access_for(effect), call, callee);

  used.is_whole = false;
  if (!is_object) return step_argument(used, call);
  note_escapes(used, use_of_object(callee, search_));
  if (is_standard_call && used.is_pointer && is_named(*callee, {"swap"}))
    holders_.store_in_operands(used, call, evidence::standard_types);
  const bool has_parts = !used.type()->isScalarType() || used.type()->isPointerType();
  return gives_handle && (has_parts || call.isPRValue() || used.is_pointer) &&
         become_result(used, call);
}

bool use_finder::step_argument(handle& used, const clang::CallExpr& call) {
  const clang::FunctionDecl* const callee = call.getDirectCallee();
  if (const clang::CXXRecordDecl* const result = call.getType()->getAsCXXRecordDecl();
      result != nullptr && is_csp(*result, "task"))
    return used.is_pointer && become_result(used, call);
  // An installed container's code is often too intricate to show what it keeps.
  if (const auto* const member = dyn_cast<clang::CXXMemberCallExpr>(&call);
      member != nullptr && callee != nullptr && used.is_pointer && is_installed(*callee) &&
      !only_looks_up(*callee) &&
      search_.types.is_container_for(member->getObjectType(), used.type()))
    holders_.store(used, *member->getImplicitObjectArgument());
  if (const std::optional<parameter_use> known = use_of_argument(*used.at, call, callee, search_)) {
    note_escapes(used, *known);
    if (known->may_store) holders_.store_in_operands(used, call, evidence_if(known->stores));
    return known->returns && become_result(used, call);
  }

  const parameter_use unseen = use_behind_call(*used.at, call, search_);
  note_escapes(used, unseen);
  if (unseen.may_store) {
    holders_.store_in_operands(used, call, evidence_if(unseen.stores));
    if (isa<clang::CXXMemberCallExpr>(call))
      holders_.store(used, *operands_of_call(call).front(), unseen.stores);
  }
  // Another block will have it.
  if (callee != nullptr && is_put(*callee) && used.is_pointer && used.at != call.getArg(0) &&
      search_.types.may_refer_into(call.getArg(0)->getType(), used.type()))
    holders_.let_escape(used);
  const bool is_standard_call = is_library_function(callee);
  // A container copies an argument that is not an address, unless it makes a view of it.
  const bool may_be_kept =
      used.is_pointer || !is_standard_call || callee->getPrimaryTemplate() != nullptr;
  if (may_be_kept && !(is_standard_call && only_looks_up(*callee)))
    holders_.store_in_operands(used, call,
                               is_standard_call ? evidence::standard_types : evidence::types_alone);
  if (is_standard_call && isa<clang::CXXMethodDecl>(callee)) return false;
  clang::ASTContext& context = definition_.getASTContext();
  return search_.types.may_refer_into(
             call.isGLValue() ? context.getPointerType(call.getType()) : call.getType(),
             used.type()) &&
         !is_standard(call.getType(), {"basic_ostream", "basic_istream"}) &&
         become_result(used, call);
}

void use_finder::note_escapes(const handle& used, const parameter_use& by_callee) {
  if (used.variable == parameter_) of_parameter_.passed_to.set_union(by_callee.passed_to);
  if (by_callee.escapes) holders_.let_escape(used);
  if (by_callee.escapes_as_integer) holders_.let_escape(used, /*becomes_integer=*/true);
}

bool use_finder::become_result(handle& used, const clang::Expr& call) {
  used.is_pointer = true;
  return !call.isGLValue() || reach(used, call.getType());
}

call_effect use_finder::effect_of(const clang::CallExpr& call, const handle& used,
                                  bool is_object) const {
  const clang::FunctionDecl* const callee = call.getDirectCallee();
  const auto* const method = llvm::dyn_cast_if_present<clang::CXXMethodDecl>(callee);
  const bool is_standard_member = is_object && is_library_function(callee);
  // A call through a pointer to a member.
  if (is_object && callee == nullptr) return call_effect::updates;
  // An iterator, or a container of views.
  if (is_standard_member && used.is_pointer) return call_effect::leads_inside;
  if (is_object && method != nullptr
          ? method->isConst() && (is_standard_member || !method->getParent()->hasMutableFields())
          : !gives_write_access(*used.at) || is_only_forwarded(*used.at, call, search_))
    return call_effect::reads;
  if (is_standard_member) {
    const call_effect effect = effect_of_standard_member(*callee);
    // What `insert` returns tells what was there.
    const bool looks =
        effect == call_effect::adds && call.isPRValue() && !context_.is_discarded(call);
    return looks ? call_effect::updates : effect;
  }
  const bool fills_array = callee != nullptr && callee->isExternC() &&
                           used.variable->getType()->isArrayType() &&
                           !callee->getName().ends_with("cat");
  return fills_array ? call_effect::assigns : call_effect::updates;
}

}  // namespace cspc
