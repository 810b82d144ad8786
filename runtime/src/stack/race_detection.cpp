#include "stack/race_detection.hpp"

#include <link.h>
#include <sys/single_threaded.h>

#include <deque>
#include <exception>
#include <map>

#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "stack/stack.hpp"
#include "thread/watched_block.hpp"

namespace csp::detail {
namespace {

/// A free stack waits behind this many of its kind and size.
constexpr std::size_t stacks_before_reuse = 128;

/// Further machines take a lane for one turn at a time.
constexpr std::size_t most_kept_lanes = 256;

class isolated_stacks {
 public:
  /// Throws as acquire_block_stack() does.
  pooled_stack& take(stack_kind kind, std::size_t size) {
    const std::size_t usable_size = stack_size_for(kind, size);
    {
      const mutex_guard guard(lock_);
      std::deque<pooled_stack*>& unused = unused_[{kind, usable_size}];
      if (unused.size() > stacks_before_reuse) {
        pooled_stack& oldest = *unused.front();
        unused.pop_front();
        return oldest;
      }
    }
    return acquire_shared_stack(kind, size);
  }

  void give(pooled_stack& stack) noexcept {
    const mutex_guard guard(lock_);
    unused_[{stack.kind, stack.usable_size}].push_back(&stack);
  }

  std::atomic<std::size_t> kept_lanes{0};

 private:
  mutex lock_{lock_rank::leaf};
  std::map<std::pair<stack_kind, std::size_t>, std::deque<pooled_stack*>> unused_
      CSP_GUARDED_BY(lock_);
};

void take_turn(void* address) noexcept {
  block& self = *static_cast<block*>(address);
  const watched_block& watch = watched_block::of(self);
  __tsan_acquire(&self);
  watch.own_type->resume(self);
  // A block that has parked cannot resume, and so cannot end, before end_turn().
  if (!watch.has_ended) __tsan_release(&self);
}

void end_turn(watched_block& watch) noexcept {
  if (!watch.has_ended) return watch.is_running.store(false, std::memory_order_release);
  const hidden_from_tsan hidden;
  delete &watch;
}

/// Null if there is no stack to be had.
pooled_stack* lane_for(watched_block& watch) noexcept {
  if (watch.lane != nullptr) return watch.lane;
  isolated_stacks& stacks = per_process<isolated_stacks>();
  try {
    pooled_stack& lane = stacks.take(stack_kind::machine, 0);
    lane.tsan_finale = watch.finale;
    lane.guest = &watch;
    if (stacks.kept_lanes.load() < most_kept_lanes) {
      ++stacks.kept_lanes;
      watch.lane = &lane;
    }
    return &lane;
  } catch (const std::exception&) {
    return nullptr;
  }
}

void resume_watched(block& self) noexcept {
  watched_block& watch = watched_block::of(self);
  for (backoff delay; watch.is_running.exchange(true, std::memory_order_acquire);) delay.wait();
  if (pooled_stack* const lane = watch.finale != nullptr ? lane_for(watch) : nullptr)
    return run_on_stack(this_thread(), *lane, &take_turn, &self);
  take_turn(&self);
  if (watch.finale != nullptr) __tsan_release(watch.finale);
  end_turn(watch);
}

}  // namespace

void watched_launch::watch(block& fresh, scheduler_core& home) {
  const hidden_from_tsan hidden;
  auto* const watch = new watched_block{*fresh.type};
  watch->resume = &resume_watched;
  watch->own_type = std::exchange(fresh.type, watch);
  if (has_stacks() && home.is_simulation()) watch->finale = &home.root();
  if (has_stacks() && !home.is_single_threaded()) watch->finale = end_of_process();
  // Else libstdc++ counts references without atomics, which would race between fibers.
  if (__libc_single_threaded != 0) __libc_single_threaded = 0;
  watched_ = &fresh;
}

void watched_launch::unwatch() noexcept {
  watched_block& watch = watched_block::of(*watched_);
  watched_->type = watch.own_type;
  watch.has_ended = true;
  end_turn(watch);
}

pooled_stack& acquire_watched_stack(thread_state& self, const block& owner, std::size_t size) {
  void* const finale = watched_block::of(owner).finale;
  if (finale == nullptr) return acquire_block_stack(self, size);
  pooled_stack& stack = per_process<isolated_stacks>().take(stack_kind::block, size);
  stack.tsan_finale = finale;
  return stack;
}

bool will_have_lane(const block& ready) noexcept {
  return ready.type->resume == &resume_watched && watched_block::of(ready).finale != nullptr;
}

void release_isolated_stack(pooled_stack& stack) noexcept {
  isolated_stacks& stacks = per_process<isolated_stacks>();
  watched_block* const guest = stack.guest;
  const bool is_kept = guest != nullptr && guest->lane == &stack;
  if (!is_kept || guest->has_ended) {
    if (is_kept) --stacks.kept_lanes;
    stacks.give(stack);
  }
  if (guest != nullptr) end_turn(*guest);
}

CSP_ENTRY_POINT void excuse_thread_locals() noexcept {
  static __thread bool is_excused = false;
  if (std::exchange(is_excused, true)) return;
  const auto excuse = [](dl_phdr_info* module, std::size_t /*size*/, void* /*unused*/) {
    for (std::size_t i = 0; i < module->dlpi_phnum && module->dlpi_tls_data != nullptr; ++i) {
      if (const auto& segment = module->dlpi_phdr[i]; segment.p_type == PT_TLS) {
        AnnotateBenignRaceSized(__FILE__, __LINE__, module->dlpi_tls_data, segment.p_memsz,
                                "a thread-local");
      }
    }
    return 0;
  };
  const hidden_from_tsan hidden;
  dl_iterate_phdr(excuse, nullptr);
}

}  // namespace csp::detail
