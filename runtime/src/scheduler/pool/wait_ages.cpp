#include "scheduler/pool/wait_ages.hpp"

#include <algorithm>
#include <bitset>
#include <ctime>
#include <iterator>
#include <new>

#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "block/claim.hpp"
#include "memory/memory_pool.hpp"

namespace csp::detail {
namespace {

constexpr std::size_t stamp_count = std::size_t{1} << (64 - wait_stamp_shift);
constexpr std::chrono::nanoseconds shortest_period = std::chrono::milliseconds(250);
/// The period is at least this many times what a walk takes, so walks use 0.2% of a core at most.
constexpr int period_per_walk = 500;

std::uint16_t stamp_in(std::uintptr_t target) noexcept {
  return static_cast<std::uint16_t>(target >> wait_stamp_shift);
}

std::chrono::nanoseconds thread_cpu_time() noexcept {
  timespec used{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
  return std::chrono::seconds(used.tv_sec) + std::chrono::nanoseconds(used.tv_nsec);
}

struct wait_stamper {
  /// Throws std::bad_alloc, having stamped nothing.
  void walk() CSP_REQUIRES(lock) {
    const std::chrono::nanoseconds cpu_before = thread_cpu_time();
    // While every stamp is in use, new waits go without.
    for (fresh = 1; times.count(fresh) != 0 && fresh != 0;) ++fresh;
    if (fresh != 0) times[fresh] = {};
    in_use.reset();
    for_each_block([](block& each, void* self) { static_cast<wait_stamper*>(self)->visit(each); },
                   this);
    const steady::time_point now = steady::now();
    if (fresh != 0) times[fresh] = now;
    for (auto at = times.begin(); at != times.end();)
      at = in_use[at->first] ? std::next(at) : times.erase(at);
    next_walk = now + std::max(shortest_period, period_per_walk * (thread_cpu_time() - cpu_before));
  }

  void visit(block& subject) noexcept CSP_UNCHECKED_LOCKING {
    std::uintptr_t target = subject.parked_on().load(std::memory_order_relaxed);
    if ((target & wait_kind_mask) == 0) return;
    const std::uintptr_t stamped = target | std::uintptr_t{fresh} << wait_stamp_shift;
    if (stamp_in(target) == 0 && subject.claim.load() == claim_state::waiting &&
        subject.parked_on().compare_exchange_strong(target, stamped, std::memory_order_relaxed))
      target = stamped;
    in_use.set(stamp_in(target));
  }

  mutex lock{lock_rank::scheduler};
  std::map<std::uint16_t, steady::time_point> times CSP_GUARDED_BY(lock);
  std::bitset<stamp_count> in_use CSP_GUARDED_BY(lock);
  std::uint16_t fresh CSP_GUARDED_BY(lock) = 0;
  steady::time_point next_walk CSP_GUARDED_BY(lock) = steady::now() + shortest_period;
};

}  // namespace

std::optional<steady::time_point> stamp_waits_if_due() noexcept {
  wait_stamper& stamper = per_process<wait_stamper>();
  const mutex_guard guard(stamper.lock);
  if (steady::now() < stamper.next_walk) return stamper.next_walk;
  try {
    stamper.walk();
  } catch (const std::bad_alloc&) {
    // The next walk stamps them.
  }
  return std::nullopt;
}

wait_ages::wait_ages() {
  wait_stamper& stamper = per_process<wait_stamper>();
  const mutex_guard guard(stamper.lock);
  stamper.walk();
  times_ = stamper.times;
  now_ = steady::now();
}

std::chrono::nanoseconds wait_ages::of(std::uintptr_t target) const noexcept {
  const auto found = times_.find(stamp_in(target));
  return found != times_.end() ? now_ - found->second : std::chrono::nanoseconds(0);
}

}  // namespace csp::detail
