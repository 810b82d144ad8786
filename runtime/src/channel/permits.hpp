#ifndef CSP_SRC_CHANNEL_PERMITS_HPP
#define CSP_SRC_CHANNEL_PERMITS_HPP

#include <cstddef>

#include <csp/detail/permits.hpp>

#include "channel/channel.hpp"
#include "channel/permit_count.hpp"

namespace csp::detail {

/// What follows a channel of permits in memory.
class permits : immovable {
 public:
  static channel* create(std::size_t free, std::size_t limit, overtaking rule);
  static permits& of(channel& owner) noexcept { return *reinterpret_cast<permits*>(&owner + 1); }

  CSP_INLINE bool take_if_free(thread_state& self, permit_holder holder,
                               const channel_handle& handle) noexcept;
  bool make_way(thread_state& self) noexcept;
  void add_guard() noexcept { count_.add_guard(); }
  /// May free the channel.
  CSP_INLINE bool give(thread_state& self, permit_holder holder) noexcept;

  // With the channel's lock held.

  /// The parked takers are served first. If false, the taker may be queued.
  bool take_in_turn(waiter& taker, after_unlock& after) noexcept;
  void stop_quick_gives() noexcept { count_.allow(quick_gives::none); }
  bool has_guards() const noexcept { return count_.has_guards(); }
  /// In a forked child, where it will never run.
  void forget_usher() noexcept { usher_is_queued_ = false; }

 private:
  permits(std::size_t free, std::size_t limit, overtaking rule) noexcept;

  channel& owner() noexcept { return *(reinterpret_cast<channel*>(this) - 1); }
  CSP_INLINE bool take_one(thread_state& self, permit_holder holder) noexcept;
  bool take_after_other_thread(thread_state& self, permit_holder holder,
                               const channel_handle& handle) noexcept;
  bool spin_for_one(thread_state& self, permit_holder holder) noexcept;
  bool give_under_lock(thread_state& self, permit_holder holder) noexcept;
  static void run_usher(block& usher) noexcept;

  // With the channel's lock held.
  void offer_to_waiters(thread_state& self, after_unlock& after) noexcept;
  void end_overtaking(after_unlock& after) noexcept;
  void hand_over(after_unlock& after) noexcept;
  quick_gives harmless_gives() noexcept;
  bool first_taker_runs_here(const thread_state& self) noexcept;
  /// False if it served nobody.
  bool serve_takers(after_unlock& after) noexcept;

  block usher_;
  permit_count count_;
  /// The id of the thread that made the last quick take, or 0.
  hint<std::uint16_t> last_taker_;
  /// A spin has not failed since the last brief hold.
  hint<bool> is_worth_spinning_{true};
  const overtaking rule_;
  // Guarded by the channel's lock.
  bool usher_is_queued_ = false;
  /// The takers' turn came when no permit was free, so the next one is handed over.
  bool is_owed_ = false;
};

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_PERMITS_HPP
