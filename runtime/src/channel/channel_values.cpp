// Transfers that run user code, which may throw: values that are not words, and users' buffers.
//
// The side that is running gets the exception, and a parked peer goes on waiting. Where the running
// side has already succeeded, and the move only concerns a parked peer, that peer gets it.
//
// A take moves its value once more after the transfer, into its result. If that move may throw, the
// value arrives in a returnable_box, which the taker can give back without moving it again.

#include <exception>

#include "base/report.hpp"
#include "channel/channel.hpp"
#include "channel/permits.hpp"

#include <csp/errors.hpp>

namespace csp::detail {

bool channel::try_complete(waiter& request, after_unlock& after) {
  const bool taking = request.way == direction::take;
  if (CSP_UNLIKELY(has_returned_) && taking) {
    pop_returned(request);
    request.result = outcome::transferred;
    return true;
  }
  switch (layout_) {
    case layout::words: return try_word(request.way, request, after);
    case layout::custom:
      return taking ? try_take_custom(request, after) : try_put_custom(request, after);
    case layout::permits: return permits::of(*this).take_in_turn(request, after);
    default: return taking ? try_take_value(request, after) : try_put_value(request, after);
  }
}

returnable_box& returnable_box::make(const value_type& type) {
  const std::size_t offset = value_offset(type);
  auto* const memory = static_cast<char*>(allocate(offset + type.size, alignment_for(type)));
  return *new (memory + offset - sizeof(returnable_box)) returnable_box{&type};
}

void returnable_box::free(returnable_box& empty) noexcept {
  const value_type& type = *empty.type;
  const std::size_t offset = value_offset(type);
  deallocate(static_cast<char*>(empty.value()) - offset, offset + type.size, alignment_for(type));
}

void channel::begin_returnable_take(thread_state& self) noexcept {
  const channel_guard guard(*this, self);
  ++expected_back_;
}

void channel::end_returnable_take(returnable_box* returned, thread_state& self) noexcept {
  bool unused = false;
  {
    after_unlock after(self);
    const channel_guard guard(*this, self);
    if (returned != nullptr) {
      returned->next = std::exchange(returned_, returned);
      has_returned_ = true;
      if (waiter* taker = claim_first(takers_)) {
        pop_returned(*taker);
        serve(takers_, *taker, outcome::transferred, after);
      }
    }
    --expected_back_;
    unused = is_unused();
  }
  if (unused) free(self);
}

void channel::pop_returned(waiter& taker) noexcept {
  returnable_box::free(returnable_box::around(taker.value.address));
  taker.value.address = std::exchange(returned_, returned_->next)->value();
  has_returned_ = returned_ != nullptr;
}

CSP_ENTRY_POINT void* begin_returnable_take(channel_header* source, const value_type& type) {
  returnable_box& box = returnable_box::make(type);
  if (source != nullptr) static_cast<channel*>(source)->begin_returnable_take(this_thread());
  return box.value();
}

CSP_ENTRY_POINT void end_returnable_take(channel_header* source, void* value,
                                         bool gives_back) noexcept {
  returnable_box& box = returnable_box::around(value);
  if (!gives_back) returnable_box::free(box);
  if (source != nullptr)
    static_cast<channel*>(source)->end_returnable_take(gives_back ? &box : nullptr, this_thread());
}

void channel::hand_over(waiter& putter, waiter& taker, waiter& claimed) {
  try {
    type_->move(taker.value.address, putter.value.address);
  } catch (...) {
    release_claim(*claimed.owner);
    throw;
  }
}

void* channel::make_box(void* value) {
  void* box = allocate(type_->size, type_->alignment);
  try {
    type_->move(box, value);
  } catch (...) {
    deallocate(box, type_->size, type_->alignment);
    throw;
  }
  return box;
}

void channel::store_value(std::uint32_t index, void* value) {
  if (layout_ == layout::inert) {
    type_->move(cell(index), value);
  } else {
    words()[index].address = make_box(value);
  }
}

bool channel::try_store_value(std::uint32_t index, void* value) noexcept {
  try {
    store_value(index, value);
    return true;
  } catch (const std::bad_alloc&) {
    return false;
  }
}

void channel::push_value(void* value) {
  store_value(tail(), value);
  advance_tail();
}

void channel::pop_value(waiter& taker, after_unlock& after) {
  if (type_->moves_without_throwing) return empty_cell<false>(advance_head(), taker);
  void* oldest = words()[head_].address;
  type_->move(taker.value.address, oldest);
  after.destroy_later(oldest, *type_);
  advance_head();
}

/// Accepts a value into a full sliding or dropping buffer.
void channel::discard_for(void* value, after_unlock& after) {
  if (layout_ == layout::inert) {
    if (policy_ == overflow::drop_newest) return;
    advance_head();
    return push_value(value);
  }
  void* box = make_box(value);
  if (policy_ == overflow::drop_newest) return after.destroy_later(box, *type_);
  after.destroy_later(words()[advance_head()].address, *type_);
  words()[advance_tail()].address = box;
}

bool channel::try_take_value(waiter& taker, after_unlock& after) {
  if (count_ != 0) {
    pop_value(taker, after);
    while (count_ < capacity_) {
      waiter* putter = claim_first(putters_);
      if (putter == nullptr) break;
      outcome result = outcome::transferred;
      try {
        push_value(putter->value.address);
      } catch (...) {
        result = fail(*putter, std::current_exception());
      }
      serve(putters_, *putter, result, after);
    }
  } else if (waiter* putter = claim_first(putters_)) {
    hand_over(*putter, taker, *putter);
    serve(putters_, *putter, outcome::transferred, after);
  } else {
    return closed_ && end_take(taker);
  }
  taker.result = outcome::transferred;
  return true;
}

bool channel::try_put_value(waiter& putter, after_unlock& after) {
  if (closed_) {
    putter.result = outcome::closed;
    return true;
  }
  if (waiter* taker = claim_first(takers_)) {
    hand_over(putter, *taker, *taker);
    serve(takers_, *taker, outcome::transferred, after);
  } else if (count_ < capacity_) {
    push_value(putter.value.address);
  } else if (policy_ == overflow::wait) {
    return false;
  } else {
    discard_for(putter.value.address, after);
  }
  putter.result = outcome::transferred;
  return true;
}

bool channel::try_take_custom(waiter& taker, after_unlock& after) {
  if (store_->empty()) return closed_ && end_take(taker);
  try {
    taker.result = store_->pop(taker);
  } catch (...) {
    settle_store(after);
    throw;
  }
  settle_store(after);
  return true;
}

bool channel::try_put_custom(waiter& putter, after_unlock& after) {
  if (closed_) {
    putter.result = outcome::closed;
    return true;
  }
  if (store_->full()) return false;
  try {
    store_->push(putter.value, after);
  } catch (...) {
    settle_store(after);  // It may have kept some values first.
    throw;
  }
  putter.result = outcome::transferred;
  settle_store(after);
  return true;
}

bool channel::serve_taker_from_store(after_unlock& after) noexcept {
  waiter* taker = store_->empty() ? nullptr : claim_first(takers_);
  if (taker == nullptr) return false;
  outcome result = outcome::none;
  try {
    result = store_->pop(*taker);
  } catch (...) {
    result = fail(*taker, std::current_exception());
  }
  serve(takers_, *taker, result, after);
  return true;
}

bool channel::admit_putter_to_store(after_unlock& after) noexcept {
  const bool done = store_->done();
  waiter* putter = !done && store_->full() ? nullptr : claim_first(putters_);
  if (putter == nullptr) return false;
  outcome result = done ? outcome::closed : outcome::transferred;
  try {
    if (!done) store_->push(putter->value, after);
  } catch (...) {
    result = fail(*putter, std::current_exception());
  }
  serve(putters_, *putter, result, after);
  return true;
}

/// Restores the channel's invariants after anything has happened to its store.
void channel::settle_store(after_unlock& after) noexcept {
  while (serve_taker_from_store(after) || admit_putter_to_store(after)) {
  }
  if (store_->done()) closed_ = true;
  if (closed_ && putters_.empty() && !store_closed_) {
    store_closed_ = true;
    try {
      store_->close(after);
    } catch (...) {
      after.add([error = std::current_exception()] { report_unhandled(error, {}); });
    }
    while (serve_taker_from_store(after)) {
    }
  }
  if (closed_) close_takers(after);
  count_ = store_->empty() ? 0 : 1;
  capacity_ = count_ + (store_->full() ? 0 : 1);
}

}  // namespace csp::detail
