// A block's end, and the channel through which its task gives the result.
//
// Most tasks are dropped unread, so that channel, the outlet, is made only when somebody asks. The
// block's `audience` word holds its address, or null, and three marks:
//
//   ended     set by the block. An outlet that is installed later is complete already.
//   detached  no exception joins the task.
//   joined    the address is a joiner's, which keeps the outlet's until the block puts that back.
//             The joiner has the last handle, so nobody asks for an outlet meanwhile.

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
#include "task/scope.hpp"

namespace csp::detail {
namespace {

void* result_of(block& ended) noexcept {
  return reinterpret_cast<char*>(&ended) + ended.type->result_offset;
}

constexpr std::uintptr_t ended_mark = 1;
constexpr std::uintptr_t detached_mark = 2;
constexpr std::uintptr_t joined_mark = 4;
constexpr std::uintptr_t marks = ended_mark | detached_mark | joined_mark;

template <class T>
T* address_in(std::uintptr_t audience) noexcept {
  return reinterpret_cast<T*>(audience & ~marks);  // NOLINT(performance-no-int-to-ptr)
}

std::uintptr_t audience_of(block& subject) noexcept {
  const std::uintptr_t audience = subject.audience.load(std::memory_order_acquire);
  annotate_acquire(&subject.audience);
  return audience;
}

/// On failure, updates `seen`.
bool replace_audience(block& subject, std::uintptr_t& seen, std::uintptr_t wanted) noexcept {
  annotate_release(&subject.audience);
  const bool replaced =
      subject.audience.compare_exchange_strong(seen, wanted, std::memory_order_acq_rel);
  annotate_acquire(&subject.audience);
  return replaced;
}

/// The block owns its outlet. While the outlet's channel has handles, they hold one reference to
/// the block between them.
class task_outlet final : public store, public pooled<task_outlet> {
 public:
  static task_outlet& create(block& source) {
    auto* outlet = new task_outlet(source);
    outlet->channel_ = static_cast<channel*>(make_channel(*outlet));
    outlet->channel_->references.store(0, std::memory_order_relaxed);
    outlet->channel_->set_take_kind(wait_kind::task);
    return *outlet;
  }

  channel& results() const noexcept { return *channel_; }
  bool is_complete() const noexcept { return complete_.load(std::memory_order_acquire); }

  void complete(thread_state& self) noexcept {
    after_unlock after(self);
    const channel_guard guard(*channel_, self);
    complete_.store(true, std::memory_order_release);
    channel_->close(after);
  }

  bool empty() const noexcept override { return !is_complete() || taken_; }
  bool full() const noexcept override { return true; }
  bool done() const noexcept override { return false; }
  void push(payload /*value*/, deferred& /*later*/) override {}
  void close(deferred& /*later*/) override {}

  outcome pop(waiter& taker) override {
    if (ending_of(source_) != ending::succeeded) {
      taken_ = true;
      return fail(taker, observe_error(source_));
    }
    if (const value_type* type = source_.type->result; type != nullptr && type->is_word) {
      std::memcpy(&taker.value, result_of(source_), type->size);
    } else if (type != nullptr) {
      type->move(taker.value.address, result_of(source_));
    }
    taken_ = true;
    return outcome::transferred;
  }

  bool abandoned() noexcept override {
    if (!drop_if_unwinding(source_)) drop_reference(source_);
    return false;
  }

  /// The exceptions that were in flight when the block was started.
  unsigned uncaught_at_start = 0;
  /// A simulation started the block on a scheduler that has threads of its own.
  bool has_left_simulation = false;

 private:
  explicit task_outlet(block& source) noexcept : source_(source) {}

  block& source_;
  channel* channel_ = nullptr;
  std::atomic<bool> complete_{false};
  bool taken_ = false;
};

task_outlet& outlet_of(block& source) {
  std::uintptr_t seen = audience_of(source);
  if (address_in<task_outlet>(seen) == nullptr) {
    thread_state& self = this_thread();
    task_outlet& made = task_outlet::create(source);
    while (address_in<task_outlet>(seen) == nullptr) {
      if ((seen & ended_mark) != 0) made.complete(self);
      if (replace_audience(source, seen, seen | reinterpret_cast<std::uintptr_t>(&made)))
        return made;
    }
    made.results().orphan(self);
  }
  return *address_in<task_outlet>(seen);
}

/// Waits for the end of a block whose last handle the caller holds. It allocates nothing, and
/// leaves the result where it is. The caller is shielded.
struct join_operation : immovable {
  using csp_cannot_fail = void;

  explicit join_operation(block& awaited) noexcept : target(awaited) {}

  bool start(block& self) noexcept {
    joiner = &self;
    claim_self(self, wait_kind::task, target.start.load(std::memory_order_relaxed));
    for (displaced = audience_of(target); (displaced & ended_mark) == 0;) {
      if (replace_audience(target, displaced,
                           reinterpret_cast<std::uintptr_t>(this) | joined_mark)) {
        park_claimed_self(self);
        return false;
      }
    }
    commit_claim(self);
    return true;
  }

