#include "base/mutex.hpp"

#include <utility>

#ifndef NDEBUG

namespace csp::detail {
namespace {

thread_local std::uint32_t least_allowed_rank = 0;

}  // namespace

void note_locking(lock_rank rank, std::uint32_t& outer) noexcept {
  const auto position = static_cast<std::uint32_t>(rank);
  if (position < least_allowed_rank) fatal("locks were taken out of order; see lock_rank");
  outer = std::exchange(least_allowed_rank, rank == lock_rank::ready_callback ? 0 : position + 1);
}

void note_unlocking(std::uint32_t outer) noexcept { least_allowed_rank = outer; }

}  // namespace csp::detail

#endif
