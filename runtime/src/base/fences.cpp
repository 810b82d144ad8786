#include "base/fences.hpp"

#include <utility>

#include "base/mutex.hpp"

namespace csp::detail {
namespace {

struct fence_mode {
  mutex lock;
  bool recently_used CSP_GUARDED_BY(lock) = false;
};

}  // namespace

// True at first, so that it is right on a system with no process barrier.
std::atomic<bool> fences_are_symmetric{true};

void heavy_fence() noexcept {
  auto& mode = immortal<fence_mode>();
  const mutex_guard guard(mode.lock);
  mode.recently_used = true;
  if (fences_are_symmetric.load(std::memory_order_relaxed)) return full_fence();
  fences_are_symmetric.store(true, std::memory_order_relaxed);
  process_barrier();
}

void relax_fences() noexcept {
  if (!fences_are_symmetric.load(std::memory_order_relaxed) || !has_process_barrier()) return;
  auto& mode = immortal<fence_mode>();
  const mutex_guard guard(mode.lock);
  if (!std::exchange(mode.recently_used, false)) {
    fences_are_symmetric.store(false, std::memory_order_release);
  }
}

}  // namespace csp::detail
