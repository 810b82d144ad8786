// Chooses the small functions, whose machines are copied into their twins or their callers'.
#include "plan/file_plan.hpp"

#include "analysis/fact_finding.hpp"

#include <clang/Basic/SourceManager.h>

namespace cspc {
namespace {

// These bound the growth of the code.
constexpr token_index max_small_tokens = 120;
constexpr std::size_t max_small_parks = 3;
constexpr std::size_t max_embedded_calls = 16;

bool is_small_function(const body_plan& plan) {
  const body& source = *plan.source;
  return plan.use == body_plan::role::callee && source.lambda == nullptr && !source.dispatches &&
         !has_loop(*source.function->getBody()) &&
         source.tokens.end - source.tokens.begin <= max_small_tokens &&
         plan.parks.sites.size() <= max_small_parks;
}

/// The twin's return type gives the size of its frame, and so is deduced. In a template that would
/// instantiate the body earlier than the function's own.
bool is_small_leaf(const body_plan& plan) {
  const body& source = *plan.source;
  return plan.is_small && !plan.is_recursive && !plan.shares_name && !plan.is_published &&
         !source.function->isDependentContext() &&
         source.function->getFriendObjectKind() == clang::Decl::FOK_None &&
         source.function->getDeclaredReturnType()->getContainedDeducedType() == nullptr &&
         llvm::all_of(plan.parks.sites, [](const auto& site) { return !site.second.is_call(); });
}

}  // namespace

void file_plan::choose_embedded_callees() {
  for (body_plan& each : bodies_) {
    each.is_small = is_small_function(each);
    each.is_embedded = is_small_leaf(each);
  }
  // Only a machine has room to give, and it needs the twin's body to have been compiled.
  for (const auto& [tokens, site] : spawns_) {
    if (const auto found = by_source_.find(site.target); found != by_source_.end())
      found->second->is_embedded = false;
  }
  std::map<const body*, std::size_t> calls;
  for (const body_plan& caller : bodies_) {
    for (const auto& [tokens, site] : caller.parks.sites) {
      for (const body* const callee : site.callees) {
        bool& is_embedded = by_source_.at(callee)->is_embedded;
        is_embedded =
            is_embedded && ++calls[callee] <= max_embedded_calls && !caller.source->is_in_default &&
            code_.tokens.manager().isBeforeInTranslationUnit(
                code_.tokens.location(callee->tokens.end - 1), code_.tokens.location(tokens.begin));
      }
    }
  }
}

}  // namespace cspc
