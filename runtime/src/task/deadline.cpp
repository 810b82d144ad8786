// Regions with a time limit.
//
// A deadline may come just as the work completes, and throwing then would lose what the work had
// taken. So it counts only if it *cut short* the work: a park threw, or the block asked
// cancellation_requested() and was told yes.

#include "task/deadline.hpp"

#include <optional>

#include <csp/errors.hpp>
#include <csp/time.hpp>

#include "block/cancellation.hpp"
#include "time/timer_set.hpp"

namespace csp::detail {
namespace {

constexpr const char* time_ran_out = "csp: the time ran out";

/// An outer cancellation prevails, since its handler is further out than a timeout's could be. The
/// work that was cut short then counts as cut short by that one.
bool has_timed_out(const cancel_region& region) noexcept {
  if (!region.was_cut_short) return false;
  if (!is_cancelled_from_outside(region)) return true;
  deliver_cancellation(*region.owner);
  return false;
}

}  // namespace

void open_region_until(thread_state& thread, cancel_region& region, const time_limit& limit) {
  std::optional<steady::time_point> now;
  region.deadline = limit.end;
  if (limit.length) {
    now = csp::now();
    if (limit.end > *now && limit.end - *now > *limit.length)
      region.deadline = *now + *limit.length;
  }
  open_region(thread, region);
  if (region.deadline == no_deadline || region.inherits_deadline) return;
  if (region.deadline <= (now ? *now : csp::now())) return region.expire();
  try {
    alarms_of(thread).add_deadline(region, region.deadline);
  } catch (...) {
    close_region(region);
    throw;
  }
}

void remove_alarm(cancel_region& region) noexcept { region.timers->remove_deadline(region); }

void throw_timed_out() { throw timed_out(time_ran_out); }

CSP_ENTRY_POINT timed_region::timed_region(const time_limit& limit) {
  open_region_until(this_thread(), *this, limit);
}

timed_region::~timed_region() { close_timed_region(*this); }

void timed_region::throw_if_timed_out() {
  if (!has_timed_out(*this)) {
    // What its own deadline has cut short is no result, whichever cancellation prevails.
    if (is_cancelled.load(std::memory_order_relaxed)) throw_cancelled(*owner);
    return;
  }
  was_cut_short = false;  // So that body_threw() passes this exception on.
  throw_timed_out();
}

void timed_region::body_threw() {
  if (is_handling_cancellation()) adopt_cancellation(*owner);
  if (!has_timed_out(*this)) throw;
  try {
    throw;
  } catch (const cancelled&) {
    throw_timed_out();
  } catch (...) {
    std::throw_with_nested(timed_out(time_ran_out));
  }
}

}  // namespace csp::detail
