#ifndef CSP_SRC_BLOCK_EXIT_HPP
#define CSP_SRC_BLOCK_EXIT_HPP

// When the process begins to exit, blocks stop at their next park on every scheduler and in every
// csp::thread, so that none runs into a destroyed static. They go on while the exiting thread
// itself waits for a channel, as a static's destructor may, and after a grace period, in case it
// waits for them in some other way.
//
// A thread sets its `runs_blocks` and then looks at `blocks_must_stop`. The exiting thread does the
// reverse, and waits a little for those that it sees.

#include <atomic>

#include <csp/detail/memory.hpp>

#include "thread/thread_state.hpp"

namespace csp::detail {

extern std::atomic<bool> blocks_must_stop;

/// Called before the first block can run.
void stop_blocks_at_exit() noexcept;

void wait_out_exit(thread_state& self) noexcept;

/// Call it between blocks. It does nothing on a thread that runs none, or on the exiting thread.
inline void pause_if_exiting(thread_state& self) noexcept {
  if (CSP_UNLIKELY(blocks_must_stop.load())) wait_out_exit(self);
}

/// While one lives, the thread runs blocks.
class running_blocks : immovable {
 public:
  explicit running_blocks(thread_state& self) noexcept
      : self_(self), outer_(self.runs_blocks.exchange(true)) {
    pause_if_exiting(self);
  }
  ~running_blocks() { self_.runs_blocks.store(outer_, std::memory_order_release); }

 private:
  thread_state& self_;
  bool outer_;
};

/// While one lives, the thread waits for a channel. If it is the exiting thread, blocks run.
class waiting_thread : immovable {
 public:
  explicit waiting_thread(thread_state& self) noexcept;
  ~waiting_thread();

 private:
  thread_state& self_;
  bool ran_blocks_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_EXIT_HPP
