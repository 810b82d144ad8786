#include "base/sanitizers.hpp"

#include <utility>

namespace csp::detail {
namespace {

/// What the calling thread is hiding. No scope that hides anything spans a switch of stacks.
__thread tsan_blindness blindness = tsan_blindness::none;

}  // namespace

CSP_ENTRY_POINT tsan_blindness exchange_tsan_blindness(tsan_blindness wanted) noexcept {
  const tsan_blindness before = std::exchange(blindness, wanted);
  const auto is_crossed = [&](tsan_blindness level) {
    return (before < level) != (wanted < level);
  };
  const bool is_hiding = before < wanted;
  if (is_crossed(tsan_blindness::accesses))
    (is_hiding ? AnnotateIgnoreWritesBegin : AnnotateIgnoreWritesEnd)(__FILE__, __LINE__);
  if (is_crossed(tsan_blindness::accesses_and_ordering))
    (is_hiding ? AnnotateIgnoreSyncBegin : AnnotateIgnoreSyncEnd)(__FILE__, __LINE__);
  return before;
}

CSP_ENTRY_POINT tsan_blindness raise_tsan_blindness(tsan_blindness least) noexcept {
  return exchange_tsan_blindness(blindness < least ? least : blindness);
}

void* end_of_process() noexcept {
  static char address;
  return &address;
}

}  // namespace csp::detail
