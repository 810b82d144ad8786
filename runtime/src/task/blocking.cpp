#include <csp/blocking.hpp>

#include "block/holding.hpp"
#include "scheduler/pool/thread_pool.hpp"

namespace csp::detail {

CSP_ENTRY_POINT blocking_section::blocking_section() noexcept
    : has_left_pool_(this_thread().queue != nullptr) {
  if (!has_left_pool_) return;
  thread_state& self = this_thread();
  static_cast<thread_pool_core*>(self.scheduler)->step_aside(self);
  begin_hold(self);
}

CSP_ENTRY_POINT blocking_section::~blocking_section() {
  if (!has_left_pool_) return;
  if (forked_inside_block) refuse_after_fork_inside_block();
  thread_state& self = this_thread();
  end_hold(self);
  static_cast<thread_pool_core*>(self.scheduler)->step_back(self);
}

}  // namespace csp::detail
