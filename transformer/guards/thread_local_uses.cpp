// Each mention of a variable is followed outwards, through members, elements and addresses, to the
// expression that consumes it.
#include "guards/thread_local_uses.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"
#include "guards/access_context.hpp"
#include "guards/referents.hpp"

#include <clang/AST/ASTContext.h>
#include <llvm/ADT/SetVector.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;
using access_kind = variable_access::kind;

bool is_named(const clang::FunctionDecl& function, llvm::ArrayRef<llvm::StringRef> names) {
  return function.getIdentifier() != nullptr && llvm::is_contained(names, function.getName());
}

bool is_random_source(clang::QualType type) {
  const clang::CXXRecordDecl* const record = type->getAsCXXRecordDecl();
  if (record == nullptr || record->getIdentifier() == nullptr ||
      !is_within_namespace(*record, "std"))
    return false;
  const llvm::StringRef name = record->getName();
  return name.ends_with("_engine") || name.ends_with("_distribution") || name == "random_device";
}

bool has_pointing_member(clang::QualType type) {
  const clang::CXXRecordDecl* const record = type->getAsCXXRecordDecl();
  return record != nullptr && llvm::any_of(record->fields(), [](const clang::FieldDecl* each) {
           return each->getType()->isReferenceType() || each->getType()->isPointerType();
         });
}

/// Whether an operand, as it is converted for its parameter, lets the callee change the variable.
bool gives_write_access(const clang::Expr& operand) {
  const clang::QualType type = operand.getType();
  if (type->isPointerType() && operand.isPRValue())
    return !type->getPointeeType().isConstQualified();
  if (is_view(type)) return !is_standard(type, {"basic_string_view"});
  return operand.isGLValue() && !type.isConstQualified();
}

bool allocates(const clang::Expr* value) {
  const clang::Expr* const bare = value != nullptr ? value->IgnoreParenCasts() : nullptr;
  const auto* const call = llvm::dyn_cast_if_present<clang::CallExpr>(bare);
  return llvm::isa_and_present<clang::CXXNewExpr>(bare) ||
         (call != nullptr && call->getDirectCallee() != nullptr &&
          is_named(*call->getDirectCallee(), {"malloc", "calloc", "realloc", "aligned_alloc"}));
}

/// The thread_local pointer that `node` shows to have an object of its own, if any.
const clang::VarDecl* owning_pointer_in(const clang::Stmt& node) {
  if (const auto* const binary = dyn_cast<clang::BinaryOperator>(&node);
      binary != nullptr && binary->getOpcode() == clang::BO_Assign && allocates(binary->getRHS()))
    return thread_local_named_by(*binary->getLHS()->IgnoreParens());
  const clang::VarDecl* const named = thread_local_named_by(node);
  return named != nullptr && allocates(named->getAnyInitializer()) ? named : nullptr;
}

/// What a call does to an object that it is given.
enum class call_effect : std::uint8_t { leads_inside, reads, assigns, adds, updates };

access_kind access_for(call_effect effect) {
  if (effect == call_effect::adds) return access_kind::add;
  return effect == call_effect::updates ? access_kind::update : access_kind::read;
}

call_effect effect_of_standard_member(const clang::FunctionDecl& member) {
  const clang::OverloadedOperatorKind symbol = member.getOverloadedOperator();
  if (symbol == clang::OO_Equal || is_named(member, {"clear", "assign", "reset", "seed", "fill"}) ||
      (is_named(member, {"str"}) && member.getNumParams() == 1))
    return call_effect::assigns;
  if (symbol == clang::OO_PlusEqual || symbol == clang::OO_LessLess ||
      is_named(member, {"append", "push", "push_back", "push_front", "emplace", "emplace_back",
                        "emplace_front", "insert", "try_emplace", "reserve"}))
    return call_effect::adds;
  if (symbol == clang::OO_Subscript || symbol == clang::OO_Star || symbol == clang::OO_Arrow ||
      is_named(member, {"at", "front", "back", "top", "begin", "end", "find", "data", "value"}))
    return call_effect::leads_inside;
  return call_effect::updates;
}

class use_finder {
 public:
  use_finder(const clang::FunctionDecl& definition, const possible_waits& waits,
             const thread_local_uses& known, const llvm::DenseSet<const clang::VarDecl*>& owners)
      : definition_(definition), known_(known), owners_(owners), context_(definition, waits) {}

  function_uses find() && {
    for (const clang::Stmt* const part : code_of(definition_))
      for_each_evaluated(*part, [&](const clang::Stmt& node) { visit(node); });
    return std::move(found_);
  }

 private:
  /// An expression that is, or points into, a variable.
  struct handle {
    const clang::VarDecl* variable;
    const clang::Expr* source;
    const clang::Expr* at;
    bool is_pointer;
    bool is_whole;
  };

