#ifndef CSP_SRC_SYNC_SEMAPHORE_STATE_HPP
#define CSP_SRC_SYNC_SEMAPHORE_STATE_HPP

// Semaphores and mutexes: a count of free permits in one atomic word, and a queue under a lock.
//
// Waiters are served first in, first out, and a released permit normally goes straight to the
// first. But that block is not running yet, so the releaser's next acquire would park too, and so
// on for ever: a convoy, in which every acquire costs a switch and only one core works.
//
// So after a brief hold, one during which the thread ran nothing else and used no channel, the
// permit is left free for any running block to *barge* in on. In place of the first waiter a
// *hand-off block* is queued, which serves the waiters when it runs. A block whose time slice ends
// serves them too. It does not then queue behind them, or their number would never fall. If either
// finds no permit, the next one is handed over.
//
// Invariant: waiters wait beside a free permit only while the hand-off block is queued, and only if
// all of them are *local*: blocks of its pool that have no time limit. None of those could have run
// before it anyway.
//
// A release takes no lock unless `release_must_lock` is set, which only the lock's holder changes.
// Whoever must see every release sets it first, and only then looks for a permit.
// tests/runtime/models/permits.pml checks this.

#include <algorithm>

#include <csp/detail/permits.hpp>

#include "channel/channel.hpp"

