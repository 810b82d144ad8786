#include "guards/thread_local/use_finder.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"
#include "guards/referents.hpp"
#include "guards/thread_local/address_holders.hpp"
#include "guards/thread_local/call_effects.hpp"
#include "guards/thread_local/escapes/integer_addresses.hpp"
#include "guards/thread_local/escapes/thread_setup.hpp"
#include "guards/thread_local/thread_keys.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;
using access_kind = variable_access::kind;

}  // namespace

/// In a loop, an alias may be used ahead of the text that binds it. So it searches until it has
/// found no new one.
function_uses use_finder::find() && {
  do {
    found_ = function_uses();
    has_tested_ = false;
    for (const clang::Stmt* const part : code_of(definition_))
      for_each_evaluated(*part, [&](const clang::Stmt& node) { visit(node); });
  } while (holders_.take_news());
  for (const auto& [alias, variables] : holders_.aliases()) {
    if (search_.types.has_own_destructor(alias->getType()))
      found_.used_by_destructor[alias].assign(variables.begin(), variables.end());
  }
  return std::move(found_);
}

parameter_use use_finder::follow_parameter(const clang::VarDecl& parameter) && {
  holders_.add_parameter(parameter);
  parameter_ = &parameter;
  const function_uses found = std::move(*this).find();
  of_parameter_.may_store = found.returned.lookup(&parameter) >= address_form::perhaps_stored;
  of_parameter_.stores =
      !is_installed(definition_) && found.returned.lookup(&parameter) == address_form::stored;
  std::optional<thread_setup> setup;
  const auto is_repeated = [&](const variable_access& escape) {
    if (!setup) setup.emplace(search_.graph, definition_, found);
    return !setup->has(*escape.source);
  };
  for (const auto& [place, accesses] : found.accesses) {
    for (const variable_access& each : accesses) {
      if (each.variable != &parameter) continue;
      of_parameter_.writes_through |= each.writes();
      of_parameter_.escapes |= each.how == access_kind::escape && is_repeated(each);
      of_parameter_.escapes_as_integer |=
          each.how == access_kind::escape_as_integer && is_repeated(each);
    }
  }
  return of_parameter_;
}

void use_finder::visit(const clang::Stmt& node) {
  const auto* const value = dyn_cast<clang::Expr>(&node);
  if (const std::optional<key_access> key = key_access_at(node)) {
    visit_key(*value, *key);
    visit_calls(*value);
  } else if (const clang::VarDecl* const variable = thread_local_named_by(node)) {
    follow({variable, value, value, false, true});
    for (const clang::VarDecl* const each : thread_locals_behind(*variable))
      follow({each, value, value, variable->getType()->isPointerType(), false});
  } else if (const auto* const name = dyn_cast<clang::DeclRefExpr>(&node)) {
    const auto* const binding = dyn_cast<clang::BindingDecl>(name->getDecl());
    visit_alias(*name, binding != nullptr ? *binding->getDecomposedDecl() : *name->getDecl());
  } else if (const clang::ValueDecl* const field = own_member_named_by(node)) {
    visit_alias(*value, *field);
  } else if (isa<clang::CXXThisExpr>(node)) {
    if (llvm::isa_and_present<clang::ImplicitParamDecl>(parameter_))
      follow({parameter_, value, value, true, true});
  } else if (isa<clang::CallExpr, clang::CXXConstructExpr>(node)) {
    visit_calls(*value);
  }
}

void use_finder::visit_key(const clang::Expr& call, const key_access& key) {
  const handle slot{key.variable, &call, &call, false, key.is_one_key};
  key.value != nullptr ? assign(slot, call, key.value) : record(slot, access_kind::read, call);
  handle target{key.variable, &call, &call, true, false};
  if (key.value == nullptr && search_.owners.contains(key.variable) && become_result(target, call))
    follow(target);
}

