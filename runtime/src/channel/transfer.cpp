// The rarer parts of a put or take: values that are not words, and a ring that is full.

#include "channel/transfer.hpp"

#include <algorithm>
#include <stdexcept>

namespace csp::detail {
namespace {

constexpr ring::index first_grown_capacity = 16;
/// A ring of this size never shrinks. A block fills a quarter of it in one time slice.
constexpr ring::index least_shrunk_capacity = 4 * slice_ticks;

}  // namespace

bool channel::try_complete_value(waiter& request, after_unlock& after) {
  const bool taking = request.way == direction::take;
  if (CSP_UNLIKELY(has_returned_) && taking) {
    pop_returned(request);
    request.result = outcome::transferred;
    return true;
  }
  if (layout_ == layout::custom)
    return taking ? try_take_custom(request, after) : try_put_custom(request, after);
  return taking ? try_take<false>(request, after) : try_put<false>(request, after);
}

void channel::put_into_full_ring(payload value, after_unlock& after) {
  const auto fill = [&](ring::index at) {
    holds_words() ? fill_cell<true>(at, value) : fill_cell<false>(at, value);
  };
  const bool has_boxes = layout_ == layout::boxes;
  if (policy_ == overflow::grow) {
    if (ring_.capacity() == ring::max_capacity)
      throw std::length_error("csp: a channel holds at most 2,147,483,647 values");
    resize_ring(std::clamp(2 * ring_.capacity(), first_grown_capacity, ring::max_capacity));
    fill(ring_.tail());
    ring_.push();
  } else if (policy_ == overflow::drop_oldest) {
    void* const oldest = has_boxes ? ring_.word(ring_.head()).address : nullptr;
    fill(ring_.head());
    ring_.rotate();
    after.destroy_later(oldest, *type_);
  } else if (has_boxes) {
    after.destroy_later(make_box(value.address), *type_);
  }
}

void channel::shrink_ring() noexcept {
  try {
    resize_ring(std::max(2 * ring_.count(), least_shrunk_capacity));
  } catch (const std::bad_alloc&) {
    // The next take tries again.
  }
}

/// A ring doubles when it is full and shrinks below a quarter, so each value is moved O(1) times.
void channel::resize_ring(ring::index capacity) {
  const std::size_t size = cell_size();
  auto* const cells = static_cast<char*>(allocate(capacity * size, channel_alignment));
  const ring::index count = ring_.count();
  if (layout_ == layout::inert) {
    for (ring::index i = 0; i < count; ++i)
      type_->move(cells + i * size, ring_.cell(ring_.after_head(i), size));
  } else if (count != 0) {
    const ring::index unwrapped = std::min(count, ring_.capacity() - ring_.head());
    payload* const rest =
        std::copy_n(&ring_.word(ring_.head()), unwrapped, reinterpret_cast<payload*>(cells));
    std::copy_n(&ring_.word(0), count - unwrapped, rest);
  }
  if (ring_.capacity() != 0) {
    // The heap would keep the pages of a hole in its middle.
    if (capacity < ring_.capacity())
      discard_pages(ring_.storage(), ring_.cell(ring_.capacity(), size));
    deallocate(ring_.storage(), ring_.capacity() * size, channel_alignment);
  }
  ring_.use(cells, capacity, capacity > least_shrunk_capacity ? capacity / 4 : 0);
}

}  // namespace csp::detail
