#ifndef CSP_SRC_IO_DESCRIPTOR_HPP
#define CSP_SRC_IO_DESCRIPTOR_HPP

// What the runtime knows of one descriptor number, and how blocks wait for it.
//
// A wait is a take from a *gate*: a channel that opens for good at the descriptor's next event in
// that direction. So alts, cancellation, lowering and the dump need nothing new, and since a gate
// carries no data, a wait that loses or is cancelled loses none. The descriptor may be closed or
// replaced unseen, so it is registered anew for each wait, and for one event.
//
// One of csp's own descriptors stays registered, edge-triggered. An operation reads the count of
// edges, makes its system call, and waits only if that would block. It needs no gate, but queues on
// a channel that lasts, and whose takers every edge dismisses. An event counts its edge before it
// takes that channel's lock, and the operation compares the count under it, so no edge is missed.
//
// A pool looks at its poller only between blocks, so no scheduler's wait may depend on another's
// poller. A descriptor that two schedulers wait for at once goes to the shared poller, which has a
// thread to itself. One that nobody waits for goes to the next waiter's.
//
// A record is never freed. Events name the registration that they belong to, and sockets the
// generation of the number, so neither can reach a later file with the same number. A socket is
// closed by the last system call to leave it.

#include <netinet/in.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include <csp/chan.hpp>
#include <csp/unit.hpp>

#include "base/mutex.hpp"

namespace csp::detail {

class channel;
class poller;

enum class readiness : std::uint8_t { readable, writable };
inline constexpr readiness both_ways[] = {readiness::readable, readiness::writable};

using gate = receiver<unit>;

gate make_gate();
/// Does nothing to an empty handle.
void open_gate(const gate& closed) noexcept;
gate make_open_gate();

/// What poll() says at this moment: 0, or its `revents`.
int poll_now(int fd, readiness wanted) noexcept;

[[noreturn]] void throw_unwatchable(int error, int fd);

class descriptor : immovable {
 public:
  // The table of records: descriptor_table.cpp.

  /// Throws std::system_error for a number that is out of range, or std::bad_alloc.
  static descriptor& at(int fd);

  /// Moves what is registered with a poller that is going away.
  static void evacuate(const poller& leaving) noexcept;

  /// Whether any block, thread or callback is waiting for any descriptor.
  static bool is_any_awaited() noexcept;

  // Waiting: descriptor.cpp.

  /// Opens when the descriptor is ready, as poll() would say. Throws std::system_error.
  gate when_ready(readiness wanted);

  void on_event(std::uint32_t registration, std::uint32_t events) noexcept;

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

  // The life of one of csp's own descriptors: descriptor_life.cpp.

  /// Takes charge of the descriptor. Gives its generation.
  std::uint32_t adopt() noexcept;
  bool is_own() const noexcept { return (use_.load() & open_bit) != 0; }

  /// Keeps the descriptor from being closed until end_use(). False if it is closed already.
  bool begin_use(std::uint32_t generation) noexcept;
  void end_use() noexcept;
  bool is_open(std::uint32_t generation) const noexcept;

  /// Opens the gates, and closes the descriptor once it is out of use. Idempotent.
  void close(std::uint32_t generation) noexcept;

  /// While in use. Puts bytes back, for the next reads to give before any of the system's.
  void unread(std::string_view bytes);
  bool has_unread() const noexcept { return has_unread_.load(std::memory_order_relaxed); }
  std::size_t take_unread(void* data, std::size_t size) noexcept;

  /// A TCP socket's peer, of either family, which the system no longer tells after a reset. It is
  /// written before the socket is shared.
  sockaddr_in6 peer{};

 private:
  friend class descriptor_table;
  class wakeups;

  static constexpr std::uint64_t open_bit = std::uint64_t{1} << 31U;
  static constexpr std::uint64_t users_mask = open_bit - 1;
  static constexpr std::uint64_t opened_as(std::uint32_t generation) noexcept {
    return std::uint64_t{generation} << 32U | open_bit;
  }

  explicit descriptor(int fd) noexcept : fd_(fd) {}

  /// Changes whenever csp adopts or closes this number.
  std::uint64_t incarnation() const noexcept { return use_.load() & ~users_mask; }
  poller* home() const noexcept { return home_.load(std::memory_order_acquire); }
  /// Null until an operation has waited in that direction.
  channel* edge_queue(readiness wanted) const noexcept {
    return edge_queues_[static_cast<int>(wanted)].load(std::memory_order_acquire);
  }
  /// Registers the socket with a poller that will serve the caller. False if it is closing.
  bool prepare_for_edge(readiness wanted, poller& callers);
  bool has_waiters() noexcept;
  /// Whether anyone holds that gate, or waits in that direction.
  bool is_awaited(readiness wanted) noexcept CSP_REQUIRES(lock_);
  bool is_awaited() noexcept CSP_REQUIRES(lock_);
  std::uint32_t awaited_events() noexcept CSP_REQUIRES(lock_);
  gate join_gate(readiness wanted) CSP_REQUIRES(lock_);
  /// Gives 0 or an errno.
  int register_with(poller& chosen) noexcept CSP_REQUIRES(lock_);
  /// Registers it for the caller and, if `has_others`, for those who were waiting already.
  void register_for(poller& callers, bool has_others, wakeups& woken) CSP_REQUIRES(lock_);
  void unregister(wakeups& woken) noexcept CSP_REQUIRES(lock_);
  void leave(const poller& leaving) noexcept;
  /// Serves the gates with poll() while the process has no descriptors left to make a poller of.
  static void watch_without_poller(void* record) noexcept;
  void forget_parent() noexcept CSP_UNCHECKED_LOCKING;

  const int fd_;
  std::atomic<std::uint32_t> edges_[2] = {};
  std::atomic<std::uint32_t> drained_at_{0};
  /// The stream has ended, failed or had urgent data, so a read may succeed with no further edge.
  std::atomic<bool> is_irregular_{false};
  std::atomic<bool> has_unread_{false};
  /// From the top: the generation, whether it is open, and the system calls in progress.
  std::atomic<std::uint64_t> use_{0};

  mutex lock_{lock_rank::descriptor};
  std::uint32_t registration_ CSP_GUARDED_BY(lock_) = 0;
  /// From close() until the system has closed the number, which drops a registration in silence.
  bool is_closing_ CSP_GUARDED_BY(lock_) = false;
  bool has_watcher_thread_ CSP_GUARDED_BY(lock_) = false;
  gate gates_[2] CSP_GUARDED_BY(lock_);
  /// In reverse order, so that both putting back and taking work at the end.
  std::string unread_ CSP_GUARDED_BY(lock_);
  // Written under the lock.
  std::atomic<poller*> home_{nullptr};
  std::atomic<channel*> edge_queues_[2] = {};
};

/// Whom to wake once a record's lock is free, since waking runs callbacks. Declare it before the
/// lock's guard.
class descriptor::wakeups : immovable {
 public:
  ~wakeups();

  /// Makes the operations that wait in that direction try again.
  void count_edge(descriptor& from, readiness which) noexcept CSP_REQUIRES(from.lock_);
  /// The same, and opens the gate.
  void make_ready(descriptor& from, readiness which) noexcept CSP_REQUIRES(from.lock_);

 private:
  channel* edge_queues_[2] = {};
  gate gates_[2];
};

}  // namespace csp::detail

#endif  // CSP_SRC_IO_DESCRIPTOR_HPP