void use_finder::visit_alias(const clang::Expr& name, const clang::ValueDecl& alias) {
  const bool is_reference = alias.getType()->isReferenceType();
  const auto known = holders_.aliases().find(&alias);
  if (known == holders_.aliases().end() || (!is_reference && context_.is_assigned(name))) return;
  const clang::QualType type = is_reference ? name.getType() : name.getType()->getPointeeType();
  for (const clang::VarDecl* const variable : address_holders::variable_list(known->second)) {
    found_.accesses[&name].push_back({access_kind::use_alias, variable, &name, {}, &alias});
    handle used{variable, &name, &name, true,
                !type.isNull() &&
                    definition_.getASTContext().hasSameUnqualifiedType(type, variable->getType())};
    if (search_.owners.contains(variable) && alias.getType()->isPointerType()) note_test(name);
    if (is_reference) reach(used, type);
    if (is_reference || alias.getType()->isIntegerType() ||
        search_.types.may_hold_address(name.getType()))
      follow(used);
  }
}

void use_finder::follow(handle next) {
  for (const clang::Stmt* parent = nullptr; (parent = context_.parent_of(*next.at)) != nullptr;) {
    if (!step(next, *parent)) return;
    next.at = llvm::cast<clang::Expr>(parent);
  }
  const clang::CXXCtorInitializer* const initialiser = context_.initialiser_that_is(*next.at);
  if (initialiser == nullptr) {
    // Such as a default argument.
    const bool writes = gives_write_access(*next.at);
    return record(next, writes ? access_kind::update : access_kind::read, *next.source);
  }
  holders_.store_by(next, *initialiser);
}

bool use_finder::step(handle& used, const clang::Stmt& parent) {
  const auto* const binary = dyn_cast<clang::BinaryOperator>(&parent);
  // An address that has become an integer is followed only through arithmetic and locals.
  if (used.is_pointer && used.at->getType()->isIntegerType() &&
      !isa<clang::CastExpr, clang::ParenExpr, clang::DeclStmt, clang::ConditionalOperator>(
          parent) &&
      (binary == nullptr || binary->isAssignmentOp())) {
    pass_on_integer(used, parent);
    return false;
  }
  if (const auto* const cast = dyn_cast<clang::CastExpr>(&parent)) return step_cast(used, *cast);
  if (const auto* const unary = dyn_cast<clang::UnaryOperator>(&parent))
    return step_unary(used, *unary);
  if (binary != nullptr) return step_binary(used, *binary);
  if (const auto* const call = dyn_cast<clang::CallExpr>(&parent)) return step_call(used, *call);
  if (const auto* const made = dyn_cast<clang::CXXConstructExpr>(&parent))
    return step_construction(used, *made);
  if (const auto* const member = dyn_cast<clang::MemberExpr>(&parent))
    return step_member(used, *member);
  if (const auto* const element = dyn_cast<clang::ArraySubscriptExpr>(&parent)) {
    used.is_whole = false;
    return reach(used, element->getType());
  }
  if (isa<clang::LambdaExpr, clang::InitListExpr, clang::CXXParenListInitExpr>(parent)) {
    used.is_pointer = true;
    used.is_whole = false;
    return true;
  }
  if (const auto* const statement = dyn_cast<clang::DeclStmt>(&parent)) {
    for (const clang::Decl* const each : statement->decls()) {
      const auto* const local = dyn_cast<clang::VarDecl>(each);
      if (local != nullptr && local->getInit() == used.at) holders_.store_in_variable(used, *local);
    }
  } else if (isa<clang::ReturnStmt>(parent)) {
    add_address(found_.returned, used.variable,
                used.is_whole ? address_form::whole : address_form::part);
    of_parameter_.returns |= used.variable == parameter_;
  } else if (isa<clang::CXXThrowExpr>(parent)) {
    holders_.let_escape(used);
    return false;
  } else if (const auto* const made = dyn_cast<clang::CXXNewExpr>(&parent)) {
    if (made->getNumPlacementArgs() != 0 && used.at == made->getInitializer())
      holders_.store(used, *made->getPlacementArg(0));
  }
  return isa<clang::Expr>(parent);
}

