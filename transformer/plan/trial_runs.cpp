// Chooses the functions that are first tried without a frame, and where such a trial gives up.
//
// Many functions test something, and park only in the rare case. Their machine first runs on the
// native stack. If it gives up, the call starts again in a frame. So a trial must give up ahead of
// each park, and ahead of any side effect from which it could still come to give up.
#include "plan/file_plan.hpp"

#include "analysis/fact_finding.hpp"
#include "analysis/side_effects.hpp"

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

bool never_falls_through(const clang::Stmt& statement) {
  const clang::Stmt& bare = without_labels(statement);
  if (const auto* const block = dyn_cast<clang::CompoundStmt>(&bare))
    return !block->body_empty() && never_falls_through(*block->body_back());
  return isa<clang::ReturnStmt>(bare);
}

class trial_planner {
 public:
  trial_planner(const body_plan& plan, const file_plan& file, const source_index& code)
      : plan_(plan), file_(file), code_(code) {}

  /// Nothing if every trial would give up.
  std::optional<statement_set> find_exits(const clang::CompoundStmt& block) {
    for (const clang::Stmt* const statement : block.body()) {
      const span own = statement_span(*statement, code_.tokens);
      if (!own.valid()) return std::nullopt;
      parks_later_ = plan_.parks.any_in({own.end, plan_.source->tokens.end});
      if (!parks_later_ && (!parks_in(*statement) || is_call_with_a_trial(*statement))) break;
      if (!goes_past(*statement)) {
        exits_.insert(statement);
        return may_return_ ? std::optional(exits_) : std::nullopt;
      }
    }
    return exits_;
  }

 private:
  [[nodiscard]] std::size_t count_parks_in(const clang::Stmt& node) const {
    std::size_t count = 0;
    for_each_in(plan_.parks.sites, code_.tokens.span_of(&node),
                [&](span /*at*/, const park& /*site*/) { ++count; });
    return count;
  }

  [[nodiscard]] bool parks_in(const clang::Stmt& node) const {
    return plan_.parks.any_in(code_.tokens.span_of(&node));
  }

  [[nodiscard]] bool is_repeatable(const clang::Stmt& node) const {
    return has_no_side_effects(node, code_) && !parks_in(node);
  }

  /// Whether a trial can run the statement, perhaps with an exit at the start of a branch.
  bool goes_past(const clang::Stmt& statement) {
    if (const auto* const choice = dyn_cast<clang::IfStmt>(&statement))
      return goes_past_choice(*choice);
    if (const auto* const loop = dyn_cast<clang::WhileStmt>(&statement)) {
      const bool may_skip =
          loop->getConditionVariable() == nullptr && parks_in(*loop->getBody()) &&
          is_repeatable(*loop->getCond()) &&
          !loop->getCond()->isEvaluatable(plan_.source->function->getASTContext());
      if (may_skip) exits_.insert(loop->getBody());
      return may_skip;
    }
    return isa<clang::DeclStmt, clang::NullStmt>(statement) && is_repeatable(statement);
  }

  bool goes_past_choice(const clang::IfStmt& choice) {
    if (choice.getStatementKind() != clang::IfStatementKind::Ordinary || choice.hasInitStorage() ||
        choice.hasVarStorage() || !is_repeatable(*choice.getCond()))
      return false;
    statement_set exits;
    bool returns = false;
    bool falls_through = choice.getElse() == nullptr;
    for (const clang::Stmt* const branch : {choice.getThen(), choice.getElse()}) {
      if (branch == nullptr) continue;
      if (!parks_in(*branch) && never_falls_through(*branch))
        returns = true;
      else if (!parks_in(*branch) && (!parks_later_ || is_repeatable(*branch)))
        falls_through = true;
      else
        exits.insert(branch);
    }
    // An `if` with no park in it is printed as it is written, and so can have no exit.
    if (!(returns || falls_through) || (!exits.empty() && !parks_in(choice))) return false;
    may_return_ |= returns;
    exits_.merge(exits);
    return true;
  }

  /// Such a callee is inlined, and when its trial gives up so does this one.
  [[nodiscard]] bool is_call_with_a_trial(const clang::Stmt& statement) const {
    const auto* const returned = dyn_cast<clang::ReturnStmt>(&statement);
    const clang::Expr* const value =
        returned != nullptr ? returned->getRetValue() : dyn_cast<clang::Expr>(&statement);
    const auto* const call =
        value != nullptr ? dyn_cast<clang::CallExpr>(value->IgnoreImplicit()) : nullptr;
    const park* const site = call != nullptr ? plan_.parks.at(code_.tokens.span_of(call)) : nullptr;
    if (site == nullptr || site->how != park::kind::function) return false;
    const body_plan& callee = file_.of(*site->callees.front());
    return callee.is_embedded && callee.trial_exits && count_parks_in(statement) == 1 &&
           llvm::all_of(call->children(), [&](const clang::Stmt* operand) {
             return has_no_side_effects(*operand, code_);
           });
  }

  const body_plan& plan_;
  const file_plan& file_;
  const source_index& code_;
  statement_set exits_;
  /// A branch that a trial can reach returns.
  bool may_return_ = false;
  /// Of the statement that is being looked at.
  bool parks_later_ = false;
};

}  // namespace

void file_plan::plan_trial(body_plan& plan) const {
  const body& source = *plan.source;
  // In a template, what has side effects would differ from one instantiation to the next.
  if (plan.use != body_plan::role::callee || source.lambda != nullptr ||
      source.function->isDependentContext() || source.known->has_labels ||
      source.known->has_unseen_uses || plan.parks.sites.empty())
    return;
  plan.trial_exits = trial_planner(plan, *this, code_)
                         .find_exits(*llvm::cast<clang::CompoundStmt>(source.function->getBody()));
}

}  // namespace cspc
