// Choosing one of several arms.
//
// First it tries one arm that looks ready, under that channel's lock alone. Failing that it locks
// every channel, in address order, so that what it then sees is one instant: it completes a ready
// arm, falls to `otherwise`, or queues them all. Its own arms are queued last, and so never meet.
//
// The block may be claimed and resumed as soon as the first lock is released. It then withdraws
// its other arms, which needs their locks, so the frame stays valid until the last unlock.

#include <algorithm>
#include <functional>

#include <csp/detail/alts_operation.hpp>

#include "block/holding.hpp"
#include "channel/transfer.hpp"

namespace csp::detail {
namespace {

CSP_INLINE bool looks_ready(const waiter& arm) noexcept {
  return channel::of(arm).looks_ready(arm.way);
}

/// Numbers the arms, and drops those that are switched off.
void keep_live_arms(selection& alts) noexcept {
  std::uint32_t live = 0;
  for (std::uint32_t position = 0; position < alts.count; ++position) {
    waiter* arm = alts.arms[position];
    arm->position = position;
    if (arm->channel != nullptr) alts.arms[live++] = arm;
  }
  alts.count = live;
}

/// The order in which ready arms are tried. The arms may lie in any order, such as that of their
/// channels' addresses, which must not decide anything if a seed is to replay.
class arm_ranking {
 public:
  arm_ranking(const selection& alts, thread_state& self) noexcept
      : shuffle_(self.next_random()), is_even_(alts.order == choice::even) {}

  bool operator()(const waiter* a, const waiter* b) const noexcept { return rank(*a) < rank(*b); }

 private:
  std::uint64_t rank(const waiter& arm) const noexcept {
    return is_even_ ? scramble(shuffle_ + arm.position * weyl_step) : arm.position;
  }

  std::uint64_t shuffle_;
  bool is_even_;
};

/// Picks evenly among the arms that look ready, with one draw for each window of arms.
waiter* any_ready(const selection& alts, thread_state& self) noexcept {
  constexpr std::uint32_t window = 16;
  waiter* chosen = nullptr;
  std::uint32_t seen = 0;
  for (waiter **at = alts.arms, **const end = at + alts.count; at != end;) {
    waiter* ready[window];
    std::uint32_t found = 0;
    for (waiter** const stop = end - at > window ? at + window : end; at != stop; ++at) {
      ready[found] = *at;
      found += looks_ready(**at) ? 1 : 0;
    }
    if (found == 0) continue;
    seen += found;
    const std::uint32_t draw = seen == 1 ? 0 : self.random(seen);
    if (draw < found) chosen = ready[draw];
  }
  return chosen;
}

bool try_one_arm(selection& alts, thread_state& self) {
  waiter* arm = alts.order == choice::even ? any_ready(alts, self) : alts.arms[0];
  if (arm == nullptr || (alts.order == choice::priority && !looks_ready(*arm))) return false;
  if (!try_once(*arm, self)) return false;
  alts.winner = arm->position;
  return true;
}

/// Holds the locks of all the arms' channels.
class all_locked : immovable {
 public:
  all_locked(selection& alts, thread_state& self) noexcept
      : arms_(alts.arms), end_(alts.arms + alts.count) {
    sort_by_channel();
    const channel_header* last = nullptr;
    for (waiter* const arm : *this) {
      if (std::exchange(last, arm->channel) != arm->channel) channel::of(*arm).acquire(self);
    }
  }

  ~all_locked() {
    for (waiter **at = arms_, **const end = end_; at != end;) {
      channel& target = channel::of(**at++);
      if (at == end || (*at)->channel != &target) target.lock.release();
    }
  }

  waiter** begin() const noexcept { return arms_; }
  waiter** end() const noexcept { return end_; }

  /// The arm that completed, or null.
  waiter* complete_one(const arm_ranking& precedes, after_unlock& after) {
    waiter* best = nullptr;
    for (waiter* const arm : *this) {
      if (looks_ready(*arm) && (best == nullptr || precedes(arm, best))) best = arm;
    }
    return best == nullptr || try_complete(*best, after) ? best : complete_any(precedes, after);
  }

  void enqueue_all(block& owner) const noexcept {
    const bool are_rivals = end_ - arms_ > 1;
    for (waiter* const arm : *this) {
      arm->contested = are_rivals;
      channel& target = channel::of(*arm);
      target.lock.assume_held();
      target.enqueue(arm->way, *arm, owner);
    }
  }

 private:
  CSP_INLINE static bool try_complete(waiter& arm, after_unlock& after) {
    channel& target = channel::of(arm);
    target.lock.assume_held();
    return target.try_complete(arm, after);
  }