void use_finder::pass_on_integer(const handle& used, const clang::Stmt& parent) {
  const auto* const call = dyn_cast<clang::CallExpr>(&parent);
  const auto* const assignment = dyn_cast<clang::BinaryOperator>(&parent);
  const clang::Expr* const place =
      assignment != nullptr ? assignment->getLHS()->IgnoreParens() : nullptr;
  if (assignment != nullptr && used.at == assignment->getLHS()) return;
  if (place != nullptr && isa<clang::DeclRefExpr>(place) && context_.is_assigned(*place))
    holders_.store(used, *place);
  else if (isa<clang::Expr, clang::ReturnStmt>(parent) &&
           !isa<clang::UnaryOperator, clang::ArraySubscriptExpr>(parent) &&
           (call == nullptr || !only_describes(*call)))
    holders_.let_escape(used);
}

bool use_finder::reach(handle& used, clang::QualType object) {
  used.is_pointer = search_.types.is_holder(object, used.type());
  return true;
}

bool use_finder::step_member(handle& used, const clang::MemberExpr& member) {
  if (member.isArrow()) reach(used, member.getBase()->getType()->getPointeeType());
  if (isa<clang::CXXMethodDecl>(member.getMemberDecl())) return true;
  const clang::QualType type = member.getMemberDecl()->getType();
  if (!used.is_pointer && type->isReferenceType()) {
    record(used, access_kind::read, *used.source);
    return false;
  }
  used.is_whole = false;
  if (!used.is_pointer) return true;
  return type->isReferenceType() ? reach(used, member.getType())
                                 : search_.types.may_hold_address(type);
}

bool use_finder::is_owning_pointer(const handle& used) const {
  const auto* const member = dyn_cast<clang::MemberExpr>(used.at->IgnoreParenImpCasts());
  const bool is_element = !used.type()->isPointerType() && used.at->getType()->isPointerType();
  return ((used.is_whole || is_element) && search_.owners.contains(used.variable)) ||
         (member != nullptr && search_.owners.contains(member->getMemberDecl()));
}

bool use_finder::is_address(const clang::Expr& value, const handle& used) const {
  const clang::ASTContext& context = definition_.getASTContext();
  const clang::QualType type = value.getType();
  return type->isPointerType() ||
         (used.is_pointer && type->isIntegerType() &&
          context.getTypeSize(type) >= context.getTypeSize(context.VoidPtrTy));
}

bool use_finder::step_cast(handle& used, const clang::CastExpr& cast) {
  if (cast.getCastKind() == clang::CK_ArrayToPointerDecay) used.is_pointer = true;
  if (cast.getCastKind() == clang::CK_LValueToRValue && !used.is_pointer) {
    record(used, access_kind::read, cast);
    used.is_pointer = is_owning_pointer(used);
    used.is_whole = false;
    return used.is_pointer;
  }
  return cast.isGLValue() || cast.getType()->isRecordType() || is_address(cast, used);
}

bool use_finder::step_unary(handle& used, const clang::UnaryOperator& unary) {
  if (unary.isIncrementDecrementOp() && !used.is_pointer) {
    const bool adds = unary.isIncrementOp() && context_.is_discarded(unary);
    record(used, adds ? access_kind::add : access_kind::update, unary);
    return false;
  }
  if (unary.getOpcode() == clang::UO_Deref) return reach(used, unary.getType());
  used.is_pointer = true;
  return true;
}

bool use_finder::step_binary(handle& used, const clang::BinaryOperator& binary) {
  if (binary.isPtrMemOp()) {
    used.is_whole = false;
    return used.at == binary.getLHS() && reach(used, binary.getType());
  }
  if (!binary.isAssignmentOp()) {
    used.is_whole &= binary.isCommaOp();
    if (binary.isCommaOp()) return used.at == binary.getRHS();
    return is_address(binary, used) &&
           may_keep_address(binary, *used.at, definition_.getASTContext());
  }
  if (used.at == binary.getRHS()) {
    holders_.store(used, *binary.getLHS());
  } else if (used.is_pointer) {
    return false;
  } else if (binary.getOpcode() == clang::BO_Assign) {
    assign(used, binary, binary.getRHS());
  } else {
    const bool adds = binary.getOpcode() == clang::BO_AddAssign && context_.is_discarded(binary);
    record(used, adds ? access_kind::add : access_kind::update, binary);
  }
  return false;
}

