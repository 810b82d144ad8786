// Semaphores and mutexes.
//
// Parked takers are served first in, first out, and a permit that is given back normally goes
// straight to the first. But that block is not running yet, so the giver's next take would park
// too, and so on for ever: a convoy, in which every take costs a switch and only one core works.
//
// So after a brief hold, one during which the thread ran nothing else and used no channel, the
// permit is left free for any running block. In place of the first taker an usher is queued, which
// serves the takers when it runs. Takers therefore wait beside a free permit only while the usher
// is queued. A block whose time slice ends serves them too. It does not then queue behind them, or
// their number would never fall. If either finds no permit, the next one is handed over.
//
// Quick gives (permit_count.hpp) are allowed while nobody waits, and after brief holds while the
// usher is queued. Whoever ends either state stops them first, and only then looks for a permit.
// They also stop with the last handle, so that the last guard frees the channel.

#include "channel/permits.hpp"

#include <new>

namespace csp::detail {
namespace {

/// Under a microsecond in all, which is several cache misses. The rounds are even, since a pause
/// that grew would leave the permit unused for as long as it had been held.
constexpr unsigned spinning_rounds = 16;
constexpr unsigned pauses_per_round = 2;

bool was_hold_brief(const thread_state& self) noexcept {
  return self.permit_taken_at == self.ticks.get();
}

}  // namespace

permits::permits(std::size_t free, std::size_t limit, overtaking rule) noexcept
    : count_(free, limit), rule_(rule) {
  static constexpr block_type usher_type{&run_usher};
  usher_.type = &usher_type;
  usher_.start.store(pack(site::current()), std::memory_order_relaxed);
  usher_.claim.store(claim_state::running, std::memory_order_relaxed);
}

channel* permits::create(std::size_t free, std::size_t limit, overtaking rule) {
  auto* created = new (allocate(sizeof(channel) + sizeof(permits), channel_alignment)) channel;
  created->layout_ = layout::permits;
  created->count_ = 1;
  auto* const own = new (created + 1) permits(free, limit, rule);
  own->count_.allow(own->harmless_gives());
  return created;
}

bool permits::take_one(thread_state& self, permit_holder holder) noexcept {
  if (CSP_UNLIKELY(!count_.take_quickly(holder))) return false;
  self.permit_taken_at = self.ticks.add();
  return true;
}

bool permits::take_if_free(thread_state& self, permit_holder holder,
                           const channel_handle& handle) noexcept {
  prefetch_for_write(&count_);  // Reading it first would fetch it twice.
  if (CSP_UNLIKELY(last_taker_ != self.id)) return take_after_other_thread(self, holder, handle);
  return take_one(self, holder) || spin_for_one(self, holder);
}

[[gnu::noinline]] bool permits::take_after_other_thread(thread_state& self, permit_holder holder,
                                                        const channel_handle& handle) noexcept {
  if (last_taker_ != 0) {
    self.contention += cache_miss_nanoseconds;
    self.contested.latest_permits = {&handle, &count_};
  }
  if (!take_one(self, holder) && !spin_for_one(self, holder)) return false;
  // ThreadSanitizer must be told of every take, so under it they all come here.
  if (!needs_annotations()) last_taker_ = self.id;
  annotate_acquire(&count_);
  return true;
}

/// The holder is probably running on another core, and about to let go.
[[gnu::noinline]] bool permits::spin_for_one(thread_state& self, permit_holder holder) noexcept {
  if (!is_worth_spinning_ || owner().lock.favours(self)) return false;
  for (unsigned round = 0; round < spinning_rounds; ++round) {
    self.contention += spin(pauses_per_round);
    if (take_one(self, holder)) return true;
  }
  is_worth_spinning_ = false;
  return false;
}

bool permits::serve_takers(after_unlock& after) noexcept CSP_UNCHECKED_LOCKING {
  channel& source = owner();
  bool served = false;
  while (waiter* taker = count_.has_free() ? source.claim_first(source.takers_) : nullptr) {
    if (count_.take()) {
      source.serve(source.takers_, *taker, outcome::transferred, after);
      served = true;
    } else {
      release_claim(*taker->owner);
    }
  }
  return served;
}

bool permits::take_in_turn(waiter& taker, after_unlock& after) noexcept {
  if (owner().has_waiters() || !count_.take()) {
    stop_quick_gives();
    serve_takers(after);
    if (!count_.take()) {
      owner().count_ = 0;
      return false;
    }
  }
  taker.result = outcome::transferred;
  return true;
}

bool permits::give(thread_state& self, permit_holder holder) noexcept {
  return CSP_LIKELY(count_.give_quickly(holder, was_hold_brief(self))) ||
         give_under_lock(self, holder);
}

[[gnu::noinline]] bool permits::give_under_lock(thread_state& self, permit_holder holder) noexcept {
  channel& target = owner();
  bool has_room = false;
  bool unused = false;
  {
    after_unlock after(self);
    const channel_guard guard(target, self);
    stop_quick_gives();
    has_room = count_.has_room();
    annotate_release(&count_);
    if (has_room) offer_to_waiters(self, after);
    if (holder == permit_holder::guard) count_.drop_guard();
    target.count_ = 1;
    count_.allow(harmless_gives());
    unused = target.is_unused();
  }
  if (unused) target.free(self);
  return has_room;
}

quick_gives permits::harmless_gives() noexcept CSP_UNCHECKED_LOCKING {
  if (owner().orphaned_ || needs_annotations()) return quick_gives::none;
  if (!owner().has_waiters()) return quick_gives::all;
  return usher_is_queued_ ? quick_gives::after_brief_holds : quick_gives::none;
}

bool permits::first_taker_runs_here(const thread_state& self) noexcept CSP_UNCHECKED_LOCKING {
  // Only a claim keeps the block from running, and changing how it is woken.
  const waiter* const first = owner().claim_first(owner().takers_);
  if (first == nullptr) return false;
  const bool is_here = runs_here(self, *first->owner);
  release_claim(*first->owner);
  return is_here;
}

/// The permit is never counted as free on its way, since a quick take could have it then.
void permits::hand_over(after_unlock& after) noexcept CSP_UNCHECKED_LOCKING {
  channel& source = owner();
  waiter* const first = source.claim_first(source.takers_);
  if (first == nullptr) return count_.give();
  source.serve(source.takers_, *first, outcome::transferred, after);
  serve_takers(after);
}

void permits::offer_to_waiters(thread_state& self,
                               after_unlock& after) noexcept CSP_UNCHECKED_LOCKING {
  const bool was_brief = was_hold_brief(self);
  is_worth_spinning_ = was_brief;
  if (!owner().has_waiters()) return count_.give();
  // A taker elsewhere must not have to wait for this worker's queue.
  if (std::exchange(is_owed_, false) || !was_brief || rule_ == overtaking::never ||
      !first_taker_runs_here(self))
    return hand_over(after);
  count_.give();
  if (!std::exchange(usher_is_queued_, true)) {
    ++owner().expected_back_;
    usher_.context = self.home != nullptr ? &self.home->root() : nullptr;
    after.wake_later(usher_);
  }
}

void permits::end_overtaking(after_unlock& after) noexcept {
  stop_quick_gives();
  is_owed_ = !serve_takers(after) && owner().has_waiters();
}

bool permits::make_way(thread_state& self) noexcept {
  if (!owner().has_waiters()) return false;
  after_unlock after(self);
  const channel_guard guard(owner(), self);
  end_overtaking(after);
  return true;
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
    own.end_overtaking(after);
    --source.expected_back_;
    unused = source.is_unused();
    if (is_tracing()) trace(trace_step::end, usher);
  }
  if (unused) source.free(self);
}

