#ifndef CSP_SRC_CHANNEL_PERMIT_COUNT_HPP
#define CSP_SRC_CHANNEL_PERMIT_COUNT_HPP

// How many of a semaphore's permits are free, and how many are held by guards.
//
// A *quick* take or give is one atomic operation, without the channel's lock. The shorter a hold,
// the less often another core takes the cache line away in the middle of it. A quick give wakes
// nobody, so the same word says whether one is allowed, and only the lock's holder changes that.

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include <csp/detail/permits.hpp>

#include "base/platform.hpp"

namespace csp::detail {

enum class quick_gives : std::uint8_t {
  none = 0,
  after_brief_holds = 1,
  after_long_holds = 2,
  all = 3
};

class permit_count : immovable {
 public:
  /// No quick give is allowed at first.
  permit_count(std::size_t free, std::size_t limit) noexcept
      : word_(std::min<std::uint64_t>(free, free_mask)),
        word_limit_(std::min<std::uint64_t>(limit, free_mask)),
        surplus_(free - word_.load()),
        surplus_limit_(limit - word_limit_) {}

  /// It may fail although there is a surplus.
  CSP_INLINE bool take_quickly(permit_holder holder) noexcept {
    for (std::uint64_t seen = word_.load(); CSP_LIKELY((seen & free_mask) != 0);) {
      if (CSP_LIKELY(word_.compare_exchange_strong(seen, seen - 1 + guard_of(holder)))) return true;
    }
    return false;
  }

  /// Once it has given, the count may be freed at any moment.
  CSP_INLINE bool give_quickly(permit_holder holder, bool was_brief) noexcept {
    const std::uint64_t needed =
        bits_of(was_brief ? quick_gives::after_brief_holds : quick_gives::after_long_holds);
    for (std::uint64_t seen = word_.load();
         CSP_LIKELY((seen & needed) != 0 && (seen & free_mask) != word_limit_);) {
      if (CSP_LIKELY(word_.compare_exchange_strong(seen, seen + 1 - guard_of(holder)))) return true;
    }
    return false;
  }

  void add_guard() noexcept { word_ += guard_of(permit_holder::guard); }

  // With the channel's lock held.

  void allow(quick_gives allowed) noexcept {
    const std::uint64_t change = (word_ & bits_of(quick_gives::all)) ^ bits_of(allowed);
    if (change != 0) word_ ^= change;
  }

  bool take() noexcept {
    if (surplus_ == 0) return take_quickly(permit_holder::caller);
    --surplus_;
    return true;
  }

  void drop_guard() noexcept { word_ -= guard_of(permit_holder::guard); }

  // The same, and while no quick give is allowed. Free permits can then only become fewer.

  bool has_free() const noexcept { return surplus_ != 0 || (word_ & free_mask) != 0; }
  bool has_guards() const noexcept { return word_ >= guard_of(permit_holder::guard); }
  bool has_room() const noexcept { return surplus_ != surplus_limit_ || has_room_in_word(); }

  /// There must be room.
  void give() noexcept {
    if (has_room_in_word()) {
      ++word_;
    } else {
      ++surplus_;
    }
  }

 private:
  static constexpr unsigned free_bits = 30;
  static constexpr std::uint64_t free_mask = (std::uint64_t{1} << free_bits) - 1;

  static constexpr std::uint64_t bits_of(quick_gives allowed) noexcept {
    return static_cast<std::uint64_t>(allowed) << free_bits;
  }
  static constexpr std::uint64_t guard_of(permit_holder holder) noexcept {
    return std::uint64_t{holder == permit_holder::guard} << (free_bits + 2);
  }

  bool has_room_in_word() const noexcept { return (word_ & free_mask) != word_limit_; }

  /// From the top: the guards, the quick gives that are allowed, and the free permits.
  std::atomic<std::uint64_t> word_;
  const std::uint64_t word_limit_;
  /// Free permits for which the word has no room. Guarded by the channel's lock.
  std::size_t surplus_;
  const std::size_t surplus_limit_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_PERMIT_COUNT_HPP
