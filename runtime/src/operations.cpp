// Starting and ending one put or take. This is the hot path.

#include <new>
#include <utility>

#include <csp/detail/waiter.hpp>

#include "channel.hpp"

namespace csp::detail {
namespace {

static_assert(sizeof(std::exception_ptr) <= sizeof(payload));

std::exception_ptr take_error(waiter& failed) noexcept {
  auto* stored = std::launder(reinterpret_cast<std::exception_ptr*>(&failed.value));
  std::exception_ptr error = std::move(*stored);
  stored->~exception_ptr();
  failed.result = outcome::none;
  return error;
}

constexpr wait_kind kind_of(direction way) noexcept {
  return way == direction::take ? wait_kind::take : wait_kind::put;
}

/// Starts a request that is cancelled, or whose channel is never ready.
[[gnu::noinline]] bool start_without_channel(waiter& request, block& self) noexcept {
  request.owner = &self;
  request.result = outcome::interrupted;
  if (must_throw_cancelled(self)) return true;
  park_forever(this_thread(), self, kind_of(request.way), request.where);
  return false;
}

template <direction Way, bool Word>
CSP_INLINE bool start_request(waiter& request, block& self) {
  if (CSP_UNLIKELY(request.channel == nullptr || must_throw_cancelled(self))) {
    return start_without_channel(request, self);
  }
  channel& target = channel::of(request);
  if (Word && CSP_UNLIKELY(!target.holds_words())) {
    return Way == direction::take ? start_take(request, self) : start_put(request, self);
  }
  thread_state& thread = this_thread();
  {
    aftermath after(thread);
    const biased_guard guard(target.lock, thread);
    const bool completed = !Word                    ? target.try_complete(request, after)
                           : Way == direction::take ? target.try_take_word(request, after)
                                                    : target.try_put_word(request, after);
    if (!completed) {
      const packed_site where = request.where;
      target.enqueue(request, self);
      const wait_kind kind = Way == direction::take ? target.take_kind() : wait_kind::put;
      if (publish_wait(self, kind, &target, where)) after.wake_later(self);
      return false;
    }
  }
  return keep_running(thread, self);
}

}  // namespace

outcome fail(waiter& target, std::exception_ptr error) noexcept {
  new (&target.value) std::exception_ptr(std::move(error));
  return outcome::failed;
}

void park_forever(thread_state& self, block& parked, wait_kind kind, packed_site where) noexcept {
  retain(parked);  // No lock keeps it from being cancelled and freed meanwhile.
  if (publish_wait(parked, kind, nullptr, where)) wake(self, parked);
  if (parked.references.fetch_sub(1, std::memory_order_acq_rel) == 1) {
    const outside_block outside(self);
    destroy(parked);
  }
}

CSP_ENTRY_POINT bool start_take(waiter& taker, block& self) {
  return start_request<direction::take, false>(taker, self);
}

CSP_ENTRY_POINT bool start_put(waiter& putter, block& self) {
  return start_request<direction::put, false>(putter, self);
}

CSP_ENTRY_POINT bool start_word_take(waiter& taker, block& self) {
  return start_request<direction::take, true>(taker, self);
}

CSP_ENTRY_POINT bool start_word_put(waiter& putter, block& self) {
  return start_request<direction::put, true>(putter, self);
}

CSP_ENTRY_POINT bool try_now(waiter& candidate) {
  if (candidate.channel == nullptr) return false;
  channel& target = channel::of(candidate);
  thread_state& self = this_thread();
  aftermath after(self);
  const biased_guard guard(target.lock, self);
  return target.try_complete(candidate, after);
}

CSP_ENTRY_POINT void throw_failure(waiter& ended) {
  if (ended.result == outcome::failed) std::rethrow_exception(take_error(ended));
  if (ended.result == outcome::queued) channel::withdraw(ended, this_thread());
  throw_cancelled(*ended.owner);
}

CSP_ENTRY_POINT void abandon(waiter& ended) noexcept {
  if (ended.result == outcome::failed) {
    take_error(ended);
  } else {
    channel::withdraw(ended, this_thread());
  }
}

}  // namespace csp::detail