void use_finder::assign(const handle& used, const clang::Stmt& consumer, const clang::Expr* value) {
  const bool restores = value != nullptr && context_.is_saved_from(*value, *used.variable);
  if (value != nullptr && !restores && context_.depends_on(*value, *used.variable))
    return record(used, access_kind::update, consumer);
  clang::Expr::EvalResult constant;
  const bool is_zero = value != nullptr && value->getType()->isScalarType() &&
                       ((value->EvaluateAsInt(constant, definition_.getASTContext()) &&
                         constant.Val.getInt().isZero()) ||
                        value->IgnoreParenCasts()->getType()->isNullPtrType());
  record(used, access_kind::assign, consumer);
  found_.accesses[&consumer].back().is_reset = restores || is_zero;
}

void use_finder::note_hold(const handle& used, const clang::Stmt& consumer) {
  const auto* const call = dyn_cast<clang::CallExpr>(&consumer);
  // A put copies an lvalue before it parks.
  const bool is_copied = call != nullptr && call->getDirectCallee() != nullptr &&
                         !used.is_pointer && used.at->isLValue() &&
                         is_put(*call->getDirectCallee()) && used.at != call->getArg(0);
  if (&consumer != used.source && !is_copied && context_.may_park_while_using(consumer, *used.at))
    found_.accesses[&consumer].push_back({access_kind::hold, used.variable, used.source});
}

void use_finder::record(const handle& used, access_kind how, const clang::Stmt& consumer,
                        const clang::FunctionDecl* callee) {
  note_hold(used, consumer);
  operation_identity operation{context_.stretch_of(consumer), callee};
  if (is_random_source(used.variable->getType()) || is_random_source(used.source->getType()))
    operation.callee = used.variable;
  // A loop that adds to a buffer and sends it when it is full is one block's own work.
  if (used.variable->getType()->isRecordType() &&
      is_within_namespace(*used.variable->getType()->getAsRecordDecl(), "std") &&
      operation.stretch != &definition_)
    operation.stretch = &consumer;
  found_.accesses[&consumer].push_back(
      {how, used.variable, used.source, operation, nullptr, used.is_whole, false, has_tested_});
  found_.accesses[&consumer].back().is_of_owner = is_owner_itself(used, how, callee);
  note_test(consumer);
}

bool use_finder::is_owner_itself(const handle& used, access_kind how,
                                 const clang::FunctionDecl* callee) const {
  if (!used.is_whole || thread_local_named_by(*used.source) != used.variable) return false;
  if (!is_standard(used.type(), {"unique_ptr", "shared_ptr"}))
    return search_.owners.contains(used.variable) &&
           (used.type()->isPointerType() || used.type()->isVoidType());
  return how != access_kind::read || is_library_function(callee);
}

void use_finder::note_test(const clang::Stmt& access) {
  const clang::Stmt* inner = &access;
  const clang::Stmt* outer = context_.parent_of(access);
  while (llvm::isa_and_present<clang::Expr, clang::DeclStmt>(outer))
    outer = context_.parent_of(*(inner = outer));
  const auto* const branch = llvm::dyn_cast_if_present<clang::IfStmt>(outer);
  if (branch == nullptr || inner == branch->getThen() || inner == branch->getElse()) return;
  has_tested_ = true;
  found_.conditional_code.push_back(branch);
}

function_uses find_uses_in(const clang::FunctionDecl& definition, use_search& search) {
  return use_finder(definition, search).find();
}

parameter_use find_use_of(const clang::VarDecl& parameter, const clang::FunctionDecl& definition,
                          use_search& search) {
  return use_finder(definition, search).follow_parameter(parameter);
}

}  // namespace cspc
