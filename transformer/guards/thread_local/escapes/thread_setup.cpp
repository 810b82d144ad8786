#include "guards/thread_local/escapes/thread_setup.hpp"

#include "guards/thread_local/access_context.hpp"
#include "guards/thread_local/call_effects.hpp"

#include <clang/AST/ASTContext.h>
#include <llvm/ADT/SetOperations.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

bool calls_one_named(const clang::Stmt& node, llvm::StringRef name) {
  const auto* const call = dyn_cast<clang::CallExpr>(&node);
  return call != nullptr && call->getDirectCallee() != nullptr &&
         is_named(*call->getDirectCallee(), {name});
}

/// What a condition gives while the flag that it tests is unset: false, null, negative or empty.
/// Nothing unless it has the form of such a test.
std::optional<bool> value_while_unset(const clang::Expr* condition,
                                      const clang::ASTContext& context) {
  if (condition == nullptr) return std::nullopt;
  const clang::Expr& bare = *condition->IgnoreUnlessSpelledInSource()->IgnoreParenCasts();
  if (calls_one_named(bare, "__builtin_expect"))
    return value_while_unset(llvm::cast<clang::CallExpr>(bare).getArg(0), context);
  if (const auto* const unary = dyn_cast<clang::UnaryOperator>(&bare);
      unary != nullptr && unary->getOpcode() == clang::UO_LNot)
    return llvm::transformOptional(value_while_unset(unary->getSubExpr(), context),
                                   std::logical_not());
  if (const auto* const rewritten = dyn_cast<clang::CXXRewrittenBinaryOperator>(&bare))
    return value_while_unset(rewritten->getSemanticForm(), context);
  if (const auto* const overloaded = dyn_cast<clang::CXXOperatorCallExpr>(&bare))
    return llvm::is_contained({clang::OO_EqualEqual, clang::OO_Exclaim}, overloaded->getOperator());
  const auto* const binary = dyn_cast<clang::BinaryOperator>(&bare);
  if (binary == nullptr) return calls_one_named(bare, "empty");
  if (binary->isEqualityOp()) return binary->getOpcode() == clang::BO_EQ;
  const std::optional<llvm::APSInt> bound = binary->getRHS()->getIntegerConstantExpr(context);
  const bool tests_sign = bound && bound->isZero() &&
                          llvm::is_contained({clang::BO_LT, clang::BO_GE}, binary->getOpcode());
  return tests_sign ? std::optional(binary->getOpcode() == clang::BO_LT) : std::nullopt;
}

/// A node that chooses what runs. Any part may be null.
struct choice {
  const clang::Expr* condition = nullptr;
  const clang::Stmt* if_true = nullptr;
  const clang::Stmt* if_false = nullptr;
};

choice choice_at(const clang::Stmt& node) {
  if (const auto* const branch = dyn_cast<clang::IfStmt>(&node))
    return {branch->getCond(), branch->getThen(), branch->getElse()};
  if (const auto* const chosen = dyn_cast<clang::AbstractConditionalOperator>(&node))
    return {chosen->getCond(), chosen->getTrueExpr(), chosen->getFalseExpr()};
  const auto* const binary = dyn_cast<clang::BinaryOperator>(&node);
  if (binary == nullptr || !binary->isLogicalOp()) return {};
  return binary->getOpcode() == clang::BO_LAnd
             ? choice{binary->getLHS(), binary->getRHS(), nullptr}
             : choice{binary->getLHS(), nullptr, binary->getRHS()};
}

bool ends_in_return(const clang::Stmt* code) {
  if (const auto* const block = llvm::dyn_cast_if_present<clang::CompoundStmt>(code))
    code = block->body_back();
  return llvm::isa_and_present<clang::ReturnStmt>(code);
}

}  // namespace

thread_setup::thread_setup(const call_graph& graph, const thread_local_uses& uses)
    : graph_(graph), callees_(&uses) {
  for (const auto& [function, own] : uses.functions) search(*function->getDefinition(), own);
}

thread_setup::thread_setup(const call_graph& graph, const clang::FunctionDecl& definition,
                           const function_uses& own)
    : graph_(graph) {
  search(definition, own);
}

