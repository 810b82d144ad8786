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
  for (std::uint32_t start = 0; start < alts.count; start += window) {
    waiter* ready[window];
    std::uint32_t found = 0;
    for (std::uint32_t i = start; i < std::min(start + window, alts.count); ++i) {
      ready[found] = alts.arms[i];
      found += looks_ready(*alts.arms[i]) ? 1 : 0;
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
      : self_(self), arms_(alts.arms), count_(alts.count), is_biased_(try_enter_all()) {
    if (is_biased_) return;
    sort_by_channel();
    for (std::uint32_t i = 0; i < count_; ++i) {
      if (i == 0 || arms_[i]->channel != arms_[i - 1]->channel)
        channel::of(*arms_[i]).acquire(self);
    }
  }

  ~all_locked() {
    if (is_biased_) {
      biased_lock::leave(self_);
      return;
    }
    for (std::uint32_t i = 0; i < count_; ++i) {
      if (i + 1 == count_ || arms_[i]->channel != arms_[i + 1]->channel)
        channel::of(*arms_[i]).lock.release();
    }
  }

  /// The arm that completed, or null.
  waiter* complete_one(const arm_ranking& precedes, after_unlock& after) {
    waiter* best = nullptr;
    for (std::uint32_t i = 0; i < count_; ++i) {
      if (looks_ready(*arms_[i]) && (best == nullptr || precedes(arms_[i], best))) best = arms_[i];
    }
    return best == nullptr || try_complete(*best, after) ? best : complete_any(precedes, after);
  }

  void enqueue_all(block& owner) const noexcept {
    for (std::uint32_t i = 0; i < count_; ++i) {
      waiter& arm = *arms_[i];
      arm.contested = count_ > 1;
      channel& target = channel::of(arm);
      target.lock.assume_held();
      target.enqueue(arm.way, arm, owner);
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
        std::partition(arms_, arms_ + count_, [](const waiter* arm) { return looks_ready(*arm); });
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
    // Most have two arms, for which std::sort takes several times as long.
    if (count_ != 2) return std::sort(arms_, arms_ + count_, precedes);
    if (precedes(arms_[1], arms_[0])) std::swap(arms_[0], arms_[1]);
  }

  /// Only for words: user code must not run while every revoker of this thread's biases waits.
  bool try_enter_all() const noexcept {
    if (self_.held.load(std::memory_order_relaxed) != nullptr) return false;
    self_.held.store(biased_lock::several(), std::memory_order_release);
    std::atomic_signal_fence(std::memory_order_seq_cst);
    for (std::uint32_t i = 0; i < count_; ++i) {
      const channel& target = channel::of(*arms_[i]);
      if (!target.lock.is_biased_to(self_) || !target.holds_words()) {
        biased_lock::leave(self_);
        return false;
      }
    }
    return true;
  }

  thread_state& self_;
  waiter** arms_;
  std::uint32_t count_;
  bool is_biased_;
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

CSP_ENTRY_POINT bool start_arm_or_otherwise(selection& alts, waiter& arm, block& self) {
  thread_state* const thread = cached_state();
  if (thread == nullptr || arm.channel == nullptr || may_be_cancelled(self))
    return start_selection(alts, self);
  const channel& target = channel::of(arm);
  if (CSP_LIKELY(target.must_wait_now(arm.way, *thread))) {
    alts.winner = 1;
  } else if (arm.way == direction::take && target.try_take_drained(arm)) {
    alts.winner = 0;
  } else {
    return start_selection(alts, self);
  }
  return keep_running(*thread, self);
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