  /// An arm that looks ready may not be: its peers have all lost, or its custom buffer holds them
  /// back. So each arm gets one try.
  [[gnu::noinline]] waiter* complete_any(const arm_ranking& precedes, after_unlock& after) {
    struct restorer {
      all_locked& locks;
      ~restorer() { locks.sort_by_channel(); }
    } const order{*this};
    waiter** const end =
        std::partition(arms_, end_, [](const waiter* arm) { return looks_ready(*arm); });
    std::sort(arms_, end, precedes);
    waiter** const found =
        std::find_if(arms_, end, [&](waiter* arm) { return try_complete(*arm, after); });
    return found != end ? *found : nullptr;
  }

  void sort_by_channel() noexcept {
    const auto precedes = [](const waiter* a, const waiter* b) {
      return a->channel != b->channel ? std::less<>()(a->channel, b->channel)
                                      : a->position < b->position;
    };
    std::sort(arms_, end_, precedes);
  }

  waiter** arms_;
  waiter** end_;
};

/// False if the block parked.
[[gnu::noinline]] bool choose_or_park(selection& alts, block& self, thread_state& thread) {
  after_unlock after(thread);
  all_locked locks(alts, thread);
  if (const waiter* winner = locks.complete_one(arm_ranking(alts, thread), after)) {
    alts.winner = winner->position;
    return true;
  }
  if (alts.has_otherwise) return true;
  alts.owner = &self;
  locks.enqueue_all(self);
  if (publish_wait(self, wait_kind::alts, nullptr, alts.where)) after.wake_later(self);
  return false;
}

[[gnu::noinline]] bool try_arm_once(waiter& arm, block& self) {
  thread_state* const thread = thread_unless_holding(self);
  if (thread == nullptr) return start_holding<try_arm_once>(arm, self);
  announce_operation(*thread, self, wait_kind::alts, arm.where);
  if (must_throw_cancelled(self)) {
    arm.owner = &self;
    arm.result = outcome::interrupted;
    return give_way_before_throwing(*thread, self);
  }
  if (arm.channel != nullptr) try_once(arm, *thread);
  return keep_running(*thread, self);
}

/// try_arm_once(), which needs no lock to find that the arm is not ready or its channel drained.
template <direction Way>
CSP_INLINE bool start_or_otherwise(waiter& arm, block& self) {
  thread_state* const thread = cached_state();
  const auto* const target = static_cast<const channel*>(arm.channel);
  if (CSP_LIKELY(thread != nullptr && target != nullptr && !may_be_cancelled(self) &&
                 (target->must_wait_now(Way, *thread) ||
                  (Way == direction::take && target->try_take_drained(arm)))))
    return keep_running(*thread, self);
  return try_arm_once(arm, self);
}

}  // namespace

CSP_ENTRY_POINT bool start_selection(selection& alts, block& self) {
  thread_state* const unheld = thread_unless_holding(self);
  if (unheld == nullptr) return start_holding<start_selection>(alts, self);
  thread_state& thread = *unheld;
  announce_operation(thread, self, wait_kind::alts, alts.where);
  alts.winner = alts.count;  // The position of `otherwise`.
  keep_live_arms(alts);
  if (must_throw_cancelled(self)) {
    alts.owner = &self;
    return give_way_before_throwing(thread, self);
  }
  if (alts.count != 0) {
    if (!try_one_arm(alts, thread) && !choose_or_park(alts, self, thread)) return false;
  } else if (!alts.has_otherwise) {
    alts.owner = &self;
    return park_forever(self, wait_kind::alts, alts.where);
  }
  return keep_running(thread, self);
}

CSP_ENTRY_POINT bool start_take_or_otherwise(waiter& arm, block& self) {
  return start_or_otherwise<direction::take>(arm, self);
}

CSP_ENTRY_POINT bool start_put_or_otherwise(waiter& arm, block& self) {
  return start_or_otherwise<direction::put>(arm, self);
}

CSP_ENTRY_POINT void finish_selection(selection& alts) {
  thread_state& thread = this_thread();
  bool won = false;
  for (std::uint32_t i = 0; i < alts.count; ++i) {
    waiter& arm = *alts.arms[i];
    if (arm.result == outcome::queued) {
      channel::withdraw(arm, thread);
    } else if (arm.result != outcome::none) {
      alts.winner = arm.position;
      won = true;
    }
  }
  if (!won) throw_cancelled(*alts.owner);
}

}  // namespace csp::detail
