#include "time/timer_set.hpp"

#include <algorithm>
#include <memory>
#include <tuple>

#include <csp/async.hpp>
#include <csp/chan.hpp>
#include <csp/errors.hpp>
#include <csp/unit.hpp>

namespace csp::detail {
namespace {

using std::chrono::nanoseconds;

/// Sleepers woken for each hold of the lock, so that the first run while the rest are collected.
constexpr unsigned wake_batch = 64;

channel_handle share(channel& target) noexcept {
  retain(&target);
  return {adopt{}, &target};
}

/// Closes `timeout` when the process's wheel reaches its slot.
void hand_over(const timer_wheel::due& pending) {
  const chan<unit> orphan(adopt{}, pending.timeout);
  const receiver<unit> trigger(adopt{}, shared_timers().timeout_for(pending.when));
  if (channel_of(trigger) == nullptr) return csp::close(orphan);
  take_async(trigger, [orphan](std::optional<unit> /*closed*/) { csp::close(orphan); });
}

}  // namespace

struct timer_set::channel_alarm final : alarm, pooled<channel_alarm> {
  channel_alarm(channel& signalled, nanoseconds every) noexcept
      : alarm(kind::channel), handle(share(signalled)), period(every) {}

  channel& target() const noexcept { return *static_cast<channel*>(channel_of(handle)); }
  bool is_unheard() const noexcept { return target().is_closed() || target().is_abandoned(); }

  channel_handle handle;
  nanoseconds period;  ///< Zero for a timer.
};

struct timer_set::signal {
  void send() const noexcept {
    if (expired != nullptr) {
      expired->expire();
      annotate_release(&expired->is_expiring);
      return expired->is_expiring.store(false, std::memory_order_release);
    }
    if (!tick) return close_channel(channel_of(target));
    put_operation<steady::time_point, false> offer(channel_of(target), *tick);
    try_now(offer.link());
  }

