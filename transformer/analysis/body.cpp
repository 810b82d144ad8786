#include "analysis/body.hpp"

#include "analysis/types.hpp"

namespace cspc {

llvm::ArrayRef<occurrence> facts::at(span tokens) const {
  const auto found = occurrences.find(tokens);
  if (found == occurrences.end()) return {};
  return found->second;
}

const park* facts::park_at(span tokens) const {
  const auto found = parks.find(tokens);
  return found == parks.end() ? nullptr : &found->second;
}

const park* facts::first_park_in(span tokens) const {
  if (!tokens.valid()) return nullptr;
  const auto found = parks.lower_bound(tokens);
  return found != parks.end() && found->first.begin < tokens.end ? &found->second : nullptr;
}

void facts::leave_to_host(span tokens, obstacle cause) {
  if (!needs_host) needs_host = std::move(cause);
  parks.erase(parks.lower_bound(tokens), parks.lower_bound({tokens.end, no_token}));
}

bool facts::is_live_across_park(const variable& local) const {
  const park* const first = first_park_in(local.scope);
  if (first == nullptr) return false;
  // A constructor may have told others where the object is.
  const bool has_identity = local.any([](const clang::VarDecl& each) {
    const clang::CXXRecordDecl* const record =
        each.getType()->getBaseElementTypeUnsafe()->getAsCXXRecordDecl();
    return record != nullptr && !(record->isAggregate() && record->isTriviallyCopyable());
  });
  // A loop that holds a use and a later park also holds the first park.
  const bool used_next_time_round = llvm::any_of(first->loops, [&](token_index loop) {
    return local.scope.begin <= loop && loop <= local.last_use;
  });
  return has_identity || local.escapes || has_labels || has_unseen_uses || used_next_time_round ||
         local.last_use >= first->region.begin;
}

}  // namespace cspc
