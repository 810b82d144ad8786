#ifndef CSP_SRC_CHANNEL_PERMITS_HPP
#define CSP_SRC_CHANNEL_PERMITS_HPP

#include <cstddef>

#include <csp/detail/permits.hpp>

#include "channel/channel.hpp"

namespace csp::detail {

/// What follows a channel of permits in memory. Guarded by that channel's lock.
class permits : immovable {
 public:
  static channel* create(std::size_t free, std::size_t limit, overtaking rule);
  static permits& of(channel& owner) noexcept { return *reinterpret_cast<permits*>(&owner + 1); }

  /// With the lock held. The parked takers are served first.
  bool take_in_turn(waiter& taker, after_unlock& after) noexcept;
  CSP_INLINE bool take_if_free(thread_state& self, permit_holder holder) noexcept;
  void add_guard(thread_state& self) noexcept;
  /// May free the channel.
  CSP_INLINE bool give(thread_state& self, permit_holder holder) noexcept;

  /// In a forked child, where it will never run.
  void forget_usher() noexcept { usher_is_queued_ = false; }

 private:
  permits(std::size_t limit, overtaking rule) noexcept;

  channel& owner() noexcept { return *(reinterpret_cast<channel*>(this) - 1); }
  CSP_INLINE void set_free(std::size_t count) noexcept;
  // With the lock held. Each is false if it has done nothing.
  CSP_INLINE bool take_one(thread_state& self, permit_holder holder) noexcept;
  CSP_INLINE bool give_without_waking(const thread_state& self, permit_holder holder) noexcept;

  // The lock's favourite reaches these by tail calls, so that its own path saves no register.
  bool take_unfavoured(thread_state& self, permit_holder holder) noexcept;
  bool give_unfavoured(thread_state& self, permit_holder holder) noexcept;
  bool give_slowly(thread_state& self, permit_holder holder) noexcept;
  /// With the lock held.
  void offer_to_waiters(thread_state& self, after_unlock& after) noexcept;
  bool first_taker_runs_here(const thread_state& self) noexcept;
  /// False if it served nobody.
  bool serve_takers(after_unlock& after) noexcept;
  static void run_usher(block& usher) noexcept;

  block usher_;
  const std::size_t limit_;
  const overtaking rule_;
  bool usher_is_queued_ = false;
  /// The usher came and found no permit, so the next one is handed over.
  bool is_owed_ = false;
  /// A spin has not failed since the last brief hold.
  hint<bool> is_worth_spinning_{true};
};

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_PERMITS_HPP