  channel_handle target;
  std::optional<steady::time_point> tick;
  cancel_region* expired = nullptr;
};

timer_set::~timer_set() {
  try {
    while (const std::optional<timer_wheel::due> next =
               wheel_.take_earliest(~timer_wheel::slot{0})) {
      if (virtual_now_ || next->timeout->is_abandoned()) {
        release(next->timeout);
      } else {
        hand_over(*next);
      }
    }
    // No sleeper or deadline is left, since a block keeps its scheduler alive.
    while (!alarms_.empty()) {
      const auto [due, target] = alarms_.earliest();
      alarms_.remove(*target);
      const std::unique_ptr<channel_alarm> left(static_cast<channel_alarm*>(target));
      if (virtual_now_ || left->is_unheard()) continue;
      shared_timers().add_ticker(left->target(), due, left->period);
    }
  } catch (...) {
    report_unhandled(std::current_exception(), {});
  }
}

void timer_set::announce_change() const noexcept {
  if (changed_ != nullptr) changed_->set();
}

channel* timer_set::timeout_for(timer_wheel::slot wanted) {
  const timer_wheel::entry found = wheel_.find_or_add(wanted, now());
  if (found.is_earliest) announce_change();
  return found.timeout;
}

bool timer_set::add(alarm& target, steady::time_point due) {
  alarms_.add(target, due);
  const bool is_sooner = due < next_firing_;
  if (is_sooner) next_firing_ = due;
  return is_sooner;
}

bool timer_set::discard_if_unheard(alarm& target) noexcept {
  if (target.what != alarm::kind::channel) return false;
  auto* const own = static_cast<channel_alarm*>(&target);
  if (!own->is_unheard()) return false;
  delete own;
  return true;
}

void timer_set::add_timer(channel& target, steady::time_point due) {
  add_ticker(target, due, nanoseconds::zero());
}

void timer_set::add_ticker(channel& target, steady::time_point first, nanoseconds period) {
  auto added = std::make_unique<channel_alarm>(target, period);
  bool is_earliest = false;
  {
    const mutex_guard guard(lock_);
    if (++channels_added_ > std::max(least_sweep, alarms_.size() / 2)) {
      alarms_.remove_if([this](alarm& each)
                            CSP_UNCHECKED_LOCKING { return discard_if_unheard(each); });
      channels_added_ = 0;
    }
    is_earliest = add(*added, first);
    std::ignore = added.release();  // The heap owns it now.
  }
  if (is_earliest) announce_change();
}

void timer_set::add_sleeper(sleep_operation& sleep, steady::time_point due) {
  block& owner = *sleep.owner_;
  bool is_earliest = false;
  bool was_cancelled = false;
  {
    const mutex_guard guard(lock_);
    is_earliest = add(sleep, due);
    sleep.timers_ = this;
    sleep.result_ = outcome::queued;
    was_cancelled = publish_wait(owner, wait_kind::timeout, nullptr, sleep.where_);
  }
  if (is_earliest) announce_change();
  if (was_cancelled) wake(this_thread(), owner);
}

void timer_set::remove_sleeper(sleep_operation& sleep) noexcept {
  const mutex_guard guard(lock_);
  if (sleep.position != alarm::unset) alarms_.remove(sleep);
  sleep.result_ = outcome::interrupted;
}

void timer_set::add_deadline(cancel_region& region, steady::time_point due) {
  bool is_earliest = false;
  {
    const mutex_guard guard(lock_);
    is_earliest = add(region, due);
  }
  region.timers = this;
  if (is_earliest) announce_change();
}

void timer_set::remove_deadline(cancel_region& region) noexcept {
  {
    const mutex_guard guard(lock_);
    if (region.position != alarm::unset) return alarms_.remove(region);
  }
  for (backoff delay; region.is_expiring.load(std::memory_order_acquire);) delay.wait();
  annotate_acquire(&region.is_expiring);
}

std::optional<steady::time_point> timer_set::next_deadline() noexcept {
  const std::optional<steady::time_point> slot_end = wheel_.next_deadline();
  const mutex_guard guard(lock_);
  while (!alarms_.empty()) {
    const auto [due, target] = alarms_.earliest();
    if (target->what != alarm::kind::channel ||
        !static_cast<channel_alarm*>(target)->is_unheard()) {
      next_firing_ = due;
      return std::min(due, slot_end.value_or(due));
    }
    alarms_.remove(*target);
    delete static_cast<channel_alarm*>(target);
  }
  next_firing_ = steady::time_point::max();
  return slot_end;
}

bool timer_set::has_waiters() noexcept {
  if (wheel_.has_waiters()) return true;
  const mutex_guard guard(lock_);
  const auto& all = alarms_.in_any_order();
  return std::any_of(all.begin(), all.end(), [](const alarm_heap::entry& each) {
    return each.target->what != alarm::kind::channel ||
           static_cast<channel_alarm*>(each.target)->target().has_waiters();
  });
}

bool timer_set::collect(steady::time_point now, block_fifo& woken,
                        std::optional<signal>& next) noexcept {
  const mutex_guard guard(lock_);
  unsigned taken = 0;
  for (; taken < wake_batch && !next && !alarms_.empty() && alarms_.earliest().due <= now;
       ++taken) {
    const auto [due, target] = alarms_.earliest();
    if (target->what == alarm::kind::sleeper) {
      auto& sleep = *static_cast<sleep_operation*>(target);
      alarms_.remove(sleep);
      if (!claim_among_rivals(*sleep.owner_)) continue;
      sleep.result_ = outcome::closed;
      commit_claim(*sleep.owner_);
      woken.push_back(*sleep.owner_);
      continue;
    }
    if (target->what == alarm::kind::deadline) {
      auto& region = *static_cast<cancel_region*>(target);
      alarms_.remove(region);
      region.is_expiring.store(true, std::memory_order_relaxed);
      next.emplace(signal{{adopt{}, nullptr}, std::nullopt, &region});
      continue;
    }
    auto& own = *static_cast<channel_alarm*>(target);
    if (own.period == nanoseconds::zero() || own.is_unheard()) {
      alarms_.remove(own);
      next.emplace(signal{std::move(own.handle), std::nullopt});
      delete &own;
    } else {
      const steady::time_point tick = due + (now - due) / own.period * own.period;
      alarms_.postpone(own, tick + own.period);
      next.emplace(signal{own.handle, tick});
    }
  }
  return taken != 0;
}

void timer_set::fire_due() noexcept {
  const hidden_from_tsan hidden;  // The passing of time orders nothing.
  const steady::time_point time = now();
  thread_state& self = this_thread();
  for (;;) {
    block_fifo woken;
    std::optional<signal> next;
    if (!collect(time, woken, next)) break;
    while (block* sleeper = woken.pop_front()) wake(self, *sleeper);
    if (next) next->send();
  }
  wheel_.fire_due(time);
}

bool timer_set::advance() noexcept {
  const std::optional<steady::time_point> next = next_deadline();
  if (!next) return false;
  virtual_now_ = next;
  fire_due();
  return true;
}

}  // namespace csp::detail
