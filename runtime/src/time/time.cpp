// The shared timer wheel and its thread, which sleeps until the next deadline.

#include <csp/async.hpp>
#include <csp/errors.hpp>
#include <csp/time.hpp>

#include "base/per_process.hpp"
#include "base/threads.hpp"
#include "time/timer_wheel.hpp"

namespace csp {
namespace detail {
namespace {

using std::chrono::nanoseconds;

class timer_service {
 public:
  timer_service() { start_service_thread("csp-timer", &run, this); }

  channel* timeout_for(timer_wheel::slot wanted) {
    const timer_wheel::entry found = wheel_.find_or_add(wanted);
    if (found.is_earliest) changed_.set();
    return found.timeout;
  }

 private:
  static void run(void* address) noexcept {
    for (auto& self = *static_cast<timer_service*>(address);;) {
      self.changed_.reset();  // Before the look at the wheel, whose lock orders the two.
      self.wheel_.fire_due();
      if (const auto next = self.wheel_.next_deadline()) {
        self.changed_.wait_for(*next - steady::now());
      } else {
        self.changed_.wait();
      }
    }
  }

  timer_wheel wheel_;
  event changed_;
};

struct fixed_timeouts {
  fixed_timeouts() {
    never->set_take_kind(wait_kind::timeout);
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
  if (self.timers != nullptr) {
    channel* found = self.timers->find_or_add(wanted).timeout;
    return found != nullptr ? found : expired_timeout();
  }
  channel* found = per_process<timer_service>().timeout_for(wanted);
  if (found == nullptr) return expired_timeout();
  auto& recent = self.recent_timeouts[wanted % std::size(self.recent_timeouts)];
  recent.slot = wanted;
  release(std::exchange(recent.channel, shared(found)));
  return found;
}

CSP_INLINE steady::time_point now_for(const thread_state& self) noexcept {
  return CSP_LIKELY(self.timers == nullptr) ? steady::now() : self.timers->now();
}

CSP_INLINE channel_header* timeout_from(thread_state& self, steady::time_point now,
                                        nanoseconds length) {
  constexpr nanoseconds slot_length = timer_wheel::slot_length;
  if (length >= nanoseconds::max() - slot_length - now.time_since_epoch()) {
    return shared(per_process<fixed_timeouts>().never);
  }
  const nanoseconds latest = now.time_since_epoch() + length + slot_length - nanoseconds(1);
  const auto wanted = static_cast<timer_wheel::slot>(latest / slot_length);
  // Each thread remembers its last few slots, so that a fresh timeout rarely takes a lock.
  const auto& recent = self.recent_timeouts[wanted % std::size(self.recent_timeouts)];
  if (recent.slot == wanted && self.timers == nullptr) return shared(recent.channel);
  return look_up(self, wanted);
}

}  // namespace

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

void close_with_shared_wheel(timer_wheel::slot when, channel& timeout) noexcept {
  const chan<unit> orphan(adopt{}, &timeout);
  try {
    const receiver<unit> trigger(adopt{}, per_process<timer_service>().timeout_for(when));
    if (channel_of(trigger) == nullptr) return csp::close(orphan);
    take_async(trigger, [orphan](std::optional<unit> /*closed*/) { csp::close(orphan); });
  } catch (...) {
    report_unhandled(std::current_exception(), {});
  }
}

}  // namespace detail

CSP_ENTRY_POINT std::chrono::steady_clock::time_point now() noexcept {
  return detail::now_for(detail::this_thread());
}

}  // namespace csp
