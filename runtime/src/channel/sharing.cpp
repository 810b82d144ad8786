// What is done about a channel that several cores use in turn, where each operation would wait for
// a cache line. None of it changes what an operation does.
//
//  - If each end has its own thread, the ring is lent out (ring_loan.hpp).
//  - If workers compete for one end, each fetches the lines of its contested channels at once, so
//    that a put followed by a take waits once instead of four times.
//  - If they compete to put, and have many ready blocks, each gathers its puts (gathered_puts.cpp).

#include <algorithm>
#include <chrono>
#include <utility>

#include "channel/channel.hpp"
#include "channel/gathered_puts.hpp"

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
  for (; now < self.caught_up_at + pause; now = steady::now()) cpu_relax();
  self.caught_up_at = now;
  self.contention += static_cast<std::uint64_t>(std::chrono::nanoseconds(now - start).count());
}

void note_contest(thread_state& self, contested_channels::entry at, direction way) noexcept {
  contested_channels& known = self.contested;
  if (known.latest[0].channel != at.channel) known.latest[1] = known.latest[0];
  known.latest[0] = at;
  if (way == direction::put) consider_gathering(self, *at.channel);
}

}  // namespace

void channel::note_sharing(direction way, thread_state& self) noexcept {
  hint<std::uint8_t>& user = users_[static_cast<int>(way)];
  const bool has_ring = holds_words() || holds_values();
  if (user != user_of(self)) {
    user = user_of(self);
    steadiness_ =
        static_cast<std::int8_t>(std::clamp<int>(steadiness_ - 1, steadiness_when_contested, -1));
    if (steadiness_ == steadiness_when_contested && self.queue != nullptr && has_ring) {
      note_contest(self, {this, cell(way == direction::take ? head_ : tail())}, way);
    }
    return;
  }
  steadiness_ = static_cast<std::int8_t>(std::clamp<int>(steadiness_ + 1, 1, steadiness_to_lend));
  if (steadiness_ == steadiness_to_lend && users_[0] != users_[1] && has_ring &&
      capacity_ >= least_capacity_to_lend && type_->moves_without_throwing && !closed_ &&
      !has_waiters()) {
    lend_ring();
  }
}

void channel::lend_ring() noexcept {
  try {
    if (loans_ == nullptr) loans_ = new ring_loans;
  } catch (const std::bad_alloc&) {
    return;
  }
  lock.forgo_bias();
  loans_->full_cells.prepare(head_, count_);
  loans_->free_cells.prepare(tail(), capacity_ - count_);
  loans_->full_cells.open();
  loans_->free_cells.open();
  lent_.store(loans_, std::memory_order_release);
}

void channel::recall_loans(thread_state& self) noexcept {
  ring_loans& loans = *lent();
  prefetch_for_write(&loans.free_cells);
  loans.full_cells.recall();
  loans.free_cells.recall();
  lent_.store(nullptr, std::memory_order_relaxed);
  head_ = loans.full_cells.next();
  count_ = count_ + loans.free_cells.used() - loans.full_cells.used();
  if (loans.free_cells.used() + loans.full_cells.used() < least_worthwhile_use) steadiness_ = 0;
  self.contention += cache_miss_nanoseconds;
}

bool channel::use_loan(ring_loans& loans, waiter& request, thread_state& self) noexcept {
  if (users_[static_cast<int>(request.way)] != user_of(self)) return false;
  const auto transfer = [&](std::uint32_t index) {
    if (request.way == direction::put) {
      return holds_words() ? fill_cell<true>(index, request, self)
                           : fill_cell<false>(index, request, self);
    }
    holds_words() ? empty_cell<true>(index, request) : empty_cell<false>(index, request);
    return true;
  };
  ring_loan& own = loans.end(request.way);
  ring_loan::attempt result = own.try_next(capacity_, transfer);
  if (CSP_UNLIKELY(result == ring_loan::attempt::ran_out)) {
    const bool putting = request.way == direction::put;
    let_other_end_get_ahead(self, putting ? self.putter_pause : shortest_pause);
    const std::uint32_t batch = own.catch_up(loans.other_end(request.way));
    if (putting) {
      const bool is_small = batch != 0 && batch < capacity_ / 4;
      self.putter_pause = std::clamp(is_small ? self.putter_pause * 2 : self.putter_pause / 2,
                                     shortest_pause, longest_pause);
    }
    result = own.try_next(capacity_, transfer);
  }
  if (result != ring_loan::attempt::done) return false;
  request.result = outcome::transferred;
  self.contention += cache_miss_nanoseconds;  // For what the value points at, if not for the ring.
  return true;
}

}  // namespace csp::detail
