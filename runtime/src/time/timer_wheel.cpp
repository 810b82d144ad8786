#include "time/timer_wheel.hpp"

#include <algorithm>

#include <csp/unit.hpp>

namespace csp::detail {
namespace {

timer_wheel::slot last_ended_slot(steady::time_point now) noexcept {
  return static_cast<timer_wheel::slot>(now.time_since_epoch() / timer_wheel::slot_length);
}

}  // namespace

void timer_wheel::set_ring(slot when, channel* timeout) noexcept {
  const std::size_t index = when % ring_size;
  const std::uint64_t bit = std::uint64_t{1} << index % word_bits;
  ring_[index] = timeout;
  std::uint64_t& word = occupied_[index / word_bits];
  word = timeout != nullptr ? word | bit : word & ~bit;
}

std::optional<timer_wheel::slot> timer_wheel::earliest_in_ring() const noexcept {
  for (slot at = base_; at < base_ + ring_size; at += word_bits - at % word_bits) {
    const std::uint64_t ahead = occupied_[at % ring_size / word_bits] >> at % word_bits;
    if (ahead != 0) return at + static_cast<slot>(__builtin_ctzll(ahead));
  }
  return std::nullopt;
}

std::optional<timer_wheel::slot> timer_wheel::earliest() const noexcept {
  const std::optional<slot> near = earliest_in_ring();
  if (later_.empty()) return near;
  return std::min(later_.begin()->first, near.value_or(~slot{0}));
}

timer_wheel::entry timer_wheel::find_or_add(slot wanted, steady::time_point now) {
  const mutex_guard guard(lock_);
  const slot current = last_ended_slot(now) + 1;
  if (wanted < current) return {nullptr, false};
  base_ = std::min(current, earliest_in_ring().value_or(current));
  const bool is_near = wanted - base_ < ring_size;
  channel* found = is_near ? ring_[wanted % ring_size] : nullptr;
  if (const auto far = later_.find(wanted); far != later_.end()) found = far->second;
  bool is_earliest = false;
  if (found == nullptr) {
    if (later_.size() >= sweep_at_) sweep();
    is_earliest = wanted < earliest().value_or(~slot{0});
    found = channel::create(value_type_of<unit>, 0, overflow::wait);
    found->set_take_kind(wait_kind::timeout);
    try {
      if (is_near) {
        set_ring(wanted, found);
      } else {
        later_.emplace(wanted, found);
      }
    } catch (...) {
      release(found);
      throw;
    }
  }
  retain(found);
  return {found, is_earliest};
}

/// The ring is bounded, so only the map needs it.
void timer_wheel::sweep() noexcept {
  for (auto at = later_.begin(); at != later_.end();) {
    if (at->second->is_abandoned()) {
      release(at->second);
      at = later_.erase(at);
    } else {
      ++at;
    }
  }
  sweep_at_ = std::max(least_sweep, later_.size() * 2);
}

std::optional<steady::time_point> timer_wheel::next_deadline() noexcept {
  const mutex_guard guard(lock_);
  const std::optional<slot> next = earliest();
  if (!next) return std::nullopt;
  return steady::time_point(static_cast<std::int64_t>(*next) * slot_length);
}

bool timer_wheel::has_waiters() noexcept {
  const mutex_guard guard(lock_);
  return std::any_of(ring_.begin(), ring_.end(),
                     [](const channel* each) { return each != nullptr && each->has_waiters(); }) ||
         std::any_of(later_.begin(), later_.end(),
                     [](const auto& each) { return each.second->has_waiters(); });
}

std::optional<timer_wheel::due> timer_wheel::take_earliest(slot limit) noexcept {
  const mutex_guard guard(lock_);
  const std::optional<slot> next = earliest();
  if (!next || *next > limit) return std::nullopt;
  if (!later_.empty() && later_.begin()->first == *next) {
    return due{*next, later_.extract(later_.begin()).mapped()};
  }
  channel* timeout = ring_[*next % ring_size];
  set_ring(*next, nullptr);
  return due{*next, timeout};
}

void timer_wheel::fire_due(steady::time_point now) noexcept {
  const slot limit = last_ended_slot(now);
  while (const std::optional<due> next = take_earliest(limit)) {
    close_channel(next->timeout);
    release(next->timeout);
  }
}

}  // namespace csp::detail
