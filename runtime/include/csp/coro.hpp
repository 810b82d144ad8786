#ifndef CSP_CORO_HPP
#define CSP_CORO_HPP

// Between C++20 coroutines and blocks.

#if !defined(__cpp_impl_coroutine)
#error "<csp/coro.hpp> needs coroutines; compile with -std=c++20"
#endif

#include <atomic>
#include <coroutine>
#include <cstdint>
#include <exception>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

#include <csp/csp.hpp>
#include <csp/detail/cleanup.hpp>

namespace csp {
namespace detail {

template <class T>
struct awaited_take {
  using result = std::optional<T>;

  bool try_now(std::optional<result>& outcome) {
    if (result ready = csp::poll(source)) outcome.emplace(std::move(ready));
    return outcome.has_value();
  }
  result park() { return csp::take(source, where); }

  receiver<T> source;
  site where;
};

template <class T>
struct awaited_put {
  using result = bool;

  bool try_now(std::optional<result>& outcome) {
    if (csp::offer(target, std::move(value))) outcome = true;
    return outcome.has_value();
  }
  // NOLINTNEXTLINE(bugprone-use-after-move): an offer that is refused moves nothing.
  result park() { return csp::put(target, std::move(value), where); }

  sender<T> target;
  T value;
  site where;
};

/// A block does the waiting, and then resumes the coroutine. So any number may wait on one channel,
/// no coroutine runs inside another's put, and the wait of one that is destroyed can be withdrawn.
///
/// Whoever moves `phase_` on from `suspended` has the coroutine: the block, to resume it, or the
/// destructor, which then outwaits the block.
template <class Operation>
class [[nodiscard]] channel_awaiter final : cleanup {
 public:
  using result = typename Operation::result;

  explicit channel_awaiter(Operation operation) : operation_(std::move(operation)) {}
  /// Only before it is awaited.
  channel_awaiter(channel_awaiter&& other) noexcept(std::is_nothrow_move_constructible_v<Operation>)
      : operation_(std::move(other.operation_)) {}
  channel_awaiter& operator=(channel_awaiter&&) = delete;
  ~channel_awaiter() {
    if (phase_.exchange(phase::abandoned) == phase::suspended) detail::run_cleanup(*this);
  }

  bool await_ready() { return operation_.try_now(outcome_); }

  bool await_suspend(std::coroutine_handle<> coroutine) {
    phase_ = phase::starting;
    waiting_ = csp::go([this, coroutine] {
      try {
        outcome_.emplace(operation_.park());
      } catch (...) {
        failure_ = std::current_exception();
      }
      if (phase_.exchange(phase::finished) == phase::suspended) coroutine.resume();
    });
    phase starting = phase::starting;
    return phase_.compare_exchange_strong(starting, phase::suspended);
  }

  result await_resume() {
    waiting_ = {};  // The coroutine may be running in that block, so no unwinding may join it.
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
    return *std::exchange(outcome_, std::nullopt);
  }

  /// For csp::await, which needs no second block.
  result park() { return operation_.park(); }

 private:
  enum class phase : std::uint8_t { starting, suspended, finished, abandoned };

  void clean_up() override {
    const cancellation_shield shield;
    waiting_.cancel();
    csp::take(waiting_);
  }

  Operation operation_;
  std::optional<result> outcome_;
  std::exception_ptr failure_;
  task<void> waiting_;
  std::atomic<phase> phase_{phase::starting};
};

template <class Awaitable>
inline constexpr bool is_channel_awaiter = false;
template <class Operation>
inline constexpr bool is_channel_awaiter<channel_awaiter<Operation>> = true;

template <class Awaitable>
decltype(auto) awaiter_of(Awaitable&& awaitable) {
  if constexpr (requires { std::forward<Awaitable>(awaitable).operator co_await(); }) {
    return std::forward<Awaitable>(awaitable).operator co_await();
  } else if constexpr (requires { operator co_await(std::forward<Awaitable>(awaitable)); }) {
    return operator co_await(std::forward<Awaitable>(awaitable));
  } else {
    return static_cast<std::remove_reference_t<Awaitable>&>(awaitable);
  }
}

/// What a csp::await shares with the awaitable, which may complete after a cancellation.
template <class Awaitable>
struct awaited {
  static constexpr bool is_owned = std::is_move_constructible_v<Awaitable>;

