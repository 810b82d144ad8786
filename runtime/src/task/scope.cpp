// A scope's owner returns only after `ended` is closed, which happens once its body, its children
// and its alarm are all done. So each of those may use the scope until it has counted itself out.
//
// A deadline, or the owner's cancellation, may come just as the work completes, and throwing then
// would lose what the work had taken. So either fails the scope only if it *cut short* the body or
// a child: a park of theirs threw, or they asked cancellation_requested() and were told yes.

#include "task/scope.hpp"

#include <memory>
#include <stdexcept>

#include <csp/detail/counting_buffer.hpp>
#include <csp/detail/environment.hpp>
#include <csp/scope.hpp>

#include "base/mutex.hpp"
#include "base/report.hpp"
#include "channel/channel.hpp"
#include "task/task.hpp"

namespace csp::detail {
namespace {

bool is_cancellation(const std::exception_ptr& error) noexcept {
  try {
    std::rethrow_exception(error);
  } catch (const cancelled&) {
    return true;
  } catch (...) {
    return false;
  }
}

}  // namespace

/// Lets a scope find the ones around it in the same block.
struct scope_link final : environment, pooled<scope_link> {
  static constexpr char scope_key = 0;

  explicit scope_link(const block& running) noexcept : owner(&running) {
    key = &scope_key;
    dispose = [](environment& link) noexcept { delete static_cast<scope_link*>(&link); };
  }

  const block* owner;
  /// It has interrupted its body, which has not ended yet.
  std::atomic<bool> interrupting{false};
  bool body_asked = false;  ///< And was told that it is cancelled. Only the owner uses it.
};

class scope_state : public pooled<scope_state> {
 public:
  scope_state(const scope_options& options, chan<unit>& places, const chan<unit>& ended)
      : owner_(*this_thread().current),
        link_(*new scope_link(owner_)),
        binding_(link_),
        places_(places),
        ended_(ended) {
    if (options.limit_) {
      if (*options.limit_ == 0) throw std::invalid_argument("csp: a scope's limit is at least 1");
      places = chan<unit>(counting_buffer{*options.limit_});
    }
    const steady::time_point start = csp::now();
    steady::time_point deadline = options.deadline_.value_or(steady::time_point::max());
    if (options.timeout_ && deadline > start && *options.timeout_ < deadline - start) {
      deadline = start + *options.timeout_;
    }
    if (deadline != steady::time_point::max()) alarm_.emplace(*this, deadline).arm();
  }

  void enlist(block& fresh) {
    auto added = std::make_unique<child>(*this, fresh);
    observe_end(fresh, *added);
    const mutex_guard guard(lock_);
    added->next = children_;
    if (children_ != nullptr) children_->previous = added.get();
    children_ = added.release();  // It deletes itself when the block ends.
    ++unreleased_;
    if (children_cancelled_) cancel(fresh);
  }

  void cancel_children() noexcept {
    const mutex_guard guard(lock_);
    children_dismissed_ = true;
    cancel_children_locked();
  }

  void owner_threw(const std::exception_ptr& error) noexcept {
    if (!is_cancellation(error)) return fail(error, owner_, interruption::spare_body);
    const mutex_guard guard(lock_);
    owner_cancelled_ = true;
    body_cut_short_ |= body_running_;
    cancel_children_locked();
  }

  void end_body() noexcept {
    {
      const mutex_guard guard(lock_);
      body_running_ = false;
    }
    bool was_told = false;
    if (link_.interrupting.exchange(false)) {
      const auto flags = owner_.flags.fetch_and(static_cast<std::uint8_t>(~flag::scope_pending));
      was_told = (flags & flag::scope_pending) == 0 || link_.body_asked;
      if (outer_scope_is_interrupting()) owner_.flags.fetch_or(flag::scope_pending);
    }
    count_out([&]() CSP_UNCHECKED_LOCKING {
      body_cut_short_ |= was_told;
      owner_joining_ = true;
    });
  }

