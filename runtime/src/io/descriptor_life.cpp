// Adopting, using and closing one of csp's own descriptors.

#include <unistd.h>

#include <algorithm>
#include <new>

#include "base/sanitizers.hpp"
#include "io/descriptor.hpp"

namespace csp::detail {

std::uint32_t descriptor::adopt() noexcept {
  wakeups woken;  // Those of an earlier file, which was closed while it was waited for.
  const mutex_guard guard(lock_);
  unregister(woken);
  drained_at_.store(edges(readiness::readable) - 1, std::memory_order_relaxed);
  is_irregular_.store(false, std::memory_order_relaxed);
  const auto generation = static_cast<std::uint32_t>(use_.load() >> 32U) + 1;
  use_.store(opened_as(generation));
  return generation;
}

bool descriptor::is_open(std::uint32_t generation) const noexcept {
  return incarnation() == opened_as(generation);
}

bool descriptor::begin_use(std::uint32_t generation) noexcept {
  for (std::uint64_t seen = use_.load(); (seen & ~users_mask) == opened_as(generation);) {
    if (use_.compare_exchange_weak(seen, seen + 1)) return true;
  }
  return false;
}

void descriptor::end_use() noexcept {
  annotate_release(&use_);
  if ((use_.fetch_sub(1) & (open_bit | users_mask)) != 1) return;
  annotate_acquire(&use_);
  const mutex_guard guard(lock_);
  has_unread_.store(false, std::memory_order_relaxed);
  std::string().swap(unread_);
  ::close(fd_);
  is_closing_ = false;
}

void descriptor::close(std::uint32_t generation) noexcept {
  if (!begin_use(generation)) return;
  wakeups woken;
  {
    const mutex_guard guard(lock_);
    use_.fetch_and(~open_bit);
    is_closing_ = true;
    unregister(woken);
  }
  end_use();
}

void descriptor::unread(std::string_view bytes) {
  if (bytes.empty()) return;
  wakeups woken;
  const mutex_guard guard(lock_);
  unread_.append(bytes.rbegin(), bytes.rend());
  has_unread_.store(true, std::memory_order_relaxed);
  woken.make_ready(*this, readiness::readable);
}

std::size_t descriptor::take_unread(void* data, std::size_t size) noexcept {
  const mutex_guard guard(lock_);
  const std::size_t count = std::min(size, unread_.size());
  std::copy_n(unread_.rbegin(), count, static_cast<char*>(data));
  unread_.erase(unread_.size() - count);
  has_unread_.store(!unread_.empty(), std::memory_order_relaxed);
  return count;
}

void descriptor::forget_parent() noexcept {
  new (&lock_) mutex(lock_rank::descriptor);
  for (gate& each : gates_) new (&each) gate;
  for (std::atomic<channel*>& each : edge_queues_) each = nullptr;
  new (&unread_) std::string;
  has_unread_ = false;
  home_ = nullptr;
  is_closing_ = false;
  has_watcher_thread_ = false;
  use_.fetch_and(~users_mask);
  is_irregular_.store(true);  // The parent may read it too.
}

}  // namespace csp::detail
