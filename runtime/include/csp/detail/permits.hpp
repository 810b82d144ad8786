#ifndef CSP_DETAIL_PERMITS_HPP
#define CSP_DETAIL_PERMITS_HPP

// The channel behind a semaphore or mutex. A take from it waits its turn for a permit.

#include <cstddef>
#include <cstdint>

#include <csp/detail/handle.hpp>
#include <csp/detail/waiter.hpp>

namespace csp::detail {

/// Whether a running block may take a free permit ahead of those that are parked.
enum class overtaking : bool { never, after_brief_holds };

/// Who has a permit. A guard's keeps its channel alive, and is counted in the atomic operation that
/// its take needs anyway. A reference would cost two more atomic operations.
enum class permit_holder : bool { caller, guard };

channel_header* make_permits(std::size_t free, std::size_t limit, overtaking rule);

/// If false, the caller must take from the channel, and then call note_permit_taken().
bool take_free_permit(const channel_handle& handle, permit_holder holder) noexcept;
void note_permit_taken() noexcept;

/// A block whose time slice is over takes no free permit before it has made way.
bool is_slice_over() noexcept;
/// Serves the parked takers now, or with the next permit. False if there are none.
bool make_way_for_takers(channel_header* source) noexcept;

/// Passes a permit that the caller has taken to a guard.
void add_permit_guard(channel_header* source) noexcept;

/// False, adding none, if the limit is free already.
bool give_permit(channel_header* target, permit_holder holder) noexcept;

}  // namespace csp::detail

#endif  // CSP_DETAIL_PERMITS_HPP
