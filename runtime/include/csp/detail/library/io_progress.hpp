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

#include <atomic>
#include <boost/asio/error.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <boost/system/system_error.hpp>
#include <chrono>
#include <condition_variable>
#include <csp/csp.hpp>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>
#include <tuple>
#include <type_traits>
#include <typeinfo>
#include <utility>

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

template <class Executor>
using target_type_call = decltype(std::declval<const Executor&>().target_type());

// The executor's io_context, if the calling thread is inside its run().
template <class Executor>
boost::asio::io_context* context_running_here([[maybe_unused]] const Executor& executor) {
  using plain = boost::asio::io_context::executor_type;
  if constexpr (std::is_same_v<Executor, plain>) {
    if (executor.running_in_this_thread()) return &executor.context();
  } else if constexpr (supports<target_type_call, Executor>) {
    if (executor.target_type() == typeid(plain)) {
      return detail::context_running_here(*executor.template target<plain>());
    }
  }
  return nullptr;
}

template <class IoObject, class Outcome>
class io_state final : public io_progress,
                       public std::enable_shared_from_this<io_state<IoObject, Outcome>> {
 public:
  explicit io_state(IoObject& object) : object_(object), executor_(object.get_executor()) {}

  const chan<Outcome>& outcome() const { return outcome_; }

  bool begin() { return advance(phase::queued, phase::running); }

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
    while (!has_ended()) {
      if (boost::asio::io_context* context = detail::context_running_here(executor_)) {
        cancel();
        context->poll_one();  // to wait here would be to wait for ourselves
      } else {
        boost::asio::post(executor_, [self = this->shared_from_this()] { self->cancel(); });
        std::unique_lock lock(mutex_);
        ended_.wait_for(lock, std::chrono::milliseconds(1), has_ended);
      }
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
    ended_.notify_one();
  }

  void cancel() {
    try {
      if (phase_ == phase::running) detail::cancel_io(object_);
    } catch (const boost::system::system_error&) {
      // A closed object refuses, and its operation is ending anyway.
    }
  }

  IoObject& object_;
  decltype(std::declval<IoObject&>().get_executor()) executor_;
  chan<Outcome> outcome_{1};
  std::atomic<phase> phase_{phase::queued};
  std::mutex mutex_;
  std::condition_variable ended_;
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

  template <class Initiation, class Inputs>
  void launch(Initiation&& initiation, Inputs&& inputs) && {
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
};

}  // namespace csp::detail

#endif
