// An alts whose arms stay queued from one wait to the next, so that a wait costs O(1), amortised,
// however many members there are.
//
// A member is queued on its channel, or listed in the set as unqueued, or has won. A waker may
// claim a queued member only through the set's `claimant_`. With none, it evicts the member as it
// would the lost arm of an alts, and the set lists it. So nothing is transferred between waits.
//
// A wait tries or queues the listed members one by one, and parks when none is left. Until then the
// claimant is a proxy block. Without it, a peer that keeps offering could evict members as fast as
// they are queued, and never succeed. The set's lock is taken under a channel's.

#include <csp/detail/library/wait_set.hpp>

#include "block/holding.hpp"
#include "channel/transfer.hpp"

namespace csp::detail {

class wait_set::state final : block, public pooled<state> {
 public:
  state() noexcept {
    static constexpr block_type proxy_type{&note_proxy_woken};
    type = &proxy_type;
    mode = wake_mode::signal_thread;
  }

  void add(member& added, thread_state& self) noexcept {
    const biased_guard guard(lock_, self);
    list(added);
  }

  void remove(member& removed, thread_state& self) noexcept {
    const biased_guard guard(lock_, self);
    if (winner_ == &removed) winner_ = nullptr;
    if (std::exchange(removed.is_listed, false)) unqueued_.remove(removed);
  }

  bool try_claim(member& peer, thread_state& self) noexcept {
    const biased_guard guard(lock_, self);
    if (claimant_ == nullptr || !claim_among_rivals(*claimant_)) {
      list(peer);
      return false;
    }
    peer.request->owner = claimant_;
    winner_ = &peer;
    return true;
  }

  /// False if the block parked.
  bool complete_or_park(block& owner, packed_site where, thread_state& self) {
    is_proxy_woken_.store(false, std::memory_order_relaxed);
    release_proxy();
    for (;;) {
      member* next = nullptr;
      bool was_cancelled = false;
      {
        const biased_guard guard(lock_, self);
        if (claim.load(std::memory_order_acquire) == claim_state::running) break;
        next = unqueued_.front();
        if (next == nullptr && !claim_proxy()) break;
        claimant_ = next != nullptr ? this : &owner;
        if (next == nullptr) was_cancelled = publish_wait(owner, wait_kind::alts, nullptr, where);
      }
      if (was_cancelled) wake(self, owner);
      if (next == nullptr) return false;
      if (complete_or_queue(*next, self)) return true;
    }
    // A peer has won the proxy, and uses it until it has woken it.
    for (backoff delay; !is_proxy_woken_.load(std::memory_order_acquire);) delay.wait();
    annotate_acquire(&is_proxy_woken_);
    return true;
  }

  /// Null if the wait was cancelled.
  member* end_wait(thread_state& self) noexcept {
    const biased_guard guard(lock_, self);
    claimant_ = nullptr;
    member* const winner = std::exchange(winner_, nullptr);
    // A waker gives up its claim if the move throws.
    const outcome result = winner != nullptr ? winner->request->result : outcome::none;
    return result != outcome::none && result != outcome::queued ? winner : nullptr;
  }

 private:
  static void note_proxy_woken(block& proxy) noexcept {
    std::atomic<bool>& is_woken = static_cast<state&>(proxy).is_proxy_woken_;
    annotate_release(&is_woken);
    is_woken.store(true, std::memory_order_release);
  }

  /// False if a peer has won it.
  bool claim_proxy() noexcept {
    if (!claim_among_rivals(*this)) return false;
    commit_claim(*this);
    return true;
  }

  void release_proxy() noexcept { claim.store(claim_state::waiting, std::memory_order_release); }

  void list(member& unqueued) noexcept CSP_REQUIRES(lock_) {
    unqueued.is_listed = true;
    unqueued_.push_back(unqueued);
  }

  /// True if the member completed. If a peer has won meanwhile, it may stay listed.
  bool complete_or_queue(member& next, thread_state& self) {
    waiter& request = *next.request;
    channel& target = channel::of(request);
    after_unlock after(self);
    const channel_guard guard(target, self);
    if (request.result == outcome::queued) target.dequeue(request, after);
    bool completed = false;
    if (target.looks_ready(request.way)) {
      if (!claim_proxy()) return false;
      completed = target.try_complete(request, after);
      if (!completed) release_proxy();
    }
    if (!completed) target.enqueue(request.way, request, *this);
    const biased_guard own_guard(lock_, self);
    next.is_listed = false;
    unqueued_.remove(next);
    if (completed) winner_ = &next;
    return completed;
  }

  biased_lock lock_;
  std::atomic<bool> is_proxy_woken_{false};
  block* claimant_ CSP_GUARDED_BY(lock_) = nullptr;
  member* winner_ CSP_GUARDED_BY(lock_) = nullptr;
  circular_list<member> unqueued_ CSP_GUARDED_BY(lock_);
};

bool try_claim_set_member(waiter& member) noexcept {
  auto& peer = *reinterpret_cast<wait_set::member*>(reinterpret_cast<char*>(&member) -
                                                    (member.position - waiter::in_wait_set));
  return peer.set->try_claim(peer, this_thread());
}

CSP_ENTRY_POINT wait_set::wait_set() : state_(new state) {}

CSP_ENTRY_POINT wait_set::~wait_set() { delete state_; }

CSP_ENTRY_POINT void wait_set::add(member& added, waiter& request) noexcept {
  if (request.channel == nullptr) return;
  added.set = state_;
  added.request = &request;
  request.contested = true;
  request.position =
      waiter::in_wait_set + static_cast<std::uint32_t>(reinterpret_cast<char*>(&request) -
                                                       reinterpret_cast<char*>(&added));
  state_->add(added, this_thread());
}

CSP_ENTRY_POINT void wait_set::remove(member& removed) noexcept {
  if (removed.request == nullptr) return;
  thread_state& self = this_thread();
  if (removed.request->result == outcome::queued) channel::withdraw(*removed.request, self);
  removed.set->remove(removed, self);
  removed.request = nullptr;
}

CSP_ENTRY_POINT bool wait_set::operation::start(block& self) {
  thread_state* const unheld = thread_unless_holding(self);
  if (unheld == nullptr) return start_holding(*this, self);
  thread_state& thread = *unheld;
  announce_operation(thread, self, wait_kind::alts, where_);
  owner_ = &self;
  if (must_throw_cancelled(self)) return give_way_before_throwing(thread, self);
  return set_.complete_or_park(self, where_, thread) && keep_running(thread, self);
}

CSP_ENTRY_POINT std::optional<wait_set::member*> wait_set::operation::finish() {
  member* const winner = set_.end_wait(this_thread());
  if (winner == nullptr) throw_cancelled(*owner_);
  return winner;
}

}  // namespace csp::detail