void thread_setup::search(const clang::FunctionDecl& definition, const function_uses& own) {
  const auto visit = [&](const clang::Stmt& node) {
    if (const clang::VarDecl* const named = thread_local_named_by(node);
        named != nullptr && named->getAnyInitializer() != nullptr &&
        initialised_.insert(named).second)
      add(region_of({named->getAnyInitializer()}));
    if (calls_one_named(node, "call_once")) add(region_of({&node}));

    const choice made = choice_at(node);
    if (const std::optional<bool> unset = value_while_unset(made.condition, graph_.context())) {
      if (const clang::Stmt* const arm = *unset ? made.if_true : made.if_false)
        add_if_once(*made.condition, {arm}, own);
    }
    const auto* const block = dyn_cast<clang::CompoundStmt>(&node);
    if (block == nullptr) return;
    const std::vector<const clang::Stmt*> statements(block->body_begin(), block->body_end());
    for (const auto [index, each] : llvm::enumerate(statements)) {
      const choice early = choice_at(*each);
      if (value_while_unset(early.condition, graph_.context()) == false &&
          ends_in_return(early.if_true))
        add_if_once(*early.condition, llvm::ArrayRef(statements).drop_front(index + 1), own);
    }
  };
  for (const clang::Stmt* const part : code_of(definition)) for_each_evaluated(*part, visit);
}

void thread_setup::add_if_once(const clang::Expr& condition,
                               llvm::ArrayRef<const clang::Stmt*> while_unset,
                               const function_uses& own) {
  llvm::DenseSet<const clang::VarDecl*> tested;
  bool is_set = false;
  bool is_reset = false;
  const bool exchanges = any_evaluated(
      condition, [](const clang::Stmt& node) { return calls_one_named(node, "exchange"); });
  for_each_access(region_of({&condition}), own, [&](const variable_access& each) {
    if (!each.writes() || exchanges) tested.insert(each.variable);
    is_set |= exchanges && each.writes() && !each.is_reset;
  });
  if (tested.empty()) return;
  const region code = region_of(while_unset);
  for_each_access(code, own, [&](const variable_access& each) {
    if (!each.writes() || !tested.contains(each.variable)) return;
    is_set |= !each.is_reset;
    is_reset |= each.is_reset && each.is_whole;
  });
  if (is_set && !is_reset && !code.parks) add(code);
}

void thread_setup::for_each_access(const region& code, const function_uses& own,
                                   llvm::function_ref<void(const variable_access&)> visit) const {
  for (const clang::Stmt* const node : code.nodes) llvm::for_each(own.accesses.lookup(node), visit);
  if (callees_ == nullptr) return;
  for (const clang::FunctionDecl* const callee : code.functions) {
    const auto* const found = callees_->functions.find(callee);
    if (found == callees_->functions.end()) continue;
    for (const auto& [place, accesses] : found->second.accesses) llvm::for_each(accesses, visit);
  }
}

thread_setup::region thread_setup::region_of(llvm::ArrayRef<const clang::Stmt*> statements) const {
  region found;
  const auto add_callee = [&](call_target target) {
    found.parks |= graph_.may_park(target);
    if (has_own_code(target)) found.functions.insert(target.function);
  };
  for (const clang::Stmt* const each : statements) {
    for_each_evaluated(*each, [&](const clang::Stmt& node) {
      found.nodes.insert(&node);
      for_each_call(node, graph_.context(), add_callee);
      if (const auto* const lambda = dyn_cast<clang::LambdaExpr>(&node);
          lambda != nullptr && !lambda->isGenericLambda())
        add_callee(call_target::direct(*lambda->getCallOperator()));
    });
  }
  // NOLINTNEXTLINE(modernize-loop-convert): `functions` grows during the loop
  for (std::size_t i = 0; i < found.functions.size(); ++i)
    for_each_call_of(*found.functions[i]->getDefinition(), add_callee);
  return found;
}

void thread_setup::add(const region& code) {
  llvm::set_union(found_.nodes, code.nodes);
  found_.functions.set_union(code.functions);
}

llvm::SmallPtrSet<const clang::VarDecl*, 4> find_pointers_set_once(const thread_local_uses& uses,
                                                                   const thread_setup& setup) {
  llvm::SmallPtrSet<const clang::VarDecl*, 4> found;
  std::vector<const variable_access*> changes;
  for (const auto& [function, own] : uses.functions) {
    for (const auto& [place, accesses] : own.accesses) {
      for (const variable_access& each : accesses) {
        if (each.is_of_owner) found.insert(each.variable);
        if (each.writes() && each.is_whole) changes.push_back(&each);
      }
    }
  }
  for (const variable_access* const each : changes) {
    if (!setup.has(*each->source)) found.erase(each->variable);
  }
  return found;
}

}  // namespace cspc