  explicit awaited(Awaitable&& given)
      : awaitable(std::forward<Awaitable>(given)),
        awaiter(detail::awaiter_of(static_cast<Awaitable&&>(awaitable))) {}

  std::conditional_t<is_owned, Awaitable, Awaitable&> awaitable;
  decltype(detail::awaiter_of(std::declval<Awaitable>())) awaiter;
  chan<unit> resumed;
};

/// The coroutine that an awaitable resumes in a block's place. It frees itself.
struct continuation {
  struct promise_type {
    continuation get_return_object() noexcept {
      return {std::coroutine_handle<promise_type>::from_promise(*this)};
    }
    std::suspend_always initial_suspend() const noexcept { return {}; }
    std::suspend_never final_suspend() const noexcept { return {}; }
    void return_void() const noexcept {}
    void unhandled_exception() const noexcept { std::terminate(); }
  };

  std::coroutine_handle<promise_type> handle;
};

/// The block may go on before this frame is freed, and should then be the last to own the state.
template <class State>
continuation tell_resumed(std::shared_ptr<State> state) {
  const chan<unit> resumed = state->resumed;
  state.reset();
  csp::close(resumed);
  co_return;
}

/// False if the awaitable has its result already.
template <class State>
bool suspend_on(const std::shared_ptr<State>& state) {
  if (state->awaiter.await_ready()) return false;
  const auto handle = detail::tell_resumed(state).handle;
  using answer = decltype(state->awaiter.await_suspend(handle));
  std::coroutine_handle<> next = std::noop_coroutine();
  try {
    if constexpr (std::is_void_v<answer>) {
      state->awaiter.await_suspend(handle);
    } else if constexpr (std::is_same_v<answer, bool>) {
      if (!state->awaiter.await_suspend(handle)) next = handle;
    } else {
      next = state->awaiter.await_suspend(handle);
    }
  } catch (...) {
    handle.destroy();
    throw;
  }
  next.resume();
  return true;
}

/// An rvalue reference would point into the awaitable, which is gone when csp::await returns.
template <class Awaitable,
          class Given = decltype(std::declval<awaited<Awaitable>&>().awaiter.await_resume())>
using await_result =
    std::conditional_t<std::is_lvalue_reference_v<Awaitable> && std::is_lvalue_reference_v<Given>,
                       Given, std::remove_cvref_t<Given>>;

}  // namespace detail

/// `co_await csp::async_take(source)` gives what `<! source` would. If it has to wait, the
/// coroutine goes on in a block.
template <class Source, class T = detail::taken_t<Source>>
auto async_take(const Source& source, detail::site where = detail::site::current()) {
  return detail::channel_awaiter(detail::awaited_take<T>{source, where});
}

/// `co_await csp::async_put(target, value)` gives what `target >! value` would.
template <class Target, class V = detail::put_t<Target>, class T = detail::put_t<Target>,
          class = detail::if_can_put<Target, V>, class = detail::if_put_by_forwarding<Target, V>>
auto async_put(const Target& target, V&& value, detail::site where = detail::site::current()) {
  return detail::channel_awaiter(
      detail::awaited_put<T>{target, detail::convert_to<T>(std::forward<V>(value)), where});
}
template <class Target, class V, class = detail::if_put_by_const<Target, V>,
          class = detail::if_can_put<Target, const V&>>
auto async_put(const Target& target, const V& value, detail::site where = detail::site::current()) {
  using element = detail::put_t<Target>;
  return detail::channel_awaiter(
      detail::awaited_put<element>{target, detail::convert_to<element>(value), where});
}

/// Parks until the awaitable has its result, and gives that. A cancellation ends the wait but not
/// the awaitable's work: an rvalue is kept alive until that is done.
template <class Awaitable>
detail::await_result<Awaitable> await(Awaitable&& awaitable) {
  if constexpr (detail::is_channel_awaiter<std::remove_cvref_t<Awaitable>>) {
    return awaitable.park();
  } else {
    using state_type = detail::awaited<Awaitable>;
    const auto state = std::make_shared<state_type>(std::forward<Awaitable>(awaitable));
    if (detail::suspend_on(state)) {
      std::optional<cancellation_shield> shield;
      if (!state_type::is_owned) shield.emplace();  // It dies with the caller's expression.
      csp::take(state->resumed);
    }
    return state->awaiter.await_resume();
  }
}

}  // namespace csp

#endif  // CSP_CORO_HPP