  void visit(const clang::Stmt& node) {
    const auto* const value = dyn_cast<clang::Expr>(&node);
    if (const clang::VarDecl* const variable = thread_local_named_by(node)) {
      follow({variable, value, value, false, true});
    } else if (const auto* const name = dyn_cast<clang::DeclRefExpr>(&node)) {
      visit_alias(*name);
    } else if (const auto* const call = dyn_cast<clang::CallExpr>(&node);
               call != nullptr && call->getDirectCallee() != nullptr) {
      const auto* const callee = known_.find(call->getDirectCallee()->getCanonicalDecl());
      if (callee == known_.end()) return;
      for (const auto& [variable, is_whole] : callee->second.returned)
        follow({variable, call, call, call->isPRValue(), is_whole});
    }
  }

  void visit_alias(const clang::DeclRefExpr& name) {
    const auto* const local = dyn_cast<clang::VarDecl>(name.getDecl());
    const clang::VarDecl* const variable = found_.aliases.lookup(local);
    const auto* const binary =
        llvm::dyn_cast_if_present<clang::BinaryOperator>(context_.parent_of(name));
    if (variable == nullptr) return;
    const bool is_pointer = !local->getType()->isReferenceType();
    if (is_pointer && binary != nullptr && binary->getOpcode() == clang::BO_Assign) return;
    found_.accesses[&name].push_back({access_kind::use_alias, variable, &name, {}, local});
    const clang::QualType type = is_pointer ? name.getType()->getPointeeType() : name.getType();
    const bool is_whole = !type.isNull() && definition_.getASTContext().hasSameUnqualifiedType(
                                                type, variable->getType());
    follow({variable, &name, &name, is_pointer, is_whole});
  }

  void follow(handle next) {
    for (const clang::Stmt* parent = nullptr; (parent = context_.parent_of(*next.at)) != nullptr;) {
      if (!step(next, *parent)) return;
      next.at = llvm::cast<clang::Expr>(parent);
    }
    record(next, access_kind::update, *next.source);
  }

  /// True if `parent` is a handle too.
  bool step(handle& used, const clang::Stmt& parent) {
    if (const auto* const cast = dyn_cast<clang::CastExpr>(&parent)) return step_cast(used, *cast);
    if (const auto* const unary = dyn_cast<clang::UnaryOperator>(&parent))
      return step_unary(used, *unary);
    if (const auto* const binary = dyn_cast<clang::BinaryOperator>(&parent))
      return step_binary(used, *binary);
    if (const auto* const call = dyn_cast<clang::CallExpr>(&parent)) return step_call(used, *call);
    if (const auto* const made = dyn_cast<clang::CXXConstructExpr>(&parent))
      return step_construction(used, *made);
    if (const auto* const member = dyn_cast<clang::MemberExpr>(&parent)) {
      if (isa<clang::CXXMethodDecl>(member->getMemberDecl())) return true;
      return narrow(used, member->getMemberDecl()->getType()->isReferenceType());
    }
    if (isa<clang::ArraySubscriptExpr>(parent)) return narrow(used, false);
    if (isa<clang::LambdaExpr, clang::InitListExpr>(parent)) {
      used.is_pointer = true;
      used.is_whole = false;
      return true;
    }
    if (const auto* const statement = dyn_cast<clang::DeclStmt>(&parent)) {
      for (const clang::Decl* const each : statement->decls()) {
        const auto* const local = dyn_cast<clang::VarDecl>(each);
        if (local != nullptr && local->getInit() == used.at) bind(used, *local);
      }
    } else if (isa<clang::ReturnStmt>(parent)) {
      found_.returned.insert({used.variable, used.is_whole});
    }
    return isa<clang::Expr>(parent);
  }

  bool narrow(handle& used, bool leads_elsewhere) {
    if (leads_elsewhere) record(used, access_kind::read, *used.source);
    used.is_pointer = used.is_whole = false;
    return !leads_elsewhere;
  }

  bool step_cast(handle& used, const clang::CastExpr& cast) {
    if (cast.getCastKind() == clang::CK_ArrayToPointerDecay) used.is_pointer = true;
    if (cast.getCastKind() == clang::CK_LValueToRValue && !used.is_pointer) {
      record(used, access_kind::read, cast);
      used.is_pointer = std::exchange(used.is_whole, false) && owners_.contains(used.variable);
      return used.is_pointer;
    }
    return cast.isGLValue() || cast.getType()->isPointerType() || cast.getType()->isRecordType();
  }

  bool step_unary(handle& used, const clang::UnaryOperator& unary) {
    if (unary.isIncrementDecrementOp() && !used.is_pointer) {
      const bool adds = unary.isIncrementOp() && context_.is_discarded(unary);
      record(used, adds ? access_kind::add : access_kind::update, unary);
      return false;
    }
    if (!unary.isIncrementDecrementOp()) used.is_pointer = unary.getOpcode() != clang::UO_Deref;
    return true;
  }

