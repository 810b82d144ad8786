#ifndef CSP_SRC_STACK_RACE_DETECTION_HPP
#define CSP_SRC_STACK_RACE_DETECTION_HPP

// Making each block a thread of its own to ThreadSanitizer.
//
// A block of a pool or a simulation runs on an *isolated* stack, which has a TSan fiber for life
// and is entered and left with no ordering. So the block is ordered only by the edges that the
// runtime declares: its start and each wake, the locks of channels, its end, and cancellation. What
// else the runtime does is hidden; see base/sanitizers.hpp.
//
// A machine needs such a stack too, its *lane*, or the frames of two machines would seem to race on
// their worker's. A fiber can take a megabyte and a millisecond, so both are reused, and few parked
// machines keep their lanes. Reuse orders the earlier block before the later, which can hide a race
// but never invents one. So a free stack is reused only once many others have been.
//
// A manual scheduler guarantees that its blocks run on the caller's thread, and an executor may. So
// their blocks are ordered with the thread that runs them.
//
// All this is only for a runtime that TSan cannot see into: see needs_annotations().

#include <cstddef>

#include "base/sanitizers.hpp"
#include "scheduler/scheduler_core.hpp"
#include "stack/pooled_stack.hpp"

namespace csp::detail {

/// Puts a block that is being launched under watch, and undoes that unless the launch succeeds.
class watched_launch : immovable {
 public:
  /// Throws std::bad_alloc.
  watched_launch(block& fresh, scheduler_core& home) {
    if (needs_annotations()) watch(fresh, home);
  }
  ~watched_launch() {
    if (CSP_UNLIKELY(watched_ != nullptr)) unwatch();
  }

  void keep() noexcept { watched_ = nullptr; }

 private:
  void watch(block& fresh, scheduler_core& home);
  void unwatch() noexcept;

  block* watched_ = nullptr;
};

/// acquire_block_stack(), for a block that is under watch.
pooled_stack& acquire_watched_stack(thread_state& self, const block& owner, std::size_t size);

/// Whether resuming the block enters a lane.
bool will_have_lane(const block& ready) noexcept;

/// release_stack(), for an isolated one.
void release_isolated_stack(pooled_stack& stack) noexcept;

/// Blocks that share a thread use its thread-locals, errno among them, one at a time.
void excuse_thread_locals() noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_STACK_RACE_DETECTION_HPP
