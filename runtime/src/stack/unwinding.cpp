#include "stack/unwinding.hpp"

#include <unwind.h>

#include <algorithm>
#include <cstddef>

#include "base/fences.hpp"
#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "base/sanitizers.hpp"
#include "stack/stack.hpp"

namespace csp::detail {
namespace {

/// For the unwinder, and a signal that arrives meanwhile.
constexpr std::uintptr_t room_to_unwind = 8192;

/// Visited for each heavy fence. A block that is woken waits at most for so many.
constexpr std::size_t stacks_per_batch = 64;

/// Two threads must not enter one stack.
struct unwinding_lock : mutex {
  unwinding_lock() noexcept : mutex(lock_rank::slab_walk) {}
};

/// It lies on the unwinding thread's own stack.
struct address_buffer {
  static constexpr std::size_t capacity = 256;

  stack_trace to_trace() const {
    stack_trace trace;
    trace.return_addresses.assign(addresses, addresses + count);
    trace.is_cut = count == capacity;
    return trace;
  }

  std::uintptr_t addresses[capacity];
  std::size_t count = 0;
};

CSP_UNINSTRUMENTED _Unwind_Reason_Code add_frame(_Unwind_Context* frame, void* buffer) {
  auto& into = *static_cast<address_buffer*>(buffer);
  const std::uintptr_t address = _Unwind_GetIP(frame);
  if (address == 0 || into.count == address_buffer::capacity) return _URC_END_OF_STACK;
  into.addresses[into.count++] = address;
  return _URC_NO_REASON;
}

CSP_UNINSTRUMENTED void unwind_into(void* buffer) noexcept {
  _Unwind_Backtrace(&add_frame, buffer);
}

/// No resumer may enter the stack meanwhile.
void add_trace(pooled_stack& stack, stack_traces& traces) {
  const bool is_vacant = !stack.occupied.load(std::memory_order_acquire);
  const block* const owner = stack.owner.load(std::memory_order_relaxed);
  if (owner == nullptr) return;
  stack_trace& trace = traces[owner];
  const auto low = is_vacant ? reinterpret_cast<std::uintptr_t>(stack.context) : 0;
  if (low < reinterpret_cast<std::uintptr_t>(stack.bottom) + room_to_unwind) return;
  address_buffer found;
  call_on_parked_stack(stack, &unwind_into, &found);
  trace = found.to_trace();
  if (stack.kind != stack_kind::machine) return;
  trace.machine_type = stack.owner_type;
  if (stack.runs.top == &stack.runs.outermost) return;
  if (const auto& run = static_cast<const machine::calling_run&>(*stack.runs.top);
      run.self == owner)
    trace.resumed_call = reinterpret_cast<std::uintptr_t>(run.resumed);
}

class visited_stacks : immovable {
 public:
  visited_stacks(pooled_stack* const* first, std::size_t count) noexcept
      : first_(first), last_(first + count) {
    set_visited(true);
    heavy_fence();
  }
  ~visited_stacks() { set_visited(false); }

  void add_traces(stack_traces& traces) const {
    std::for_each(first_, last_, [&](pooled_stack* each) { add_trace(*each, traces); });
  }

 private:
  void set_visited(bool value) const noexcept {
    std::for_each(first_, last_, [value](pooled_stack* each) {
      each->is_visited.store(value, std::memory_order_release);
    });
  }

  pooled_stack* const* first_;
  pooled_stack* const* last_;
};

/// Has the unwinder's symbols bound and its tables built where there is room for that.
void warm_up_unwinder() noexcept {
  static std::atomic<bool> is_warm{false};
  if (is_warm.exchange(true)) return;
  address_buffer unused;
  unwind_into(&unused);
}

}  // namespace

stack_traces trace_stacks() {
  const owned_stacks owned;
  const std::vector<pooled_stack*>& stacks = owned.all();
  stack_traces traces;
  for (std::size_t done = 0; done < stacks.size(); done += stacks_per_batch) {
    const mutex_guard guard(per_process<unwinding_lock>());
    warm_up_unwinder();
    visited_stacks(&stacks[done], std::min(stacks_per_batch, stacks.size() - done))
        .add_traces(traces);
  }
  return traces;
}

stack_traces trace_stacks(const std::vector<block*>& stopped) {
  stack_traces traces;
  const mutex_guard guard(per_process<unwinding_lock>());
  warm_up_unwinder();
  for (const block* each : stopped) {
    if (pooled_stack* const stack = stack_parked_on(*each)) add_trace(*stack, traces);
  }
  return traces;
}

stack_trace trace_own_stack() {
  address_buffer found;
  unwind_into(&found);
  return found.to_trace();
}

}  // namespace csp::detail
