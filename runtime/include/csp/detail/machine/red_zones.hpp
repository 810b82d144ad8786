// Under AddressSanitizer a frame is one allocation, so the sanitizer is told where its locals lie.
// Each has a poisoned zone on either side, and is itself poisoned when its scope ends. Since later
// scopes reuse those bytes, whatever is placed among the locals first unpoisons its own.
#ifndef CSP_DETAIL_MACHINE_RED_ZONES_HPP
#define CSP_DETAIL_MACHINE_RED_ZONES_HPP

#include <csp/detail/machine/activation.hpp>

#include <cstddef>

#if defined(__SANITIZE_ADDRESS__)
#define CSP_DETAIL_HAS_ASAN
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define CSP_DETAIL_HAS_ASAN
#endif
#endif

#ifdef CSP_DETAIL_HAS_ASAN
#include <sanitizer/asan_interface.h>
#define CSP_DETAIL_UNPOISON(start, size) __asan_unpoison_memory_region(start, size)
#else
#define CSP_DETAIL_UNPOISON(start, size) static_cast<void>(0)
#endif

namespace csp::detail::machine {

#ifdef CSP_DETAIL_HAS_ASAN

inline constexpr std::size_t red_zone_size = 32;
/// The sanitizer can poison the end of so many aligned bytes, but not their start.
inline constexpr std::size_t red_zone_alignment = 8;

/// A base of a local's guard. It comes first, so that it ends after the local's destructor.
class red_zones {
 public:
  red_zones(const activation& frame, void* place, std::size_t size)
      : frame_(frame), place_(static_cast<std::byte*>(place)), size_(size) {
    __asan_unpoison_memory_region(place, size);
    if (!is_allocated_ || frame.resuming()) return;
    __asan_poison_memory_region(place_ - red_zone_size, red_zone_size);
    __asan_poison_memory_region(place_ + size, red_zone_size - size % red_zone_alignment);
  }
  red_zones(const red_zones&) = delete;
  red_zones& operator=(const red_zones&) = delete;
  ~red_zones() {
    if (is_allocated_ && !frame_.leaving) __asan_poison_memory_region(place_, size_);
  }

 private:
  const activation& frame_;
  std::byte* place_;
  std::size_t size_;
  /// Poison would outlast a frame that lies in memory which is not its own.
  bool is_allocated_ = frame_.unwritten == nullptr;
};

#else

inline constexpr std::size_t red_zone_size = 0;
inline constexpr std::size_t red_zone_alignment = 1;

#endif

}  // namespace csp::detail::machine

#endif
