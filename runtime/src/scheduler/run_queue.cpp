#include "scheduler/run_queue.hpp"

#include <algorithm>

namespace csp::detail {
namespace {

/// Running the oldest fresh block opens another branch of a tree of blocks, so it is done seldom.
constexpr std::uint32_t rotations_per_oldest = 64;
constexpr std::uint32_t steal_limit = 128;

}  // namespace

void run_queue::push_fresh_unbiased(thread_state& self, block& started) noexcept {
  {
    const biased_guard guard(lock_, self);
    put_fresh(started);
  }
  advertise();
}

block* run_queue::pop_if_fresh_unbiased(thread_state& self) noexcept {
  const biased_guard guard(lock_, self);
  return take_if_fresh();
}

void run_queue::push_back(thread_state& self, block_fifo& blocks) noexcept {
  if (blocks.empty()) return;
  {
    const biased_guard guard(lock_, self);
    while (block* added = blocks.pop_front()) {
      woken_.push_back(*added);
      resize(+1);
    }
  }
  advertise_others();
}

void run_queue::push_gathered(thread_state& self, block& putting) noexcept {
  {
    const biased_guard guard(lock_, self);
    gathered_.push_back(putting);
    resize(+1);
  }
  advertise();
}

block_fifo run_queue::take_gathered(thread_state& self) noexcept {
  const biased_guard guard(lock_, self);
  block_fifo taken;
  while (block* putting = gathered_.pop_front()) {
    taken.push_back(*putting);
    resize(-1);
  }
  return taken;
}

void run_queue::requeue(thread_state& self, block& running, bool behind_fresh) noexcept {
  {
    const biased_guard guard(lock_, self);
    demote_next();
    while (behind_fresh && !fresh_.empty()) woken_.push_back(*fresh_.pop_oldest());
    woken_.push_back(running);
    resize(+1);
  }
  advertise_others();
}

void run_queue::rotate(thread_state& self) noexcept {
  const biased_guard guard(lock_, self);
  demote_next();
  if (fresh_.empty()) return;
  const bool oldest = ++rotations_ % rotations_per_oldest == 0;
  woken_.push_back(oldest ? *fresh_.pop_oldest() : *fresh_.pop_newest());
}

block_fifo run_queue::steal(thread_state& thief) noexcept {
  const biased_guard guard(lock_, thief);
  return take_oldest(std::min((size() + 1) / 2, steal_limit));
}

block_fifo run_queue::take_all(thread_state& self) noexcept {
  const biased_guard guard(lock_, self);
  return take_oldest(size());
}

block_fifo run_queue::take_oldest(std::uint32_t count) noexcept {
  block_fifo taken;
  for (; count > 0; --count) {
    block* oldest = fresh_.pop_oldest();
    if (oldest == nullptr) oldest = woken_.pop_front();
    if (oldest == nullptr) oldest = gathered_.pop_front();
    if (oldest == nullptr) oldest = take_next();
    taken.push_back(*oldest);
    resize(-1);
  }
  return taken;
}

}  // namespace csp::detail
