#ifndef CSP_SRC_IO_DESCRIPTOR_HPP
#define CSP_SRC_IO_DESCRIPTOR_HPP

// What the runtime knows of one descriptor number, and how blocks wait for it.
//
// A wait is a take from a *gate*: a channel that opens for good at the descriptor's next event in
// that direction. So alts, cancellation, lowering and the dump need nothing new, and since a gate
// carries no data, a wait that loses or is cancelled loses none. The descriptor may be closed or
// replaced unseen, so it is registered anew for each wait, and for one event.
//
// One of csp's own sockets stays registered, edge-triggered. An operation reads the count of edges,
// makes its system call, and waits only if that would block. It needs no gate, but queues on a
// channel that lasts, and whose takers every edge dismisses. An event counts its edge before it
// takes that channel's lock, and the operation compares the count under it, so no edge is missed.
//
// A record is never freed. Events name the registration that they belong to, and sockets the
// generation of the number, so neither can reach a later file with the same number. A socket is
// closed by the last system call to leave it.

#include <atomic>
#include <cstdint>

#include <csp/chan.hpp>
#include <csp/unit.hpp>

#include "base/mutex.hpp"

namespace csp::detail {

class channel;
class poller;

enum class readiness : std::uint8_t { readable, writable };

using gate = receiver<unit>;

class descriptor : immovable {
 public:
  /// Throws std::system_error for a number that is out of range, or std::bad_alloc.
  static descriptor& at(int fd);

  /// Moves what is registered with a poller that is going away.
  static void evacuate(const poller& leaving) noexcept;

  /// Whether any block, thread or callback is waiting for any descriptor.
  static bool is_any_awaited() noexcept;

  /// Opens when the descriptor is ready, as poll() would say. Throws std::system_error.
  gate when_ready(readiness wanted);

  void on_event(std::uint32_t registration, std::uint32_t events) noexcept;

  // For csp's own sockets.

  /// Takes charge of a new, non-blocking socket. Gives its generation.
  std::uint32_t adopt() noexcept;

  /// Keeps the socket from being closed until end_use(). False if it is closed already.
  bool begin_use(std::uint32_t generation) noexcept;
  void end_use() noexcept;
  bool is_open(std::uint32_t generation) const noexcept;

  /// Opens the gates, and closes the socket once it is out of use. Idempotent.
  void close(std::uint32_t generation) noexcept;

  std::uint32_t edges(readiness wanted) const noexcept {
    return edges_[static_cast<int>(wanted)].load(std::memory_order_acquire);
  }

  /// While in use. Parks the block until the first edge after those `seen`. False if there has been
  /// one, or the socket is closing. Throws std::system_error or std::bad_alloc.
  bool park_until_edge(readiness wanted, std::uint32_t seen, waiter& request, block& self);

  /// A read left nothing, so the next need not try before there has been another edge.
  void note_drained(std::uint32_t edges_seen) noexcept {
    drained_at_.store(edges_seen, std::memory_order_relaxed);
  }
  bool is_drained(std::uint32_t edges_seen) const noexcept {
    return drained_at_.load(std::memory_order_relaxed) == edges_seen &&
           !is_irregular_.load(std::memory_order_relaxed);
  }

 private:
  friend class descriptor_table;
  class gates_to_open;

  explicit descriptor(int fd) noexcept : fd_(fd) {}

  bool is_own() const noexcept;
  poller* home() const noexcept { return home_.load(std::memory_order_acquire); }
  /// Null until an operation has waited in that direction.
  channel* edge_queue(readiness wanted) const noexcept {
    return edge_queues_[static_cast<int>(wanted)].load(std::memory_order_acquire);
  }
  /// Registers the socket with a poller that will serve the caller. False if it is closing.
  bool prepare_for_edge(readiness wanted, poller& callers);
  /// Whether anyone holds that gate, or waits in that direction.
  bool is_awaited(readiness wanted) noexcept CSP_REQUIRES(lock_);
  gate join_gate(readiness wanted) CSP_REQUIRES(lock_);
  /// Gives 0 or an errno.
  int register_with(poller& chosen) noexcept CSP_REQUIRES(lock_);
  /// The caller's poller, unless a wait in the other direction keeps it where it is.
  poller& choose_poller(readiness wanted, poller& callers) noexcept CSP_REQUIRES(lock_);
  void unregister(gates_to_open& opened) noexcept CSP_REQUIRES(lock_);
  void forget_parent() noexcept CSP_UNCHECKED_LOCKING;

  const int fd_;
  std::atomic<std::uint32_t> edges_[2] = {};
  std::atomic<std::uint32_t> drained_at_{0};
  /// From the top: the generation, whether it is open, and the system calls in progress.
  std::atomic<std::uint64_t> use_{0};
  /// The stream has ended, failed or had urgent data, so a read may succeed with no further edge.
  std::atomic<bool> is_irregular_{false};

  mutex lock_{lock_rank::descriptor};
  std::uint32_t registration_ CSP_GUARDED_BY(lock_) = 0;
  gate gates_[2] CSP_GUARDED_BY(lock_);
  // Written under the lock.
  std::atomic<poller*> home_{nullptr};
  std::atomic<channel*> edge_queues_[2] = {};
};

}  // namespace csp::detail

#endif  // CSP_SRC_IO_DESCRIPTOR_HPP
