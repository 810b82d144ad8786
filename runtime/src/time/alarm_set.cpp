#include "time/alarm_set.hpp"

#include <algorithm>
#include <memory>
#include <tuple>

#include <csp/detail/handle.hpp>
#include <csp/detail/transfer.hpp>

namespace csp::detail {
namespace {

using std::chrono::nanoseconds;

/// Sleepers woken for each hold of the lock, so that the first run while the rest are collected.
constexpr unsigned wake_batch = 64;

channel_handle share(channel& target) noexcept {
  retain(&target);
  return {adopt{}, &target};
}

}  // namespace

struct alarm_set::channel_alarm final : alarm, pooled<channel_alarm> {
  channel_alarm(channel& signalled, nanoseconds every) noexcept
      : alarm(kind::channel), handle(share(signalled)), period(every) {}

  channel& target() const noexcept { return *static_cast<channel*>(channel_of(handle)); }
  bool is_unheard() const noexcept { return target().is_closed() || target().is_abandoned(); }

  channel_handle handle;
  nanoseconds period;  ///< Zero for a timer.
};

struct alarm_set::signal {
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

void alarm_set::bequeath(alarm_set& (*heir)()) {
  for (;;) {
    std::unique_ptr<channel_alarm> left;
    steady::time_point due;
    {
      const mutex_guard guard(lock_);
      if (alarms_.empty()) return;
      due = alarms_.earliest().due;
      left.reset(static_cast<channel_alarm*>(alarms_.earliest().target));
      alarms_.remove(*left);
    }
    if (heir != nullptr && !left->is_unheard())
      heir().add_ticker(left->target(), due, left->period);
  }
}

void alarm_set::announce_change() const noexcept {
  if (changed_ != nullptr) changed_->set();
}

bool alarm_set::add(alarm& target, steady::time_point due) {
  alarms_.add(target, due);
  if (due < steady::time_point(earliest_)) earliest_ = due;
  const bool is_sooner = due < next_firing_;
  if (is_sooner) next_firing_ = due;
  return is_sooner;
}

bool alarm_set::discard_if_unheard(alarm& target) noexcept {
  if (target.what != alarm::kind::channel) return false;
  auto* const own = static_cast<channel_alarm*>(&target);
  if (!own->is_unheard()) return false;
  delete own;
  return true;
}

void alarm_set::add_timer(channel& target, steady::time_point due) {
  add_ticker(target, due, nanoseconds::zero());
}

void alarm_set::add_ticker(channel& target, steady::time_point first, nanoseconds period) {
  auto added = std::make_unique<channel_alarm>(target, period);
  bool is_earliest = false;
  {
    const mutex_guard guard(lock_);
    if (++channels_added_ > std::max(least_sweep, alarms_.size() / 2)) {
      alarms_.remove_if(&discard_if_unheard);
      channels_added_ = 0;
    }
    is_earliest = add(*added, first);
    std::ignore = added.release();  // The heap owns it now.
  }
  if (is_earliest) announce_change();
}

void alarm_set::add_sleeper(sleep_operation& sleep, steady::time_point due) {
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

void alarm_set::remove_sleeper(sleep_operation& sleep) noexcept {
  const mutex_guard guard(lock_);
  if (sleep.position != alarm::unset) alarms_.remove(sleep);
  sleep.result_ = outcome::interrupted;
}

void alarm_set::add_deadline(cancel_region& region, steady::time_point due) {
  bool is_earliest = false;
  {
    const mutex_guard guard(lock_);
    is_earliest = add(region, due);
  }
  region.timers = this;
  if (is_earliest) announce_change();
}

void alarm_set::remove_deadline(cancel_region& region) noexcept {
  {
    const mutex_guard guard(lock_);
    if (region.position != alarm::unset) return alarms_.remove(region);
  }
  for (backoff delay; region.is_expiring.load(std::memory_order_acquire);) delay.wait();
  annotate_acquire(&region.is_expiring);
}

steady::time_point alarm_set::next_alarm() noexcept {
  const mutex_guard guard(lock_);
  while (!alarms_.empty()) {
    const auto [due, target] = alarms_.earliest();
    if (target->what != alarm::kind::channel ||
        !static_cast<channel_alarm*>(target)->is_unheard()) {
      return next_firing_ = due;
    }
    alarms_.remove(*target);
    delete static_cast<channel_alarm*>(target);
  }
  return next_firing_ = steady::time_point::max();
}

bool alarm_set::has_waiters() noexcept {
  const mutex_guard guard(lock_);
  const auto& all = alarms_.in_any_order();
  return std::any_of(all.begin(), all.end(), [](const alarm_heap::entry& each) {
    return each.target->what != alarm::kind::channel ||
           static_cast<channel_alarm*>(each.target)->target().has_waiters();
  });
}

bool alarm_set::collect(steady::time_point now, block_fifo& woken,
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
  earliest_ = alarms_.empty() ? steady::time_point::max() : alarms_.earliest().due;
  return taken != 0;
}

void alarm_set::fire_in_order(steady::time_point now) noexcept {
  thread_state& self = this_thread();
  for (;;) {
    block_fifo woken;
    std::optional<signal> next;
    if (!collect(now, woken, next)) break;
    while (block* sleeper = woken.pop_front()) wake(self, *sleeper);
    if (next) next->send();
  }
}

void alarm_set::fire(steady::time_point now) noexcept {
  if (now < steady::time_point(earliest_)) return;
  const hidden_from_tsan hidden;  // The passing of time orders nothing.
  const std::lock_guard only_one(firing_);
  fire_in_order(now);
}

void alarm_set::try_fire() noexcept {
  const hidden_from_tsan hidden;
  const std::unique_lock only_one(firing_, std::try_to_lock);
  if (only_one) fire_in_order(steady::now());
}

}  // namespace csp::detail
