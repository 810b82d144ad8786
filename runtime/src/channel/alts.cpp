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
#include "channel/channel.hpp"

namespace csp::detail {
namespace {

bool looks_ready(const waiter& arm) noexcept { return channel::of(arm).looks_ready(arm.way); }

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

/// The ready arm of least rank. The arms may be in any order, such as that of their addresses,
/// which must not decide anything if a seed is to replay.
waiter* best_ready(const selection& alts, thread_state& self) noexcept {
  const std::uint64_t shuffle = self.next_random();
  waiter* best = nullptr;
  std::uint64_t best_rank = 0;
  for (std::uint32_t i = 0; i < alts.count; ++i) {
    waiter* arm = alts.arms[i];
    if (!looks_ready(*arm)) continue;
    const std::uint64_t rank =
        alts.order == choice::even ? scramble(shuffle + arm->position * weyl_step) : arm->position;
    if (best == nullptr || rank < best_rank) {
      best = arm;
      best_rank = rank;
    }
  }
  return best;
}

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

CSP_INLINE bool try_under_lock(channel& target, waiter& arm, thread_state& self) {
  if (!target.holds_words()) return try_now(arm);
  single_wake after;
  {
    const channel_guard guard(target, self);
    if (!target.try_word(arm.way, arm, after)) return false;
    if (CSP_UNLIKELY(guard.is_shared())) target.note_sharing(arm.way, self);
  }
  if (after.woken != nullptr) wake(self, *after.woken);
  return true;
}

bool try_one_arm(selection& alts, thread_state& self) {
  waiter* arm = alts.order == choice::even ? any_ready(alts, self) : alts.arms[0];
  if (arm == nullptr || (alts.order == choice::priority && !looks_ready(*arm))) return false;
  channel& target = channel::of(*arm);
  if (!target.try_loan(*arm, self) && !try_under_lock(target, *arm, self)) return false;
  alts.winner = arm->position;
  return true;
}

/// Holds the locks of all the arms' channels.
class all_locked : immovable {
 public:
  all_locked(selection& alts, thread_state& self) noexcept
      : self_(self), arms_(alts.arms), count_(alts.count), favoured_(try_enter_all()) {
    if (favoured_) return;
    std::sort(arms_, arms_ + count_, [](const waiter* a, const waiter* b) {
      return a->channel != b->channel ? std::less<>()(a->channel, b->channel)
                                      : a->position < b->position;
    });
    for (std::uint32_t i = 0; i < count_; ++i) {
      if (i == 0 || arms_[i]->channel != arms_[i - 1]->channel)
        channel::of(*arms_[i]).acquire(self);
    }
  }

  ~all_locked() {
    if (favoured_) {
      biased_lock::leave(self_);
      return;
    }
    for (std::uint32_t i = 0; i < count_; ++i) {
      if (i + 1 == count_ || arms_[i]->channel != arms_[i + 1]->channel) lock_of(i).release();
    }
  }

 private:
  biased_lock& lock_of(std::uint32_t index) const noexcept {
    return channel::of(*arms_[index]).lock;
  }

  /// Only for words: user code must not run while every revoker of this thread's biases waits.
  bool try_enter_all() const noexcept {
    if (self_.held.load(std::memory_order_relaxed) != nullptr) return false;
    self_.held.store(biased_lock::several(), std::memory_order_release);
    std::atomic_signal_fence(std::memory_order_seq_cst);
    for (std::uint32_t i = 0; i < count_; ++i) {
      if (!lock_of(i).favours(self_) || !channel::of(*arms_[i]).holds_words()) {
        biased_lock::leave(self_);
        return false;
      }
    }
    return true;
  }

  thread_state& self_;
  waiter** arms_;
  std::uint32_t count_;
  bool favoured_;
};

/// With every lock held. An arm that looks ready and is not has only lost peers, which trying it
/// evicts, so this ends.
bool try_all_arms(selection& alts, thread_state& self, after_unlock& after) CSP_UNCHECKED_LOCKING {
  while (waiter* arm = best_ready(alts, self)) {
    if (channel::of(*arm).try_complete(*arm, after)) {
      alts.winner = arm->position;
      return true;
    }
  }
  return false;
}

/// False if the block parked.
bool choose_or_park(selection& alts, block& self, thread_state& thread) CSP_UNCHECKED_LOCKING {
  after_unlock after(thread);
  const all_locked locks(alts, thread);
  if (try_all_arms(alts, thread, after) || alts.has_otherwise) return true;
  alts.owner = &self;
  for (std::uint32_t i = 0; i < alts.count; ++i) {
    waiter& arm = *alts.arms[i];
    arm.contested = alts.count > 1;
    channel::of(arm).enqueue(arm.way, arm, self);
  }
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
