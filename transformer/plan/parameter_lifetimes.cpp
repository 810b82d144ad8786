#include "plan/parameter_lifetimes.hpp"

#include "analysis/types.hpp"

namespace cspc {
namespace {

/// Whether `inner` is evaluated apart from the rest of `region`: because a park lies outside it, or
/// because a temporary goes into the frame.
bool is_split_off(span inner, span region, const facts& known, const park_set& parks) {
  const park* const first = parks.first_in(region);
  return (first != nullptr && first != parks.first_in(inner)) ||
         parks.any_in({inner.end, region.end}) || known.extending.count(region) != 0;
}

bool has_lasting_parameter(const occurrence& call, span region, const facts& known,
                           const park_set& parks, const token_stream& tokens) {
  bool found = false;
  for_each_operand(call, tokens, [&](const occurrence& given) {
    const clang::QualType type = given.whole->getType();
    if (!given.whole->isPRValue() || !has_observable_move(type)) return;
    const bool is_built_across_a_park = given.initialises_object && parks.any_in(given.tokens);
    // A parameter lives to the end of the full-expression.
    const span lifetime = has_observable_destructor(type) ? region : call.tokens;
    found |= is_built_across_a_park || is_split_off(given.tokens, lifetime, known, parks);
  });
  return found;
}

}  // namespace

std::map<span, park> calls_with_lasting_parameters(const facts& known, const park_set& parks,
                                                   const token_stream& tokens) {
  std::map<span, const park*> regions;
  for (const auto& [at, site] : parks.sites) regions.try_emplace(site.region, &site);
  for (const auto& [region, scope] : known.extending) {
    if (const park* const later = parks.first_in(scope)) regions.try_emplace(region, later);
  }

  std::map<span, park> calls;
  for (const auto& [region, beside] : regions) {
    const park added{park::kind::function, region, beside->loops, {}, {}};
    for_each_in(known.occurrences, region, [&](span at, const std::vector<occurrence>& all) {
      if (parks.at(at) == nullptr && llvm::any_of(all, [&](const occurrence& each) {
            return llvm::isa<clang::CallExpr>(each.written) &&
                   has_lasting_parameter(each, added.region, known, parks, tokens);
          })) {
        calls.emplace(at, added);
      }
    });
  }
  return calls;
}

}  // namespace cspc