  block& target;
  block* joiner = nullptr;
  std::uintptr_t displaced = 0;
};

bool must_be_joined(const thread_state& thread, block& target) noexcept {
  const std::uintptr_t audience = audience_of(target);
  const task_outlet* const outlet = address_in<task_outlet>(audience);
  return (audience & (ended_mark | detached_mark)) == 0 && &target != thread.current &&
         !is_inherited(target) &&
         (outlet == nullptr || thread.exceptions->uncaught > outlet->uncaught_at_start);
}

[[gnu::noinline]] bool drop_while_unwinding(block& target) noexcept {
  if (std::uncaught_exceptions() == 0) return false;
  // Of two handles that go at once, one must find itself the last.
  constexpr std::uint32_t last_handle_and_block = 2;
  annotate_release(&target.references);
  for (std::uint32_t seen = target.references.load(); seen > last_handle_and_block;) {
    if (target.references.compare_exchange_weak(seen, seen - 1)) return true;
  }
  if (thread_state& thread = this_thread(); must_be_joined(thread, target)) {
    cancel(target);
    const scheduler_driver drive = drive_stopped_scheduler.load(std::memory_order_acquire);
    if (drive == nullptr || !drive(thread, target)) {
      const cancellation_shield shield;
      join_operation join(target);
      wait_for(join);
    }
  }
  drop_reference(target);
  return true;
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

[[gnu::noinline]] void publish_end(thread_state& thread, block& self) noexcept {
  announce_end(thread, self);
  drop_reference(self);
}

}  // namespace

std::atomic<scheduler_driver> drive_stopped_scheduler{nullptr};

bool has_ended(block& subject) noexcept {
  const std::uintptr_t audience = audience_of(subject);
  if ((audience & ended_mark) == 0) return false;
  const task_outlet* const outlet = address_in<task_outlet>(audience);
  return outlet == nullptr || outlet->is_complete();
}

void announce_end(thread_state& thread, block& ended) noexcept {
  std::uintptr_t seen = audience_of(ended);
  const join_operation* join = nullptr;
  std::uintptr_t audience = 0;
  do {
    join = (seen & joined_mark) != 0 ? address_in<join_operation>(seen) : nullptr;
    audience = join != nullptr ? join->displaced : seen;
  } while (!replace_audience(ended, seen, audience | ended_mark));
  if (task_outlet* const outlet = address_in<task_outlet>(audience)) outlet->complete(thread);
  if (join == nullptr) return;
  block& joiner = *join->joiner;
  claim_among_rivals(joiner);  // Being shielded, it has no rival that could win.
  commit_claim(joiner);
  wake(thread, joiner);
}

void drop_reference(block& target) noexcept {
  annotate_release(&target.references);
  release(target);
}

void note_exceptions_at_start(block& fresh, unsigned uncaught) {
  outlet_of(fresh).uncaught_at_start = uncaught;
}

void note_leaving_simulation(block& fresh) { outlet_of(fresh).has_left_simulation = true; }

void discard_outlet(block& owner) noexcept {
  const std::uintptr_t audience = owner.audience.load(std::memory_order_acquire);
  if (task_outlet* const outlet = address_in<task_outlet>(audience))
    outlet->results().orphan(this_thread());
}

CSP_ENTRY_POINT bool drop_if_unwinding(block& target) noexcept {
  const thread_state* const self = cached_state();
  if (CSP_LIKELY(self != nullptr && self->exceptions->uncaught == 0)) return false;
  return drop_while_unwinding(target);
}

void detach(block& target) noexcept { target.audience.fetch_or(detached_mark); }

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
  thread.blocks_finished.add();
  assert(is_running(self));
  self.claim.store(claim_state::finished, std::memory_order_relaxed);
  environment* context = self.context;
  if (context != nullptr) {
    if (context->home != nullptr) context->home->dismiss(self);
    if (is_child_of_scope(self)) return end_child(thread, self);
  }
  // With no handle left, nobody can ask for an outlet any more.
  if (self.references.load(std::memory_order_acquire) == 1 &&
      self.audience.load(std::memory_order_acquire) == 0) {
    destroy(self);
  } else {
    publish_end(thread, self);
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
  discard_outlet(finished);
  if ((finished.flags.load(std::memory_order_relaxed) & flag::named) != 0) forget_name(finished);
  deallocate_block(finished);
}

CSP_ENTRY_POINT channel_header* result_channel(block* source) {
  if (source == nullptr) return nullptr;
  if (is_inherited(*source) && !has_ended(*source)) {
    throw std::logic_error(
        "csp: this task was started before a fork, and does not run in the child");
  }
  const task_outlet& outlet = outlet_of(*source);
  if (CSP_UNLIKELY(outlet.has_left_simulation)) refuse_wait_in_simulation(*source);
  return &outlet.results();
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
