// A block's end, and the channel through which its task gives the result.
//
// Most tasks are dropped unread, so that channel, the outlet, is made only when somebody asks. The
// block's `outlet` goes from null to an outlet, which the block then completes when it ends, or to
// the mark `ended_unasked`, which a later asker replaces with an outlet that is complete already.

#include "task/task.hpp"

#include <cstring>
#include <new>
#include <stdexcept>

#include <csp/detail/spawn.hpp>
#include <csp/errors.hpp>

#include "base/report.hpp"
#include "block/block_names.hpp"
#include "block/ending.hpp"
#include "channel/channel.hpp"

namespace csp::detail {
namespace {

void* result_of(block& ended) noexcept {
  return reinterpret_cast<char*>(&ended) + ended.type->result_offset;
}

task_outlet* ended_unasked() noexcept {
  static char mark;
  return reinterpret_cast<task_outlet*>(&mark);
}

void release_from_library(block& target) noexcept {
  annotate_release(&target.references);
  release(target);
}

}  // namespace

/// The block owns its outlet. While the outlet's channel has handles, they hold one reference to
/// the block between them.
class task_outlet final : public store, public pooled<task_outlet> {
 public:
  static task_outlet& create(block& source) {
    auto* outlet = new task_outlet(source);
    outlet->channel_ = static_cast<channel*>(make_channel(*outlet));
    outlet->channel_->references.store(0, std::memory_order_relaxed);
    outlet->channel_->set_take_kind(wait_kind::task);
    return *outlet;
  }

  channel& results() const noexcept { return *channel_; }
  bool is_complete() const noexcept { return complete_.load(std::memory_order_acquire); }

  void complete(thread_state& self) noexcept {
    after_unlock after(self);
    const channel_guard guard(*channel_, self);
    complete_.store(true, std::memory_order_release);
    channel_->close(after);
  }

  bool empty() const noexcept override { return !is_complete() || taken_; }
  bool full() const noexcept override { return true; }
  bool done() const noexcept override { return false; }
  void push(payload /*value*/, deferred& /*later*/) override {}
  void close(deferred& /*later*/) override {}

  outcome pop(waiter& taker) override {
    if (ending_of(source_) != ending::succeeded) {
      taken_ = true;
      return fail(taker, observe_error(source_));
    }
    if (const value_type* type = source_.type->result; type != nullptr && type->is_word) {
      std::memcpy(&taker.value, result_of(source_), type->size);
    } else if (type != nullptr) {
      type->move(taker.value.address, result_of(source_));
    }
    taken_ = true;
    return outcome::transferred;
  }

  bool abandoned() noexcept override {
    release_from_library(source_);
    return false;
  }

  end_observer* observer = nullptr;

 private:
  explicit task_outlet(block& source) noexcept : source_(source) {}

  block& source_;
  channel* channel_ = nullptr;
  std::atomic<bool> complete_{false};
  bool taken_ = false;
};

namespace {

task_outlet& outlet_of(block& source) {
  task_outlet* seen = source.outlet.load(std::memory_order_acquire);
  if (seen == nullptr || seen == ended_unasked()) {
    thread_state& self = this_thread();
    task_outlet& made = task_outlet::create(source);
    while (seen == nullptr || seen == ended_unasked()) {
      annotate_acquire(&source.outlet);
      if (seen != nullptr) made.complete(self);
      annotate_release(&source.outlet);
      if (source.outlet.compare_exchange_strong(seen, &made, std::memory_order_acq_rel))
        return made;
    }
    made.results().orphan(self);
  }
  annotate_acquire(&source.outlet);
  return *seen;
}

bool has_ended(block& subject) noexcept {
  const task_outlet* outlet = subject.outlet.load(std::memory_order_acquire);
  annotate_acquire(&subject.outlet);
  if (outlet == nullptr || (outlet != ended_unasked() && !outlet->is_complete())) return false;
  annotate_acquire(&subject.outlet);
  return true;
}

[[gnu::noinline]] void publish_end(thread_state& thread, block& self) noexcept {
  task_outlet* outlet = nullptr;
  annotate_release(&self.outlet);
  if (self.outlet.compare_exchange_strong(outlet, ended_unasked(), std::memory_order_acq_rel)) {
    return release_from_library(self);
  }
  annotate_acquire(&self.outlet);
  end_observer* const observer = outlet->observer;
  std::exception_ptr error;
  if (observer != nullptr && ending_of(self) == ending::failed) error = observe_error(self);
  outlet->complete(thread);
  if (observer != nullptr) observer->block_ended(error);
  drop_shared_exception(error);
  release_from_library(self);
  if (observer != nullptr) observer->block_released();
}

}  // namespace

void set_succeeded(block& self) noexcept { set_ending(self, ending::succeeded); }

CSP_ENTRY_POINT void complete(block& self) noexcept {
  thread_state& thread = this_thread();
  if (is_tracing()) trace(trace_step::end, self);
  thread.current = &thread.own_block;
  thread.blocks_finished.add();
  assert(is_running(self));
  self.claim.store(claim_state::finished, std::memory_order_relaxed);
  environment* context = self.context;
  if (context != nullptr && context->home != nullptr) context->home->dismiss(self);
  // With no handle left, nobody can ask for an outlet any more.
  if (self.references.load(std::memory_order_acquire) == 1 &&
      self.outlet.load(std::memory_order_acquire) == nullptr) {
    destroy(self);
  } else {
    publish_end(thread, self);
  }
  if (context != nullptr) release(context);
}

void succeed(block& self) noexcept {
  set_succeeded(self);
  complete(self);
}

CSP_ENTRY_POINT void destroy(block& finished) noexcept {
  annotate_acquire(&finished.references);
  if (CSP_UNLIKELY(ending_of(finished) != ending::succeeded)) {
    destroy_error(finished);
  } else if (const value_type* type = finished.type->result; type != nullptr && !type->is_inert) {
    type->destroy(result_of(finished));
  }
  task_outlet* outlet = finished.outlet.load(std::memory_order_acquire);
  if (outlet != nullptr && outlet != ended_unasked()) outlet->results().orphan(this_thread());
  if ((finished.flags.load(std::memory_order_relaxed) & flag::named) != 0) forget_name(finished);
  deallocate_block(finished);
}

CSP_ENTRY_POINT channel_header* result_channel(block* source) {
  if (source == nullptr) return nullptr;
  if (is_inherited(*source) && !has_ended(*source)) {
    throw std::logic_error(
        "csp: this task was started before a fork, and does not run in the child");
  }
  return &outlet_of(*source).results();
}

channel_header* share_result_channel(block* source) {
  channel_header* results = result_channel(source);
  if (results != nullptr && results->references.fetch_add(1, std::memory_order_relaxed) == 0) {
    retain(*source);
  }
  return results;
}

void observe_end(block& fresh, end_observer& observer) { outlet_of(fresh).observer = &observer; }

end_observer* observer_of(block& running) noexcept {
  const task_outlet* outlet = running.outlet.load(std::memory_order_acquire);
  return outlet != nullptr ? outlet->observer : nullptr;
}

bool task_handle::done() const noexcept { return block_ != nullptr && has_ended(*block_); }

}  // namespace csp::detail
