#include "io/descriptor.hpp"

#include <poll.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <memory>
#include <system_error>

#include <csp/net.hpp>

#include "base/per_process.hpp"
#include "channel/channel.hpp"
#include "io/poller.hpp"

namespace csp::detail {
namespace {

constexpr std::uint64_t open_bit = std::uint64_t{1} << 31U;
constexpr std::uint64_t users_mask = open_bit - 1;

constexpr std::uint64_t opened_as(std::uint32_t generation) noexcept {
  return std::uint64_t{generation} << 32U | open_bit;
}

constexpr readiness both_ways[] = {readiness::readable, readiness::writable};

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

bool has_waiters(const channel* queue) noexcept { return queue != nullptr && queue->has_waiters(); }

gate make_gate() {
  gate made = chan<unit>(gate_buffer{});
  channel_behind(made).set_take_kind(wait_kind::descriptor);
  return made;
}

[[noreturn]] void throw_unwatchable(int error, int fd) {
  throw std::system_error(error, std::generic_category(),
                          "csp: cannot wait for descriptor " + std::to_string(fd));
}

poller& callers_poller() {
  scheduler_core* const scheduler = this_thread().scheduler;
  poller* const own = scheduler != nullptr ? scheduler->own_poller() : nullptr;
  return own != nullptr ? *own : shared_poller();
}

/// Whichever thread's object is stored first is kept.
template <class T, class Make>
T& made_once(std::atomic<T*>& place, Make make) {
  T* found = place.load(std::memory_order_acquire);
  if (CSP_UNLIKELY(found == nullptr)) {
    std::unique_ptr<T> made(make());
    annotate_release(&place);
    if (place.compare_exchange_strong(found, made.get(), std::memory_order_acq_rel))
      return *made.release();
  }
  annotate_acquire(&place);
  return *found;
}

}  // namespace

/// Its records outlive a fork, so that a child can use the sockets that it inherits.
class descriptor_table {
 public:
  descriptor_table() noexcept {
    for_each([](descriptor& inherited) { inherited.forget_parent(); });
  }

  [[gnu::noinline]] static descriptor& make(int fd) {
    per_process<descriptor_table>();
    const auto number = static_cast<std::size_t>(fd);
    if (number >= page_length * std::size(pages_)) throw_unwatchable(fd < 0 ? EBADF : EMFILE, fd);
    page& found = made_once(pages_[number / page_length], [] { return new page{}; });
    return made_once(found[number % page_length], [fd] { return new descriptor(fd); });
  }

  /// Null unless make() has made it.
  static descriptor* find(int fd) noexcept {
    const auto number = static_cast<std::size_t>(fd);
    if (number >= page_length * std::size(pages_)) return nullptr;
    const page* const found = pages_[number / page_length].load(std::memory_order_acquire);
    return found != nullptr ? (*found)[number % page_length].load(std::memory_order_acquire)
                            : nullptr;
  }

  template <class Visit>
  void for_each(Visit visit) noexcept {
    for (const std::atomic<page*>& each : pages_) {
      const page* const found = each.load(std::memory_order_acquire);
      if (found == nullptr) continue;
      for (const std::atomic<descriptor*>& entry : *found) {
        if (descriptor* const record = entry.load(std::memory_order_acquire)) visit(*record);
      }
    }
  }

 private:
  static constexpr std::size_t page_length = 2048;
  using page = std::array<std::atomic<descriptor*>, page_length>;

  static std::atomic<page*> pages_[8192];
};

std::atomic<descriptor_table::page*> descriptor_table::pages_[8192];

/// Declare it before the lock's guard, since opening a gate wakes blocks and runs callbacks.
class descriptor::gates_to_open : immovable {
 public:
  ~gates_to_open() {
    for (channel* const queue : edge_queues_) {
      if (queue != nullptr) queue->dismiss_takers(this_thread());
    }
    for (const gate& each : gates_) {
      if (channel_of(each) != nullptr) close_channel(channel_of(each));
    }
  }

