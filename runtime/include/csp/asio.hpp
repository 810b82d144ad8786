// Boost.Asio from go blocks. Link csp::asio.
//
//   tcp::socket socket(csp::io_context());
//   auto [error, size] = *<! socket.async_read_some(buffer, csp::use_chan(socket));
//
// An operation starts, runs and is cancelled on its I/O object's executor, so
// blocks need no lock to read and write one socket at once. While an operation is outstanding, use
// the object only to start others.
#ifndef CSP_ASIO_HPP
#define CSP_ASIO_HPP

#include <utility>  // first: some versions of Asio use std::exchange without it

// Boost 1.74 does not know that Clang has standard coroutines. cspc parses with Clang, and so would
// not see the asio::awaitable that GCC compiles.
#if defined(__cpp_impl_coroutine) && !defined(BOOST_ASIO_DETAIL_CONFIG_HPP) && \
    !defined(BOOST_ASIO_HAS_CO_AWAIT) && !defined(BOOST_ASIO_DISABLE_CO_AWAIT)
#define BOOST_ASIO_HAS_CO_AWAIT 1
#endif

#include <unistd.h>

#include <boost/asio/async_result.hpp>
#include <boost/asio/dispatch.hpp>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/system/error_code.hpp>
#include <csp/csp.hpp>
#include <csp/detail/library/io_executor.hpp>
#include <csp/detail/library/io_progress.hpp>
#include <exception>
#include <memory>
#include <optional>
#include <stdexcept>
#include <thread>
#include <tuple>
#include <type_traits>

namespace csp {
namespace detail {

inline void refuse_inherited_io_thread() {
  static const pid_t owner = getpid();
  if (getpid() != owner)
    throw std::logic_error("csp: the default io_context's thread did not survive a fork");
}

}  // namespace detail

// The default context. It starts on first use, runs on one thread of its own and is never
// destroyed. What a plain handler throws on it is reported as unhandled.
inline boost::asio::io_context& io_context() {
  static boost::asio::io_context* const shared = [] {
    // No concurrency hint of 1: with it, a nested poll can miscount the work and stop the context.
    auto context = std::make_unique<boost::asio::io_context>();
    std::thread([&context = *context] {
      const auto keep_running = boost::asio::make_work_guard(context);
      while (!context.stopped()) {
        try {
          context.run();
        } catch (...) {
          csp::go_stackful([error = std::current_exception()] { std::rethrow_exception(error); });
        }
      }
    }).detach();
    return context.release();
  }();
  detail::refuse_inherited_io_thread();
  return *shared;
}

// Runs blocks, and those that they start, on the default context's thread. Their operations then
// change no threads, which is fastest for blocks that do little but I/O. While one of them computes
// or blocks, all I/O waits.
inline const scheduler& io_scheduler() {
  static const scheduler* const shared = new scheduler(*new detail::io_executor(csp::io_context()));
  detail::refuse_inherited_io_thread();
  return *shared;
}

// The outcome of an operation that has a value: a count of bytes, a socket, a signal number.
template <class T>
struct io_result {
  boost::system::error_code error;
  T value;
};

// An Asio operation that has been started. It is a receiver that gives the outcome once, and is
// then closed. Losing an alts leaves it running, to be taken later.
//
// Destroying it cancels the operation and waits until Asio has let go of the buffers, so declare it
// after them and after the I/O object. That wait blocks the thread for one trip to the executor,
// which must still be running.
template <class Outcome>
class [[nodiscard]] io_operation : public receiver<Outcome> {
 public:
  io_operation(const chan<Outcome>& outcome, std::shared_ptr<detail::io_progress> progress)
      : receiver<Outcome>(outcome), progress_(std::move(progress)) {}
  io_operation(io_operation&&) noexcept = default;
  io_operation& operator=(io_operation&& other) noexcept {
    if (this != &other) {
      stop();
      progress_ = std::move(other.progress_);
      receiver<Outcome>::operator=(std::move(static_cast<receiver<Outcome>&>(other)));
    }
    return *this;
  }
  ~io_operation() { stop(); }

  // Ends the operation now, without parking, and gives its outcome: what it had achieved, or
  // operation_aborted. Empty if it had not begun, or its outcome was taken. Before Boost 1.77 Asio
  // cancels by object, so other operations on the same one are aborted too.
  std::optional<Outcome> cancel() {
    stop();
    if (progress_) progress_->await_delivery();
    return csp::poll(*this);
  }

 private:
  void stop() noexcept {
    if (progress_) progress_->stop();
  }

  std::shared_ptr<detail::io_progress> progress_;
};

// The completion token. It names the socket, timer, acceptor, signal set or stream on which the
// operation runs, so that the operation can be cancelled.
template <class IoObject>
class use_chan {
 public:
  explicit use_chan(IoObject& object) : object_(&object) {}
  IoObject& object() const { return *object_; }

 private:
  IoObject* object_;
};

namespace detail {

// One type for the arguments of a completion handler.
template <class... Arguments>
struct io_outcome {
  using type = std::tuple<Arguments...>;
};
template <>
struct io_outcome<> {
  using type = unit;
};
template <class Only>
struct io_outcome<Only> {
  using type = Only;
};
template <class T>
struct io_outcome<boost::system::error_code, T> {
  using type = io_result<T>;
};

template <class T>
using native_handle_call = decltype(std::declval<T&>().native_handle());

// An operation may have moved bytes, accepted a client or taken a signal by the time that it loses
// an alts. As a temporary it would be destroyed with them.
template <class T>
constexpr bool accept_temporary_arm() {
  static_assert(!std::is_integral_v<T> && !supports<native_handle_call, T>,
                "keep this Asio operation in a variable, and pass that to alts: if a temporary "
                "lost, what it had already read, written or accepted would be lost with it");
  return true;
}

// alts asks this of an arm's own type, which is a reference unless the arm is an rvalue.
template <class T>
inline constexpr bool is_source<io_operation<io_result<T>>, void> = accept_temporary_arm<T>();

}  // namespace detail
}  // namespace csp

template <class IoObject, class Returned, class... Arguments>
class boost::asio::async_result<csp::use_chan<IoObject>, Returned(Arguments...)> {
  using outcome = typename csp::detail::io_outcome<std::decay_t<Arguments>...>::type;

 public:
  using return_type = csp::io_operation<outcome>;

  template <class Initiation, class... Inputs>
  static return_type initiate(Initiation initiation, csp::use_chan<IoObject> token,
                              Inputs... inputs) {
    auto state = std::make_shared<csp::detail::io_state<IoObject, outcome>>(token.object());
    return_type operation(state->outcome(), state);
    boost::asio::dispatch(
        token.object().get_executor(),
        [handler = csp::detail::io_handler(state), initiation = std::move(initiation),
         inputs = std::make_tuple(std::move(inputs)...)]() mutable {
          std::move(handler).launch(std::move(initiation), std::move(inputs));
        });
    if (!csp::detail::may_start_late<Initiation>()) state->await_start();
    return operation;
  }
};

#endif