  void throw_if_failed() CSP_UNCHECKED_LOCKING {
    const bool cut_short = body_cut_short_ || (child_cut_short_ && !children_dismissed_);
    if (timed_out_ && cut_short) {
      if (failure_) report_unhandled(failure_, unpack(failure_source_));
      failure_ = std::make_exception_ptr(timed_out("csp: the scope's time ran out"));
    }
    if (owner_cancelled_ && cut_short && !failure_) throw cancelled();
    // The cancellation may have been meant for more than this scope, so the next park throws it.
    if (owner_cancelled_) {
      if ((owner_.flags.load() & flag::task_cancelled) != 0) {
        owner_.flags.fetch_or(flag::cancel_pending);
      }
      if (outer_scope_is_interrupting()) owner_.flags.fetch_or(flag::scope_pending);
    }
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  enum class interruption : bool { spare_body, body_too };

  struct child final : end_observer, pooled<child> {
    child(scope_state& scope, block& started) noexcept : parent(scope), self(started) {}

    void block_ended(const std::exception_ptr& error) noexcept override {
      const bool unwound = error && is_cancellation(error);
      if (error && !unwound) parent.fail(error, self, interruption::body_too);
      const auto flags = self.flags.load() & (flag::task_cancelled | flag::cancel_pending);
      const mutex_guard guard(parent.lock_);
      parent.child_cut_short_ |=
          parent.children_cancelled_ && (flags == flag::task_cancelled || asked || unwound);
      (previous != nullptr ? previous->next : parent.children_) = next;
      if (next != nullptr) next->previous = previous;
    }

    void block_released() noexcept override {
      csp::poll(parent.places_);
      parent.count_out([this]() CSP_UNCHECKED_LOCKING { --parent.unreleased_; });
      delete this;
    }

    scope_state& parent;
    block& self;
    child* next = nullptr;
    child* previous = nullptr;
  };

  /// Waits on a timeout as a thread would, but is "woken" by failing the scope, on the thread that
  /// fires the timeout. So a deadline holds even while every worker computes.
  class alarm : block_type, immovable {
   public:
    alarm(scope_state& scope, steady::time_point deadline)
        : block_type{&ring},
          scope_(scope),
          timeout_(csp::timeout_at(deadline)),
          request_(channel_of(timeout_), direction::take) {
      waiting_.type = this;
      waiting_.mode = wake_mode::signal_thread;
      request_.contested = true;
    }

    void arm() noexcept {
      channel& source = channel::of(request_);
      thread_state& self = this_thread();
      after_unlock after(self);
      const channel_guard guard(source, self);
      if (source.try_take_word(request_, after)) return after.wake_later(waiting_);
      source.enqueue(request_.way, request_, waiting_);
      waiting_.claim.store(claim_state::waiting, std::memory_order_release);
    }

    /// False if it is ringing, or has rung.
    bool disarm() noexcept {
      if (!claim_among_rivals(waiting_)) return false;
      commit_claim(waiting_);
      channel::withdraw(request_, this_thread());
      return true;
    }

    bool silent = false;  ///< It has rung or is disarmed. Guarded by the scope's lock.

   private:
    static void ring(block& woken) noexcept {
      const auto& self = *static_cast<const alarm*>(woken.type);
      scope_state& scope = self.scope_;
      scope.time_out();
      scope.count_out([&scope] { scope.alarm_->silent = true; });
    }

    scope_state& scope_;
    receiver<unit> timeout_;
    waiter request_;
    block waiting_;
  };

  bool outer_scope_is_interrupting() const noexcept {
    for (const environment* link = link_.parent; link != nullptr; link = link->parent) {
      if (link->key != &scope_link::scope_key) continue;
      const auto& outer = *static_cast<const scope_link*>(link);
      if (outer.owner == &owner_ && outer.interrupting.load()) return true;
    }
    return false;
  }

  void cancel_children_locked() noexcept CSP_REQUIRES(lock_) {
    if (std::exchange(children_cancelled_, true)) return;
    for (child* at = children_; at != nullptr; at = at->next) cancel(at->self);
  }

  void stop_work(interruption reach) noexcept CSP_REQUIRES(lock_) {
    cancel_children_locked();
    if (reach == interruption::spare_body || !body_running_) return;
    link_.interrupting.store(true);
    if (interrupt(owner_, flag::scope_pending)) wake(this_thread(), owner_);
  }

  void fail(const std::exception_ptr& error, const block& source, interruption reach) noexcept {
    const packed_site started_at = source.start.load(std::memory_order_relaxed);
    {
      const mutex_guard guard(lock_);
      if (!failure_) {
        failure_ = error;
        failure_source_ = started_at;
        if (!timed_out_) stop_work(reach);
      }
      if (failure_ == error) return;
    }
    report_unhandled(error, unpack(started_at));
  }

  void time_out() noexcept {
    const mutex_guard guard(lock_);
    if (failure_ || (!body_running_ && children_ == nullptr)) return;
    timed_out_ = true;
    stop_work(interruption::body_too);
  }

  /// Runs `leave` under the lock, and lets the owner go on if nothing is left after that.
  template <class F>
  void count_out(F leave) noexcept {
    chan<unit> ended = chan<unit>::never();
    {
      const mutex_guard guard(lock_);
      leave();
      if (!owner_joining_ || unreleased_ != 0) return;
      if (alarm_ && !alarm_->silent && !alarm_->disarm()) return;
      ended = ended_;
    }
    csp::close(ended);
  }

  block& owner_;
  scope_link& link_;
  const binding_guard binding_;
  const chan<unit>& places_;
  const chan<unit>& ended_;
  std::optional<alarm> alarm_;

  mutex lock_{lock_rank::scope};
  child* children_ CSP_GUARDED_BY(lock_) = nullptr;
  std::size_t unreleased_ CSP_GUARDED_BY(lock_) = 0;
  std::exception_ptr failure_ CSP_GUARDED_BY(lock_);
  packed_site failure_source_ CSP_GUARDED_BY(lock_) = packed_site::unknown;
  bool timed_out_ CSP_GUARDED_BY(lock_) = false;  ///< Before any failure.
  bool body_cut_short_ CSP_GUARDED_BY(lock_) = false;
  bool child_cut_short_ CSP_GUARDED_BY(lock_) = false;
  bool children_dismissed_ CSP_GUARDED_BY(lock_) = false;  ///< By scope::cancel().
  bool body_running_ CSP_GUARDED_BY(lock_) = true;
  bool owner_joining_ CSP_GUARDED_BY(lock_) = false;
  bool children_cancelled_ CSP_GUARDED_BY(lock_) = false;
  bool owner_cancelled_ CSP_GUARDED_BY(lock_) = false;
};

namespace {

/// The block may now give up with its work undone, which its scopes must know.
void note_cancellation_seen(block& self) noexcept {
  for (environment* link = self.context; link != nullptr; link = link->parent) {
    if (link->key != &scope_link::scope_key) continue;
    auto& scope = *static_cast<scope_link*>(link);
    if (scope.owner == &self) scope.body_asked = true;
  }
  if (end_observer* observer = observer_of(self)) observer->asked = true;
}

}  // namespace

void enlist(scope_state& parent, block& fresh) { parent.enlist(fresh); }

CSP_ENTRY_POINT scope_control::scope_control(const scope_options& options)
    : state_(new scope_state(options, places_, ended_)) {}

scope_control::~scope_control() { delete state_; }

CSP_ENTRY_POINT void scope_control::cancel_children() noexcept { state_->cancel_children(); }

CSP_ENTRY_POINT void scope_control::owner_threw(std::exception_ptr error) noexcept {
  state_->owner_threw(error);
}

CSP_ENTRY_POINT void scope_control::end_body() noexcept { state_->end_body(); }

void scope_control::throw_if_failed() { state_->throw_if_failed(); }

}  // namespace csp::detail

CSP_ENTRY_POINT bool csp::cancellation_requested() noexcept {
  using namespace detail;
  block& self = *this_thread().current;
  const std::uint8_t flags = self.flags.load(std::memory_order_acquire);
  if ((flags & (flag::task_cancelled | flag::any_pending)) == 0) return false;
  note_cancellation_seen(self);
  return true;
}