  void take(descriptor& from, readiness which) noexcept CSP_REQUIRES(from.lock_) {
    const int way = static_cast<int>(which);
    from.edges_[way].store(from.edges(which) + 1, std::memory_order_release);
    edge_queues_[way] = from.edge_queue(which);
    if (channel_of(from.gates_[way]) != nullptr) gates_[way] = std::move(from.gates_[way]);
  }

 private:
  channel* edge_queues_[2] = {};
  gate gates_[2];
};

descriptor& descriptor::at(int fd) {
  // ThreadSanitizer must be told of the order that the loads give.
  const bool is_quick = per_process_if_made<descriptor_table>() != nullptr && !needs_annotations();
  descriptor* const known = is_quick ? descriptor_table::find(fd) : nullptr;
  return CSP_LIKELY(known != nullptr) ? *known : descriptor_table::make(fd);
}

bool descriptor::is_any_awaited() noexcept {
  auto* const table = per_process_if_made<descriptor_table>();
  if (table == nullptr) return false;
  bool any = false;
  table->for_each([&](descriptor& each) {
    const mutex_guard guard(each.lock_);
    for (const readiness way : both_ways) {
      const gate& entry = each.gates_[static_cast<int>(way)];
      any |= has_waiters(each.edge_queue(way)) ||
             has_waiters(static_cast<channel*>(channel_of(entry)));
    }
  });
  return any;
}

void descriptor::forget_parent() noexcept {
  new (&lock_) mutex(lock_rank::descriptor);
  for (gate& each : gates_) new (&each) gate;
  for (std::atomic<channel*>& each : edge_queues_) each = nullptr;
  home_ = nullptr;
  use_.fetch_and(~users_mask);
  is_irregular_.store(true);  // The parent may read it too.
}

bool descriptor::is_own() const noexcept { return (use_.load() & open_bit) != 0; }

bool descriptor::is_awaited(readiness wanted) noexcept {
  const gate& entry = gates_[static_cast<int>(wanted)];
  return has_waiters(edge_queue(wanted)) ||
         (channel_of(entry) != nullptr && !channel_behind(entry).is_abandoned());
}

gate descriptor::join_gate(readiness wanted) {
  gate& entry = gates_[static_cast<int>(wanted)];
  if (channel_of(entry) == nullptr) entry = make_gate();
  return entry;
}

poller& descriptor::choose_poller(readiness wanted, poller& callers) noexcept {
  const readiness other = wanted == readiness::readable ? readiness::writable : readiness::readable;
  return home() != nullptr && is_awaited(other) ? *home() : callers;
}

int descriptor::register_with(poller& chosen) noexcept {
  const bool own = is_own();
  std::uint32_t events = own ? EPOLLET | EPOLLPRI : EPOLLONESHOT;
  for (const readiness way : both_ways) events |= own || is_awaited(way) ? events_for(way) : 0;
  const int error = chosen.watch({fd_, registration_ + 1}, events, home() == &chosen);
  if (error != 0) return error;
  ++registration_;
  if (home() != nullptr && home() != &chosen) home()->forget(fd_);
  home_ = &chosen;
  return 0;
}

void descriptor::unregister(gates_to_open& opened) noexcept {
  ++registration_;
  home_ = nullptr;
  for (const readiness way : both_ways) opened.take(*this, way);
}

gate descriptor::when_ready(readiness wanted) {
  pollfd probe{fd_, static_cast<short>(wanted == readiness::readable ? POLLIN : POLLOUT), 0};
  if (::poll(&probe, 1, 0) > 0) {
    if ((probe.revents & POLLNVAL) != 0) throw_unwatchable(EBADF, fd_);
    if (wanted == readiness::readable) note_drained(edges(wanted) - 1);  // Not now, then.
    gate open = make_gate();
    close_channel(channel_of(open));
    return open;
  }
  poller& callers = callers_poller();
  const mutex_guard guard(lock_);
  gate joined = join_gate(wanted);
  // Registering anew also voids the events in flight, which may tell of data that has been read.
  if (const int error = register_with(choose_poller(wanted, callers)))
    throw_unwatchable(error, fd_);
  return joined;
}

bool descriptor::prepare_for_edge(readiness wanted, poller& callers) {
  const mutex_guard guard(lock_);
  if (!is_own()) return false;
  if (edge_queue(wanted) == nullptr) {
    channel* const made = channel::create(value_type_of<unit>, 0, overflow::wait);
    made->set_take_kind(wait_kind::descriptor);
    annotate_release(made);
    edge_queues_[static_cast<int>(wanted)].store(made, std::memory_order_release);
  }
  if (poller& chosen = choose_poller(wanted, callers); &chosen != home()) {
    if (const int error = register_with(chosen)) throw_unwatchable(error, fd_);
  }
  return true;
}

bool descriptor::park_until_edge(readiness wanted, std::uint32_t seen, waiter& request,
                                 block& self) {
  // Whoever ends the registration after this test counts an edge.
  poller& callers = callers_poller();
  const bool is_prepared = home() == &callers && edge_queue(wanted) != nullptr;
  if (CSP_UNLIKELY(!is_prepared) && !prepare_for_edge(wanted, callers)) return false;

  channel& queue = *edge_queue(wanted);
  annotate_acquire(&queue);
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
  gates_to_open opened;
  const mutex_guard guard(lock_);
  if (registration != registration_) return;
  constexpr std::uint32_t failures = EPOLLERR | EPOLLHUP;
  if ((events & (failures | EPOLLRDHUP | EPOLLPRI)) != 0) is_irregular_.store(true);
  for (const readiness way : both_ways) {
    if ((events & (failures | events_for(way))) != 0) opened.take(*this, way);
  }
  const bool is_still_awaited = is_awaited(readiness::readable) || is_awaited(readiness::writable);
  if (!is_own() && is_still_awaited && register_with(*home()) != 0) unregister(opened);
}

void descriptor::evacuate(const poller& leaving) noexcept {
  per_process<descriptor_table>().for_each([&](descriptor& each) {
    gates_to_open opened;
    const mutex_guard guard(each.lock_);
    if (each.home() != &leaving) return;
    try {
      const bool awaited =
          each.is_awaited(readiness::readable) || each.is_awaited(readiness::writable);
      if (awaited && each.register_with(shared_poller()) == 0) return;
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): its waiters try again.
    }
    each.unregister(opened);
  });
}

