#ifndef CSP_SRC_BLOCK_CANCELLATION_WAVE_HPP
#define CSP_SRC_BLOCK_CANCELLATION_WAVE_HPP

// Cancelling a block or a region, and all the blocks of the scopes inside it.
//
// The canceller does all of it, since a scope's owner may be blocked until a child has unwound. So
// it reads the regions of a block that is running, which opens and closes them without a lock:
//
//   the canceller    raises the block's flags, fences, and walks the regions, under the block's
//   lock opening a scope  links it, fences, and looks at `cancel_pending` closing          unlinks
//   the region, fences, and takes that lock if the block was ever cancelled
//
// The canceller pays for the fences. tests/runtime/models/regions.pml checks this.
//
// To its blocks a wave is one instant. Otherwise one that unwinds early could close a channel or
// end its task, and another would take that for a result. So the wave wakes none until it has
// flagged all, and a running block waits for it before it throws or closes a scope.

#include <atomic>
#include <cstdint>

#include <csp/detail/cancel_region.hpp>

#include "base/mutex.hpp"
#include "thread/block_list.hpp"

namespace csp::detail {

class cancellation_wave;

/// A region that has child blocks.
class scope_region : public cancel_region {
 public:
  scope_region* as_scope() noexcept final { return this; }

  void await_wave() noexcept final;

 protected:
  ~scope_region() = default;

 private:
  friend class cancellation_wave;

  /// Once, by the wave that has reached it. It covers those that start later.
  virtual void cancel_children(cancellation_wave& wave) noexcept = 0;

  enum class wave_state : std::uint8_t { unreached, queued, passed };

  std::atomic<wave_state> wave_{wave_state::unreached};
  scope_region* next_queued_ = nullptr;
};

/// As it ends it cancels the children of the scopes that it has found, so declare it before taking
/// a scope's lock. That takes no stack for each level of nesting.
class cancellation_wave : immovable {
 public:
  cancellation_wave() = default;
  ~cancellation_wave();

  void cancel_task(block& target) noexcept;
  /// The region must stay open until this returns.
  void cancel_body(cancel_region& region) noexcept;
  /// Has its children cancelled. False if an earlier wave has them.
  bool reach(scope_region& scope) noexcept;

 private:
  /// Those from `outermost` inwards, as far as a cancellation reaches.
  void reach_scopes(cancel_region* outermost) noexcept;
  void interrupt(block& target) noexcept;

  scope_region* queued_ = nullptr;
  block_fifo claimed_;
};

/// Blocks share these by their addresses.
mutex& cancellation_lock_of(const block& subject) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_CANCELLATION_WAVE_HPP
