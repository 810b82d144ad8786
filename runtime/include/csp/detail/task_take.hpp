#ifndef CSP_DETAIL_TASK_TAKE_HPP
#define CSP_DETAIL_TASK_TAKE_HPP

// A take from one task, which needs no channel unless the task is also used as one.

#include <csp/detail/block.hpp>
#include <csp/detail/transfer.hpp>
#include <csp/detail/waiter.hpp>

namespace csp::detail {

/// The channel that delivers a block's result. It lives as long as the block's handles.
channel_header* result_channel(block* source);

/// `taker` has no channel. It is given the result channel if it has to wait there.
bool start_task_take(waiter& taker, block& self, block* source);
/// For a taker that was cancelled while it waited with no channel.
void withdraw_task_take(waiter& taker, block& source) noexcept;

template <class T>
class task_take_operation : public take_operation<T> {
 public:
  template <class Task>
  task_take_operation(const Task& task, site where) noexcept
      : take_operation<T>(nullptr, where), source_(block_of(task)) {}

  bool start(block& self) { return start_task_take(own(), self, source_); }

  std::optional<T> finish() {
    if (own().result == outcome::queued && own().channel == nullptr)
      withdraw_task_take(own(), *source_);
    return take_operation<T>::finish();
  }

  /// For whoever uses the waiter without start().
  waiter& link() {
    own().channel = result_channel(source_);
    return own();
  }

 private:
  waiter& own() noexcept { return take_operation<T>::link(); }

  block* source_;
};

/// For a value whose move may throw, and which then needs a channel to go back to.
template <class T>
struct returnable_task_take : take_operation<T> {
  template <class Task>
  returnable_task_take(const Task& task, site where) : take_operation<T>(channel_of(task), where) {}
};

}  // namespace csp::detail

#endif  // CSP_DETAIL_TASK_TAKE_HPP
