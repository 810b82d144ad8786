#ifndef CSP_SRC_CHANNEL_THREAD_CONTENTION_HPP
#define CSP_SRC_CHANNEL_THREAD_CONTENTION_HPP

#include <chrono>
#include <cstdint>

#include "base/platform.hpp"

namespace csp::detail {

struct channel_header;

/// Where a worker last competed with another. These addresses may have been freed since.
struct contested_objects {
  /// A semaphore, and the handle that it came by; see sync/semaphore_state.hpp.
  const void* semaphore = nullptr;
  const void* semaphore_handle = nullptr;
  /// The channel whose puts it is putting off, to make them together; see channel/sharing.cpp.
  const channel_header* gathering = nullptr;
  steady::time_point last_put;
  bool last_batch_was_poor = false;
};

/// The part of a thread_state in which channels and semaphores note its competition with others.
struct thread_contention {
  /// Roughly the nanoseconds it has lost, in this time slice, to other threads' use of its locks.
  std::uint64_t lost = 0;
  contested_objects contested;
  /// When it last looked at the other end of a lent ring, and how often it does so as a putter.
  steady::time_point caught_up_at;
  std::chrono::nanoseconds putter_pause{0};
  /// What `ticks` was when it last took a permit.
  std::uint64_t permit_taken_at = 0;
};

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_THREAD_CONTENTION_HPP
