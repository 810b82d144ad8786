// A channel's life: creation, closing and freeing.

#include "channel/channel.hpp"

#include <cstdio>
#include <new>
#include <stdexcept>
#include <utility>

#include <csp/async.hpp>
#include <csp/errors.hpp>

#include "base/report.hpp"
#include "block/callbacks.hpp"
#include "channel/ring_loan.hpp"

namespace csp::detail {
namespace {

layout layout_for(const value_type& type) noexcept {
  if (type.is_word) return layout::words;
  return type.is_inert && type.alignment <= alignof(channel) ? layout::inert : layout::boxes;
}

void destroy_box(void* box, const value_type& type) noexcept {
  type.destroy(box);
  deallocate(box, type.size, type.alignment);
}

}  // namespace

void after_unlock::run_user_code() noexcept {
  const outside_block outside(self_);
  if (box_ != nullptr) destroy_box(box_, *box_type_);
  for (node* action = take_actions(); action != nullptr;) {
    try {
      action->run();
    } catch (...) {
      report_unhandled(std::current_exception(), {});
    }
    delete std::exchange(action, action->next);
  }
  while (block* completed = callbacks_.pop_front()) run_callback(self_, *completed);
}

void wait_queue::forget_after_fork() noexcept {
  if (empty()) return;
  static_cast<void>(std::fputs(
      "csp: a channel had waiters at the fork, which do not run in this child\n", stderr));
  first_ = nullptr;
}

/// A ring that cannot grow follows the channel in memory.
channel* channel::create(const value_type& type, std::size_t capacity, overflow policy) {
  if (capacity == 0 && (policy == overflow::drop_oldest || policy == overflow::drop_newest)) {
    throw std::invalid_argument("csp: a sliding or dropping buffer needs a capacity of 1 or more");
  }
  assert(capacity == 0 || policy != overflow::grow);
  const layout kind = layout_for(type);
  std::size_t ring_size = 0;
  if (capacity > ring::max_capacity ||
      __builtin_mul_overflow(capacity, kind == layout::inert ? type.size : sizeof(payload),
                             &ring_size)) {
    throw std::length_error("csp: a buffer's capacity is at most 2,147,483,647");
  }
  auto* created = new (allocate_fast(sizeof(channel) + ring_size, channel_alignment)) channel;
  created->layout_ = kind;
  created->policy_ = policy;
  created->allows_peeks_ = type.is_word || type.moves_without_throwing;
  created->ring_.use(created + 1, static_cast<ring::index>(capacity), 0);
  created->type_ = &type;
  return created;
}

channel* channel::create(custom_buffer& contents) {
  auto* created = new (allocate(sizeof(channel), channel_alignment)) channel;
  created->layout_ = layout::custom;
  created->buffer_ = &contents;
  thread_state& self = this_thread();
  after_unlock after(self);
  const channel_guard guard(*created, self);
  created->settle_buffer(after);
  return created;
}

void channel::set_take_kind(wait_kind kind) noexcept {
  const channel_guard guard(*this, this_thread());
  take_kind_ = kind;
  if (kind != wait_kind::task) lock.hide_from_tsan();
}

bool channel::invariants_hold() const noexcept {
  const bool may_queue_takers = !closed_ && !has_returned_ && ring_.empty();
  return (takers_.empty() || may_queue_takers) && (putters_.empty() || ring_.full()) &&
         !(is_lent_ && has_waiters());
}

void channel::count_callback(direction way) {
  std::uint16_t& pending = callbacks_[static_cast<int>(way)];
  if (pending == max_pending_callbacks) {
    throw too_many_pending(
        way == direction::put
            ? "csp: 1024 put_async calls are pending on one channel; use a buffer, or put from a "
              "block"
            : "csp: 1024 take_async calls are pending on one channel; take from a block");
  }
  ++pending;
}

outcome channel::closed_outcome(waiter& taker) noexcept {
  if (!error_) return outcome::closed;
  error_seen_ = true;
  return fail(taker, error_);
}

bool channel::end_take(waiter& taker) noexcept {
  taker.result = closed_outcome(taker);
  // ThreadSanitizer learns from the lock that the close came before each take.
  if (allows_peeks_ && !error_ && !needs_annotations()) is_drained_ = true;
  return true;
}

void channel::close_takers(after_unlock& after) noexcept {
  while (waiter* taker = claim_first(takers_)) {
    serve(takers_, *taker, closed_outcome(*taker), after);
  }
}

void channel::dismiss_takers(thread_state& self) noexcept {
  after_unlock after(self);
  const channel_guard guard(*this, self);
  if (!takers_.empty()) close_takers(after);
}

bool channel::close(after_unlock& after) noexcept {
  if (closed_) return false;
  closed_ = true;
  if (layout_ == layout::custom) {
    settle_buffer(after);
  } else {
    close_takers(after);
  }
  return true;
}

bool channel::close(const std::exception_ptr& error, site where, after_unlock& after) noexcept {
  if (closed_) return false;
  error_ = error;
  error_source_ = pack(where);
  return close(after);
}

bool channel::is_unused() const noexcept {
  return orphaned_ && !has_waiters() && expected_back_ == 0;
}

void channel::dequeue(waiter& request, after_unlock& after) noexcept {
  if (request.evicted) {
    request.evicted = false;
    --expected_back_;
  } else {
    queue_for(request.way).remove(request);
    // A closed custom buffer is told so only once its last putter has gone.
    if (layout_ == layout::custom && closed_) settle_buffer(after);
  }
  request.result = outcome::none;
}

void channel::withdraw(waiter& request, thread_state& self) noexcept {
  channel& source = of(request);
  bool unused = false;
  {
    after_unlock after(self);
    const channel_guard guard(source, self);
    source.dequeue(request, after);
    unused = source.is_unused();
  }
  if (unused) source.free();
}

void channel::take_callbacks(direction way, block_fifo& taken) noexcept {
  wait_queue& queue = queue_for(way);
  waiter* at = queue.front();
  for (std::uint16_t& left = callbacks_[static_cast<int>(way)]; left != 0;) {
    waiter& each = *std::exchange(at, at->next);
    if (each.owner->mode != wake_mode::call_back) continue;
    queue.remove(each);
    each.result = outcome::none;
    taken.push_back(*each.owner);
    --left;
  }
}

void channel::orphan(thread_state& self) noexcept {
  // A forked child that only exits must not wait for its parent's threads.
  if (lock.is_inherited()) return;
  block_fifo stranded;  // Callbacks that nobody can complete now.
  bool unused = false;
  {
    const channel_guard guard(*this, self);
    orphaned_ = true;
    if (CSP_UNLIKELY(has_waiters())) {
      take_callbacks(direction::take, stranded);
      take_callbacks(direction::put, stranded);
    }
    unused = is_unused();
  }
  if (unused) free();
  while (block* uncalled = stranded.pop_front()) discard_callback(self, *uncalled);
}

void channel::adopt_after_fork() noexcept {
  if (take_kind_ != wait_kind::take && !closed_) {
    fatal(
        "this forked child used a timer, task or readiness from before the fork, which cannot end "
        "here");
  }
  if (is_lent_ && (loans_->full_cells.is_in_use() || loans_->free_cells.is_in_use()))
    refuse_held_at_fork();
  takers_.forget_after_fork();
  putters_.forget_after_fork();
  expected_back_ = 0;
  callbacks_[0] = callbacks_[1] = 0;
}

void channel::free() noexcept {
  std::size_t ring_size = layout_ == layout::custom ? 0 : ring_.capacity() * cell_size();
  if (layout_ == layout::boxes || layout_ == layout::custom || error_) {
    const outside_block outside(this_thread());
    for (; layout_ == layout::boxes && !ring_.empty(); ring_.pop())
      destroy_box(ring_.word(ring_.head()).address, *type_);
    if (layout_ == layout::custom) delete buffer_;
    destroy_returned(returned_);
    if (error_ && !error_seen_) report_unhandled(error_, unpack(error_source_));
    drop_shared_exception(error_);
  }
  if (policy_ == overflow::grow && ring_size != 0)
    deallocate(ring_.storage(), std::exchange(ring_size, 0), channel_alignment);
  delete loans_;
  this->~channel();
  deallocate_fast(this, sizeof(channel) + ring_size, channel_alignment);
}

CSP_ENTRY_POINT channel_header* make_channel(const value_type& type, std::size_t capacity,
                                             overflow policy) {
  return channel::create(type, capacity, policy);
}

CSP_ENTRY_POINT channel_header* make_channel(custom_buffer& contents) {
  try {
    return channel::create(contents);
  } catch (...) {
    delete &contents;
    throw;
  }
}

CSP_ENTRY_POINT void last_handle_dropped(channel_header& target) noexcept {
  static_cast<void>(target.references.load(std::memory_order_acquire));  // See release().
  auto& dropped = static_cast<channel&>(target);
  custom_buffer* contents = dropped.contents();
  if (contents == nullptr || contents->abandoned()) dropped.orphan(this_thread());
}

CSP_ENTRY_POINT void close_channel(channel_header* target) {
  if (target == nullptr) return;
  auto& closing = *static_cast<channel*>(target);
  thread_state& self = this_thread();
  after_unlock after(self);
  const channel_guard guard(closing, self);
  closing.close(after);
}

CSP_ENTRY_POINT void close_channel(channel_header* target, std::exception_ptr error, site where) {
  if (!error) return close_channel(target);
  if (target != nullptr) {
    auto& closing = *static_cast<channel*>(target);
    thread_state& self = this_thread();
    after_unlock after(self);
    const channel_guard guard(closing, self);
    if (closing.close(error, where, after)) return;
  }
  report_unhandled(error, where);
}

void throw_negative_capacity() {
  throw std::invalid_argument("csp: a buffer's capacity cannot be negative");
}

}  // namespace csp::detail
