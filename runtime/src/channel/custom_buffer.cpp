// The put and the take on a buffer that is not a ring. transfer.hpp says who gets an exception.
//
// Every value passes through the buffer, which may transform, reorder or hold it back. So a waiting
// taker and a waiting putter never meet directly.

#include <exception>

#include <csp/errors.hpp>

#include "base/report.hpp"
#include "channel/channel.hpp"

namespace csp::detail {

bool channel::try_take_custom(waiter& taker, after_unlock& after) {
  if (buffer_->empty()) return closed_ && end_take(taker);
  try {
    taker.result = buffer_->pop(taker);
  } catch (...) {
    settle_buffer(after);
    throw;
  }
  settle_buffer(after);
  return true;
}

bool channel::try_put_custom(waiter& putter, after_unlock& after) {
  if (closed_) {
    putter.result = outcome::closed;
    return true;
  }
  if (buffer_->full()) return false;
  try {
    buffer_->push(putter.value, after);
  } catch (...) {
    settle_buffer(after);  // It may have kept some values first.
    throw;
  }
  putter.result = outcome::transferred;
  settle_buffer(after);
  return true;
}

bool channel::serve_taker_from_buffer(after_unlock& after) noexcept {
  waiter* taker = buffer_->empty() ? nullptr : claim_first(takers_);
  if (taker == nullptr) return false;
  outcome result = outcome::none;
  try {
    result = buffer_->pop(*taker);
  } catch (...) {
    result = fail(*taker, std::current_exception());
  }
  serve(takers_, *taker, result, after);
  return true;
}

bool channel::admit_putter_to_buffer(after_unlock& after) noexcept {
  const bool done = buffer_->done();
  waiter* putter = !done && buffer_->full() ? nullptr : claim_first(putters_);
  if (putter == nullptr) return false;
  outcome result = done ? outcome::closed : outcome::transferred;
  try {
    if (!done) buffer_->push(putter->value, after);
  } catch (...) {
    result = fail(*putter, std::current_exception());
  }
  serve(putters_, *putter, result, after);
  return true;
}

/// Restores the channel's invariants after anything has happened to its custom buffer.
void channel::settle_buffer(after_unlock& after) noexcept {
  while (serve_taker_from_buffer(after) || admit_putter_to_buffer(after)) {
  }
  if (buffer_->done()) closed_ = true;
  if (closed_ && putters_.empty() && !is_buffer_closed_) {
    is_buffer_closed_ = true;
    try {
      buffer_->close(after);
    } catch (...) {
      after.add([error = std::current_exception()] { report_unhandled(error, {}); });
    }
    while (serve_taker_from_buffer(after)) {
    }
  }
  if (closed_) close_takers(after);
  ring_.mirror(buffer_->empty(), buffer_->full());
}

}  // namespace csp::detail
