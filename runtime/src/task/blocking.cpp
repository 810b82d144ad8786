#include <csp/blocking.hpp>

#include "block/holding.hpp"
#include "scheduler/pool/thread_pool.hpp"

namespace csp::detail {

CSP_ENTRY_POINT blocking_section::blocking_section() noexcept
    : has_left_pool_(this_thread().queue != nullptr),
      keeps_thread_(this_thread().scheduler != nullptr && !this_thread().scheduler->is_local()) {
  thread_state& self = this_thread();
  if (has_left_pool_) static_cast<thread_pool_core*>(self.scheduler)->step_aside(self);
  if (keeps_thread_) begin_hold(self);
}

CSP_ENTRY_POINT blocking_section::~blocking_section() {
  if (!keeps_thread_) return;
  if (forked_inside_block) refuse_after_fork_inside_block();
  thread_state& self = this_thread();
  end_hold(self);
  if (has_left_pool_) static_cast<thread_pool_core*>(self.scheduler)->step_back(self);
}

}  // namespace csp::detail
