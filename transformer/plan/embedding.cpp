// Chooses the small functions, whose machines are copied into their twins or their callers'.
#include "plan/file_plan.hpp"

#include "analysis/fact_finding.hpp"

#include <clang/AST/Attr.h>
#include <clang/AST/ExprCXX.h>
#include <clang/Basic/SourceManager.h>

namespace cspc {
namespace {

// These bound the growth of the code.
constexpr token_index max_small_tokens = 120;
constexpr token_index max_embedded_tokens = 200;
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
bool may_be_embedded(const body_plan& plan) {
  const clang::FunctionDecl& function = *plan.source->function;
  return plan.is_small && !plan.is_recursive && !plan.shares_name && !plan.is_published &&
         !function.isDependentContext() && !function.hasAttr<clang::NoInlineAttr>() &&
         function.getFriendObjectKind() == clang::Decl::FOK_None &&
         function.getDeclaredReturnType()->getContainedDeducedType() == nullptr;
}

/// After such a capture GCC 12 takes an `auto` for another than before it, and so cannot match a
/// twin's definition with its declaration.
bool captures_a_pack(const body& each) {
  return each.lambda != nullptr &&
         llvm::any_of(each.lambda->explicit_captures(), [&](const auto& capture) {
           return each.lambda->isInitCapture(&capture) &&
                  capture.getCapturedVar()->isParameterPack();
         });
}

/// How much code a copy of the machine has. A function is defined ahead of any that it is embedded
/// in, so this ends.
token_index tokens_when_inlined(const body_plan& plan, const file_plan& file) {
  token_index count = plan.source->tokens.end - plan.source->tokens.begin;
  for (const auto& [tokens, site] : plan.parks.sites) {
    if (site.how == park::kind::function && file.of(*site.callees.front()).is_embedded)
      count += tokens_when_inlined(file.of(*site.callees.front()), file);
  }
  return count;
}

}  // namespace

void file_plan::choose_how_calls_start() {
  const bool may_redeclare = llvm::none_of(code_.bodies, captures_a_pack);
  for (body_plan& each : bodies_) {
    each.is_small = is_small_function(each);
    each.is_embedded =
        may_be_embedded(each) && (may_redeclare || each.source->function->isFirstDecl());
  }
  // Only a machine has room to give, and it needs the twin's body to have been compiled.
  for (const auto& [tokens, site] : spawns_) {
    if (const auto found = by_source_.find(site.target); found != by_source_.end())
      found->second->is_embedded = false;
  }
  const auto precedes = [&](token_index first, token_index second) {
    return code_.tokens.manager().isBeforeInTranslationUnit(code_.tokens.location(first),
                                                            code_.tokens.location(second));
  };
  std::map<const body*, std::size_t> calls;
  for (const body_plan& caller : bodies_) {
    for (const auto& [tokens, site] : caller.parks.sites) {
      for (const body* const callee : site.callees) {
        bool& is_embedded = by_source_.at(callee)->is_embedded;
        is_embedded = is_embedded && site.how == park::kind::function &&
                      ++calls[callee] <= max_embedded_calls && !caller.source->is_in_default &&
                      precedes(callee->tokens.end - 1, tokens.begin);
      }
    }
  }
  // In the order of the source, so that each function finds its embedded callees settled.
  std::vector<body_plan*> in_order;
  in_order.reserve(bodies_.size());
  for (body_plan& each : bodies_) in_order.push_back(&each);
  llvm::sort(in_order, [&](const body_plan* a, const body_plan* b) {
    return precedes(a->source->tokens.end - 1, b->source->tokens.end - 1);
  });
  for (body_plan* const each : in_order) {
    each->is_embedded =
        each->is_embedded && tokens_when_inlined(*each, *this) <= max_embedded_tokens;
  }
}

}  // namespace cspc
