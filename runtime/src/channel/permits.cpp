// Semaphores and mutexes.
//
// Parked takers are served first in, first out, and a permit that is given back normally goes
// straight to the first. But that block is not running yet, so the giver's next take would park
// too, and so on for ever: a convoy, in which every take costs a switch and only one core works.
//
// So after a brief hold, one during which the thread ran nothing else and used no channel, the
// permit is left free for any running block. In place of the first taker an usher is queued, which
// serves the takers when it runs. Takers therefore wait beside a free permit only while the usher
// is queued. A block stops overtaking them when its time slice ends, or the usher has come in vain.

#include "channel/permits.hpp"

#include <new>

namespace csp::detail {
namespace {

/// Under a microsecond in all, which is several cache misses.
constexpr unsigned spinning_rounds = 4;

std::uint32_t guards_among(permit_holder holder) noexcept {
  return holder == permit_holder::guard ? 1 : 0;
}

}  // namespace

permits::permits(std::size_t limit, overtaking rule) noexcept : limit_(limit), rule_(rule) {
  static constexpr block_type usher_type{&run_usher};
  usher_.type = &usher_type;
  usher_.start.store(pack(site::current()), std::memory_order_relaxed);
  usher_.claim.store(claim_state::running, std::memory_order_relaxed);
}

channel* permits::create(std::size_t free, std::size_t limit, overtaking rule) {
  auto* created = new (allocate(sizeof(channel) + sizeof(permits), channel_alignment)) channel;
  created->layout_ = layout::permits;
  created->guards_ = 0;
  (new (created + 1) permits(limit, rule))->set_free(free);
  return created;
}

void permits::set_free(std::size_t count) noexcept {
  owner().permits_ = count;
  owner().count_ = count != 0 ? 1 : 0;
}

bool permits::serve_takers(after_unlock& after) noexcept CSP_UNCHECKED_LOCKING {
  channel& source = owner();
  const std::size_t free = source.permits_;
  while (waiter* taker = source.permits_ != 0 ? source.claim_first(source.takers_) : nullptr) {
    set_free(source.permits_ - 1);
    source.serve(source.takers_, *taker, outcome::transferred, after);
  }
  return source.permits_ != free;
}

bool permits::take_in_turn(waiter& taker, after_unlock& after) noexcept {
  serve_takers(after);
  if (owner().permits_ == 0) return false;
  set_free(owner().permits_ - 1);
  taker.result = outcome::transferred;
  return true;
}

bool permits::take_one(thread_state& self, permit_holder holder) noexcept {
  if (CSP_UNLIKELY(owner().permits_ == 0)) return false;
  set_free(owner().permits_ - 1);
  owner().guards_ += guards_among(holder);
  self.permit_taken_at = self.ticks.add();
  return true;
}

void permits::add_guard(thread_state& self) noexcept {
  const biased_guard guard(owner().lock, self);
  ++owner().guards_;
}

[[gnu::noinline]] bool permits::take_unfavoured(thread_state& self, permit_holder holder) noexcept {
  const auto try_take = [&] {
    const biased_guard guard(owner().lock, self);
    return take_one(self, holder);
  };
  if (try_take()) return true;
  // The holder is probably running on another core, and about to let go.
  if (!is_worth_spinning_) return false;
  backoff delay;
  for (unsigned round = 0; round < spinning_rounds; ++round) {
    self.contention += delay.wait();
    if (owner().count_ != 0 && try_take()) return true;
  }
  is_worth_spinning_ = false;
  return false;
}

bool permits::take_if_free(thread_state& self, permit_holder holder) noexcept {
  prefetch_for_write(&owner());  // Reading it first would fetch it twice.
  if (CSP_UNLIKELY(!owner().lock.try_enter(self))) return take_unfavoured(self, holder);
  const bool taken = take_one(self, holder);
  biased_lock::leave(self);
  return taken;
}

bool permits::give_without_waking(const thread_state& self,
                                  permit_holder holder) noexcept CSP_UNCHECKED_LOCKING {
  channel& target = owner();
  const bool wakes_nobody = CSP_LIKELY(target.takers_.empty()) ||
                            (usher_is_queued_ && self.permit_taken_at == self.ticks.get());
  if (CSP_UNLIKELY(!wakes_nobody || target.permits_ == limit_ || target.orphaned_)) return false;
  set_free(target.permits_ + 1);
  target.guards_ -= guards_among(holder);
  return true;
}

[[gnu::noinline]] bool permits::give_unfavoured(thread_state& self, permit_holder holder) noexcept {
  {
    const biased_guard guard(owner().lock, self);
    if (give_without_waking(self, holder)) return true;
  }
  return give_slowly(self, holder);
}

bool permits::give(thread_state& self, permit_holder holder) noexcept {
  if (CSP_UNLIKELY(!owner().lock.try_enter(self))) return give_unfavoured(self, holder);
  const bool given = give_without_waking(self, holder);
  biased_lock::leave(self);
  return given || give_slowly(self, holder);
}

[[gnu::noinline]] bool permits::give_slowly(thread_state& self, permit_holder holder) noexcept {
  channel& target = owner();
  bool has_room = false;
  bool unused = false;
  {
    after_unlock after(self);
    const channel_guard guard(target, self);
    has_room = target.permits_ != limit_;
    if (has_room) {
      set_free(target.permits_ + 1);
      offer_to_waiters(self, after);
    }
    target.guards_ -= guards_among(holder);
    unused = target.is_unused();
  }
  if (unused) target.free(self);
  return has_room;
}

bool permits::first_taker_runs_here(const thread_state& self) noexcept CSP_UNCHECKED_LOCKING {
  // Only a claim keeps the block from running, and changing how it is woken.
  const waiter* const first = owner().claim_first(owner().takers_);
  if (first == nullptr) return false;
  const bool is_here = runs_here(self, *first->owner);
  release_claim(*first->owner);
  return is_here;
}

void permits::offer_to_waiters(thread_state& self,
                               after_unlock& after) noexcept CSP_UNCHECKED_LOCKING {
  channel& target = owner();
  const bool was_brief = self.permit_taken_at == self.ticks.get();
  is_worth_spinning_ = was_brief;
  if (target.takers_.empty()) return;
  // A taker elsewhere must not have to wait for this worker's queue.
  if (std::exchange(is_owed_, false) || !was_brief || rule_ == overtaking::never ||
      !first_taker_runs_here(self)) {
    serve_takers(after);
  } else if (!std::exchange(usher_is_queued_, true)) {
    ++target.expected_back_;
    usher_.context = self.home != nullptr ? &self.home->root() : nullptr;
    after.wake_later(usher_);
  }
}

void permits::run_usher(block& usher) noexcept {
  auto& own = reinterpret_cast<permits&>(usher);
  channel& source = own.owner();
  thread_state& self = this_thread();
  self.current = &self.own_block;
  bool unused = false;
  {
    after_unlock after(self);
    const channel_guard guard(source, self);
    own.usher_is_queued_ = false;
    own.is_owed_ = !own.serve_takers(after) && source.has_waiters();
    --source.expected_back_;
    unused = source.is_unused();
    if (is_tracing()) trace(trace_step::end, usher);
  }
  if (unused) source.free(self);
}

CSP_ENTRY_POINT channel_header* make_permits(std::size_t free, std::size_t limit, overtaking rule) {
  return permits::create(free, limit, rule);
}

CSP_ENTRY_POINT bool take_free_permit(channel_header* source, permit_holder holder) noexcept {
  return with_this_thread([=](thread_state& self) CSP_INLINE_LAMBDA {
    return source != nullptr && self.queue != nullptr && !may_be_cancelled(*self.current) &&
           !has_used_slice(self) &&
           permits::of(*static_cast<channel*>(source)).take_if_free(self, holder);
  });
}

CSP_ENTRY_POINT bool is_slice_over() noexcept {
  const thread_state& self = this_thread();
  return self.queue != nullptr && self.current->mode == wake_mode::schedule && has_used_slice(self);
}

CSP_ENTRY_POINT void note_permit_taken() noexcept {
  thread_state& self = this_thread();
  self.permit_taken_at = self.ticks.get();
}

CSP_ENTRY_POINT void add_permit_guard(channel_header* source) noexcept {
  permits::of(*static_cast<channel*>(source)).add_guard(this_thread());
}

CSP_ENTRY_POINT bool give_permit(channel_header* target, permit_holder holder) noexcept {
  return target != nullptr && with_this_thread([=](thread_state& self) CSP_INLINE_LAMBDA {
           return permits::of(*static_cast<channel*>(target)).give(self, holder);
         });
}

}  // namespace csp::detail