std::uint32_t descriptor::adopt() noexcept {
  gates_to_open opened;  // Those of an earlier file, which was closed while it was waited for.
  const mutex_guard guard(lock_);
  unregister(opened);
  drained_at_.store(edges(readiness::readable) - 1, std::memory_order_relaxed);
  is_irregular_.store(false, std::memory_order_relaxed);
  const auto generation = static_cast<std::uint32_t>(use_.load() >> 32U) + 1;
  use_.store(opened_as(generation));
  return generation;
}

bool descriptor::is_open(std::uint32_t generation) const noexcept {
  return (use_.load() & ~users_mask) == opened_as(generation);
}

bool descriptor::begin_use(std::uint32_t generation) noexcept {
  for (std::uint64_t seen = use_.load(); (seen & ~users_mask) == opened_as(generation);) {
    if (use_.compare_exchange_weak(seen, seen + 1)) return true;
  }
  return false;
}

void descriptor::end_use() noexcept {
  annotate_release(&use_);
  if ((use_.fetch_sub(1) & (open_bit | users_mask)) != 1) return;
  annotate_acquire(&use_);
  ::close(fd_);
}

void descriptor::close(std::uint32_t generation) noexcept {
  if (!begin_use(generation)) return;
  gates_to_open opened;
  use_.fetch_and(~open_bit);
  {
    const mutex_guard guard(lock_);
    unregister(opened);
  }
  end_use();
}

}  // namespace csp::detail

CSP_ENTRY_POINT csp::receiver<csp::unit> csp::readable(int fd) {
  return detail::descriptor::at(fd).when_ready(detail::readiness::readable);
}

CSP_ENTRY_POINT csp::receiver<csp::unit> csp::writable(int fd) {
  return detail::descriptor::at(fd).when_ready(detail::readiness::writable);
}
