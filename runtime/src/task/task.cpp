// A block's end, and the ways in which its task gives the result.
//
// Most tasks are dropped unread, or taken from once by a block of a pool. That take is *direct*: it
// reads a finished result, or waits in the block's audience. The result channel is made only for
// any other use.
//
// start_task_take(), succeed() and drop_handle() are a fork's hot path. Each has early exits for a
// plain audience and a result that is a word, and leaves by a tail call for anything else.

#include "task/task.hpp"

#include <csp/detail/spawn.hpp>
#include <csp/errors.hpp>

#include "base/report.hpp"
#include "block/block_names.hpp"
#include "block/cancellation.hpp"
#include "block/ending.hpp"
#include "block/holding.hpp"
#include "task/nested_wait.hpp"
#include "task/scope.hpp"
#include "task/task_channel.hpp"

namespace csp::detail {
namespace {

/// Waits for the end of a block whose last handle the caller holds. It allocates nothing, and
/// leaves the result where it is. The caller is shielded.
struct join_operation : immovable {
  using csp_cannot_fail = void;

  explicit join_operation(block& awaited) noexcept : target(awaited) {}

  bool start(block& self) noexcept {
    locked_audience audience(target);
    if (audience.has(locked_audience::ended)) return true;
    joiner.owner = &self;
    joiner.nested = nullptr;
    audience.push(joiner);
    publish_wait(self, wait_kind::task, nullptr, target.start.load(std::memory_order_relaxed));
    return false;
  }

