// A block's end, and the ways in which its task gives the result.
//
// Most tasks are dropped unread, or taken from once by a block of a pool. That take is *direct*: it
// reads a finished result, or waits in the block's audience. The result channel is
// made only for any other use.

#include "task/task.hpp"

#include <cstring>
#include <new>
#include <stdexcept>

#include <csp/detail/spawn.hpp>
#include <csp/errors.hpp>

#include "base/report.hpp"
#include "block/block_names.hpp"
#include "block/cancellation.hpp"
#include "block/ending.hpp"
#include "block/holding.hpp"
#include "channel/channel.hpp"
#include "task/audience.hpp"
#include "task/nested_wait.hpp"
#include "task/scope.hpp"

namespace csp::detail {
namespace {

void* result_of(block& ended) noexcept {
  return reinterpret_cast<char*>(&ended) + ended.type->result_offset;
}

/// Gives the result of a block that has ended, once. The value's move may throw.
CSP_INLINE outcome give_result(block& ended, waiter& taker) {
  if (CSP_UNLIKELY(ending_of(ended) != ending::succeeded)) return fail(taker, observe_error(ended));
  if (const value_type* type = ended.type->result; type != nullptr && type->is_word) {
    // The body follows the result in the block, so a whole word can be read.
    std::memcpy(&taker.value, result_of(ended), sizeof taker.value);
  } else if (type != nullptr) {
    type->move(taker.value.address, result_of(ended));
  }
  return outcome::transferred;
}

}  // namespace

/// The block owns its result channel. While that has handles, they hold one reference to
/// the block between them.
class task_channel final : public store, public pooled<task_channel> {
 public:
  static task_channel& create(block& source) {
    auto* delivery = new task_channel(source);
    delivery->channel_ = static_cast<channel*>(make_channel(*delivery));
    delivery->channel_->references.store(0, std::memory_order_relaxed);
    delivery->channel_->set_take_kind(wait_kind::task);
    return *delivery;
  }

  channel& results() const noexcept { return *channel_; }
  bool is_complete() const noexcept { return complete_.load(std::memory_order_acquire); }

  void complete(thread_state& self, bool was_taken) noexcept {
    after_unlock after(self);
    const channel_guard guard(*channel_, self);
    taken_ = was_taken;
    complete_.store(true, std::memory_order_release);
    channel_->close(after);
  }

  bool empty() const noexcept override { return !is_complete() || taken_; }
  bool full() const noexcept override { return true; }
  bool done() const noexcept override { return false; }
  void push(payload /*value*/, deferred& /*later*/) override {}
  void close(deferred& /*later*/) override {}

  outcome pop(waiter& taker) override {
    const outcome given = give_result(source_, taker);
    taken_ = true;
    return given;
  }

  bool abandoned() noexcept override {
    annotate_release(&source_.references);
    drop_handle(source_);
    return false;
  }

  /// The exceptions that were in flight when the block was started.
  unsigned uncaught_at_start = 0;
  /// A simulation started the block on a scheduler that has threads of its own.
  bool has_left_simulation = false;

 private:
  explicit task_channel(block& source) noexcept : source_(source) {}

  block& source_;
  channel* channel_ = nullptr;
  std::atomic<bool> complete_{false};
  bool taken_ = false;
};

namespace {

/// What the audience says, with the ordering that ThreadSanitizer must be told of.
struct audience_view {
  explicit audience_view(block& subject) noexcept {
    locked_audience audience(subject);
    annotate_acquire(&subject.audience);
    delivery = audience.result_channel();
    has_ended = audience.has(locked_audience::ended);
    is_detached = audience.has(locked_audience::detached);
  }

