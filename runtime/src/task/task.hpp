#ifndef CSP_SRC_TASK_TASK_HPP
#define CSP_SRC_TASK_TASK_HPP

#include <exception>

#include <csp/detail/block.hpp>

namespace csp::detail {

/// Hears of a block's end, in place of the unhandled-exception handler.
class end_observer {
 public:
  /// `error` is null if it succeeded. Its task is ready by then.
  virtual void block_ended(const std::exception_ptr& error) noexcept = 0;
  /// Then the block has dropped its own reference, and its result too if it had no handles.
  virtual void block_released() noexcept = 0;

  /// The block asked whether it was cancelled, and was told yes.
  bool asked = false;

 protected:
  ~end_observer() = default;
};

/// For a block that has not started. Throws std::bad_alloc.
void observe_end(block& fresh, end_observer& observer);

/// For the running block. Null if it has none.
end_observer* observer_of(block& running) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_TASK_TASK_HPP
