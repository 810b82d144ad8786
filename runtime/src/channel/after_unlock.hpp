#ifndef CSP_SRC_CHANNEL_AFTER_UNLOCK_HPP
#define CSP_SRC_CHANNEL_AFTER_UNLOCK_HPP

#include <csp/deferred.hpp>
#include <csp/detail/value.hpp>

#include "scheduler/scheduler_core.hpp"
#include "thread/block_list.hpp"

namespace csp::detail {

/// What an operation leaves to be done once no lock is held. Declare it before the lock's guard.
class after_unlock : public deferred {
 public:
  explicit after_unlock(thread_state& self) noexcept : self_(self) {}

  CSP_INLINE ~after_unlock() {
    // Blocks first, since the user's code may wait for one of them.
    while (block* woken = woken_.pop_front()) wake(self_, *woken);
    if (CSP_UNLIKELY(box_ != nullptr || has_actions() || !callbacks_.empty())) run_user_code();
  }

  void wake_later(block& woken) noexcept {
    (woken.mode == wake_mode::call_back ? callbacks_ : woken_).push_back(woken);
  }

  /// At most once for each operation. `box` may be null.
  void destroy_later(void* box, const value_type& type) noexcept {
    box_ = box;
    box_type_ = &type;
  }

 private:
  void run_user_code() noexcept;

  thread_state& self_;
  block_fifo woken_;
  block_fifo callbacks_;
  void* box_ = nullptr;
  const value_type* box_type_ = nullptr;
};

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_AFTER_UNLOCK_HPP