  bool step_binary(handle& used, const clang::BinaryOperator& binary) {
    if (!binary.isAssignmentOp()) {
      used.is_whole &= binary.isCommaOp();
      return binary.isCommaOp() ? used.at == binary.getRHS() : binary.getType()->isPointerType();
    }
    if (used.at == binary.getRHS()) {
      store_address(used, *binary.getLHS());
    } else if (binary.getOpcode() == clang::BO_Assign) {
      assign(used, binary, binary.getRHS());
    } else if (!used.is_pointer) {
      const bool adds = binary.getOpcode() == clang::BO_AddAssign && context_.is_discarded(binary);
      record(used, adds ? access_kind::add : access_kind::update, binary);
    }
    return false;
  }

  bool step_construction(handle& used, const clang::CXXConstructExpr& made) {
    const bool copies = made.getConstructor()->isCopyOrMoveConstructor();
    const bool writes = gives_write_access(*used.at);
    const bool keeps_address = is_view(made.getType()) || (copies && used.is_pointer) ||
                               (!copies && !is_standard(made.getType(), {"basic_string"}) &&
                                (writes || has_pointing_member(made.getType())));
    if (!is_view(made.getType()))
      record(used, writes ? access_kind::update : access_kind::read, made, made.getConstructor());
    used.is_pointer = true;
    used.is_whole = false;
    return keeps_address;
  }

  bool step_call(handle& used, const clang::CallExpr& call) {
    const bool is_first = call.getNumArgs() != 0 && used.at == call.getArg(0);
    const bool is_object = isa<clang::CXXMemberCallExpr>(call)
                               ? used.at == call.getCallee()
                               : is_first && isa<clang::CXXOperatorCallExpr>(call);
    const clang::FunctionDecl* const callee = call.getDirectCallee();
    const clang::FunctionDecl* const standard =
        callee != nullptr &&
                (is_within_namespace(*callee, "std") || is_within_namespace(*callee, "__gnu_cxx"))
            ? callee
            : nullptr;
    const clang::Expr* const last =
        call.getNumArgs() != 0 ? call.getArg(call.getNumArgs() - 1) : nullptr;
    if (standard != nullptr && used.at == last && is_first &&
        is_named(*standard, {"move", "forward", "as_const"}))
      return true;
    if (standard != nullptr && !is_object && !used.is_pointer &&
        (is_named(*standard, {"swap"}) || (is_first && is_named(*standard, {"exchange"})))) {
      record(used, access_kind::read, call);
      assign(used, call, is_first ? last : nullptr);
      return false;
    }

    const bool gives_handle = call.isGLValue() || is_view(call.getType());
    const call_effect effect = effect_of(call, used, is_object, standard != nullptr);
    if (effect == call_effect::assigns)
      assign(used, call, is_object ? last : nullptr);
    else if (effect == call_effect::leads_inside && gives_handle)
      note_hold(used, call);
    else
      record(used, access_for(effect), call, callee);
    used.is_pointer = !call.isGLValue();
    used.is_whole = false;
    // A function that is only given the variable may well give a reference to something else.
    return gives_handle && (is_object || (standard != nullptr && is_first)) &&
           (!used.variable->getType()->isScalarType() || call.isPRValue());
  }

  static call_effect effect_of(const clang::CallExpr& call, const handle& used, bool is_object,
                               bool is_standard_call) {
    const clang::FunctionDecl* const callee = call.getDirectCallee();
    const auto* const method = llvm::dyn_cast_if_present<clang::CXXMethodDecl>(callee);
    const bool is_iterator =
        used.is_pointer && !used.at->getType()->isPointerType() && !isa<clang::MemberExpr>(used.at);
    if (is_standard_call && is_object && is_iterator) return call_effect::leads_inside;
    if (is_object && method != nullptr ? method->isConst() : !gives_write_access(*used.at))
      return call_effect::reads;
    if (is_standard_call && is_object) return effect_of_standard_member(*callee);
    const bool fills_array = callee != nullptr && callee->isExternC() &&
                             used.variable->getType()->isArrayType() &&
                             !callee->getName().ends_with("cat");
    return fills_array ? call_effect::assigns : call_effect::updates;
  }

  void store_address(const handle& used, const clang::Expr& place) {
    const auto* const name = dyn_cast<clang::DeclRefExpr>(place.IgnoreParens());
    const auto* const local = name != nullptr ? dyn_cast<clang::VarDecl>(name->getDecl()) : nullptr;
    if (local != nullptr) return bind(used, *local);
    record(used, access_kind::update, *used.source);
  }