CSP_ENTRY_POINT channel_header* make_permits(std::size_t free, std::size_t limit, overtaking rule) {
  return permits::create(free, limit, rule);
}

CSP_ENTRY_POINT bool take_free_permit(const channel_handle& handle, permit_holder holder) noexcept {
  return with_this_thread([&handle, holder](thread_state& self) CSP_INLINE_LAMBDA {
    // What a mutex guards often lies beside its handle, so both lines are on the other core.
    if (const auto& latest = self.contested.latest_permits; latest.handle == &handle) {
      prefetch_for_write(latest.handle);
      prefetch_for_write(latest.count);
    }
    auto* const source = static_cast<channel*>(channel_of(handle));
    return source != nullptr && self.queue != nullptr && !may_be_cancelled(*self.current) &&
           !has_used_slice(self) && permits::of(*source).take_if_free(self, holder, handle);
  });
}

CSP_ENTRY_POINT bool is_slice_over() noexcept {
  const thread_state& self = this_thread();
  return self.queue != nullptr && self.current->mode == wake_mode::schedule &&
         has_used_slice(self) && self.holds.lock_count == 0;
}

CSP_ENTRY_POINT bool make_way_for_takers(channel_header* source) noexcept {
  return source != nullptr && permits::of(*static_cast<channel*>(source)).make_way(this_thread());
}

CSP_ENTRY_POINT void note_permit_taken() noexcept {
  thread_state& self = this_thread();
  self.permit_taken_at = self.ticks.get();
}

CSP_ENTRY_POINT void add_permit_guard(channel_header* source) noexcept {
  permits::of(*static_cast<channel*>(source)).add_guard();
}

CSP_ENTRY_POINT bool give_permit(channel_header* target, permit_holder holder) noexcept {
  return target != nullptr && with_this_thread([=](thread_state& self) CSP_INLINE_LAMBDA {
           return permits::of(*static_cast<channel*>(target)).give(self, holder);
         });
}

}  // namespace csp::detail
