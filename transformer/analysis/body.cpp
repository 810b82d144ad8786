#include "analysis/body.hpp"

namespace cspc {

llvm::ArrayRef<occurrence> facts::at(span tokens) const {
  const auto found = occurrences.find(tokens);
  if (found == occurrences.end()) return {};
  return found->second;
}

bool facts::is_live_across(const variable& local, const park_set& among) const {
  const park* const first = among.first_in(local.scope);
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
