#ifndef CSP_SRC_BASE_FENCES_HPP
#define CSP_SRC_BASE_FENCES_HPP

// Asymmetric fences, for races in which one side is hot and the other rare.
//
// Each side stores, fences and then loads, and at least one must see the other's store. The hot
// side's light_fence() only stops the compiler; the rare side's heavy_fence() makes the kernel run
// a barrier on every thread. That call is slow, so while it is in demand both sides use real
// fences.

#include <atomic>

#include "base/platform.hpp"

namespace csp::detail {

/// Whether new uses of process_barrier() may be planned.
bool has_process_barrier() noexcept;

/// Acts as a full fence on every running thread of the process. Only where has_process_barrier()
/// was once true.
void process_barrier() noexcept;

/// Set while heavy fences are recent, to spare each of them a barrier on all threads.
CSP_PRIVATE_TO_COPY extern std::atomic<bool> fences_are_symmetric;

/// A light_fence() if true. Otherwise it has done nothing.
CSP_INLINE bool is_light_fence_free() noexcept {
  std::atomic_signal_fence(std::memory_order_seq_cst);
  return CSP_LIKELY(!fences_are_symmetric.load(std::memory_order_acquire));
}

/// Orders a store before a load, against a thread that uses heavy_fence().
CSP_INLINE void light_fence() noexcept {
  if (!is_light_fence_free()) full_fence();
}

void heavy_fence() noexcept;

/// Makes light_fence() free again if heavy_fence() has not been used since the last call.
void relax_fences() noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_FENCES_HPP
