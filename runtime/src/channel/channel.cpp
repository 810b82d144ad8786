// A channel's life: creation, closing and freeing.

#include "channel/channel.hpp"

#include <cstdio>
#include <limits>
#include <new>
#include <stdexcept>
#include <utility>

#include <csp/async.hpp>
#include <csp/errors.hpp>

#include "base/report.hpp"
#include "block/callbacks.hpp"
#include "channel/permits.hpp"

namespace csp::detail {
namespace {

/// The sum of two ring indices must fit.
constexpr std::size_t max_capacity = std::numeric_limits<std::int32_t>::max();

layout layout_for(const value_type& type) noexcept {
  if (type.is_word) return layout::words;
  return type.is_inert && type.alignment <= alignof(channel) ? layout::inert : layout::boxes;
}

std::size_t cell_size(layout kind, const value_type& type) noexcept {
  return kind == layout::inert ? type.size : sizeof(payload);
}

void destroy_box(void* box, const value_type& type) noexcept {
  type.destroy(box);
  deallocate(box, type.size, type.alignment);
}

[[gnu::constructor(101)]] void adopt_channels_after_forks() {
  biased_lock::on_inherited = &channel::adopt_after_fork;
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

channel* channel::create(const value_type& type, std::size_t capacity, overflow policy) {
  if (capacity == 0 && policy != overflow::wait) {
    throw std::invalid_argument("csp: a sliding or dropping buffer needs a capacity of 1 or more");
  }
  const layout kind = layout_for(type);
  std::size_t ring_size = 0;
  if (capacity > max_capacity ||
      __builtin_mul_overflow(capacity, cell_size(kind, type), &ring_size)) {
    throw std::length_error("csp: a buffer's capacity is at most 2,147,483,647");
  }
  auto* created = new (allocate_quickly(sizeof(channel) + ring_size, channel_alignment)) channel;
  created->layout_ = kind;
  created->policy_ = policy;
  created->capacity_ = static_cast<std::uint32_t>(capacity);
  created->type_ = &type;
  return created;
}

channel* channel::create(store& contents) {
  auto* created = new (allocate(sizeof(channel), channel_alignment)) channel;
  created->layout_ = layout::custom;
  created->store_ = &contents;
  thread_state& self = this_thread();
  after_unlock after(self);
  const channel_guard guard(*created, self);
  created->settle_store(after);
  return created;
}

void channel::set_take_kind(wait_kind kind) noexcept {
  const channel_guard guard(*this, this_thread());
  take_kind_ = kind;
  if (kind != wait_kind::task) lock.hide_from_tsan();
}

std::size_t channel::allocation_size() const noexcept {
  if (layout_ == layout::custom) return sizeof(channel);
  if (layout_ == layout::permits) return sizeof(channel) + sizeof(permits);
  return sizeof(channel) + capacity_ * cell_size(layout_, *type_);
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
    settle_store(after);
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

bool channel::is_unused() noexcept {
  return orphaned_ && !has_waiters() && expected_back_ == 0 &&
         (layout_ != layout::permits || !permits::of(*this).has_guards());
}

void channel::withdraw(waiter& request, thread_state& self) noexcept {
  channel& source = of(request);
  bool unused = false;
  {
    after_unlock after(self);
    const channel_guard guard(source, self);
    if (request.evicted) {
      --source.expected_back_;
    } else {
      source.list_for(request.way).remove(request);
      // A closed store is told so only once its last putter has gone.
      if (source.layout_ == layout::custom && source.closed_) source.settle_store(after);
    }
    request.result = outcome::none;
    unused = source.is_unused();
  }
  if (unused) source.free(self);
}

void channel::take_callbacks(waiter_list& list, block_fifo& taken) noexcept {
  waiter_list kept;
  while (waiter* first = list.front()) {
    list.remove(*first);
    if (first->owner->mode == wake_mode::call_back) {
      first->result = outcome::none;
      taken.push_back(*first->owner);
    } else {
      kept.push_back(*first);
    }
  }
  while (waiter* first = kept.front()) {
    kept.remove(*first);
    list.push_back(*first);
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
    if (layout_ == layout::permits) permits::of(*this).stop_quick_gives();
    if (callbacks_[static_cast<int>(direction::take)] != 0) take_callbacks(takers_, stranded);
    if (callbacks_[static_cast<int>(direction::put)] != 0) take_callbacks(putters_, stranded);
    unused = is_unused();
  }
  if (unused) free(self);
  while (block* uncalled = stranded.pop_front()) discard_callback(self, *uncalled);
}

/// The waiters are the parent's. Their blocks do not run here, and their memory may be reused.
void channel::adopt_after_fork(biased_lock& held) noexcept {
  // The lock follows the header; a run queue's lock is never taken in a child.
  static_assert(alignof(biased_lock) <= alignof(channel_header));
  auto& inherited =
      *reinterpret_cast<channel*>(reinterpret_cast<char*>(&held) - sizeof(channel_header));
  if (inherited.take_kind_ != wait_kind::take && !inherited.closed_) {
    fatal(
        "this forked child used a timer, task or readiness from before the fork, which cannot end "
        "here");
  }
  if (inherited.has_waiters()) {
    static_cast<void>(std::fputs(
        "csp: a channel had waiters at the fork, which do not run in this child\n", stderr));
  }
  if (const ring_loans* loans = inherited.lent();
      loans != nullptr && (loans->full_cells.is_in_use() || loans->free_cells.is_in_use())) {
    refuse_held_at_fork();
  }
  if (inherited.layout_ == layout::permits) permits::of(inherited).forget_usher();
  inherited.takers_.forget_all();
  inherited.putters_.forget_all();
  inherited.expected_back_ = 0;
  inherited.callbacks_[0] = inherited.callbacks_[1] = 0;
}

void channel::free(thread_state& self) noexcept {
  const std::size_t size = allocation_size();
  if (layout_ == layout::boxes || layout_ == layout::custom || error_) {
    const outside_block outside(self);
    while (layout_ == layout::boxes && count_ != 0) {
      destroy_box(words()[advance_head()].address, *type_);
    }
    if (layout_ == layout::custom) delete store_;
    while (returned_ != nullptr) {
      returnable_box& box = *std::exchange(returned_, returned_->next);
      box.type->destroy(box.value());
      returnable_box::free(box);
    }
    if (error_ && !error_seen_) report_unhandled(error_, unpack(error_source_));
    drop_shared_exception(error_);
  }
  delete loans_;
  this->~channel();
  deallocate_quickly(this, size, channel_alignment);
}

CSP_ENTRY_POINT channel_header* make_channel(const value_type& type, std::size_t capacity,
                                             overflow policy) {
  return channel::create(type, capacity, policy);
}

CSP_ENTRY_POINT channel_header* make_channel(store& contents) {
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
  store* contents = dropped.contents();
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
