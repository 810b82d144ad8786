#ifndef CSP_ASYNC_HPP
#define CSP_ASYNC_HPP

// Puts and takes that call back instead of waiting.

#include <cstddef>
#include <type_traits>
#include <utility>

#include <csp/detail/block.hpp>
#include <csp/detail/handle.hpp>
#include <csp/detail/memory.hpp>
#include <csp/detail/transfer.hpp>

namespace csp {

/// How many put_async calls, and how many take_async calls, may be pending on one channel.
inline constexpr std::size_t max_pending_callbacks = 1024;

namespace detail {

/// A block that is woken by calling it.
class callback : public block {
 public:
  explicit callback(site where) noexcept {
    mode = wake_mode::call_back;
    start.store(pack(where), std::memory_order_relaxed);
  }
  virtual ~callback() = default;
  /// Collects the result and calls the function.
  virtual void complete() = 0;

 protected:
  /// In the handler of what the operation threw. A task that was cancelled is not reported.
  void report_failure() const noexcept;
};

/// Starts `request` on behalf of `owner`, which it takes over, also when it throws.
void start_callback(callback& owner, waiter& request);

template <class Operation, class F>
class callback_for final : public callback, public pooled<callback_for<Operation, F>> {
 public:
  template <class G, class... Args>
  callback_for(site where, G&& function, Args&&... arguments)
      : callback(where),
        function_(std::forward<G>(function)),
        operation_(std::forward<Args>(arguments)...) {}

  void launch() { start_callback(*this, operation_.link()); }
  void complete() override { std::move(function_)(result()); }

 private:
  /// The function is called whatever happens, since its caller may be waiting for that.
  typename Operation::result_type result() {
    try {
      return operation_.finish();
    } catch (...) {
      report_failure();
      return {};
    }
  }

  F function_;
  Operation operation_;
};

struct ignore_result {
  void operator()(bool /*accepted*/) const noexcept {}
};

}  // namespace detail

/// Calls `on_taken(std::optional<T>)` on the thread that completes the take, with no lock held.
/// If a take would throw, the optional is empty and the exception goes to the exception handler.
/// Throws csp::too_many_pending if max_pending_callbacks takes are pending already.
template <class Source, class F, class T = detail::taken_t<Source>>
void take_async(Source&& source, F&& on_taken, detail::site where = detail::site::current()) {
  using request = detail::callback_for<detail::take_operation<T>, std::decay_t<F>>;
  (new request(where, std::forward<F>(on_taken), channel_of(source)))->launch();
}

/// Calls `on_put(bool)` on the thread that completes the put, with no lock held. The request owns
/// the value meanwhile. Throws csp::too_many_pending if max_pending_callbacks puts are pending.
template <class Target, class V = detail::put_t<Target>, class F = detail::ignore_result,
          class T = detail::put_t<Target>, class = detail::if_put_by_forwarding<Target, V>>
void put_async(Target&& target, V&& value, F&& on_put = {},
               detail::site where = detail::site::current()) {
  using request = detail::callback_for<detail::put_operation<T, false>, std::decay_t<F>>;
  (new request(where, std::forward<F>(on_put), channel_of(target), std::forward<V>(value)))
      ->launch();
}
template <class Target, class V, class F = detail::ignore_result,
          class = detail::if_put_by_const<Target, V>>
void put_async(Target&& target, const V& value, F&& on_put = {},
               detail::site where = detail::site::current()) {
  using request =
      detail::callback_for<detail::put_operation<detail::put_t<Target>, false>, std::decay_t<F>>;
  (new request(where, std::forward<F>(on_put), channel_of(target), value))->launch();
}

}  // namespace csp

#endif  // CSP_ASYNC_HPP
