#ifndef CSP_SIMULATE_HPP
#define CSP_SIMULATE_HPP

// Deterministic runs, for tests.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>

#include <csp/detail/annotations.hpp>
#include <csp/detail/environment.hpp>
#include <csp/detail/memory.hpp>
#include <csp/detail/spawn.hpp>
#include <csp/errors.hpp>
#include <csp/operations.hpp>
#include <csp/task.hpp>
#include <csp/time.hpp>

namespace csp {
namespace detail {

class simulation : immovable {
 public:
  simulation(std::uint64_t seed, std::optional<std::chrono::nanoseconds> time_limit);
  ~simulation();

  placement place() const noexcept { return {core_}; }

  /// Returns once `root` has ended and the other blocks are wound up. Throws csp::deadlock or
  /// csp::found_failure.
  void run(const task_handle& root);

  template <class R>
  auto result_of(const task<R>& root) {
    task<R>(root).detach();  // A simulation that throws has wound up what it could.
    run(root);
    auto result = csp::poll(root);
    if constexpr (!std::is_void_v<R>) return std::move(*result);
  }

 private:
  scheduler_core* core_;
};

/// What csp::explore runs.
struct explored_body {
  task<void> start(const placement& place) const { return start_function(function, place, call); }

  task<void> (*start_function)(void* function, const placement& place, site call);
  void* function;
  site call;
  std::optional<std::chrono::nanoseconds> time_limit;
};

void explore(std::size_t runs, const explored_body& body);

template <class F>
CSP_DETAIL_SPAWNS task<void> spawn_at(const placement& place, site where, F&& body) {
  return detail::spawn(place, where, std::forward<F>(body));
}

template <class F>
task<void> start_explored(void* erased, const placement& place, site call) {
  F* const function = *static_cast<F**>(erased);
  return detail::spawn_at(place, call, [function] { (*function)(); });
}

template <class F>
void explore(std::size_t runs, std::optional<std::chrono::nanoseconds> time_limit, F& function,
             site call) {
  F* address = __builtin_addressof(function);
  detail::explore(runs, {&start_explored<F>, static_cast<void*>(&address), call, time_limit});
}

/// A new binding that puts a block on that host of the running simulation.
binding& bind_host(const std::string& name);

}  // namespace detail

/// Runs `body` as a go block, with all that it starts, on this thread, in an order that depends
/// only on `seed` and in virtual time. Gives its result, rethrows its exception, or throws
/// csp::deadlock. Blocks that are still parked when it ends are reported as leaked, and cancelled.
/// If nobody takes the exception of a block, and no exception handler is set, it throws
/// csp::found_failure.
///
/// Since a ticker would keep it going for ever, it also throws csp::deadlock once the clock has
/// moved ten million times while `body` waited for something other than a sleep.
template <class F>
CSP_DETAIL_SPAWNS auto simulate(std::uint64_t seed, F&& body,
                                detail::site where = detail::site::current()) {
  detail::simulation world(seed, std::nullopt);
  return world.result_of(detail::spawn(world.place(), where, std::forward<F>(body)));
}

/// The same with another bound: it throws csp::deadlock rather than let more than `time_limit`
/// pass.
template <class Rep, class Period, class F>
CSP_DETAIL_SPAWNS auto simulate(std::uint64_t seed, std::chrono::duration<Rep, Period> time_limit,
                                F&& body, detail::site where = detail::site::current()) {
  detail::simulation world(seed, detail::saturated(time_limit));
  return world.result_of(detail::spawn(world.place(), where, std::forward<F>(body)));
}

/// Simulates `function()` under `runs` schedules. If one ends in an exception, a deadlock, a leaked
/// block or an exception that nobody took, it throws csp::found_failure, which tells of the
/// simplest schedule found to fail alike, and gives the value of CSP_REPLAY that runs just that.
template <class F>
void explore(std::size_t runs, F&& function, detail::site where = detail::site::current()) {
  detail::explore(runs, std::nullopt, function, where);
}

/// The same, but a run also fails rather than let more than `time_limit` pass.
template <class Rep, class Period, class F>
void explore(std::size_t runs, std::chrono::duration<Rep, Period> time_limit, F&& function,
             detail::site where = detail::site::current()) {
  detail::explore(runs, detail::saturated(time_limit), function, where);
}

/// Inside a simulation: starts `body` as a block on the host that net::connect reaches by `name`,
/// and gives its task. The blocks that it starts are on that host too, and all others on "main".
template <class F>
CSP_DETAIL_SPAWNS auto simulated_host(const std::string& name, F&& body,
                                      detail::site where = detail::site::current()) {
  const detail::binding_guard on_host(detail::bind_host(name));
  return detail::spawn(detail::placement{}, where, std::forward<F>(body));
}

/// Cuts the link between two hosts. Datagrams are lost, and connections stall until heal().
void partition(const std::string& a, const std::string& b);
void heal(const std::string& a, const std::string& b);

/// Resets a host's connections, closes its other sockets and cancels its blocks. simulated_host()
/// starts it again.
void crash(const std::string& name);

}  // namespace csp

#endif  // CSP_SIMULATE_HPP
