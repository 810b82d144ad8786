#include "time/timer_set.hpp"

#include <algorithm>

#include <csp/async.hpp>
#include <csp/chan.hpp>
#include <csp/errors.hpp>
#include <csp/unit.hpp>

namespace csp::detail {
namespace {

/// Closes `timeout` when the process's wheel reaches its slot.
void hand_over(const timer_wheel::due& pending) {
  const chan<unit> orphan(adopt{}, pending.timeout);
  const receiver<unit> trigger(adopt{}, shared_timers().timeout_for(pending.when));
  if (channel_of(trigger) == nullptr) return csp::close(orphan);
  take_async(trigger, [orphan](std::optional<unit> /*closed*/) { csp::close(orphan); });
}

}  // namespace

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
    alarm_set& (*const heir)() = []() -> alarm_set& { return shared_timers(); };
    bequeath(virtual_now_ ? nullptr : heir);
  } catch (...) {
    report_unhandled(std::current_exception(), {});
  }
}

channel* timer_set::timeout_for(timer_wheel::slot wanted) {
  const timer_wheel::entry found = wheel_.find_or_add(wanted, now());
  if (found.is_earliest) announce_change();
  return found.timeout;
}

std::optional<steady::time_point> timer_set::next_deadline() noexcept {
  const std::optional<steady::time_point> slot_end = wheel_.next_deadline();
  const steady::time_point due = next_alarm();
  return due == steady::time_point::max() ? slot_end : std::min(due, slot_end.value_or(due));
}

void timer_set::fire_due() noexcept {
  const hidden_from_tsan hidden;  // The passing of time orders nothing.
  const steady::time_point time = now();
  fire(time);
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