  task_channel* delivery;
  bool has_ended;
  bool is_detached;
};

task_channel& task_channel_of(block& source) {
  if (task_channel* const known = audience_view(source).delivery) return *known;
  thread_state& self = this_thread();
  task_channel& made = task_channel::create(source);
  task_channel* first = nullptr;
  {
    locked_audience audience(source);
    annotate_acquire(&source.audience);
    first = audience.result_channel();
    if (first == nullptr) {
      if (audience.has(locked_audience::ended))
        made.complete(self, audience.has(locked_audience::taken));
      annotate_release(&source.audience);
      audience.set_result_channel(made);
      return made;
    }
  }
  made.results().orphan(self);
  return *first;
}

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

[[gnu::noinline]] void complete_task_channel(thread_state& thread, block& ended,
                                             task_channel& delivery, bool was_taken) noexcept {
  annotate_acquire(&ended.audience);
  delivery.complete(thread, was_taken);
}

[[gnu::noinline]] void wake_out_of_line(thread_state& thread, block& woken) noexcept {
  wake(thread, woken);
}

[[gnu::noinline]] bool take_through_channel(waiter& taker, block& self, block* source) {
  taker.channel = result_channel(source);
  return start_request(taker, self);
}

bool must_be_joined(const thread_state& thread, block& target) noexcept {
  const audience_view audience(target);
  return !audience.has_ended && !audience.is_detached && &target != thread.current &&
         !is_inherited(target) &&
         (audience.delivery == nullptr ||
          thread.exceptions->uncaught > audience.delivery->uncaught_at_start);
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

[[gnu::noinline]] void refuse_wait_in_simulation(block& awaited) {
  const scheduler_core* const own = this_thread().scheduler;
  if (own == nullptr || !own->is_simulation()) return;
  // The unwinding would join the block, and that too is a wait which a simulation cannot make.
  cancel(awaited);
  for (backoff delay; !has_ended(awaited);) delay.wait();
  throw std::logic_error(
      "csp: a simulation cannot wait for a block of another scheduler, which is outside it");
}

}  // namespace

std::atomic<scheduler_driver> drive_stopped_scheduler{nullptr};

bool has_ended(block& subject) noexcept {
  const audience_view audience(subject);
  return audience.has_ended && (audience.delivery == nullptr || audience.delivery->is_complete());
}

void announce_end(thread_state& thread, block& ended) noexcept {
  annotate_release(&ended.audience);
  block* woken = nullptr;
  block* also_woken = nullptr;
  bool was_taken = false;
  task_channel* delivery = nullptr;
  {
    locked_audience audience(ended);
    if (waiter* const first = audience.pop()) {
      woken = serve_direct_waiter(thread, ended, *first, was_taken);
      if (waiter* const second = audience.pop(); CSP_UNLIKELY(second != nullptr))
        also_woken = serve_direct_waiter(thread, ended, *second, was_taken);
    }
    delivery = audience.end(was_taken);
  }
  if (CSP_UNLIKELY(delivery != nullptr)) complete_task_channel(thread, ended, *delivery, was_taken);
  if (woken != nullptr) wake_out_of_line(thread, *woken);
  if (CSP_UNLIKELY(also_woken != nullptr)) wake_out_of_line(thread, *also_woken);
}

CSP_ENTRY_POINT bool start_task_take(waiter& taker, block& self, block* source) {
  thread_state* const thread = cached_state();
  // A simulation, a trace and ThreadSanitizer all learn of a take from its channel.
  if (CSP_UNLIKELY(thread == nullptr || thread->queue == nullptr || source == nullptr ||
                   may_be_cancelled(self) || needs_annotations() || is_inherited(*source)))
    return take_through_channel(taker, self, source);
  nested_wait nested;
  const bool may_nest = nested_wait::is_possible(*thread, self);
  bool has_parked = false;
  bool was_cancelled = false;
  {
    locked_audience audience(*source);
    has_parked = audience.is_empty();
    if (has_parked) {
      const packed_site where = taker.where;
      taker.owner = &self;
      taker.nested = may_nest ? &nested : nullptr;
      taker.result = outcome::queued;
      audience.push(taker);
      was_cancelled = publish_wait(self, wait_kind::task, nullptr, where);
    } else if (audience.is_only_ended()) {
      taker.result = give_result(*source, taker);
      audience.end(/*was_taken=*/true);
    }
  }
  if (CSP_UNLIKELY(was_cancelled)) wake_out_of_line(*thread, self);
  if (has_parked) return may_nest && nested.run_fresh_blocks(*thread, self);
  return taker.result != outcome::none ? keep_running(*thread, self)
                                       : take_through_channel(taker, self, source);
}

void withdraw_task_take(waiter& taker, block& source) noexcept {
  taker.result = outcome::interrupted;
  if (!locked_audience(source).remove(taker)) release(source);
}

void drop_reference(block& target) noexcept {
  annotate_release(&target.references);
  release(target);
}

void note_exceptions_at_start(block& fresh, unsigned uncaught) {
  task_channel_of(fresh).uncaught_at_start = uncaught;
}

void note_leaving_simulation(block& fresh) { task_channel_of(fresh).has_left_simulation = true; }

void discard_task_channel(block& owner) noexcept {
  if (task_channel* const delivery = locked_audience::channel_of_unreachable(owner))
    delivery->results().orphan(this_thread());
}

CSP_ENTRY_POINT void drop_handle(block& target) noexcept {
  // Nobody can copy the last handle of a block that has let go of itself.
  if (target.references.load(std::memory_order_acquire) == 1) return destroy(target);
  const thread_state* const self = cached_state();
  if (CSP_UNLIKELY(self == nullptr || self->exceptions->uncaught != 0))
    return drop_if_unwinding(target);
  release(target);
}

void detach(block& target) noexcept { locked_audience(target).add(locked_audience::detached); }

void set_succeeded(block& self) noexcept { set_ending(self, ending::succeeded); }

CSP_ENTRY_POINT void set_failed(block& self, std::exception_ptr error) noexcept {
  // Only its own cancellation excuses a block.
  if ((self.flags.load(std::memory_order_acquire) & flag::task_cancelled) != 0 &&
      is_cancellation(error)) {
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
  thread.current = &thread.own_block;
  thread.counts.blocks_finished.add();
  assert(is_running(self));
  self.claim.store(claim_state::finished, std::memory_order_relaxed);
  environment* context = self.context;
  if (context != nullptr) {
    if (context->home != nullptr) context->home->dismiss(self);
    if (is_child_of_scope(self)) return end_child(thread, self);
  }
  // With no handle left, nobody can ask for a result channel any more.
  if (self.references.load(std::memory_order_acquire) == 1 &&
      self.audience.load(std::memory_order_acquire) == 0) {
    destroy(self);
  } else {
    announce_end(thread, self);
    drop_reference(self);
  }
  if (context != nullptr) release(context);
}

void succeed(block& self) noexcept {
  set_succeeded(self);
  complete(self);
}

CSP_ENTRY_POINT void destroy(block& finished) noexcept {
  static_cast<void>(finished.references.load(std::memory_order_acquire));
  if (CSP_UNLIKELY(ending_of(finished) != ending::succeeded)) {
    annotate_acquire(&finished.references);
    destroy_error(finished);
  } else if (const value_type* type = finished.type->result; type != nullptr && !type->is_inert) {
    annotate_acquire(&finished.references);
    type->destroy(result_of(finished));
  }
  discard_task_channel(finished);
  if ((finished.flags.load(std::memory_order_relaxed) & flag::named) != 0) forget_name(finished);
  deallocate_block(finished);
}

CSP_ENTRY_POINT channel_header* result_channel(block* source) {
  if (source == nullptr) return nullptr;
  if (is_inherited(*source) && !has_ended(*source)) {
    throw std::logic_error(
        "csp: this task was started before a fork, and does not run in the child");
  }
  const task_channel& delivery = task_channel_of(*source);
  if (CSP_UNLIKELY(delivery.has_left_simulation)) refuse_wait_in_simulation(*source);
  return &delivery.results();
}

channel_header* share_result_channel(block* source) {
  channel_header* results = result_channel(source);
  if (results != nullptr && results->references.fetch_add(1, std::memory_order_relaxed) == 0) {
    retain(*source);
  }
  return results;
}

bool task_handle::done() const noexcept { return block_ != nullptr && has_ended(*block_); }

}  // namespace csp::detail
