// A scope is a region of its owner, and a list of children. The owner closes the region only after
// the last child has counted itself out, so each child may use the scope until it has.
//
// A deadline, or a cancellation from outside, fails the scope only if it cut short the body or a
// child; see deadline.cpp.

#include "task/scope.hpp"

#include <memory>
#include <stdexcept>

#include <csp/detail/counting_buffer.hpp>
#include <csp/scope.hpp>

#include "base/circular_list.hpp"
#include "base/report.hpp"
#include "base/spin_lock.hpp"
#include "block/cancellation.hpp"
#include "block/cancellation_wave.hpp"
#include "block/ending.hpp"
#include "block/holding.hpp"
#include "scheduler/scheduler_core.hpp"
#include "task/deadline.hpp"
#include "task/nested_wait.hpp"
#include "task/task.hpp"

namespace csp::detail {

static const scope_options default_options{};

/// The outermost region of a scope's child, open for the child's whole life.
struct membership final : cancel_region, pooled_inline<membership> {
  explicit membership(scope_state& joined) noexcept : scope(joined) {}

  /// The block must be a scope's child, and have closed its other regions.
  static membership& of(block& child) noexcept { return static_cast<membership&>(*child.context); }

  void await_wave() noexcept override;
  const cancel_region* enclosing() const noexcept override;

  scope_state& scope;
  membership* next = nullptr;
  membership* previous = nullptr;
};

class scope_state final : public scope_region, public pooled_inline<scope_state> {
 public:
  explicit scope_state(const chan<unit>& places) noexcept : places_(places) {}

  /// If it throws, it has not opened the region.
  [[gnu::noinline]] void open(thread_state& thread, const scope_options& options,
                              chan<unit>& places) {
    if (options.limit_) {
      if (*options.limit_ == 0) throw std::invalid_argument("csp: a scope's limit is at least 1");
      places = chan<unit>(counting_buffer{*options.limit_});
    }
    if (options.on_failure_) {
      on_failure_ = options.on_failure_;
      handler_turn_ = chan<unit>(1);
    }
    open_region_until(thread, *this, options.time_);
  }

  CSP_INLINE void enlist(block& fresh) {
    auto& child = *new membership(*this);
    child.deadline = deadline;
    push_region(fresh, child);
    const spin_guard guard(lock_);
    children_.push_front(child);
    ++unreleased_;
    if (CSP_UNLIKELY(children_cancelled_)) cancel(fresh);
  }

  void dismiss_children() noexcept {
    cancellation_wave wave;
    const spin_guard guard(lock_);
    if (wave.reach(*this)) children_dismissed_ = true;
  }

  void expire() noexcept override {
    cancellation_wave wave;
    const spin_guard guard(lock_);
    if (failure_) return;
    timed_out_ = true;
    stop_work(wave);
  }

  // The body.

  void body_threw() noexcept {
    const std::exception_ptr error = std::current_exception();
    if (is_cancellation(error)) adopt_cancellation(*owner);
    body_unwound_ = was_cut_short && is_cancellation(error);
    if (!body_unwound_) fail(error, *owner, failure_rank::of_body);
    cancellation_wave().reach(*this);
  }

  bool end_body() noexcept {
    const spin_guard guard(lock_);
    body_running_ = false;
    annotate_acquire(&unreleased_);
    return unreleased_ == 0;
  }

  /// The exception of a body that is unwinding is not known yet, but it comes before whatever the
  /// children throw as they are cancelled.
  bool prepare_early_join() noexcept {
    const bool is_unwinding = this_thread().stacks.exceptions->uncaught > baseline.uncaught;
    cancellation_wave wave;
    const spin_guard guard(lock_);
    if (is_unwinding && wave.reach(*this)) body_failed_first_ = true;
    annotate_acquire(&unreleased_);
    return unreleased_ == 0;
  }

  // No child is left to write what these two read. A late expiry may still run, and cuts nothing
  // short.

  bool may_have_failed() const noexcept CSP_UNCHECKED_LOCKING {
    return was_cut_short || child_cut_short_ || failure_;
  }

  [[gnu::noinline]] void throw_if_failed() CSP_UNCHECKED_LOCKING {
    const bool lost_a_child = child_cut_short_ && !children_dismissed_;
    if (!was_cut_short && !lost_a_child) {
      if (failure_) std::rethrow_exception(failure_);
      return;
    }
    const bool timed_out = has_timed_out();
    if (failure_ && !timed_out) std::rethrow_exception(failure_);
    if (failure_) report_unhandled(failure_, unpack(failure_source_));
    if (!is_cancelled_from_outside(*this)) throw_timed_out();
    if (body_unwound_ || lost_a_child || timed_out) throw_cancelled(*owner);
  }

  // The join.

