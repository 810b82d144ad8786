#ifndef CSP_SIMULATE_HPP
#define CSP_SIMULATE_HPP

// Deterministic runs, for tests.

#include <cstdint>
#include <type_traits>
#include <utility>

#include <csp/detail/annotations.hpp>
#include <csp/detail/memory.hpp>
#include <csp/detail/spawn.hpp>
#include <csp/errors.hpp>
#include <csp/operations.hpp>
#include <csp/task.hpp>

namespace csp {
namespace detail {

class simulation : immovable {
 public:
  explicit simulation(std::uint64_t seed);
  ~simulation();

  placement place() const noexcept { return {core_}; }

  /// Returns once `root` has ended and the other blocks are wound up. Throws csp::deadlock.
  void run(const task_handle& root);

 private:
  scheduler_core* core_;
};

}  // namespace detail

/// Runs `body` as a go block, with all that it starts, on this thread, in an order that depends
/// only on `seed` and in virtual time. Gives its result, rethrows its exception, or throws
/// csp::deadlock. Blocks that are still parked when it ends are reported as leaked, and cancelled.
template <class F>
CSP_DETAIL_SPAWNS auto simulate(std::uint64_t seed, F&& body,
                                detail::site where = detail::site::current()) {
  detail::simulation world(seed);
  auto root = detail::spawn(world.place(), where, std::forward<F>(body));
  world.run(root);
  auto result = csp::poll(root);
  if constexpr (!std::is_same_v<decltype(root), task<void>>) return std::move(*result);
}

}  // namespace csp

#endif  // CSP_SIMULATE_HPP
