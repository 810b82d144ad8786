#ifndef CSP_SRC_TASK_TASK_CHANNEL_HPP
#define CSP_SRC_TASK_TASK_CHANNEL_HPP

// A task's result channel, which is made when the task is first used as a channel.

#include <cstring>

#include <csp/detail/spawn.hpp>

#include "block/ending.hpp"
#include "channel/channel.hpp"
#include "task/audience.hpp"

namespace csp::detail {

inline void* result_of(block& ended) noexcept {
  return reinterpret_cast<char*>(&ended) + ended.type->result_offset;
}

/// For a block that has succeeded. The body follows the result, so a whole word can be read.
CSP_INLINE void give_word(block& ended, waiter& taker) noexcept {
  std::memcpy(&taker.value, result_of(ended), sizeof taker.value);
  taker.result = outcome::transferred;
}

/// Gives the result of a block that has ended, once. The value's move may throw.
inline outcome give_result(block& ended, waiter& taker) {
  if (ending_of(ended) != ending::succeeded) return fail(taker, observe_error(ended));
  if (ended.type->has_word_result) {
    give_word(ended, taker);
  } else {
    ended.type->result->move(taker.value.address, result_of(ended));
  }
  return outcome::transferred;
}

/// The block owns its result channel. While that has handles, they hold one reference to
/// the block between them.
class task_channel final : public custom_buffer, public pooled<task_channel> {
 public:
  static task_channel& create(block& source) {
    auto* delivery = new task_channel(source);
    delivery->channel_ = static_cast<channel*>(make_channel(*delivery));
    delivery->channel_->references.store(0, std::memory_order_relaxed);
    delivery->channel_->set_take_kind(wait_kind::task);
    return *delivery;
  }

  channel& results() const noexcept { return *channel_; }
  bool is_complete() const noexcept { return complete_.load(std::memory_order_acquire); }

  void complete(thread_state& self, bool was_taken) noexcept {
    after_unlock after(self);
    const channel_guard guard(*channel_, self);
    taken_ = was_taken;
    complete_.store(true, std::memory_order_release);
    channel_->close(after);
  }

  bool empty() const noexcept override { return !is_complete() || taken_; }
  bool full() const noexcept override { return true; }
  bool done() const noexcept override { return false; }
  void push(payload /*value*/, deferred& /*later*/) override {}
  void close(deferred& /*later*/) override {}

  outcome pop(waiter& taker) override {
    const outcome given = give_result(source_, taker);
    taken_ = true;
    return given;
  }

  bool abandoned() noexcept override {
    annotate_release(&source_.references);
    drop_handle(source_);
    return false;
  }

  /// The exceptions that were in flight when the block was started.
  unsigned uncaught_at_start = 0;
  /// A simulation started the block on a scheduler that has threads of its own.
  bool has_left_simulation = false;

 private:
  explicit task_channel(block& source) noexcept : source_(source) {}

  block& source_;
  channel* channel_ = nullptr;
  std::atomic<bool> complete_{false};
  bool taken_ = false;
};

/// What the audience says, with the ordering that ThreadSanitizer must be told of.
struct audience_view {
  explicit audience_view(block& subject) noexcept {
    locked_audience audience(subject);
    annotate_acquire(&subject.audience);
    delivery = audience.result_channel();
    has_ended = audience.has(locked_audience::ended);
    is_detached = audience.has(locked_audience::detached);
  }

  task_channel* delivery;
  bool has_ended;
  bool is_detached;
};

}  // namespace csp::detail

#endif  // CSP_SRC_TASK_TASK_CHANNEL_HPP
