#ifndef CSP_SRC_IO_POLLER_HPP
#define CSP_SRC_IO_POLLER_HPP

// One epoll instance. Each pool that uses descriptors has its own, which its workers look at
// between blocks and sleep in. Plain threads and the other schedulers share one that has a thread
// to itself.

#include <sys/epoll.h>

#include <cstdint>
#include <optional>

#include <csp/detail/memory.hpp>

#include "base/platform.hpp"

namespace csp::detail {

/// What one look at a poller found. Any number of threads may look at once, each with its own.
class event_batch {
 public:
  /// Wakes whoever waits for the events. No lock may be held.
  void dispatch() noexcept;
  bool empty() const noexcept { return count_ == 0; }

 private:
  friend class poller;

  epoll_event events_[128];
  int count_ = 0;
};

/// Names a descriptor in an event, and the registration that the event belongs to.
struct event_key {
  int fd;
  std::uint32_t registration;
};

class poller : immovable {
 public:
  /// Throws std::system_error.
  poller();
  /// Descriptors that are still waited for pass to the shared poller.
  ~poller();

  /// Adds the descriptor or changes its registration, and reports it if it is ready now. Gives 0 or
  /// an errno. `is_known` only says which to try first.
  int watch(event_key key, std::uint32_t events, bool is_known) const noexcept;
  void forget(int fd) const noexcept;

  /// Does not wait.
  void poll(event_batch& found) const noexcept;

  /// Waits for events, interrupt() or `limit`, and may end early. Only one thread may do so at
  /// once.
  void wait(event_batch& found, std::optional<steady::time_point> limit) const noexcept;

  /// Ends the current wait, or else the next.
  void interrupt() const noexcept;

 private:
  /// True if it saw an interruption, which it leaves pending.
  bool collect(event_batch& found, int milliseconds) const noexcept;

  int epoll_;
  int interruptions_;
};

/// Takes the shared poller's descriptors, if there are any left, so that a wait can still begin
/// after they have run out.
void reserve_shared_poller();

/// Starts its thread on first use. Throws std::system_error.
poller& shared_poller();

}  // namespace csp::detail

#endif  // CSP_SRC_IO_POLLER_HPP
