// The record of each descriptor number.

#include <array>
#include <cerrno>
#include <memory>

#include "base/per_process.hpp"
#include "io/descriptor.hpp"

namespace csp::detail {
namespace {

/// Whichever thread's object is stored first is kept.
template <class T, class Make>
T& made_once(std::atomic<T*>& place, Make make) {
  T* found = place.load(std::memory_order_acquire);
  if (CSP_UNLIKELY(found == nullptr)) {
    const hidden_from_tsan hidden;
    std::unique_ptr<T> made(make());
    if (place.compare_exchange_strong(found, made.get(), std::memory_order_acq_rel))
      return *made.release();
  }
  return *found;
}

}  // namespace

/// Its records outlive a fork, so that a child can use the sockets that it inherits.
class descriptor_table {
 public:
  descriptor_table() noexcept {
    for_each([](descriptor& inherited) { inherited.forget_parent(); });
  }

  [[gnu::noinline]] static descriptor& make(int fd) {
    per_process<descriptor_table>();
    const auto number = static_cast<std::size_t>(fd);
    if (number >= page_length * std::size(pages_)) throw_unwatchable(fd < 0 ? EBADF : EMFILE, fd);
    page& found = made_once(pages_[number / page_length], [] { return new page{}; });
    return made_once(found[number % page_length], [fd] { return new descriptor(fd); });
  }

  /// Null unless make() has made it.
  static descriptor* find(int fd) noexcept {
    const auto number = static_cast<std::size_t>(fd);
    if (number >= page_length * std::size(pages_)) return nullptr;
    const page* const found = pages_[number / page_length].load(std::memory_order_acquire);
    return found != nullptr ? (*found)[number % page_length].load(std::memory_order_acquire)
                            : nullptr;
  }

  template <class Visit>
  void for_each(Visit visit) noexcept {
    for (const std::atomic<page*>& each : pages_) {
      const page* const found = each.load(std::memory_order_acquire);
      if (found == nullptr) continue;
      for (const std::atomic<descriptor*>& entry : *found) {
        if (descriptor* const record = entry.load(std::memory_order_acquire)) visit(*record);
      }
    }
  }

 private:
  static constexpr std::size_t page_length = 2048;
  using page = std::array<std::atomic<descriptor*>, page_length>;

  static std::atomic<page*> pages_[8192];
};

std::atomic<descriptor_table::page*> descriptor_table::pages_[8192];

descriptor& descriptor::at(int fd) {
  const bool is_quick = per_process_if_made<descriptor_table>() != nullptr;
  descriptor* const known = is_quick ? descriptor_table::find(fd) : nullptr;
  return CSP_LIKELY(known != nullptr) ? *known : descriptor_table::make(fd);
}

bool descriptor::is_any_awaited() noexcept {
  auto* const table = per_process_if_made<descriptor_table>();
  bool any = false;
  if (table != nullptr) table->for_each([&](descriptor& each) { any |= each.has_waiters(); });
  return any;
}

void descriptor::evacuate(const poller& leaving) noexcept {
  per_process<descriptor_table>().for_each([&](descriptor& each) { each.leave(leaving); });
}

}  // namespace csp::detail
