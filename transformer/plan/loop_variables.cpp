#include "plan/loop_variables.hpp"

#include "analysis/fact_finding.hpp"
#include "analysis/types.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/StmtCXX.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

/// Null unless `node` is a loop.
const clang::Stmt* body_of_loop(const clang::Stmt& node) {
  if (const auto* const loop = dyn_cast<clang::ForStmt>(&node)) return loop->getBody();
  if (const auto* const loop = dyn_cast<clang::CXXForRangeStmt>(&node)) return loop->getBody();
  if (const auto* const loop = dyn_cast<clang::WhileStmt>(&node)) return loop->getBody();
  if (const auto* const loop = dyn_cast<clang::DoStmt>(&node)) return loop->getBody();
  return nullptr;
}

/// It has a value, and a copy of it is cheap and cannot be told from it.
bool can_be_copied_for_a_loop(const clang::VarDecl& each) {
  constexpr std::int64_t max_bytes = 64;
  const clang::QualType type = each.getType();
  if (type.isVolatileQualified() || (!each.hasInit() && !isa<clang::ParmVarDecl>(each)))
    return false;
  if (type->isScalarType() || type->isVectorType() || is_standard_handle(type)) return true;
  const clang::CXXRecordDecl* const record = type->getAsCXXRecordDecl();
  return record != nullptr && record->isAggregate() && record->isTrivial() &&
         record->hasSimpleMoveAssignment() && !record->hasMutableFields() &&
         !record->hasVolatileMember() &&
         each.getASTContext().getTypeSizeInChars(type).getQuantity() <= max_bytes;
}

class loop_planner {
 public:
  loop_planner(body_plan& plan, const source_index& code)
      : plan_(plan), code_(code), known_(*plan.source->known) {}

  void visit(const clang::Stmt& node) {
    if (isa<clang::Expr>(node)) return;
    const clang::Stmt* const repeated = body_of_loop(node);
    if (repeated != nullptr) {
      const span loop = statement_span(node, code_.tokens);
      if (!loop.valid()) return;
      // An edit of a macro's loop would have the macro expanded.
      if (!plan_.parks.any_in(loop) && node.getBeginLoc().isFileID() &&
          !has_jump_target(node, jump_targets::labels_and_cases))
        return plan_loop(loop);
      enclosing_.push_back({statement_span(*repeated, code_.tokens).begin, loop.end});
    }
    for (const clang::Stmt* const child : node.children()) {
      if (child != nullptr) visit(*child);
    }
    if (repeated != nullptr) enclosing_.pop_back();
  }

 private:
  void plan_loop(span loop) {
    for (const auto& [name, local] : known_.variables) {
      if (name >= loop.begin) break;
      const auto use = local.uses.lower_bound(loop);
      if (use == local.uses.end() || !loop.contains(*use) || local.captured ||
          shows_its_type(name, loop) || local.any([](const clang::VarDecl& each) {
            return isa<clang::DecompositionDecl>(each) || each.isImplicit();
          }))
        continue;
      if (const auto how = substitute_for(name, local, loop))
        plan_.loop_variables[loop].push_back({name, *how});
    }
  }

  [[nodiscard]] std::optional<loop_variable::substitute> substitute_for(token_index name,
                                                                        const variable& local,
                                                                        span loop) const {
    const bool is_parameter = isa<clang::ParmVarDecl>(local.instances.front());
    if (is_parameter ? !is_single_parameter(name) : !is_in_frame(name)) return std::nullopt;
    if (is_parameter && local.all([](const clang::VarDecl& each) {
          return each.getType()->isLValueReferenceType();
        }))
      return loop_variable::substitute::reference;
    if (local.all(can_be_copied_for_a_loop) && !may_have_an_alias(local, loop))
      return loop_variable::substitute::copy;
    return std::nullopt;
  }

  [[nodiscard]] bool is_single_parameter(token_index name) const {
    return plan_.use == body_plan::role::callee &&
           llvm::any_of(plan_.source->function->parameters(), [&](const clang::ParmVarDecl* each) {
             return code_.tokens.index_of(each->getLocation()) == name && !each->isParameterPack();
           });
  }

  [[nodiscard]] bool is_in_frame(token_index name) const {
    return llvm::all_of(plan_.variants, [&](const variant_plan& variant) {
      const auto found = variant.variables.find(name);
      return found != variant.variables.end() && found->second == storage::frame;
    });
  }

  /// An address that is taken further on matters only if control can come back from there.
  [[nodiscard]] bool may_have_an_alias(const variable& local, span loop) const {
    if (local.first_alias == no_token) return false;
    const auto repeating =
        llvm::find_if(enclosing_, [&](span outer) { return local.scope.begin <= outer.begin; });
    return known_.has_labels ||
           local.first_alias < (repeating != enclosing_.end() ? *repeating : loop).end;
  }

  /// The substitute is named by a reference, which `decltype` would show.
  [[nodiscard]] bool shows_its_type(token_index name, span loop) const {
    bool shows = false;
    for_each_in(code_.declared_type_uses, loop, [&](span /*at*/, const declared_type_use& use) {
      shows |= code_.tokens.index_of(use.named->getLocation()) == name;
    });
    return shows;
  }

  body_plan& plan_;
  const source_index& code_;
  const facts& known_;
  /// Outermost first, each from the start of its body.
  std::vector<span> enclosing_;
};

}  // namespace

void plan_loop_variables(body_plan& plan, const source_index& code) {
  // No pragma can silence the warnings about shadowing in a default member initialiser.
  if (plan.source->known->has_unseen_uses || plan.source->is_in_default) return;
  loop_planner(plan, code).visit(*plan.source->function->getBody());
}

}  // namespace cspc
