#ifndef CSP_SRC_TASK_TASK_HPP
#define CSP_SRC_TASK_TASK_HPP

#include <csp/detail/block.hpp>

#include "scheduler/run_queue.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {

/// Starts a machine that inherits nothing, on the calling worker.
CSP_INLINE void launch_plain(thread_state& self, block& fresh) noexcept {
  self.inspection.counts.blocks_started.add();
  self.queue->push_fresh(self, fresh);
}

/// Whether nobody can ask for its result or wait for its end any more.
inline bool is_unheeded(const block& ended) noexcept {
  return ended.references.load(std::memory_order_acquire) == 1 &&
         ended.audience.load(std::memory_order_acquire) == 0;
}

/// Makes the task of a block that has ended ready, and wakes whoever joins it.
void announce_end(thread_state& thread, block& ended) noexcept;

/// wake(), out of line. Gives false, as the start() of an operation that has parked does.
bool wake_and_leave(thread_state& thread, block& claimed) noexcept;

/// release(), for code that ThreadSanitizer may not see.
void drop_reference(block& target) noexcept;

/// For a block that is started during unwinding, which the exceptions in flight do not join.
/// Throws std::bad_alloc.
void note_exceptions_at_start(block& fresh, unsigned uncaught);

/// For a block that a simulation starts on a pool, and may not wait for. Throws std::bad_alloc.
void note_leaving_simulation(block& fresh);

/// For a block that is being freed, or that could not be started.
void discard_task_channel(block& owner) noexcept;

bool has_ended(block& subject) noexcept;

/// Set once there is a scheduler that runs only when it is told to. If `awaited` is on one that
/// only this thread would run, the function runs it until the block has ended, and gives true.
using scheduler_driver = bool (*)(thread_state& self, block& awaited) noexcept;
extern std::atomic<scheduler_driver> drive_stopped_scheduler;

}  // namespace csp::detail

#endif  // CSP_SRC_TASK_TASK_HPP
