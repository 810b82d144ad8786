#include "guards/thread_local/address_holders.hpp"

#include "analysis/types.hpp"
#include "guards/referents.hpp"
#include "guards/thread_local/call_effects.hpp"

namespace cspc {

void address_holders::store_in_operands(const variable_handle& used, const clang::Expr& call,
                                        evidence known) {
  address_types& types = search_.types;
  const bool is_in_code = known == evidence::its_code || known == evidence::unclear_code;
  for (const clang::Expr* const each : operands_of_call(call)) {
    const bool is_pointer = each->isPRValue() && each->getType()->isPointerType();
    const clang::QualType type = is_pointer ? each->getType()->getPointeeType() : each->getType();
    // A temporary that is passed by reference ends with the call.
    const bool holds = (is_pointer || each->isLValue()) && !type.isConstQualified() &&
                       (is_in_code || is_standard(type, {"function", "any"})
                            ? types.may_refer_into(type, used.type())
                            : types.is_made_to_refer_into(type, used.type()));
    if (each != used.at && (holds || types.leads_to_holder(type, used.type())))
      store(used, *each,
            known == evidence::unclear_code ? types.is_container_for(type, used.type())
                                            : known != evidence::types_alone);
  }
}

void address_holders::store(const variable_handle& used, const clang::Expr& place, bool is_sure) {
  const auto* const name = llvm::dyn_cast<clang::DeclRefExpr>(place.IgnoreParens());
  const auto* const local =
      name != nullptr ? llvm::dyn_cast<clang::VarDecl>(name->getDecl()) : nullptr;
  if (local != nullptr && !local->getType()->isReferenceType() && context_.is_assigned(*name) &&
      !name->refersToEnclosingVariableOrCapture())
    return store_in_variable(used, *local, is_sure);
  // A summary has one of these for each call into another file, which are too many to follow.
  if (is_unknown_result(*used.variable)) return note_update(used);

  address_types& types = search_.types;
  const auto points = [&](clang::QualType type) {
    return types.leads_to_holder(type, used.type());
  };
  const object_names found = names_for(place, points);
  if (found.is_callers)
    add_address(found_.returned, used.variable,
                is_sure ? address_form::stored : address_form::perhaps_stored);
  const auto gives_a_global = [&](const clang::FunctionDecl* accessor) {
    return search_.given.count(call_target::direct(*accessor)) == 0;
  };
  if (is_sure && llvm::any_of(found.accessors, gives_a_global)) let_escape(used);
  for (const clang::ValueDecl* const each : found.names) {
    const clang::QualType type = each->getType().getNonReferenceType();
    if (!types.may_hold_address(type) && !points(type)) continue;
    const auto* const variable = llvm::dyn_cast<clang::VarDecl>(each);
    variable != nullptr ? store_in_variable(used, *variable, is_sure) : bind(used, *each);
  }
}

void address_holders::store_in_variable(const variable_handle& used, const clang::VarDecl& holder,
                                        bool is_sure) {
  if (holder.hasLocalStorage()) return bind(used, holder);
  note_update(used);
  if (holder.getTLSKind() == clang::VarDecl::TLS_None && is_sure) let_escape(used);
}

void address_holders::store_by(const variable_handle& used,
                               const clang::CXXCtorInitializer& initialiser) {
  found_.returned[used.variable] = address_form::stored;
  if (const clang::FieldDecl* const field = initialiser.getAnyMember()) bind(used, *field);
}

void address_holders::let_escape(const variable_handle& used, bool becomes_integer) {
  const auto how = becomes_integer || (used.at->getType()->isIntegerType() && used.is_pointer)
                       ? variable_access::kind::escape_as_integer
                       : variable_access::kind::escape;
  found_.accesses[used.source].push_back({how, used.variable, used.source});
}

void address_holders::bind(const variable_handle& used, const clang::ValueDecl& alias) {
  has_new_alias_ |= aliases_[&alias].insert(used.variable);
  found_.accesses[used.source].push_back(
      {variable_access::kind::bind_alias, used.variable, used.source, {}, &alias});
}

void address_holders::note_update(const variable_handle& used) {
  found_.accesses[used.source].push_back({variable_access::kind::update,
                                          used.variable,
                                          used.source,
                                          {context_.stretch_of(*used.source)}});
}

}  // namespace cspc
