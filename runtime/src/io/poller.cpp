#include "io/poller.hpp"

#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <system_error>
#include <utility>

#include "base/per_process.hpp"
#include "base/threads.hpp"
#include "io/descriptor.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {
namespace {

constexpr std::uint64_t interruption_key = ~std::uint64_t{0};

struct poll_service {
  poll_service() { start_service_thread("csp-poll", &run, &events); }

  static void run(void* address) noexcept {
    for (event_batch found;; found.dispatch()) {
      const resting_thread resting;
      static_cast<poller*>(address)->wait(found, std::nullopt);
    }
  }

  poller& events = per_process<poller>();
};

}  // namespace

void event_batch::dispatch() noexcept {
  const hidden_from_tsan hidden;
  const int count = std::exchange(count_, 0);
  for (int i = 0; i < count; ++i) {
    const std::uint64_t key = events_[i].data.u64;
    descriptor::at(static_cast<int>(key >> 32U))
        .on_event(static_cast<std::uint32_t>(key), events_[i].events);
  }
}

poller::poller()
    : epoll_(epoll_create1(EPOLL_CLOEXEC)),
      interruptions_(epoll_ < 0 ? -1 : eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
  // Level-triggered, so that a thread which only polls cannot take it from the one that waits.
  epoll_event wanted{EPOLLIN, {}};
  wanted.data.u64 = interruption_key;
  if (interruptions_ >= 0 && epoll_ctl(epoll_, EPOLL_CTL_ADD, interruptions_, &wanted) == 0) return;
  const int error = errno;
  for (const int made : {epoll_, interruptions_}) {
    if (made >= 0) ::close(made);
  }
  throw std::system_error(error, std::generic_category(), "csp: cannot make a poller");
}

poller::~poller() {
  const hidden_from_tsan hidden;
  descriptor::evacuate(*this);
  ::close(epoll_);
  ::close(interruptions_);
}

int poller::watch(event_key key, std::uint32_t events, bool is_known) const noexcept {
  const hidden_from_tsan hidden;
  epoll_event wanted{events, {}};
  wanted.data.u64 = static_cast<std::uint64_t>(key.fd) << 32U | key.registration;
  const auto control = [&](bool change) {
    return epoll_ctl(epoll_, change ? EPOLL_CTL_MOD : EPOLL_CTL_ADD, key.fd, &wanted) == 0 ? 0
                                                                                           : errno;
  };
  const int error = control(is_known);
  return error == ENOENT || error == EEXIST ? control(!is_known) : error;
}

void poller::forget(int fd) const noexcept {
  const hidden_from_tsan hidden;
  epoll_ctl(epoll_, EPOLL_CTL_DEL, fd, nullptr);
}

bool poller::collect(event_batch& found, int milliseconds) const noexcept {
  const hidden_from_tsan hidden;
  epoll_event* const first = found.events_;
  const int count =
      epoll_wait(epoll_, first, static_cast<int>(std::size(found.events_)), milliseconds);
  if (count < 0 && errno != EINTR) fatal("the poller's descriptor was closed by other code");
  const epoll_event* const end =
      std::remove_if(first, first + std::max(count, 0),
                     [](const epoll_event& event) { return event.data.u64 == interruption_key; });
  found.count_ = static_cast<int>(end - first);
  return found.count_ < count;
}

void poller::poll(event_batch& found) const noexcept { collect(found, 0); }

void poller::wait(event_batch& found, std::optional<steady::time_point> limit) const noexcept {
  const hidden_from_tsan hidden;
  int milliseconds = -1;
  if (limit) {
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(*limit - steady::now());
    milliseconds = static_cast<int>(std::clamp<std::int64_t>(left.count(), 0, 1'000'000));
  }
  eventfd_t pending = 0;
  if (collect(found, milliseconds)) eventfd_read(interruptions_, &pending);
}

void poller::interrupt() const noexcept {
  const hidden_from_tsan hidden;
  eventfd_write(interruptions_, 1);
}

void reserve_shared_poller() {
  try {
    per_process<poller>();
  } catch (const std::system_error&) {
    // The next socket or wait tries again.
  }
}

poller& shared_poller() { return per_process<poll_service>().events; }

}  // namespace csp::detail