  /// False if the owner has parked. With a `nested` wait it may run its
  /// children in place; `is_joined` is set if they all end there.
  CSP_INLINE bool await_children(thread_state& thread, packed_site where, nested_wait* nested,
                                 bool& is_joined) noexcept {
    block& self = *owner;
    bool was_cancelled = false;
    {
      const spin_guard guard(lock_);
      if (unreleased_ == 0) return true;
      owner_is_joining_ = true;
      owners_wait_ = nested;
      was_cancelled = publish_wait(self, wait_kind::task, nullptr, where);
    }
    if (CSP_UNLIKELY(was_cancelled)) return wake_and_leave(thread, self);
    if (nested == nullptr || !nested->run_fresh_blocks(thread)) return false;
    is_joined = true;
    return true;
  }

  void stop_awaiting() noexcept {
    const spin_guard guard(lock_);
    owner_is_joining_ = false;
    annotate_acquire(&unreleased_);
  }

  // The children.

  /// In the child. Gives the failure that is left for the scope: null, or the handler's own.
  std::exception_ptr handle_failure(const std::exception_ptr& error) noexcept {
    if (!on_failure_) return error;
    const cancellation_shield shield;
    csp::put(handler_turn_, unit{});
    std::exception_ptr left;
    try {
      on_failure_(error);
    } catch (...) {
      left = std::current_exception();
    }
    csp::poll(handler_turn_);
    return left;
  }

  void child_ended(membership& child, const std::exception_ptr& error) noexcept {
    if (error) fail(error, *child.owner, failure_rank::of_child);
    const spin_guard guard(lock_);
    unlink(child);
  }

  /// The child has dropped its own reference, and its result too if it had no handles.
  void child_released(thread_state& thread) noexcept {
    if (has_limit()) csp::poll(places_);
    block* joiner = nullptr;
    {
      const spin_guard guard(lock_);
      joiner = count_out(thread);
    }
    if (joiner != nullptr) wake(thread, *joiner);
  }

  /// Both at once, for a child that leaves nothing behind. Gives the block to wake, if any.
  CSP_INLINE block* child_vanished(thread_state& thread, membership& child) noexcept {
    const spin_guard guard(lock_);
    unlink(child);
    return count_out(thread);
  }

  bool has_limit() const noexcept { return channel_of(places_) != nullptr; }

 private:
  enum class failure_rank : bool { of_child, of_body };

  CSP_INLINE void unlink(membership& child) noexcept CSP_REQUIRES(lock_) {
    if (CSP_UNLIKELY(children_cancelled_)) child_cut_short_ |= child.was_cut_short;
    children_.remove(child);
  }

  /// Gives the owner if the caller is to wake it.
  CSP_INLINE block* count_out(const thread_state& thread) noexcept CSP_REQUIRES(lock_) {
    annotate_release(&unreleased_);
    block& joiner = *owner;
    if (--unreleased_ != 0 || !owner_is_joining_ ||
        !(try_claim_once(joiner) || claim_among_rivals(joiner)))
      return nullptr;
    owner_is_joining_ = false;
    commit_claim(joiner);
    return nested_wait::end_in_place(thread, owners_wait_, joiner) ? nullptr : &joiner;
  }

  bool has_timed_out() noexcept {
    const spin_guard guard(lock_);
    return timed_out_;
  }

  void cancel_children(cancellation_wave& wave) noexcept override {
    const spin_guard guard(lock_);
    children_cancelled_ = true;
    children_.for_each([&wave](const membership& child) { wave.cancel_task(*child.owner); });
  }

  void stop_work(cancellation_wave& wave) noexcept CSP_REQUIRES(lock_) {
    wave.reach(*this);
    if (body_running_) wave.cancel_body(*this);
  }

  /// Keeps the first failure, and reports the others.
  void fail(std::exception_ptr error, const block& source, failure_rank rank) noexcept {
    packed_site started_at = source.start.load(std::memory_order_relaxed);
    {
      cancellation_wave wave;
      const spin_guard guard(lock_);
      if (failure_ == error) return;
      if (!failure_ || (rank == failure_rank::of_body && body_failed_first_)) {
        annotate_release(&failure_);
        annotate_acquire(&failure_);
        std::swap(failure_, error);
        std::swap(failure_source_, started_at);
        if (rank == failure_rank::of_child) stop_work(wave);
      }
    }
    if (error) report_unhandled(error, unpack(started_at));
  }

  const chan<unit>& places_;
  failure_handler on_failure_;
  chan<unit> handler_turn_ = chan<unit>::never();
  bool body_unwound_ = false;  ///< By a cancellation. Only the owner uses it.

