#ifndef CSP_DETAIL_ALARM_HPP
#define CSP_DETAIL_ALARM_HPP

// What waits for an exact time.

#include <chrono>
#include <cstdint>

#include <csp/detail/block.hpp>
#include <csp/detail/memory.hpp>
#include <csp/detail/site.hpp>
#include <csp/detail/waiter.hpp>

namespace csp::detail {

class alarm_set;

/// A member of an alarm_set, whose lock guards it.
struct alarm : immovable {
  static constexpr std::uint32_t unset = 0xffffffff;
  enum class kind : std::uint8_t { sleeper, channel, deadline };

  explicit alarm(kind chosen) noexcept : what(chosen) {}

  std::uint32_t position = unset;
  const kind what;
};

/// A sleep needs no channel: the alarm in the block's frame is all that it takes.
class sleep_operation : alarm {
 public:
  sleep_operation(std::chrono::nanoseconds length, site where) noexcept
      : alarm(kind::sleeper), length_(length), where_(pack(where)) {}
  ~sleep_operation() {
    if (result_ == outcome::queued) withdraw();
  }

  bool start(block& self);

  void finish() {
    if (result_ == outcome::closed) return;
    if (result_ == outcome::queued) withdraw();
    throw_cancelled(*owner_);
  }

 private:
  friend class alarm_set;

  void withdraw() noexcept;

  outcome result_ = outcome::none;  ///< `closed` once the time has passed.
  std::chrono::nanoseconds length_;
  packed_site where_;
  block* owner_ = nullptr;
  alarm_set* timers_ = nullptr;
};

}  // namespace csp::detail

#endif  // CSP_DETAIL_ALARM_HPP
