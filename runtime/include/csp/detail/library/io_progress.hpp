// The life of one Asio operation, shared by its io_operation and its completion handler.
//
//   queued -> running -> delivering -> over      on the I/O object's executor
//   queued -> over                               by stop(), which then has nothing to wait for
//
// The owner's buffers and I/O object are alive while the phase is `running`, because stop() does
// not return before it has passed. Work on the executor touches them only after seeing `running`,
// and that cannot change under it, since the handler runs on the same executor.
#ifndef CSP_DETAIL_LIBRARY_IO_PROGRESS_HPP
#define CSP_DETAIL_LIBRARY_IO_PROGRESS_HPP

#include <algorithm>
#include <atomic>
#include <boost/asio/dispatch.hpp>
#include <boost/asio/error.hpp>
#include <boost/asio/post.hpp>
#include <boost/system/system_error.hpp>
#include <chrono>
#include <condition_variable>
#include <csp/csp.hpp>
#include <csp/detail/library/io_waiting.hpp>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>
#include <tuple>
#include <type_traits>
#include <utility>

#if __has_include(<boost/asio/cancellation_signal.hpp>)
#include <boost/asio/cancellation_signal.hpp>
#define CSP_DETAIL_HAS_CANCELLATION_SLOTS 1
#else
#define CSP_DETAIL_HAS_CANCELLATION_SLOTS 0
#endif

namespace csp::detail {

class io_progress {
 public:
  // Ends the operation. Once this returns, Asio will touch nothing of the caller's.
  virtual void stop() noexcept = 0;
  // After stop(): returns once the outcome, if there is one, is in its channel.
  virtual void await_delivery() const = 0;

