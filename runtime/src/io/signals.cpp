// csp::signals. The handler only counts and posts a semaphore; a thread passes the signals on.
//
// The table holds no reference to a subscriber's channel, since the last handle's going is what
// ends a subscription. That takes the table's lock, so under the lock every channel in it is alive.
//
// A signal has csp's handler for as long as it has a subscriber or a hook.

#include "io/signals.hpp"

#include <semaphore.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <deque>
#include <optional>
#include <system_error>
#include <unordered_set>
#include <vector>

#include <csp/csp.hpp>

#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "base/threads.hpp"
#include "channel/channel.hpp"

namespace csp::detail {
namespace {

/// Of each signal, for a receiver that nobody takes from. Later ones are dropped.
constexpr std::ptrdiff_t most_pending = 64;

// What the handler uses.
sem_t arrivals;
std::atomic<unsigned> arrived[NSIG];
struct sigaction earlier_actions[NSIG];
std::atomic<std::uint32_t> handled_in_generation[NSIG];
std::atomic<signal_hook> hooks[NSIG];

void on_signal(int signal) {
  const int interrupted = errno;
  const signal_hook hook = hooks[signal];
  if (hook != nullptr) hook();
  if (handled_in_generation[signal] == process_generation) {
    ++arrived[signal];
    sem_post(&arrivals);
  } else if (hook == nullptr) {
    // A forked child has no thread to pass it on, so it is handled as it was before.
    sigaction(signal, &earlier_actions[signal], nullptr);
    static_cast<void>(std::raise(signal));
  }
  errno = interrupted;
}

void wait_for_post(sem_t& posts) noexcept {
  while (sem_wait(&posts) != 0) {
  }
}

/// A thread that does nothing but leave some signals unblocked, so that they are delivered although
/// the program's own threads block them. Those keep their masks, which their children inherit.
class signal_catcher : immovable {
 public:
  signal_catcher() {
    sem_init(&requests_, 0, 0);
    sem_init(&answers_, 0, 0);
    start_service_thread("csp-sigmask", &run, this);
  }

  /// Returns once the thread's mask has changed. `how` is SIG_BLOCK or SIG_UNBLOCK.
  void change_mask(int how, int signal) noexcept {
    how_ = how;
    signal_ = signal;
    sem_post(&requests_);
    wait_for_post(answers_);
  }

 private:
  static void run(void* address) noexcept {
    for (auto& self = *static_cast<signal_catcher*>(address);; sem_post(&self.answers_)) {
      const resting_thread resting;
      wait_for_post(self.requests_);
      sigset_t changed;
      sigemptyset(&changed);
      sigaddset(&changed, self.signal_);
      change_threads_signal_mask(self.how_, &changed, nullptr);
    }
  }

  sem_t requests_{};
  sem_t answers_{};
  int how_ = SIG_BLOCK;
  int signal_ = 0;
};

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
    handle(signal);
    subscribers_[signal].insert(&target);
    unblock(signal);
  }

  void add_hook(int signal, signal_hook hook) {
    const mutex_guard guard(lock_);
    handle(signal);
    hooks[signal] = hook;
    unblock(signal);
  }

  void unsubscribe(channel_header& target) noexcept {
    const mutex_guard guard(lock_);
    for (int signal = 1; signal < NSIG; ++signal) {
      const bool was_last =
          subscribers_[signal].erase(&target) != 0 && subscribers_[signal].empty();
      if (was_last && hooks[signal] == nullptr) restore(signal);
    }
  }

  bool has_waiters() noexcept {
    const mutex_guard guard(lock_);
    for (const auto& of_signal : subscribers_) {
      for (channel_header* const each : of_signal) {
        if (static_cast<channel*>(each)->has_waiters()) return true;
      }
    }
    return false;
  }

 private:
  void handle(int signal) CSP_REQUIRES(lock_) {
    struct sigaction action{};
    struct sigaction earlier{};
    action.sa_handler = &on_signal;
    action.sa_flags = SA_RESTART | SA_ONSTACK;
    const bool is_fault =
        signal == SIGSEGV || signal == SIGBUS || signal == SIGFPE || signal == SIGILL;
    if (!is_fault && sigaction(signal, nullptr, &earlier) == 0) {
      if (earlier.sa_handler != &on_signal) earlier_actions[signal] = earlier;
      if (subscribers_[signal].empty()) arrived[signal] = 0;
      handled_in_generation[signal] = process_generation;
      if (sigaction(signal, &action, nullptr) == 0) return;
    }
    throw std::system_error(EINVAL, std::generic_category(),
                            "csp: cannot handle signal " + std::to_string(signal));
  }

  /// A signal that is pending arrives now, so its subscriber must be in the table.
  void unblock(int signal) CSP_REQUIRES(lock_) {
    const sigset_t blocked = user_signal_mask();
    if (sigismember(&blocked, signal) != 1) return;
    if (!catcher_) catcher_.emplace();
    catcher_->change_mask(SIG_UNBLOCK, signal);
  }

  /// Leaves alone a handler that the program has installed since.
  void restore(int signal) noexcept CSP_REQUIRES(lock_) {
    if (catcher_) catcher_->change_mask(SIG_BLOCK, signal);
    struct sigaction current{};
    sigaction(signal, nullptr, &current);
    if (current.sa_handler == &on_signal) sigaction(signal, &earlier_actions[signal], nullptr);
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
        targets.reserve(subscribers_[signal].size());
        for (channel_header* const each : subscribers_[signal])
          targets.push_back(share_if_held(*each));
      }
      for (const sender<int>& target : targets) csp::offer(target, signal);
    } catch (const std::bad_alloc&) {
      report_unhandled(std::current_exception(), {});
    }
  }

  mutex lock_{lock_rank::timers};
  std::unordered_set<channel_header*> subscribers_[NSIG] CSP_GUARDED_BY(lock_);
  std::optional<signal_catcher> catcher_ CSP_GUARDED_BY(lock_);
};

class subscription final : public custom_buffer {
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

void hook_signal(int signal, signal_hook hook) {
  per_process<signal_table>().add_hook(signal, hook);
}

bool is_any_signal_awaited() noexcept {
  auto* const table = per_process_if_made<signal_table>();
  return table != nullptr && table->has_waiters();
}

CSP_ENTRY_POINT receiver<int> subscribe_to_signals(const std::vector<int>& numbers) {
  auto& contents = *new subscription;
  channel_header* const shared = make_channel(contents);
  contents.own_channel = shared;
  receiver<int> subscribed(adopt{}, shared);
  for (const int signal : numbers) per_process<signal_table>().subscribe(signal, *shared);
  return subscribed;
}

}  // namespace csp::detail