  spin_lock lock_;
  circular_list<membership> children_ CSP_GUARDED_BY(lock_);
  const nested_wait* owners_wait_ CSP_GUARDED_BY(lock_) = nullptr;
  std::size_t unreleased_ CSP_GUARDED_BY(lock_) = 0;
  std::exception_ptr failure_ CSP_GUARDED_BY(lock_);
  packed_site failure_source_ CSP_GUARDED_BY(lock_) = packed_site::unknown;
  bool timed_out_ CSP_GUARDED_BY(lock_) = false;  ///< Before any failure.
  bool body_running_ CSP_GUARDED_BY(lock_) = true;
  bool body_failed_first_ CSP_GUARDED_BY(lock_) = false;
  bool owner_is_joining_ CSP_GUARDED_BY(lock_) = false;
  bool children_cancelled_ CSP_GUARDED_BY(lock_) = false;
  /// scope::cancel() came before any other cancellation.
  bool children_dismissed_ CSP_GUARDED_BY(lock_) = false;
  bool child_cut_short_ CSP_GUARDED_BY(lock_) = false;
};

void membership::await_wave() noexcept { scope.await_wave(); }

const cancel_region* membership::enclosing() const noexcept { return &scope; }

const scope_options& no_scope_options() noexcept { return default_options; }

void enlist(scope_state& parent, block& fresh) { parent.enlist(fresh); }

void launch_plain_child(thread_state& self, scope_state& parent, block& fresh) {
  if (fresh.context != nullptr) __builtin_unreachable();
  parent.enlist(fresh);
  launch_plain(self, fresh);
}

std::exception_ptr pass_to_failure_handler(block& child, const std::exception_ptr& error) noexcept {
  return membership::of(child).scope.handle_failure(error);
}

[[gnu::noinline]] static void end_child_in_full(thread_state& thread, block& child) noexcept {
  membership& member = membership::of(child);
  scope_state& scope = member.scope;
  environment* const inherited = child.context = member.parent;
  std::exception_ptr error = ending_of(child) == ending::failed ? observe_error(child) : nullptr;
  // First, so that a body which waits for this child gets its error rather than a cancellation.
  if (!is_unheeded(child)) announce_end(thread, child);
  scope.child_ended(member, error);
  drop_shared_exception(error);
  delete &member;
  drop_reference(child);
  scope.child_released(thread);
  if (inherited != nullptr) release(inherited);
}

void end_child(thread_state& thread, block& child) noexcept {
  membership& member = membership::of(child);
  if (member.parent != nullptr || member.scope.has_limit() || !is_unheeded(child) ||
      ending_of(child) != ending::succeeded || !child.type->has_inert_result)
    return end_child_in_full(thread, child);
  child.context = nullptr;
  block* const joiner = member.scope.child_vanished(thread, member);
  delete &member;
  if (joiner != nullptr) wake_and_leave(thread, *joiner);
  destroy(child);
}

[[gnu::noinline]] bool scope_join_operation::start_in_full(block& self) {
  thread_state* const thread = thread_unless_holding(self);
  if (thread == nullptr) return start_holding(*this, self);
  if (must_throw_cancelled(self)) shield_.emplace();
  return control_.state().await_children(*thread, where_, nullptr, control_.is_joined_);
}

CSP_ENTRY_POINT bool scope_join_operation::start(block& self) {
  thread_state* const thread = cached_state();
  if (thread == nullptr || thread->queue == nullptr || may_be_cancelled(self) ||
      !nested_wait::is_possible(*thread, self))
    return start_in_full(self);
  nested_wait nested(self, nullptr);
  return control_.state().await_children(*thread, where_, &nested, control_.is_joined_);
}

void scope_join_operation::stop_awaiting() noexcept { control_.state().stop_awaiting(); }

/// A cancellation that came before the scope was open has missed it. Besides, the join never throws
/// for work that was done, so a loop of scopes could otherwise never end.
[[gnu::noinline]] static void refuse_if_cancelled(scope_state& opened) {
  block& self = *opened.owner;
  if (!must_throw_cancelled(self) || !is_cancelled_from_outside(opened)) return;
  close_timed_region(opened);
  delete &opened;
  throw_cancelled(self);
}

CSP_ENTRY_POINT scope_control::scope_control(const scope_options& options) {
  thread_state& thread = this_thread();
  std::unique_ptr<scope_state> made(new scope_state(places_));
  if (&options == &default_options) {
    open_region(thread, *made);
  } else {
    made->open(thread, options, places_);
  }
  state_ = made.release();
  light_fence();
  if (CSP_UNLIKELY(may_be_cancelled(*state_->owner))) refuse_if_cancelled(*state_);
}

CSP_ENTRY_POINT scope_control::~scope_control() {
  close_timed_region(*state_);
  delete state_;
}

CSP_ENTRY_POINT void scope_control::cancel_children() noexcept { state_->dismiss_children(); }

CSP_ENTRY_POINT void scope_control::body_threw() noexcept { state_->body_threw(); }

CSP_ENTRY_POINT bool scope_control::end_body_in_full() noexcept { return state_->end_body(); }

CSP_ENTRY_POINT void scope_control::throw_if_failed() {
  if (state_->may_have_failed()) state_->throw_if_failed();
}

void scope_control::join_before_locals_end(site where) noexcept {
  while (!state_->prepare_early_join()) csp::take(*this, where);
  is_joined_ = false;  // The body may start more children.
}

}  // namespace csp::detail
