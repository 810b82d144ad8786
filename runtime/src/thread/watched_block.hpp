#ifndef CSP_SRC_THREAD_WATCHED_BLOCK_HPP
#define CSP_SRC_THREAD_WATCHED_BLOCK_HPP

#include <atomic>

#include <csp/detail/block.hpp>

namespace csp::detail {

struct pooled_stack;

/// Under ThreadSanitizer, what stands in for a block's type from its launch to its end. See
/// stack/race_detection.hpp.
struct watched_block : block_type {
  /// Gives a block that is ending its own type back.
  static void note_end(block& ended) noexcept {
    // The runtime's own blocks have no size, and the bodies of csp::thread are not scheduled.
    if (ended.type->size == 0 || ended.mode != wake_mode::schedule) return;
    watched_block& watch = of(ended);
    watch.has_ended = true;
    ended.type = watch.own_type;
  }

  static watched_block& of(const block& subject) noexcept {
    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): it is never const.
    return *static_cast<watched_block*>(const_cast<block_type*>(subject.type));
  }

  const block_type* own_type = nullptr;
  /// All that the block does is ordered before an acquire of this address. Null if the block is
  /// instead ordered with the thread that runs it.
  void* finale = nullptr;
  /// The machine stack that it has for life, if any.
  pooled_stack* lane = nullptr;
  /// A machine that has parked may still be on its way out.
  std::atomic<bool> is_running{false};
  bool has_ended = false;
};

}  // namespace csp::detail

#endif  // CSP_SRC_THREAD_WATCHED_BLOCK_HPP
