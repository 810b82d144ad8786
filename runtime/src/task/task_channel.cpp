#include "task/task_channel.hpp"

#include <stdexcept>

#include "task/task.hpp"

namespace csp::detail {
namespace {

task_channel& task_channel_of(block& source) {
  if (task_channel* const known = audience_view(source).delivery) return *known;
  thread_state& self = this_thread();
  task_channel& made = task_channel::create(source);
  task_channel* first = nullptr;
  {
    locked_audience audience(source);
    annotate_acquire(&source.audience);
    first = audience.result_channel();
    if (first == nullptr) {
      if (audience.has(locked_audience::ended))
        made.complete(self, audience.has(locked_audience::taken));
      annotate_release(&source.audience);
      audience.set_result_channel(made);
      return made;
    }
  }
  made.results().orphan(self);
  return *first;
}

[[gnu::noinline]] void refuse_wait_in_simulation(block& awaited) {
  const scheduler_core* const own = this_thread().scheduler;
  if (own == nullptr || !own->is_simulation()) return;
  // The unwinding would join the block, and that too is a wait which a simulation cannot make.
  cancel(awaited);
  for (backoff delay; !has_ended(awaited);) delay.wait();
  throw std::logic_error(
      "csp: a simulation cannot wait for a block of another scheduler, which is outside it");
}

}  // namespace

bool has_ended(block& subject) noexcept {
  const audience_view audience(subject);
  return audience.has_ended && (audience.delivery == nullptr || audience.delivery->is_complete());
}

void note_exceptions_at_start(block& fresh, unsigned uncaught) {
  task_channel_of(fresh).uncaught_at_start = uncaught;
}

void note_leaving_simulation(block& fresh) { task_channel_of(fresh).has_left_simulation = true; }

void discard_task_channel(block& owner) noexcept {
  if (task_channel* const delivery = locked_audience::channel_of_unreachable(owner))
    delivery->results().orphan(this_thread());
}

CSP_ENTRY_POINT channel_header* result_channel(block* source) {
  if (source == nullptr) return nullptr;
  if (is_inherited(*source) && !has_ended(*source)) {
    throw std::logic_error(
        "csp: this task was started before a fork, and does not run in the child");
  }
  const task_channel& delivery = task_channel_of(*source);
  if (CSP_UNLIKELY(delivery.has_left_simulation)) refuse_wait_in_simulation(*source);
  return &delivery.results();
}

channel_header* share_result_channel(block* source) {
  channel_header* results = result_channel(source);
  if (results != nullptr && results->references.fetch_add(1, std::memory_order_relaxed) == 0) {
    retain(*source);
  }
  return results;
}

}  // namespace csp::detail