  void bind(const handle& used, const clang::VarDecl& local) {
    if (!local.hasLocalStorage()) return record(used, access_kind::update, *used.source);
    found_.aliases[&local] = used.variable;
    found_.accesses[used.source].push_back(
        {access_kind::bind_alias, used.variable, used.source, {}, &local});
  }

  /// `value` is null if there is none to be seen.
  void assign(const handle& used, const clang::Stmt& consumer, const clang::Expr* value) {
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

  void note_hold(const handle& used, const clang::Stmt& consumer) {
    const auto* const call = dyn_cast<clang::CallExpr>(&consumer);
    // A put copies an lvalue before it parks.
    const bool is_copied = call != nullptr && call->getDirectCallee() != nullptr &&
                           !used.is_pointer && used.at->isLValue() &&
                           is_put(*call->getDirectCallee()) && used.at != call->getArg(0);
    if (&consumer != used.source && !is_copied && context_.may_park_while_using(consumer, *used.at))
      found_.accesses[&consumer].push_back({access_kind::hold, used.variable, used.source});
  }

  void record(const handle& used, access_kind how, const clang::Stmt& consumer,
              const clang::FunctionDecl* callee = nullptr) {
    note_hold(used, consumer);
    operation_identity operation{context_.stretch_of(consumer), callee};
    if (is_random_source(used.variable->getType())) operation.callee = used.variable;
    // A loop that adds to a buffer and sends it when it is full is one block's own work.
    if (used.variable->getType()->isRecordType() &&
        is_within_namespace(*used.variable->getType()->getAsRecordDecl(), "std") &&
        operation.stretch != &definition_)
      operation.stretch = &consumer;
    found_.accesses[&consumer].push_back(
        {how, used.variable, used.source, operation, nullptr, used.is_whole, false, has_tested_});
    note_test(consumer);
  }

  void note_test(const clang::Stmt& access) {
    const clang::Stmt* inner = &access;
    const clang::Stmt* outer = context_.parent_of(access);
    while (llvm::isa_and_present<clang::Expr, clang::DeclStmt>(outer))
      outer = context_.parent_of(*(inner = outer));
    const auto* const branch = llvm::dyn_cast_if_present<clang::IfStmt>(outer);
    if (branch == nullptr || inner == branch->getThen() || inner == branch->getElse()) return;
    has_tested_ = true;
    found_.conditional_code.push_back(branch);
  }

  const clang::FunctionDecl& definition_;
  const thread_local_uses& known_;
  /// The pointers whose targets count as part of them.
  const llvm::DenseSet<const clang::VarDecl*>& owners_;
  const access_context context_;
  function_uses found_;
  bool has_tested_ = false;
};

}  // namespace

const clang::VarDecl* thread_local_named_by(const clang::Stmt& node) {
  const clang::ValueDecl* named = nullptr;
  if (const auto* const name = dyn_cast<clang::DeclRefExpr>(&node)) named = name->getDecl();
  if (const auto* const member = dyn_cast<clang::MemberExpr>(&node))
    named = member->getMemberDecl();
  const auto* const variable = llvm::dyn_cast_if_present<clang::VarDecl>(named);
  if (variable == nullptr || variable->getTLSKind() == clang::VarDecl::TLS_None ||
      is_within_namespace(*variable, "std") || is_within_namespace(*variable, "csp") ||
      variable->isUsableInConstantExpressions(variable->getASTContext()))
    return nullptr;
  return variable->getCanonicalDecl();
}

thread_local_uses find_thread_local_uses(const call_graph& graph, const possible_waits& waits,
                                         thread_local_uses elsewhere) {
  thread_local_uses all = std::move(elsewhere);
  std::vector<const clang::FunctionDecl*> pending;
  for (const auto& [function, own] : all) {
    if (!own.returned.empty()) llvm::append_range(pending, graph.callers_of(*function));
  }
  llvm::DenseSet<const clang::VarDecl*> owners;
  for (const clang::FunctionDecl* const each : graph.definitions()) {
    bool names_one = false;
    for (const clang::Stmt* const part : code_of(*each))
      for_each_evaluated(*part, [&](const clang::Stmt& node) {
        names_one |= thread_local_named_by(node) != nullptr;
        if (const clang::VarDecl* const owner = owning_pointer_in(node)) owners.insert(owner);
      });
    if (names_one) pending.push_back(each);
  }
  while (!pending.empty()) {
    const clang::FunctionDecl* definition = pending.back();
    pending.pop_back();
    if (definition->getBody(definition) == nullptr) continue;
    function_uses found = use_finder(*definition, waits, all, owners).find();
    function_uses& entry = all[definition->getCanonicalDecl()];
    if (found.returned.size() > entry.returned.size())
      llvm::append_range(pending, graph.callers_of(*definition));
    entry = std::move(found);
  }
  return all;
}

}  // namespace cspc
