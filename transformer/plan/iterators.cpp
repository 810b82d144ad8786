// The calls that a range-for makes of its range and its iterator.
#include "plan/file_plan.hpp"

#include "analysis/fact_finding.hpp"
#include "analysis/types.hpp"
#include "eligibility/twin_lookup.hpp"

namespace cspc {
namespace {

/// The calls in `code` that may park, by the nodes that make them.
std::vector<const clang::Stmt*> parking_nodes_in(const clang::Stmt& code, const call_graph& graph) {
  std::vector<const clang::Stmt*> found;
  for_each_evaluated(code, [&](const clang::Stmt& node) {
    for_each_call(node, graph.context(), [&](call_target target) {
      if (graph.may_park(target)) found.push_back(&node);
    });
  });
  return found;
}

/// Whether `call` is the step itself, as a member, and has a result that the frame can keep.
bool is_plain_step(const clang::CallExpr& call, loop_step step, const clang::Stmt& whole) {
  const auto* const method = llvm::dyn_cast_or_null<clang::CXXMethodDecl>(call.getDirectCallee());
  if (method == nullptr || !method->isInstance() || has_default_arguments(*method)) return false;
  const clang::QualType result = call.getType();
  if (step == loop_step::element) {
    return method->getOverloadedOperator() == clang::OO_Star &&
           !(call.isPRValue() &&
             (has_observable_move(result) || has_observable_destructor(result)));
  }
  if (llvm::cast<clang::Expr>(whole).IgnoreImplicit() != &call) return false;
  if (step == loop_step::advance) return call.isGLValue() || !has_destructor(result);
  if (step == loop_step::compare) return call.isPRValue() && result->isBooleanType();
  return call.isPRValue() && !result.hasQualifiers() && method->getIdentifier() != nullptr;
}

/// `decltype(auto)` would make a reference of an element that the frame keeps.
bool takes_category_of_element(const clang::CXXForRangeStmt& loop) {
  const clang::AutoType* const placeholder =
      loop.getLoopVariable()->getTypeSourceInfo()->getType()->getContainedAutoType();
  return placeholder != nullptr && placeholder->isDecltypeAuto();
}

}  // namespace

std::optional<bailout> file_plan::classify_iterator(park& site, const facts& known, span colon) {
  const auto loops = llvm::find_if(known.range_loops, [&](const auto& each) {
    return loop_park_span(*each.second.front(), code_.tokens) == colon;
  });
  const clang::SourceLocation place = code_.tokens.location(colon.begin);
  std::vector<call_target> targets;
  for (const clang::CXXForRangeStmt* const loop : loops->second) {
    std::map<loop_step, const body*> steps;
    for (const auto& [step, code] : steps_of(*loop)) {
      const std::vector<const clang::Stmt*> nodes = parking_nodes_in(*code, graph_);
      if (nodes.empty()) continue;
      const auto* const call = llvm::dyn_cast<clang::CallExpr>(nodes.front());
      if (nodes.size() > 1 || call == nullptr ||
          (step == loop_step::element && call->isPRValue() && takes_category_of_element(*loop)) ||
          !is_plain_step(*call, step, *code) || why_twin_is_out_of_reach(*call, code_))
        return bailout(place, reason::iterator).stopping(graph_.parking_call_in(*code));
      targets.push_back(*target_of(*call, graph_.context()));
      auto found = eligible_.callee_for(targets.back(), place);
      if (auto* const cause = std::get_if<bailout>(&found)) return std::move(*cause);
      steps[step] = std::get<const body*>(found);
    }
    if (loop != loops->second.front() && steps != site.steps)
      return bailout(place, reason::iterator);
    site.steps = std::move(steps);
  }
  for (const auto& [step, callee] : site.steps) {
    site.callees.push_back(callee);
    lower(*callee, body_plan::role::callee);
  }
  for (const call_target each : targets) publish_overriders(each);
  return std::nullopt;
}

}  // namespace cspc
