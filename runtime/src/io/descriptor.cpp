// Waiting for a descriptor. descriptor.hpp has the invariants.

#include "io/descriptor.hpp"

#include <poll.h>

#include <cerrno>
#include <system_error>
#include <thread>

#include "base/threads.hpp"
#include "channel/channel.hpp"
#include "io/poller.hpp"

namespace csp::detail {
namespace {

constexpr std::uint32_t events_for(readiness wanted) noexcept {
  return wanted == readiness::readable ? EPOLLIN | EPOLLRDHUP : EPOLLOUT;
}

/// Once its channel is closed, it gives a value to every take.
struct gate_buffer {
  bool empty() const noexcept { return !is_open; }
  static bool full() noexcept { return true; }
  static void push(unit /*never*/) noexcept {}
  static unit pop() noexcept { return {}; }
  void close() noexcept { is_open = true; }

  bool is_open = false;
};

channel& channel_behind(const gate& entry) noexcept {
  return *static_cast<channel*>(channel_of(entry));
}

bool is_waited_on(const channel* queue) noexcept {
  return queue != nullptr && queue->has_waiters();
}

/// Throws std::system_error.
poller& callers_poller() {
  scheduler_core* const scheduler = this_thread().scheduler;
  try {
    if (poller* const own = scheduler != nullptr ? scheduler->own_poller() : nullptr) return *own;
  } catch (const std::system_error&) {
    // Descriptors have run out. The shared poller's were reserved with the first socket.
  }
  return shared_poller();
}

poller* callers_poller_if_any() {
  try {
    return &callers_poller();
  } catch (const std::system_error&) {
    return nullptr;
  }
}

}  // namespace

gate make_gate() {
  gate made = chan<unit>(gate_buffer{});
  channel_behind(made).set_take_kind(wait_kind::descriptor);
  return made;
}

void open_gate(const gate& closed) noexcept {
  if (channel_of(closed) != nullptr) close_channel(channel_of(closed));
}

gate make_open_gate() {
  gate open = make_gate();
  open_gate(open);
  return open;
}

int poll_now(int fd, readiness wanted) noexcept {
  pollfd probe{fd, static_cast<short>(wanted == readiness::readable ? POLLIN : POLLOUT), 0};
  return ::poll(&probe, 1, 0) > 0 ? probe.revents : 0;
}

void throw_unwatchable(int error, int fd) {
  throw std::system_error(error, std::generic_category(),
                          "csp: cannot wait for descriptor " + std::to_string(fd));
}

descriptor::wakeups::~wakeups() {
  for (channel* const queue : edge_queues_) {
    if (queue != nullptr) queue->dismiss_takers(this_thread());
  }
  for (const gate& each : gates_) open_gate(each);
}

void descriptor::wakeups::count_edge(descriptor& from, readiness which) noexcept {
  const int way = static_cast<int>(which);
  from.edges_[way].store(from.edges(which) + 1, std::memory_order_release);
  edge_queues_[way] = from.edge_queue(which);
}

void descriptor::wakeups::make_ready(descriptor& from, readiness which) noexcept {
  count_edge(from, which);
  const int way = static_cast<int>(which);
  if (channel_of(from.gates_[way]) != nullptr) gates_[way] = std::move(from.gates_[way]);
}

bool descriptor::has_waiters() noexcept {
  const mutex_guard guard(lock_);
  bool any = false;
  for (const readiness way : both_ways) {
    const gate& entry = gates_[static_cast<int>(way)];
    any |= is_waited_on(edge_queue(way)) || is_waited_on(static_cast<channel*>(channel_of(entry)));
  }
  return any;
}

bool descriptor::is_awaited(readiness wanted) noexcept {
  const gate& entry = gates_[static_cast<int>(wanted)];
  return is_waited_on(edge_queue(wanted)) ||
         (channel_of(entry) != nullptr && !channel_behind(entry).is_abandoned());
}

bool descriptor::is_awaited() noexcept { return awaited_events() != 0; }

std::uint32_t descriptor::awaited_events() noexcept {
  std::uint32_t events = 0;
  for (const readiness way : both_ways) events |= is_awaited(way) ? events_for(way) : 0;
  return events;
}

gate descriptor::join_gate(readiness wanted) {
  gate& entry = gates_[static_cast<int>(wanted)];
  if (channel_of(entry) == nullptr) entry = make_gate();
  return entry;
}

int descriptor::register_with(poller& chosen) noexcept {
  constexpr std::uint32_t every_edge =
      EPOLLET | EPOLLPRI | events_for(readiness::readable) | events_for(readiness::writable);
  const std::uint32_t events = is_own() ? every_edge : EPOLLONESHOT | awaited_events();
  const int error = chosen.watch({fd_, registration_ + 1}, events, home() == &chosen);
  if (error != 0) return error;
  ++registration_;
  if (home() != nullptr && home() != &chosen) home()->forget(fd_);
  home_ = &chosen;
  return 0;
}

void descriptor::register_for(poller& callers, bool has_others, wakeups& woken) {
  const bool is_elsewhere = home() != nullptr && home() != &callers;
  if (const int error = register_with(is_elsewhere && has_others ? shared_poller() : callers))
    throw_unwatchable(error, fd_);
  // An operation that found it at its old home may be about to queue. That one must look again.
  if (is_elsewhere && !has_others) {
    for (const readiness way : both_ways) woken.count_edge(*this, way);
  }
}

void descriptor::unregister(wakeups& woken) noexcept {
  ++registration_;
  home_ = nullptr;
  for (const readiness way : both_ways) woken.make_ready(*this, way);
}

gate descriptor::when_ready(readiness wanted) {
  const std::uint64_t asked_of = incarnation();
  if (wanted == readiness::readable && has_unread()) return make_open_gate();
  if (const int events = poll_now(fd_, wanted)) {
    if ((events & POLLNVAL) != 0) throw_unwatchable(EBADF, fd_);
    if (wanted == readiness::readable) note_drained(edges(wanted) - 1);  // Not now, then.
    return make_open_gate();
  }
  poller* const callers = callers_poller_if_any();
  wakeups woken;
  const mutex_guard guard(lock_);
  if (is_closing_ || incarnation() != asked_of) return make_open_gate();
  const bool has_others = is_awaited();
  gate joined = join_gate(wanted);
  if (poller* const chosen = callers != nullptr ? callers : home()) {
    // Registering anew also voids the events in flight, which may tell of data that has been read.
    register_for(*chosen, has_others, woken);
  } else if (!has_watcher_thread_) {
    start_service_thread("csp-poll", &watch_without_poller, this);
    has_watcher_thread_ = true;
  }
  return joined;
}

void descriptor::watch_without_poller(void* record) noexcept {
  constexpr std::chrono::milliseconds period{10};  // After which it sees who has come or gone.
  for (auto& self = *static_cast<descriptor*>(record);;) {
    pollfd probe{self.fd_, 0, 0};
    std::uint32_t registration = 0;
    {
      const mutex_guard guard(self.lock_);
      self.has_watcher_thread_ = self.home() == nullptr && self.is_awaited();
      if (!self.has_watcher_thread_) return;
      probe.events = static_cast<short>(self.awaited_events());  // poll() and epoll share values.
      registration = self.registration_;
    }
    if (::poll(&probe, 1, period.count()) < 0) std::this_thread::sleep_for(period);
    const auto events = static_cast<std::uint32_t>(probe.revents);
    if (events != 0) self.on_event(registration, (events & POLLNVAL) != 0 ? EPOLLERR : events);
  }
}

bool descriptor::prepare_for_edge(readiness wanted, poller& callers) {
  wakeups woken;
  const mutex_guard guard(lock_);
  if (!is_own()) return false;
  if (edge_queue(wanted) == nullptr) {
    channel* const made = channel::create(value_type_of<unit>, 0, overflow::wait);
    made->set_take_kind(wait_kind::descriptor);
    edge_queues_[static_cast<int>(wanted)].store(made, std::memory_order_release);
  }
  if (home() != &callers) register_for(callers, is_awaited(), woken);
  return true;
}

bool descriptor::park_until_edge(readiness wanted, std::uint32_t seen, waiter& request,
                                 block& self) {
  // Whoever ends or moves the registration after this test, other than to the shared poller,
  // counts an edge.
  poller& callers = callers_poller();
  const bool is_prepared = home() == &callers && edge_queue(wanted) != nullptr;
  if (CSP_UNLIKELY(!is_prepared) && !prepare_for_edge(wanted, callers)) return false;

  channel& queue = *edge_queue(wanted);
  thread_state& thread = this_thread();
  after_unlock after(thread);
  const channel_guard guard(queue, thread);
  if (edges(wanted) != seen) return false;
  const packed_site where = request.where;
  request.channel = &queue;
  queue.enqueue(direction::take, request, self);
  if (publish_wait(self, wait_kind::descriptor, &queue, where)) after.wake_later(self);
  return true;
}

void descriptor::on_event(std::uint32_t registration, std::uint32_t events) noexcept {
  wakeups woken;
  const mutex_guard guard(lock_);
  if (registration != registration_) return;
  constexpr std::uint32_t failures = EPOLLERR | EPOLLHUP;
  if ((events & (failures | EPOLLRDHUP | EPOLLPRI)) != 0) is_irregular_.store(true);
  for (const readiness way : both_ways) {
    if ((events & (failures | events_for(way))) != 0) woken.make_ready(*this, way);
  }
  const bool needs_rearming = !is_own() && home() != nullptr && is_awaited();
  if (needs_rearming && register_with(*home()) != 0) unregister(woken);
}

void descriptor::leave(const poller& leaving) noexcept {
  wakeups woken;
  const mutex_guard guard(lock_);
  if (home() != &leaving) return;
  try {
    if (is_awaited() && register_with(shared_poller()) == 0) return;
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): its waiters try again.
  }
  unregister(woken);
}

}  // namespace csp::detail
