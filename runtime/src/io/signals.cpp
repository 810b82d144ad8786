// csp::signals. The handler only counts and posts a semaphore; a thread passes the signals on.
//
// The table holds no reference to a subscriber's channel, since the last handle's going is what
// ends a subscription. That takes the table's lock, so under the lock every channel in it is alive.

#include "io/signals.hpp"

#include <semaphore.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <deque>
#include <map>
#include <system_error>
#include <vector>

#include <csp/net.hpp>

#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "base/threads.hpp"
#include "channel/channel.hpp"

namespace csp {
namespace detail {
namespace {

/// Of each signal, for a receiver that nobody takes from. Later ones are dropped.
constexpr std::ptrdiff_t most_pending = 64;

// What the handler uses.
sem_t arrivals;
std::atomic<unsigned> arrived[NSIG];
struct sigaction earlier_actions[NSIG];
std::atomic<std::uint32_t> handled_in_generation[NSIG];

void on_signal(int signal) {
  const int interrupted = errno;
  if (handled_in_generation[signal] == process_generation) {
    ++arrived[signal];
    sem_post(&arrivals);
  } else {  // A forked child has no thread to pass it on, so it is handled as it was before.
    sigaction(signal, &earlier_actions[signal], nullptr);
    static_cast<void>(std::raise(signal));
  }
  errno = interrupted;
}

/// Gives an empty handle if the last one has gone.
sender<int> share_if_held(channel_header& target) noexcept {
  for (std::uint32_t seen = target.references.load(); seen != 0;) {
    if (target.references.compare_exchange_weak(seen, seen + 1)) return {adopt{}, &target};
  }
  return {};
}

class signal_table {
 public:
  signal_table() {
    sem_init(&arrivals, 0, 0);
    start_service_thread("csp-signals", &run, this);
  }

  void subscribe(int signal, channel_header& target) {
    const mutex_guard guard(lock_);
    if (subscribers_.count(signal) == 0) handle(signal);
    const auto [first, last] = subscribers_.equal_range(signal);
    if (std::none_of(first, last, [&](const auto& each) { return each.second == &target; })) {
      subscribers_.emplace(signal, &target);
    }
  }

  void unsubscribe(const channel_header& target) noexcept {
    const mutex_guard guard(lock_);
    for (auto at = subscribers_.begin(); at != subscribers_.end();) {
      const auto [signal, subscriber] = *at;
      at = subscriber == &target ? subscribers_.erase(at) : std::next(at);
      if (subscribers_.count(signal) == 0) sigaction(signal, &earlier_actions[signal], nullptr);
    }
  }

  bool has_waiters() noexcept {
    const mutex_guard guard(lock_);
    return std::any_of(subscribers_.begin(), subscribers_.end(), [](const auto& each) {
      return static_cast<channel*>(each.second)->has_waiters();
    });
  }

 private:
  static void handle(int signal) {
    struct sigaction action{};
    struct sigaction earlier{};
    action.sa_handler = &on_signal;
    action.sa_flags = SA_RESTART | SA_ONSTACK;
    const bool is_fault =
        signal == SIGSEGV || signal == SIGBUS || signal == SIGFPE || signal == SIGILL;
    if (!is_fault && sigaction(signal, nullptr, &earlier) == 0) {
      if (earlier.sa_handler != &on_signal) earlier_actions[signal] = earlier;
      arrived[signal] = 0;
      handled_in_generation[signal] = process_generation;
      if (sigaction(signal, &action, nullptr) == 0) return;
    }
    throw std::system_error(EINVAL, std::generic_category(),
                            "csp: cannot handle signal " + std::to_string(signal));
  }

  static void run(void* address) noexcept {
    for (;;) {
      {
        const resting_thread resting;
        sem_wait(&arrivals);
      }
      for (int signal = 1; signal < NSIG; ++signal) {
        for (unsigned count = arrived[signal].exchange(0); count > 0; --count) {
          static_cast<signal_table*>(address)->pass_on(signal);
        }
      }
    }
  }

  void pass_on(int signal) noexcept {
    try {
      std::vector<sender<int>> targets;
      {
        const mutex_guard guard(lock_);
        targets.reserve(subscribers_.count(signal));
        const auto [first, last] = subscribers_.equal_range(signal);
        for (auto at = first; at != last; ++at) targets.push_back(share_if_held(*at->second));
      }
      for (const sender<int>& target : targets) csp::offer(target, signal);
    } catch (const std::bad_alloc&) {
      report_unhandled(std::current_exception(), {});
    }
  }

  mutex lock_{lock_rank::timers};
  std::multimap<int, channel_header*> subscribers_ CSP_GUARDED_BY(lock_);
};

class subscription final : public store {
 public:
  bool empty() const noexcept override { return pending_.empty(); }
  bool full() const noexcept override { return false; }
  bool done() const noexcept override { return false; }
  void close(deferred& /*later*/) override {}

  void push(payload value, deferred& /*later*/) override {
    const int signal = from_word<int>(value);
    if (std::count(pending_.begin(), pending_.end(), signal) < most_pending)
      pending_.push_back(signal);
  }

  outcome pop(waiter& taker) override {
    taker.value = to_word(pending_.front());
    pending_.pop_front();
    return outcome::transferred;
  }

  bool abandoned() noexcept override {
    if (generation_ == process_generation) table_.unsubscribe(*own_channel);
    return true;
  }

  channel_header* own_channel = nullptr;

 private:
  signal_table& table_ = per_process<signal_table>();
  const std::uint32_t generation_ = process_generation;
  std::deque<int> pending_;
};

}  // namespace

bool is_any_signal_awaited() noexcept {
  auto* const table = per_process_if_made<signal_table>();
  return table != nullptr && table->has_waiters();
}

}  // namespace detail

CSP_ENTRY_POINT receiver<int> signals(const std::vector<int>& numbers) {
  auto& contents = *new detail::subscription;
  detail::channel_header* const shared = detail::make_channel(contents);
  contents.own_channel = shared;
  receiver<int> arrivals(detail::adopt{}, shared);
  for (const int signal : numbers)
    detail::per_process<detail::signal_table>().subscribe(signal, *shared);
  return arrivals;
}

}  // namespace csp