namespace csp::detail {

class alignas(cache_line) semaphore_state final : public semaphore_header,
                                                  public pooled<semaphore_state> {
 public:
  semaphore_state(std::size_t free, std::size_t limit, barging rule) noexcept
      : rule_(rule),
        surplus_(free - std::min(free, free_permits)),
        surplus_limit_(limit - std::min(limit, free_permits)) {
    most_in_state = static_cast<std::uint32_t>(limit - surplus_limit_);
    state.store(one_reference + (needs_annotations() ? release_must_lock : 0) + free - surplus_,
                std::memory_order_relaxed);
    static constexpr block_type hand_off_type{&run_hand_off};
    hand_off_.type = &hand_off_type;
    hand_off_.start.store(pack(site::current()), std::memory_order_relaxed);
    hand_off_.claim.store(claim_state::running, std::memory_order_relaxed);
    hand_off_.semaphore = this;
  }

  static semaphore_state& of(semaphore_header* header) noexcept {
    return *static_cast<semaphore_state*>(header);
  }

  CSP_INLINE bool try_acquire_fast(thread_state& self, permit_holder holder,
                                   const semaphore_handle& handle) noexcept {
    self.contention.permit_taken_at = self.ticks.get();
    return CSP_LIKELY(last_acquirer_ == self.id && take_from_state(holder)) ||
           acquire_contended(self, holder, handle);
  }

  bool try_acquire_in_turn(thread_state& self, permit_holder holder) noexcept {
    if (!has_free()) return false;
    if (waiters_.empty() && take_from_state(holder)) return annotate_acquire(&state), true;
    after_unlock after(self);
    const guard locked(*this, self);
    return take_in_turn(holder, after);
  }

  /// False if the block parked.
  bool acquire_or_park(acquire_operation& acquire, block& self, thread_state& thread) noexcept {
    waiter& request = acquire.permit_;
    const packed_site where = request.where;
    after_unlock after(thread);
    const guard locked(*this, thread);
    if (take_in_turn(acquire.holder_, after)) {
      request.result = outcome::transferred;
      return true;
    }
    if (acquire.expiry_.channel == nullptr) {
      enqueue(acquire, self, thread);
      if (publish_wait(self, wait_kind::take, identity(), where)) after.wake_later(self);
      return false;
    }
    // Two rival waiters, as in an alts. A timeout's lock is held around no other.
    channel& timeout = channel::of(acquire.expiry_);
    const channel_guard timeout_guard(timeout, thread);
    if (timeout.is_closed()) {
      acquire.expiry_.result = outcome::closed;
      return true;
    }
    request.contested = acquire.expiry_.contested = true;
    acquire.expiry_.position = 0;
    timeout.enqueue(direction::take, acquire.expiry_, self);
    enqueue(acquire, self, thread);
    if (publish_wait(self, wait_kind::alts, nullptr, where)) after.wake_later(self);
    return false;
  }

  void withdraw(waiter& request, thread_state& self) noexcept {
    const guard locked(*this, self);
    if (request.evicted) return;
    waiters_.remove(request);
    --waiting_[request.position];
  }

  bool make_way(thread_state& self) noexcept {
    if (waiters_.empty()) return false;
    after_unlock after(self);
    const guard locked(*this, self);
    end_barging(after);
    return true;
  }

  /// False if there is no room. The caller has a reference.
  bool release(thread_state& self) noexcept {
    after_unlock after(self);
    const guard locked(*this, self);
    require_lock_to_release(true);
    const bool has_room = surplus_ != surplus_limit_ || has_room_in_state();
    annotate_release(&state);
    if (has_room) offer_to_waiters(self, after);
    const bool is_barging = is_hand_off_queued_ && waiting_[foreign] == 0;
    require_lock_to_release(needs_annotations() || !(waiters_.empty() || is_barging));
    return has_room;
  }

 private:
  /// Under a microsecond in all, which is several cache misses. The rounds are even, since a pause
  /// that grew would leave the permit unused for as long as it had been held.
  static constexpr unsigned spinning_rounds = 16;
  static constexpr unsigned pauses_per_round = 2;

  /// The `position` of a waiter.
  enum locality : std::uint32_t { local, foreign };

  struct hand_off_block : block {
    semaphore_state* semaphore = nullptr;
  };

  class CSP_LOCK_RULE(scoped_lockable) guard {
   public:
    guard(semaphore_state& target, thread_state& self) noexcept CSP_ACQUIRES(target.lock_)
        : held_(target.lock_, self) {
      if (CSP_LIKELY(!held_.is_first_after_fork())) return;
      target.waiters_.forget_after_fork();
      target.waiting_[local] = target.waiting_[foreign] = 0;
      target.is_hand_off_queued_ = false;
    }
    ~guard() CSP_RELEASES() {}  // NOLINT(modernize-use-equals-default): it carries the attribute

   private:
    const biased_guard held_;
  };

  /// What a dump tells semaphores apart by. It is never dereferenced.
  const channel_header* identity() const noexcept {
    return reinterpret_cast<const channel_header*>(this);
  }

  // The count. While a release must lock, free permits can only become fewer.

  bool has_free() const noexcept { return surplus_ != 0 || (state & free_permits) != 0; }
  bool has_room_in_state() const noexcept { return (state & free_permits) != most_in_state; }

  CSP_INLINE bool take_from_state(permit_holder holder) noexcept {
    for (std::uint64_t seen = state.load(); CSP_LIKELY((seen & free_permits) != 0);) {
      if (CSP_LIKELY(state.compare_exchange_strong(seen, seen - 1 + reference_of(holder))))
        return true;
    }
    return false;
  }

  bool take(permit_holder holder) noexcept CSP_REQUIRES(lock_) {
    if (surplus_ != 0) {
      surplus_ = surplus_ - 1;
      state += reference_of(holder);
    } else if (!take_from_state(holder)) {
      return false;
    }
    annotate_acquire(&state);
    return true;
  }

  void add_free_permit() noexcept CSP_REQUIRES(lock_) {
    if (has_room_in_state()) {
      ++state;
    } else {
      surplus_ = surplus_ + 1;
    }
  }

  void require_lock_to_release(bool is_required) noexcept CSP_REQUIRES(lock_) {
    if (((state & release_must_lock) != 0) != is_required) state ^= release_must_lock;
  }

  /// For a permit that is taken, or whose cache line is on another core.
  [[gnu::noinline]] bool acquire_contended(thread_state& self, permit_holder holder,
                                           const semaphore_handle& handle) noexcept {
    if (last_acquirer_ != self.id && last_acquirer_ != 0) {
      self.contention.lost += cache_miss_nanoseconds;
      self.contention.contested.semaphore = this;
      self.contention.contested.semaphore_handle = &handle;
    }
    if (!take_from_state(holder) && !spin_for_permit(self, holder)) return false;
    // ThreadSanitizer must be told of every acquire, so under it they all come here.
    if (!needs_annotations()) last_acquirer_ = self.id;
    annotate_acquire(&state);
    return true;
  }

  /// The holder is probably running on another core, and about to let go.
  bool spin_for_permit(thread_state& self, permit_holder holder) noexcept {
    if (!is_worth_spinning_ || lock_.is_biased_to(self)) return false;
    for (unsigned round = 0; round < spinning_rounds; ++round) {
      self.contention.lost += spin(pauses_per_round);
      if (take_from_state(holder)) return true;
    }
    is_worth_spinning_ = false;
    return false;
  }

  // The queue.

  void enqueue(acquire_operation& acquire, block& self, const thread_state& thread) noexcept
      CSP_REQUIRES(lock_) {
    if (waiting_[local] == 0 && !is_hand_off_queued_) pool_ = thread.home;
    const bool is_local =
        !acquire.permit_.contested && runs_here(thread, self) && thread.home == pool_;
    ++waiting_[acquire.permit_.position = is_local ? local : foreign];
    acquire.has_parked_ = true;
    state += one_reference;
    waiters_.enqueue(acquire.permit_, self);
  }

  waiter* claim_first() noexcept CSP_REQUIRES(lock_) {
    return waiters_.claim_first([this](const waiter& evicted) {
      lock_.assume_held();
      --waiting_[evicted.position];
    });
  }

  void serve(waiter& claimed, after_unlock& after) noexcept CSP_REQUIRES(lock_) {
    --waiting_[claimed.position];
    after.wake_later(waiters_.serve(claimed, outcome::transferred));
  }

  /// False if it served nobody.
  bool serve_waiters(after_unlock& after) noexcept CSP_REQUIRES(lock_) {
    bool served = false;
    while (waiter* first = has_free() ? claim_first() : nullptr) {
      if (take(permit_holder::caller)) {
        serve(*first, after);
        served = true;
      } else {
        release_claim(*first->owner);
      }
    }
    return served;
  }

  /// The waiters are served first. If false, the caller may queue.
  bool take_in_turn(permit_holder holder, after_unlock& after) noexcept CSP_REQUIRES(lock_) {
    if (waiters_.empty() && take(holder)) return true;
    require_lock_to_release(true);
    serve_waiters(after);
    return take(holder);
  }

  void offer_to_waiters(thread_state& self, after_unlock& after) noexcept CSP_REQUIRES(lock_) {
    const bool was_brief = self.contention.permit_taken_at == self.ticks.get();
    is_worth_spinning_ = was_brief;
    if (waiters_.empty()) return add_free_permit();
    if (std::exchange(is_permit_owed_, false) || !was_brief || rule_ == barging::never ||
        waiting_[foreign] != 0 || self.queue == nullptr || self.home != pool_) {
      return hand_over(after);
    }
    add_free_permit();
    if (std::exchange(is_hand_off_queued_, true)) return;
    state += one_reference;
    hand_off_.context = pool_ != nullptr ? &pool_->root() : nullptr;
    after.wake_later(hand_off_);
  }

  /// The permit is never counted as free on its way, since a running block could take it then.
  void hand_over(after_unlock& after) noexcept CSP_REQUIRES(lock_) {
    waiter* const first = claim_first();
    if (first == nullptr) return add_free_permit();
    serve(*first, after);
    serve_waiters(after);
  }

  void end_barging(after_unlock& after) noexcept CSP_REQUIRES(lock_) {
    require_lock_to_release(true);
    is_permit_owed_ = !serve_waiters(after) && !waiters_.empty();
  }

  static void run_hand_off(block& own) noexcept {
    semaphore_state& target = *static_cast<hand_off_block&>(own).semaphore;
    const semaphore_handle reference(adopt{}, &target);
    thread_state& self = this_thread();
    self.current = &self.own_block;
    after_unlock after(self);
    const guard locked(target, self);
    target.is_hand_off_queued_ = false;
    target.end_barging(after);
    if (is_tracing()) trace(trace_step::end, own);
  }

  /// The id of the thread that last acquired without the lock, or 0.
  peekable<std::uint16_t> last_acquirer_;
  /// No spin has failed since the last brief hold.
  peekable<bool> is_worth_spinning_{true};
  const barging rule_;
  biased_lock lock_;
  wait_queue waiters_;
  std::uint32_t waiting_[2] CSP_GUARDED_BY(lock_) = {0, 0};  ///< By locality.
  /// Free permits for which `state` has no room.
  peekable<std::size_t> surplus_;
  /// That of the local waiters and the hand-off block.
  scheduler_core* pool_ CSP_GUARDED_BY(lock_) = nullptr;
  bool is_hand_off_queued_ CSP_GUARDED_BY(lock_) = false;
  /// The waiters' turn came when no permit was free, so the next one is handed over.
  bool is_permit_owed_ CSP_GUARDED_BY(lock_) = false;
  const std::size_t surplus_limit_;
  hand_off_block hand_off_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_SYNC_SEMAPHORE_STATE_HPP
