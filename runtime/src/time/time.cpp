// Timeouts, timers and sleeps, on the calling thread's clock, and the thread that fires the
// process's.

#include <sys/prctl.h>

#include <algorithm>

#include <csp/time.hpp>

#include "base/per_process.hpp"
#include "base/threads.hpp"
#include "block/holding.hpp"
#include "time/timer_set.hpp"

namespace csp {
namespace detail {
namespace {

using std::chrono::nanoseconds;

template <class Visit>
void for_each_workers_alarms(Visit visit) {
  for_each_thread([&](const thread_state& each) {
    if (alarm_set* const alarms = each.timers.alarms.load()) {
      annotate_acquire(alarms);
      visit(*alarms);
    }
  });
}

struct timer_service {
  timer_service() { start_service_thread("csp-timer", &run, this); }

  static void run(void* address) noexcept {
    prctl(PR_SET_TIMERSLACK, 1);  // By default the kernel may add 50 µs to each wait.
    for (auto& self = *static_cast<timer_service*>(address);;) {
      self.changed.reset();
      full_fence();  // A change that the look below misses, even a new set, is announced afresh.
      self.timers.fire_due();
      steady::time_point next = self.timers.next_deadline().value_or(steady::time_point::max());
      for_each_workers_alarms([&next, now = steady::now()](alarm_set& alarms) {
        alarms.fire(now);
        next = std::min(next, alarms.next_alarm());
      });
      const resting_thread resting;
      if (next != steady::time_point::max()) {
        self.changed.wait_until(next);
      } else {
        self.changed.wait();
      }
    }
  }

  event changed;
  timer_set timers{&changed};
};

struct fixed_timeouts {
  fixed_timeouts() {
    never->set_take_kind(wait_kind::timeout);
    expired->set_take_kind(wait_kind::timeout);
    close_channel(expired);
  }
  channel* expired = channel::create(value_type_of<unit>, 0, overflow::wait);
  /// For deadlines at or past the end of the clock's range.
  channel* never = channel::create(value_type_of<unit>, 0, overflow::wait);
};

channel_header* shared(channel_header* timeout) noexcept {
  retain(timeout);
  return timeout;
}

channel_header* expired_timeout() { return shared(per_process<fixed_timeouts>().expired); }

[[gnu::noinline]] channel_header* look_up(thread_state& self, timer_wheel::slot wanted) {
  channel* found =
      (self.timers.local != nullptr ? *self.timers.local : shared_timers()).timeout_for(wanted);
  if (found == nullptr) return expired_timeout();
  if (self.timers.local != nullptr) return found;
  auto& recent = self.timers.recent_timeouts[wanted % std::size(self.timers.recent_timeouts)];
  recent.slot = wanted;
  release(std::exchange(recent.channel, shared(found)));
  return found;
}

CSP_INLINE steady::time_point now_for(const thread_state& self) noexcept {
  return CSP_LIKELY(self.timers.local == nullptr) ? steady::now() : self.timers.local->now();
}

CSP_INLINE bool is_endless(steady::time_point now, nanoseconds length) noexcept {
  return length >= nanoseconds::max() - timer_wheel::slot_length - now.time_since_epoch();
}

CSP_INLINE channel_header* timeout_from(thread_state& self, steady::time_point now,
                                        nanoseconds length) {
  constexpr nanoseconds slot_length = timer_wheel::slot_length;
  if (is_endless(now, length)) return shared(per_process<fixed_timeouts>().never);
  const nanoseconds latest = now.time_since_epoch() + length + slot_length - nanoseconds(1);
  const auto wanted = static_cast<timer_wheel::slot>(latest / slot_length);
  // Each thread remembers its last few slots, so that a fresh timeout rarely takes a lock.
  const auto& recent = self.timers.recent_timeouts[wanted % std::size(self.timers.recent_timeouts)];
  if (recent.slot == wanted && self.timers.local == nullptr) return shared(recent.channel);
  return look_up(self, wanted);
}

channel_header* timer_from(thread_state& self, steady::time_point now, nanoseconds length) {
  channel* timer = channel::create(value_type_of<unit>, 0, overflow::wait);
  const channel_handle held(adopt{}, timer);
  timer->set_take_kind(wait_kind::timeout);
  if (length <= nanoseconds::zero()) {
    close_channel(timer);
  } else if (!is_endless(now, length)) {
    alarms_of(self).add_timer(*timer, now + length);
  }
  return shared(timer);
}

}  // namespace

timer_set& shared_timers() { return per_process<timer_service>().timers; }

alarm_set& alarms_of(thread_state& self) {
  if (self.timers.local != nullptr) return *self.timers.local;
  if (self.queue == nullptr) return shared_timers();
  if (alarm_set* const own = self.timers.alarms.load(std::memory_order_relaxed)) return *own;
  auto* const made = new alarm_set(&per_process<timer_service>().changed);
  annotate_release(made);
  self.timers.alarms.store(made);
  return *made;
}

bool is_any_timer_awaited() noexcept {
  auto* const service = per_process_if_made<timer_service>();
  bool is_awaited = service != nullptr && service->timers.is_awaited();
  for_each_workers_alarms([&](alarm_set& alarms) { is_awaited |= alarms.has_waiters(); });
  return is_awaited;
}

CSP_ENTRY_POINT channel_header* timeout_after(nanoseconds length) {
  if (length <= nanoseconds::zero()) return expired_timeout();
  thread_state& self = this_thread();
  return timeout_from(self, now_for(self), length);
}

CSP_ENTRY_POINT channel_header* timeout_at(steady::time_point deadline) {
  thread_state& self = this_thread();
  const steady::time_point now = now_for(self);
  return deadline <= now ? expired_timeout() : timeout_from(self, now, deadline - now);
}

CSP_ENTRY_POINT channel_header* timer_after(nanoseconds length) {
  thread_state& self = this_thread();
  return timer_from(self, now_for(self), length);
}

CSP_ENTRY_POINT channel_header* timer_at(steady::time_point deadline) {
  thread_state& self = this_thread();
  const steady::time_point now = now_for(self);
  return timer_from(self, now, deadline <= now ? nanoseconds::zero() : deadline - now);
}

CSP_ENTRY_POINT void start_ticking(channel_header* ticks, nanoseconds period) {
  thread_state& self = this_thread();
  auto& target = *static_cast<channel*>(ticks);
  target.set_take_kind(wait_kind::timeout);
  alarms_of(self).add_ticker(target, now_for(self) + period, period);
}

CSP_ENTRY_POINT bool sleep_operation::start(block& self) {
  thread_state* const unheld = thread_unless_holding(self);
  if (unheld == nullptr) return start_holding(*this, self);
  thread_state& thread = *unheld;
  owner_ = &self;
  result_ = outcome::interrupted;
  if (must_throw_cancelled(self)) return give_way_before_throwing(thread, self);
  if (length_ <= nanoseconds::zero()) {
    result_ = outcome::closed;
    return keep_running(thread, self);
  }
  const steady::time_point now = now_for(thread);
  if (is_endless(now, length_)) return park_forever(self, wait_kind::timeout, where_);
  alarms_of(thread).add_sleeper(*this, now + length_);
  return false;
}

void sleep_operation::withdraw() noexcept { timers_->remove_sleeper(*this); }

}  // namespace detail

CSP_ENTRY_POINT std::chrono::steady_clock::time_point now() noexcept {
  return detail::now_for(detail::this_thread());
}

}  // namespace csp
