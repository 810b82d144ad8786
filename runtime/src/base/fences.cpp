#include "base/fences.hpp"

#include <linux/membarrier.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <utility>

#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "base/settings.hpp"
#include "base/threads.hpp"

namespace csp::detail {
namespace {

struct fence_mode {
  mutex lock{lock_rank::leaf};
  bool recently_used CSP_GUARDED_BY(lock) = false;
};

long membarrier(int command) noexcept { return syscall(SYS_membarrier, command, 0, 0); }

struct barrier_support {
  std::atomic<bool> available{is_membarrier_allowed() &&
                              membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) == 0};
};

}  // namespace

bool has_process_barrier() noexcept {
  return per_process<barrier_support>().available.load(std::memory_order_relaxed);
}

void process_barrier() noexcept {
  if (has_process_barrier() && membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED) == 0) return;
  // A seccomp filter came after start-up. The slow way serves the fences and biases that remain.
  per_process<barrier_support>().available.store(false, std::memory_order_relaxed);
  full_fence();
  if (!visit_every_cpu()) {
    fatal(
        "the membarrier system call was allowed at start-up and is now refused, as is "
        "sched_setaffinity; allow one of them, or set CSP_MEMBARRIER=off");
  }
  full_fence();
}

// True at first, so that it is right on a system with no process barrier.
std::atomic<bool> fences_are_symmetric{true};

void heavy_fence() noexcept {
  auto& mode = per_process<fence_mode>();
  const mutex_guard guard(mode.lock);
  mode.recently_used = true;
  if (fences_are_symmetric.load(std::memory_order_relaxed)) return full_fence();
  fences_are_symmetric.store(true, std::memory_order_relaxed);
  process_barrier();
}

void relax_fences() noexcept {
  if (!fences_are_symmetric.load(std::memory_order_relaxed) || !has_process_barrier()) return;
  auto& mode = per_process<fence_mode>();
  const mutex_guard guard(mode.lock);
  if (!std::exchange(mode.recently_used, false)) {
    fences_are_symmetric.store(false, std::memory_order_release);
  }
}

}  // namespace csp::detail
