#include "scheduler/notifications.hpp"

#include <algorithm>
#include <iterator>
#include <optional>
#include <string_view>
#include <unordered_set>

#include <csp/alts.hpp>
#include <csp/operations.hpp>
#include <csp/task.hpp>
#include <csp/time.hpp>

#include "base/mutex.hpp"
#include "inspect/deadlock.hpp"
#include "stack/unwinding.hpp"

namespace csp {

/// False if there is no memory or no stack to wait with. A dump finds the user's place on the
/// stack, and shows this name, since it is outside `detail`.
[[gnu::noinline]] static bool await_notification(const chan<unit>& wake_up,
                                                 std::chrono::nanoseconds length) noexcept {
  const cancellation_shield shield;
  try {
    if (length == std::chrono::nanoseconds::max()) {
      take(wake_up, detail::site{});
    } else if (length.count() > 0) {
      alts_priority(wake_up, timer(length), detail::site{});
    } else {
      yield(detail::site{});
    }
    return true;
  } catch (const std::exception&) {
    return false;
  }
}

}  // namespace csp

namespace csp::detail {

class notification_table {
 public:
  bool is_empty() const noexcept { return size_.load() == 0; }

  void add(notification_wait& wait) noexcept {
    const mutex_guard guard(lock_);
    bucket_of(wait.address_).push_back(wait);
    ++size_;
  }

  void withdraw(notification_wait& wait) noexcept {
    const mutex_guard guard(lock_);
    if (!wait.is_notified()) remove(wait);
  }

  /// Gives the channel to close, or nothing if nobody waits there.
  std::optional<chan<unit>> notify_first(const void* address) noexcept {
    const mutex_guard guard(lock_);
    const auto is_there = [address](const notification_wait& each) {
      return each.address_ == address;
    };
    while (notification_wait* const first = bucket_of(address).find_if(is_there)) {
      remove(*first);
      first->is_notified_.store(true);
      if (first->home_.is_wound_up()) continue;
      // Another thread must not touch a simulation's ready blocks.
      const bool is_outsider =
          attached_state == nullptr || attached_state->scheduler != &first->home_;
      return is_outsider && first->home_.is_simulation() ? chan<unit>::never() : first->wake_up_;
    }
    return std::nullopt;
  }

 private:
  circular_list<notification_wait>& bucket_of(const void* address) noexcept CSP_REQUIRES(lock_) {
    return buckets_[reinterpret_cast<std::uintptr_t>(address) % std::size(buckets_)];
  }

  void remove(notification_wait& wait) noexcept CSP_REQUIRES(lock_) {
    bucket_of(wait.address_).remove(wait);
    --size_;
  }

  mutex lock_{lock_rank::leaf};
  /// Intrusive, since an allocator may itself notify.
  circular_list<notification_wait> buckets_[1021] CSP_GUARDED_BY(lock_);
  std::atomic<std::size_t> size_{0};
};

namespace {

/// The call stacks on which a wait for other threads has run out, by their hashes.
class vain_waits {
 public:
  bool contains(std::size_t stack) {
    const mutex_guard guard(lock_);
    return stacks_.count(stack) != 0;
  }
  void add(std::size_t stack) {
    const mutex_guard guard(lock_);
    stacks_.insert(stack);
  }

 private:
  mutex lock_{lock_rank::scheduler};
  std::unordered_set<std::size_t> stacks_ CSP_GUARDED_BY(lock_);
};

std::size_t hash_own_stack() {
  const std::vector<std::uintptr_t> calls = trace_own_stack().return_addresses;
  return std::hash<std::string_view>()(
      {reinterpret_cast<const char*>(calls.data()), calls.size() * sizeof calls[0]});
}

std::chrono::nanoseconds whole_milliseconds_until(steady::time_point end) noexcept {
  constexpr std::chrono::hours endless{24 * 365 * 100};
  const std::chrono::nanoseconds left = end - steady::now();
  return left > endless ? std::chrono::nanoseconds::max()
                        : std::chrono::ceil<std::chrono::milliseconds>(left);
}

}  // namespace

CSP_ENTRY_POINT void notify_parked_waiters(const void* address, notified_waiters which) noexcept {
  notification_table* const table = per_process_if_made<notification_table>();
  if (table == nullptr || table->is_empty()) return;
  while (const std::optional<chan<unit>> wake_up = table->notify_first(address)) {
    csp::close(*wake_up);
    if (which == notified_waiters::first) return;
  }
}

notification_wait::notification_wait(const void* address, steady::time_point end)
    : address_(address),
      end_(end),
      home_(*this_thread().scheduler),
      length_(whole_milliseconds_until(end)) {
  per_process<notification_table>().add(*this);
}

notification_wait::~notification_wait() { per_process<notification_table>().withdraw(*this); }

bool notification_wait::await_other_threads(
    const std::function<bool(steady::time_point)>& wait_until) const {
  constexpr std::chrono::milliseconds time_between_looks{10};
  thread_state& self = this_thread();
  const outside_block holding_thread(self);
  const std::size_t stack = hash_own_stack();
  if (per_process<vain_waits>().contains(stack)) return is_notified();
  const steady::time_point limit = std::min(end_, steady::now() + blocking_patience);
  const auto may_yet_come = [&] {
    return !is_notified() && !can_nothing_else_run(self.inspection.system_id);
  };
  if (!may_yet_come()) return is_notified();
  do {
    if (wait_until(std::min(limit, steady::now() + time_between_looks))) return true;
  } while (steady::now() < limit && may_yet_come());
  if (!is_notified()) per_process<vain_waits>().add(stack);
  return is_notified();
}

bool notification_wait::park() const noexcept {
  const auto length = home_.is_simulation() ? length_ : whole_milliseconds_until(end_);
  return !await_notification(wake_up_, length) || is_notified();
}

bool notification_wait::park_and_poll() const noexcept {
  constexpr std::chrono::milliseconds time_between_polls{100};
  if (home_.is_simulation() || end_ - steady::now() <= time_between_polls) return park();
  await_notification(wake_up_, time_between_polls);
  return true;
}

}  // namespace csp::detail
