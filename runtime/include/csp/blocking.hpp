#ifndef CSP_BLOCKING_HPP
#define CSP_BLOCKING_HPP

// A call that is known to block its thread.

#include <type_traits>

#include <csp/detail/memory.hpp>
#include <csp/detail/site.hpp>

namespace csp {
namespace detail {

/// While one lives, the block keeps its thread, and that thread is not one of its pool's workers.
class blocking_section : immovable {
 public:
  blocking_section() noexcept;
  ~blocking_section();

 private:
  bool has_left_pool_;
  bool keeps_thread_;
};

class interruptible_call;  // NOLINT(cppcoreguidelines-virtual-class-destructor): it is final

/// While one lives, a cancellation calls `interrupt(argument)`, once. Its end waits for that call.
class interruptible_section : immovable {
 public:
  /// Throws csp::cancelled if a park would.
  interruptible_section(void (*interrupt)(void*), void* argument, site where);
  ~interruptible_section();

 private:
  interruptible_call* call_ = nullptr;
};

}  // namespace detail

/// Calls `function()` on this thread and gives its result. The worker's other blocks move on at
/// once.
template <class F>
std::invoke_result_t<F&> run_blocking(F&& function) {
  const detail::blocking_section blocking;
  return function();
}

/// The same, and a cancellation meanwhile calls `interrupt()` on another thread, to make `function`
/// return. That call has ended when this one does. If the block is cancelled already, this throws
/// csp::cancelled and calls neither.
template <class F, class Interrupt>
std::invoke_result_t<F&> run_blocking(F&& function, Interrupt&& interrupt,
                                      detail::site where = detail::site::current()) {
  auto call = [&interrupt] { static_cast<void>(interrupt()); };
  const detail::blocking_section blocking;
  const detail::interruptible_section interruptible(
      [](void* erased) { (*static_cast<decltype(call)*>(erased))(); }, &call, where);
  return function();
}

}  // namespace csp

#endif  // CSP_BLOCKING_HPP
