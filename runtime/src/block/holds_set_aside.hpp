#ifndef CSP_SRC_BLOCK_HOLDS_SET_ASIDE_HPP
#define CSP_SRC_BLOCK_HOLDS_SET_ASIDE_HPP

#include <csp/detail/block.hpp>

#include "thread/thread_state.hpp"

namespace csp::detail {

/// While one lives, the thread may run other blocks. Its end puts the holds in place on the thread
/// that it ends on, which must be the same if there are locks.
class holds_set_aside : immovable {
 public:
  /// For the caller of a scheduler, whose blocks do not contend with it.
  explicit holds_set_aside(thread_state& thread) noexcept;
  /// For a block that is about to wait. It joins the thread's holders if it has listed locks.
  holds_set_aside(thread_state& thread, block& waiting) noexcept;
  ~holds_set_aside();

  bool excludes(lock_key wanted) const noexcept;
  block& owner() const noexcept { return *owner_; }
  block_holds& holds() noexcept { return holds_; }
  /// The thread that ThreadSanitizer takes to hold the locks, or null.
  void* tsan_fiber() const noexcept { return tsan_fiber_; }

  holds_set_aside* next = nullptr;
  holds_set_aside* previous = nullptr;

 private:
  block_holds holds_;
  block* owner_ = nullptr;  ///< Null unless it is among the holders.
  void* tsan_fiber_ = nullptr;
  std::uint64_t slice_end_ = 0;
};

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_HOLDS_SET_ASIDE_HPP
