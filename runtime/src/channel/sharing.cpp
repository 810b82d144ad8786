// What is done about a channel that several cores use in turn, where each operation would wait for
// a cache line. None of it changes what an operation does.
//
//  - If each end has its own thread, the ring is lent out (ring_loan.hpp).
//  - If workers compete to put, and have many ready blocks, each gathers its puts
//    (gathered_puts.cpp).

#include <algorithm>
#include <chrono>
#include <utility>

#include "channel/gathered_puts.hpp"
#include "channel/ring_loan.hpp"
#include "channel/transfer.hpp"

namespace csp::detail {
namespace {

constexpr std::int8_t steadiness_to_lend = 8;
constexpr std::int8_t steadiness_when_contested = -2;
/// A smaller ring is not worth the two further cache lines.
constexpr std::uint32_t least_capacity_to_lend = 8;
constexpr std::uint32_t least_worthwhile_use = 8;
constexpr std::chrono::nanoseconds shortest_pause{1000};
/// Only for a putter. Its ring is nearly full, so that its pause delays no value.
constexpr std::chrono::nanoseconds longest_pause{8000};

std::uint8_t user_of(const thread_state& self) noexcept {
  return static_cast<std::uint8_t>(self.id);
}

/// Each look at the other end of a ring costs both ends a cache miss. So a thread that has nothing
/// else to do, and has only just looked, waits for a batch to form.
void let_other_end_get_ahead(thread_state& self, std::chrono::nanoseconds pause) noexcept {
  if (self.queue != nullptr && self.queue->size() != 0) return;
  const steady::time_point start = steady::now();
  steady::time_point now = start;
  for (; now < self.contention.caught_up_at + pause; now = steady::now()) cpu_relax();
  self.contention.caught_up_at = now;
  self.contention.lost += static_cast<std::uint64_t>(std::chrono::nanoseconds(now - start).count());
}

}  // namespace

void channel::note_sharing(direction way, thread_state& self) noexcept {
  peekable<std::uint8_t>& user = users_[static_cast<int>(way)];
  if (user != user_of(self)) {
    user = user_of(self);
    steadiness_ =
        static_cast<std::int8_t>(std::clamp<int>(steadiness_ - 1, steadiness_when_contested, -1));
    if (steadiness_ == steadiness_when_contested && way == direction::put &&
        self.queue != nullptr && allows_peeks_) {
      consider_gathering(self, *this);
    }
    return;
  }
  steadiness_ = static_cast<std::int8_t>(std::clamp<int>(steadiness_ + 1, 1, steadiness_to_lend));
  if (steadiness_ == steadiness_to_lend && users_[0] != users_[1] && allows_peeks_ &&
      ring_.capacity() >= least_capacity_to_lend && !closed_ && !has_waiters()) {
    lend_ring();
  }
}

void channel::lend_ring() noexcept {
  try {
    if (loans_ == nullptr) loans_ = new ring_loans;
  } catch (const std::bad_alloc&) {
    return;
  }
  lock.drop_bias();
  loans_->full_cells.prepare(ring_.capacity(), ring_.head(), ring_.count());
  loans_->free_cells.prepare(ring_.capacity(), ring_.tail(), ring_.capacity() - ring_.count());
  loans_->full_cells.open();
  loans_->free_cells.open();
  is_lent_ = true;
}

void channel::recall_loans(thread_state& self) noexcept {
  ring_loans& loans = *loans_;
  loans.full_cells.recall();
  loans.free_cells.recall();
  ring_.settle(loans.full_cells.next(), loans.free_cells.used(), loans.full_cells.used());
  is_lent_ = false;
  if (loans.free_cells.used() + loans.full_cells.used() < least_worthwhile_use) steadiness_ = 0;
  self.contention.lost += cache_miss_nanoseconds;
}

bool channel::try_loan(waiter& request, thread_state& self) noexcept {
  ring_loans& loans = *loans_;
  if (users_[static_cast<int>(request.way)] != user_of(self)) return false;
  const auto transfer = [&](std::uint32_t index) {
    if (request.way == direction::put) {
      return holds_words() ? try_fill_cell<true>(index, request.value)
                           : try_fill_cell<false>(index, request.value);
    }
    holds_words() ? empty_cell<true>(index, request) : empty_cell<false>(index, request);
    return true;
  };
  ring_loan& own = loans.end(request.way);
  ring_loan::attempt result = own.try_next(transfer);
  if (CSP_UNLIKELY(result == ring_loan::attempt::ran_out)) {
    const bool putting = request.way == direction::put;
    let_other_end_get_ahead(self, putting ? self.contention.putter_pause : shortest_pause);
    const std::uint32_t batch = own.catch_up(loans.other_end(request.way));
    if (putting) {
      const bool is_small = batch != 0 && batch < ring_.recent_capacity() / 4;
      self.contention.putter_pause =
          std::clamp(is_small ? self.contention.putter_pause * 2 : self.contention.putter_pause / 2,
                     shortest_pause, longest_pause);
    }
    result = own.try_next(transfer);
  }
  if (result != ring_loan::attempt::done) return false;
  request.result = outcome::transferred;
  self.contention.lost +=
      cache_miss_nanoseconds;  // For what the value points at, if not for the ring.
  return true;
}

}  // namespace csp::detail