 protected:
  ~io_progress() = default;
};

template <class Object>
using cancel_call = decltype(std::declval<Object&>().cancel());
template <class Object>
using next_layer_call = decltype(std::declval<Object&>().next_layer());

// TLS and WebSocket streams are cancelled through the socket beneath them. An object that has no
// cancel() at all runs its operation to the end.
template <class Object>
void cancel_io([[maybe_unused]] Object& object) {
  if constexpr (supports<cancel_call, Object>) {
    object.cancel();
  } else if constexpr (supports<next_layer_call, Object>) {
    detail::cancel_io(object.next_layer());
  }
}

template <class IoObject, class Outcome>
class io_state final : public io_progress,
                       public std::enable_shared_from_this<io_state<IoObject, Outcome>> {
 public:
  explicit io_state(IoObject& object) : object_(object), executor_(object.get_executor()) {}

  const chan<Outcome>& outcome() const { return outcome_; }

  bool begin() { return advance(phase::queued, phase::running); }

  // On the executor, once the initiation has returned or is not to be called.
  void end_start() {
    {
      const std::lock_guard lock(mutex_);
      has_started_ = true;
    }
    changed_.notify_all();
  }

  // Blocks until end_start(), unless the context seems not to be running.
  void await_start() {
    if (has_started_) return;
    auto& overdue =
        boost::asio::use_service<overdue_starts>(static_cast<boost::asio::execution_context&>(
            boost::asio::query(executor_, boost::asio::execution::context)));
    const auto limit = std::chrono::steady_clock::now() + std::chrono::seconds(1);
    nested_handlers handlers(executor_);
    while (!has_started_ && overdue.count == 0) {
      if (!handlers.run_one()) pause_until([&] { return has_started_.load(); });
      if (std::chrono::steady_clock::now() < limit) continue;
      ++overdue.count;
      boost::asio::post(executor_, [&overdue] { --overdue.count; });
      return;
    }
  }

#if CSP_DETAIL_HAS_CANCELLATION_SLOTS
  boost::asio::cancellation_slot slot() { return signal_.slot(); }
#endif

  template <class... Arguments>
  void complete(Arguments&&... arguments) {
    end([&] {
      csp::offer(outcome_, Outcome{std::forward<Arguments>(arguments)...});
      csp::close(outcome_);
    });
  }

  void fail(const std::exception_ptr& failure) {
    end([&] { csp::close(outcome_, failure); });
  }

  // Asio destroyed the handler uncalled, as it does when its context is destroyed.
  void abandon() {
    if (begin() || phase_ == phase::running) {
      fail(std::make_exception_ptr(
          boost::system::system_error(boost::asio::error::operation_aborted)));
    }
  }

  void stop() noexcept override {
    if (phase_ >= phase::delivering) return;
    if (advance(phase::queued, phase::over)) {
      csp::close(outcome_);
      return;
    }
    // Between two steps of a composed operation there is nothing to cancel, so ask until it ends.
    const auto has_ended = [&] { return phase_ != phase::running; };
    nested_handlers handlers(executor_);
    while (!has_ended()) {
      if (!is_cancelling_.exchange(true)) {
        boost::asio::dispatch(executor_, [self = this->shared_from_this()] { self->cancel(); });
      }
      if (!handlers.run_one()) pause_until(has_ended);
    }
  }

  void await_delivery() const override {
    while (phase_ == phase::delivering && deliverer_ != std::this_thread::get_id()) {
      std::this_thread::yield();
    }
  }

 private:
  enum class phase { queued, running, delivering, over };

  bool advance(phase from, phase to) { return phase_.compare_exchange_strong(from, to); }

  template <class Condition>
  void pause_until(Condition condition) {
    std::unique_lock lock(mutex_);
    changed_.wait_for(lock, std::chrono::milliseconds(1), condition);
  }

  // Delivering may wake the owner, whose stop() must by then see that there is nothing to cancel.
  template <class Deliver>
  void end(const Deliver& deliver) {
    {
      const std::lock_guard lock(mutex_);
      deliverer_ = std::this_thread::get_id();
      phase_ = phase::delivering;
    }
    deliver();
    phase_ = phase::over;
    changed_.notify_all();
  }

  // Cancels this operation alone, and for good. False if it takes no notice of that.
  bool cancel_through_slot() {
#if CSP_DETAIL_HAS_CANCELLATION_SLOTS
    // A composed operation connects its slot even if the step beneath it does not.
    const auto now = std::chrono::steady_clock::now();
    slot_trusted_until_ = std::min(slot_trusted_until_, now + std::chrono::seconds(1));
    if (!signal_.slot().has_handler() || now > slot_trusted_until_) return false;
    signal_.emit(boost::asio::cancellation_type::all);
    return true;
#else
    return false;
#endif
  }

  void cancel() {
    is_cancelling_ = false;
    try {
      if (phase_ == phase::running && !cancel_through_slot()) detail::cancel_io(object_);
    } catch (const boost::system::system_error&) {
      // A closed object refuses, and its operation is ending anyway.
    }
  }

  IoObject& object_;
  decltype(std::declval<IoObject&>().get_executor()) executor_;
  chan<Outcome> outcome_{1};
  std::atomic<phase> phase_{phase::queued};
  std::atomic<bool> has_started_{false};
  std::atomic<bool> is_cancelling_{false};  // a call of cancel() is on its way
#if CSP_DETAIL_HAS_CANCELLATION_SLOTS
  boost::asio::cancellation_signal signal_;
  std::chrono::steady_clock::time_point slot_trusted_until_ =
      std::chrono::steady_clock::time_point::max();
#endif
  std::mutex mutex_;
  std::condition_variable changed_;
  std::thread::id deliverer_;
};

// The completion handler. If it is destroyed uncalled it fails the operation, so no block is left
// waiting for ever.
template <class State>
class io_handler {
 public:
  explicit io_handler(std::shared_ptr<State> state) : state_(std::move(state)) {}
  io_handler(io_handler&&) noexcept = default;
  io_handler& operator=(io_handler&&) = delete;
  ~io_handler() {
    if (state_) state_->abandon();
  }

#if CSP_DETAIL_HAS_CANCELLATION_SLOTS
  using cancellation_slot_type = boost::asio::cancellation_slot;
  cancellation_slot_type get_cancellation_slot() const noexcept { return slot_; }
#endif

  template <class Initiation, class Inputs>
  void launch(Initiation&& initiation, Inputs&& inputs) && {
    const auto end_start = [state = state_](void* /*unused*/) { state->end_start(); };
    const std::unique_ptr<void, decltype(end_start)> on_return(this, end_start);
    if (!state_->begin()) return;
    std::apply(
        [&](auto&... each) {
          std::forward<Initiation>(initiation)(std::move(*this), std::move(each)...);
        },
        inputs);
  }

  template <class... Arguments>
  void operator()(Arguments&&... arguments) {
    std::exchange(state_, nullptr)->complete(std::forward<Arguments>(arguments)...);
  }

 private:
  std::shared_ptr<State> state_;
#if CSP_DETAIL_HAS_CANCELLATION_SLOTS
  cancellation_slot_type slot_ = state_->slot();  // Asio may ask a handler that it has moved from.
#endif
};

}  // namespace csp::detail

#endif