  block& target;
  /// Its direction tells it from a direct take.
  waiter joiner{nullptr, direction::put};
};

/// With the audience locked. Gives the block to wake, if there is one.
CSP_INLINE block* serve_direct_waiter(const thread_state& thread, block& ended, waiter& direct,
                                      bool& was_taken) noexcept {
  block& owner = *direct.owner;
  if (CSP_UNLIKELY(!try_claim(direct))) {
    retain(ended);  // For withdraw_task_take(), since the taker may have no handle left.
    return nullptr;
  }
  if (direct.way == direction::take) {
    direct.result = give_result(ended, direct);
    was_taken = true;
  }
  const bool goes_on_in_place = nested_wait::end_in_place(thread, direct.nested, owner);
  commit_claim(owner);
  return goes_on_in_place ? nullptr : &owner;
}

/// Readies a waiter for an audience, and gives the place of its take.
CSP_INLINE packed_site enter_audience(waiter& taker, block& self,
                                      const nested_wait* nested) noexcept {
  const packed_site where = taker.where;
  taker.owner = &self;
  taker.nested = nested;
  taker.result = outcome::queued;
  return where;
}

[[gnu::noinline]] bool take_through_channel(waiter& taker, block& self, block* source) {
  taker.channel = result_channel(source);
  return start_request(taker, self);
}

/// The direct take in full.
[[gnu::noinline]] bool take_or_park(waiter& taker, block& self, block& source,
                                    thread_state& thread) {
  bool has_parked = false;
  bool was_cancelled = false;
  {
    locked_audience audience(source);
    has_parked = audience.is_empty();
    if (has_parked) {
      const packed_site where = enter_audience(taker, self, nullptr);
      audience.push(taker);
      was_cancelled = publish_wait(self, wait_kind::task, nullptr, where);
    } else if (audience.is_only_ended()) {
      taker.result = give_result(source, taker);
      audience.end(/*was_taken=*/true);
    }
  }
  if (was_cancelled) wake(thread, self);
  if (has_parked) return false;
  return taker.result != outcome::none ? keep_running(thread, self)
                                       : take_through_channel(taker, self, &source);
}

/// For a block that has locked an empty audience, and may run the task's block in place.
[[gnu::noinline]] bool take_nested(waiter& taker, block& self, block& source,
                                   thread_state& thread) noexcept {
  nested_wait nested(self, &taker);
  note_wait(self, wait_kind::task, nullptr, enter_audience(taker, self, &nested));
  const bool was_cancelled = CSP_UNLIKELY(!begin_wait_alone(self)) && was_cancelled_meanwhile(self);
  plain_audience::unlock_with(source, taker);
  return CSP_UNLIKELY(was_cancelled) ? wake_and_leave(thread, self)
                                     : nested.run_fresh_blocks(thread);
}

/// Serves the task's only taker, if that is running the block in place and its result is no more
/// than a word.
CSP_INLINE bool try_return_to_taker(const thread_state& thread, block& ended) noexcept {
  nested_wait* const wait = nested_wait::around_ending_block(thread);
  if (wait == nullptr || !ended.type->has_word_result) return false;
  waiter* const taker = wait->taker();
  if (!plain_audience::try_lock_awaited(ended, taker)) return false;
  // A later waiter may lie where that wait's did.
  block& owner = *taker->owner;
  if (CSP_UNLIKELY(taker->nested != wait || taker->displaced != 0 || !try_claim_alone(owner))) {
    owner.claim_in_progress.store(false, std::memory_order_release);
    plain_audience::unlock_awaited(ended, *taker);
    return false;
  }
  give_word(ended, *taker);
  commit_claim(owner);
  wait->end();
  plain_audience::unlock_taken(ended);
  return true;
}

CSP_INLINE void note_end(thread_state& thread, block& ended) noexcept {
  thread.current = &thread.own_block;
  thread.inspection.counts.blocks_finished.add();
  assert(is_running(ended));
  ended.claim.store(claim_state::finished, std::memory_order_relaxed);
}

[[gnu::noinline]] void announce_and_release(thread_state& thread, block& ended) noexcept {
  if (is_unheeded(ended)) return destroy(ended);
  announce_end(thread, ended);
  drop_reference(ended);
}

[[gnu::noinline]] void leave_context(thread_state& thread, block& self,
                                     environment& context) noexcept {
  if (may_have_canceller(self)) await_cancellers(self);
  if (context.home != nullptr) context.home->dismiss(self);
  if (context.is_region) return end_child(thread, self);
  announce_and_release(thread, self);
  release(&context);
}

CSP_INLINE void complete_in_context(thread_state& thread, block& self) noexcept {
  note_end(thread, self);
  environment& context = *self.context;
  if (context.home == nullptr && context.is_region && is_light_fence_free() &&
      !was_ever_cancelled(self))
    return end_child(thread, self);
  leave_context(thread, self, context);
}

[[gnu::noinline]] void destroy_in_full(block& finished) noexcept {
  if (ending_of(finished) != ending::succeeded) {
    annotate_acquire(&finished.references);
    destroy_error(finished);
  } else if (!finished.type->has_inert_result) {
    annotate_acquire(&finished.references);
    finished.type->result->destroy(result_of(finished));
  }
  discard_task_channel(finished);
  if (is_named(finished)) forget_name(finished);
  deallocate_block(finished);
}

/// For a caller that has seen the last reference go, with acquire ordering.
CSP_INLINE void destroy_acquired(thread_state* thread, block& finished) noexcept {
  if (CSP_UNLIKELY(thread == nullptr || ending_of(finished) != ending::succeeded ||
                   !finished.type->has_inert_result || is_named(finished) ||
                   locked_audience::channel_of_unreachable(finished) != nullptr))
    return destroy_in_full(finished);
  deallocate_block_fast(*thread, finished);
}

/// Whether `target` cannot end before `self` does: it is `self`, or runs a scope around it.
bool outlives(const block& target, const block& self) noexcept {
  for (const cancel_region* at = region_of(self); at != nullptr; at = at->enclosing()) {
    if (at->owner == &target) return true;
  }
  return &target == &self;
}

bool must_be_joined(const thread_state& thread, block& target) noexcept {
  const audience_view audience(target);
  return !audience.has_ended && !audience.is_detached && !outlives(target, *thread.current) &&
         !is_inherited(target) &&
         (audience.delivery == nullptr ||
          thread.stacks.exceptions->uncaught > audience.delivery->uncaught_at_start);
}

[[gnu::noinline]] void drop_if_unwinding(block& target) noexcept {
  if (std::uncaught_exceptions() == 0) return drop_reference(target);
  // Of two handles that go at once, one must find itself the last.
  constexpr std::uint32_t last_handle_and_block = 2;
  annotate_release(&target.references);
  for (std::uint32_t seen = target.references.load(); seen > last_handle_and_block;) {
    if (target.references.compare_exchange_weak(seen, seen - 1)) return;
  }
  if (thread_state& thread = this_thread(); must_be_joined(thread, target)) {
    cancel(target);
    const scheduler_driver drive = drive_stopped_scheduler.load(std::memory_order_acquire);
    if (drive == nullptr || !drive(thread, target)) {
      const cancellation_shield shield;
      join_operation join(target);
      wait_for(join);
      annotate_acquire(&target.audience);
    }
  }
  drop_reference(target);
}

[[gnu::noinline]] thread_state& thread_without_holds() noexcept {
  thread_state& thread = attach_thread();
  if (thread.holds.any()) drop_holds(thread);
  return thread;
}

}  // namespace

std::atomic<scheduler_driver> drive_stopped_scheduler{nullptr};

void announce_end(thread_state& thread, block& ended) noexcept {
  annotate_release(&ended.audience);
  block* woken[2] = {};
  bool was_taken = false;
  task_channel* delivery = nullptr;
  {
    locked_audience audience(ended);
    for (block** next = woken; waiter* const direct = audience.pop(); ++next)
      *next = serve_direct_waiter(thread, ended, *direct, was_taken);
    delivery = audience.end(was_taken);
  }
  if (delivery != nullptr) {
    annotate_acquire(&ended.audience);
    delivery->complete(thread, was_taken);
  }
  for (block* const each : woken) {
    if (each != nullptr) wake(thread, *each);
  }
}

CSP_ENTRY_POINT bool start_task_take(waiter& taker, block& self, block* source) {
  thread_state* const thread = cached_state();
  // A simulation, a trace and ThreadSanitizer all learn of a take from its channel.
  if (CSP_UNLIKELY(thread == nullptr || thread->queue == nullptr || source == nullptr ||
                   may_be_cancelled(self) || is_inherited(*source)))
    return take_through_channel(taker, self, source);
  if (plain_audience::looks_ended(*source)) {
    if (ending_of(*source) == ending::succeeded && source->type->has_word_result &&
        plain_audience::try_take(*source)) {
      give_word(*source, taker);
      return keep_running(*thread, self);
    }
  } else if (nested_wait::is_possible(*thread, self) && plain_audience::try_lock_empty(*source)) {
    return take_nested(taker, self, *source, *thread);
  }
  return take_or_park(taker, self, *source, *thread);
}

void withdraw_task_take(waiter& taker, block& source) noexcept {
  taker.result = outcome::interrupted;
  if (!locked_audience(source).remove(taker)) release(source);
}

[[gnu::noinline]] bool wake_and_leave(thread_state& thread, block& claimed) noexcept {
  wake(thread, claimed);
  return false;
}

void drop_reference(block& target) noexcept {
  annotate_release(&target.references);
  release(target);
}

CSP_ENTRY_POINT void drop_handle(block& target) noexcept {
  thread_state* const self = cached_state();
  // Nobody can copy the last handle of a block that has let go of itself.
  if (target.references.load(std::memory_order_acquire) == 1) return destroy_acquired(self, target);
  if (CSP_UNLIKELY(self == nullptr || self->stacks.exceptions->uncaught != 0))
    return drop_if_unwinding(target);
  release(target);
}

void detach(block& target) noexcept { locked_audience(target).add(locked_audience::detached); }

void set_succeeded(block& self) noexcept { set_ending(self, ending::succeeded); }

CSP_ENTRY_POINT void set_failed(block& self, std::exception_ptr error) noexcept {
  // Only its own cancellation excuses a block.
  if (is_task_cancelled(self) && is_cancellation(error)) {
    deliver_cancellation(self);
    return store_error(self, std::move(error), ending::failure_seen);
  }
  if (is_child_of_scope(self)) {
    std::exception_ptr left = pass_to_failure_handler(self, error);
    if (!left) return store_error(self, std::move(error), ending::failure_seen);
    error = std::move(left);
  }
  store_error(self, std::move(error), ending::failed);
}

CSP_ENTRY_POINT void complete(block& self) noexcept {
  thread_state* const cached = cached_state();
  thread_state& thread = CSP_LIKELY(cached != nullptr) ? *cached : thread_without_holds();
  if (is_tracing()) trace(trace_step::end, self);
  if (self.context != nullptr) return complete_in_context(thread, self);
  note_end(thread, self);
  announce_and_release(thread, self);
}

CSP_ENTRY_POINT void succeed(block& self) noexcept {
  set_succeeded(self);
  thread_state* const thread = cached_state();
  if (CSP_UNLIKELY(thread == nullptr)) return complete(self);
  if (self.context != nullptr) return complete_in_context(*thread, self);
  note_end(*thread, self);
  if (plain_audience::looks_empty(self)) {
    if (is_unheeded(self)) return destroy(self);
    if (plain_audience::try_end(self)) return release(self);
  } else if (try_return_to_taker(*thread, self)) {
    return release(self);
  }
  announce_and_release(*thread, self);
}

CSP_ENTRY_POINT held_exception* hold_current_exception() noexcept {
  held_exception* held = nullptr;
  std::exception_ptr error = std::current_exception();
  swap_held(error, held);
  return held;
}

void complete_failed(block& self, held_exception* error) noexcept {
  std::exception_ptr owned;
  swap_held(owned, error);
  set_failed(self, std::move(owned));
  complete(self);
}

CSP_ENTRY_POINT void destroy(block& finished) noexcept {
  static_cast<void>(finished.references.load(std::memory_order_acquire));
  destroy_acquired(cached_state(), finished);
}

bool task_handle::done() const noexcept { return block_ != nullptr && has_ended(*block_); }

}  // namespace csp::detail
